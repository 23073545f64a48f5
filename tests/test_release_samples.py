"""All that 0.1.0 stores, written by that release on a simulated plant. Never edit the samples.

published.json is what it served after a restart from that state.
"""

import json
import os
import shutil
import time
import tomllib

import msgspec
import numpy as np
import pandas as pd
import pytest

from edge_runtime.core.times import parse_time
from edge_runtime.settings.device_file import load_device
from tests.support.base import SAMPLES, run
from tests.support.rig import ENERGY, FORECAST, STATUS
from tests.support.updates import serving
from tests.support.weather import JUNE
from trainer.data.dataset import load_dataset
from trainer.retraining.challenge import challenge
from trainer.retraining.keys import read_private_key
from trainer.retraining.pull import write_tables
from trainer.site_file import load_site

RELEASE = SAMPLES / "0.1.0"
PUBLISHED = json.loads((RELEASE / "published.json").read_text())
HISTORY = RELEASE / "pulled/roof/history-60min.csv"


def assert_holds(found, written, where=""):
    """Each written value is there, beside whatever a later release adds."""
    if isinstance(written, dict):
        for key, value in written.items():
            assert_holds(found[key], value, f"{where}.{key}")
    elif isinstance(written, list):
        for one, value in zip(found, written, strict=True):
            assert_holds(one, value, where)
    else:
        assert found == written, where


@pytest.mark.parametrize(("kind", "load"), [("site", load_site), ("device", load_device)])
def test_a_file_with_every_key(kind, load):
    file = RELEASE / f"all-{kind}-keys.toml"
    written = tomllib.loads(file.read_text())
    del written["format"]
    assert_holds(msgspec.to_builtins(load(file)), written)


def test_a_device_goes_on_from_its_state_and_obeys_its_key(rig, model):
    shutil.copytree(RELEASE, rig.folder, dirs_exist_ok=True)
    os.utime(rig.model, (JUNE, JUNE))  # as it was when the model was pushed over it
    rig.configure(rest='[sparkplug]\n[updates]\npublic_key_file = "test-only-key.pub"')
    rig.set_clock(parse_time(PUBLISHED["now"]) - time.time())
    scada = rig.start()

    forecast = scada.latest(FORECAST)
    assert_holds(forecast, {key: PUBLISHED[key] for key in ("model", "flags", "start")})
    power_kw = np.array(forecast["power_kw"])[:, [9, 49, 89]]
    np.testing.assert_allclose(power_kw, PUBLISHED["p10_p50_p90_kw"], atol=1e-3)
    days = scada.latest(ENERGY)["days"]
    assert [day.get("measured_kwh") for day in days] == PUBLISHED["measured_kwh"]
    assert_holds(scada.latest("pv/roof/score"), PUBLISHED["score"])
    (warning,) = scada.latest(STATUS)["warnings"]
    assert "over 12 days the plant gave 72%" in warning
    assert not list(rig.state.rglob("*.damaged"))

    options = ["--config", rig.config, "--key-file", "test-only-key", "--rollback"]
    run("edge-train", "retrain", "roof.toml", *options, cwd=rig.folder)
    serving(scada, model.id)


def test_the_history_exports_as_it_did(tmp_path):
    shutil.copytree(RELEASE, tmp_path, dirs_exist_ok=True)
    config = tmp_path / "device.toml"
    config.write_text(f"state_dir = 'state'\n[[sites]]\nmodel = '{SAMPLES / 'model-1.onnx'}'")
    run("edge-runtime", "history", config, "-o", tmp_path)
    written = pd.read_csv(HISTORY)
    for table in (tmp_path / "roof-60min.csv", *write_tables(tmp_path / "pulled/roof")):
        pd.testing.assert_frame_equal(pd.read_csv(table)[written.columns], written)


def test_pulled_history_and_its_model_are_enough_for_a_contest(tmp_path):
    shutil.copytree(RELEASE, tmp_path, dirs_exist_ok=True)
    heading, in_service, *_ = challenge(tmp_path / "roof.toml", calibrates=True).lines
    assert heading.startswith("on 7 days from 2026-06-07") and PUBLISHED["model"] in in_service


def test_fetched_weather_is_read_and_not_fetched_again(tmp_path, open_meteo):
    shutil.copytree(RELEASE / "fetched", tmp_path, dirs_exist_ok=True)
    run("edge-train", "fetch-weather", tmp_path / "roof.toml", "--base-url", open_meteo.url)
    weather = load_dataset(tmp_path / "roof.toml").weather
    assert open_meteo.requests == [] and weather.source == "open-meteo/best_match"
    assert (weather.grid.size, len(weather.variables)) == (96, 10)
    assert weather.get("ghi").sum() == pytest.approx(8368.6)


def test_the_sample_key_is_no_secret():
    key = read_private_key(RELEASE / "test-only-key")
    assert key.private_bytes_raw() == b"TEST KEY, public: never trust it"
