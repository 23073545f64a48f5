"""The integration's own logic, on the service's payloads. A benchmark runs it in Home Assistant."""

import json
import runpy
import time

import pandas as pd
import pytest

from edge_runtime import __version__
from edge_runtime.core.times import DAY
from tests.support.base import REPOSITORY
from tests.support.rig import WEATHER, in_state
from tests.support.weather import edited_model, fresh

FOLDER = REPOSITORY / "deploy/home_assistant/custom_components/nnqf_edge"
forecast = runpy.run_path(FOLDER / "forecast.py")
Latest, site_of = forecast["Latest"], forecast["site_of"]


@pytest.mark.parametrize("minutes", [60, 20])
def test_quarters_add_up_to_local_hours_until_the_forecast_is_stale(rig, minutes):
    rig.model.write_bytes(edited_model(step_minutes=minutes))
    scada = rig.start()
    scada.send(WEATHER, fresh())
    status, summary = in_state(scada, "ok"), scada.latest("pv/roof/summary")
    latest, now = Latest(json.dumps(summary), json.dumps(status)), time.time()
    quarters = pd.Series(latest.watt_hours(now))
    quarters.index = pd.to_datetime(quarters.index)
    watts = 1000 * pd.Series(summary["p50_kw"]).repeat(minutes)
    watts.index = pd.date_range(summary["start"], periods=len(watts), freq="min")
    hourly = [s.tz_convert("Asia/Kolkata").resample("h").sum() for s in (quarters, watts / 60)]
    assert hourly[0].tolist() == pytest.approx(hourly[1].tolist(), abs=0.05) and hourly[0].max() > 0

    assert site_of(latest.summary) == "roof" and latest.watt_hours(now + DAY / 24) == {}
    for other in (json.dumps(status | {"state": "stale"}), "", "[]", b"\xff"):
        assert Latest(latest.summary, other).watt_hours(now) == {}
        assert site_of(other) is None and Latest(other, latest.status).watt_hours(now) == {}


def test_it_has_the_releases_version():
    assert json.loads((FOLDER / "manifest.json").read_text())["version"] == __version__
