import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_runtime.core.grid import Place
from edge_runtime.errors import InputError
from edge_runtime.feed.open_meteo_api import Api, TryLater
from edge_runtime.feed.span import local_span
from tests.support.base import run
from tests.support.rig import WEATHER, in_state


def test_the_feed_waits_out_a_rate_limit_and_keeps_its_key_out_of_the_log(rig, open_meteo):
    (rig.folder / "key").write_text("s3cret\n")
    rig.configure(rest=f'[feed]\nbase_url = "{open_meteo.url}"\napi_key_file = "key"')
    open_meteo.script = [(429, {"Retry-After": 3}, {"reason": "Too many for s3cret"})]
    scada = rig.start()
    feed = rig.spawn("feed")
    assert in_state(scada, "ok")["flags"] == []
    first, second = open_meteo.requests
    assert second["at"] - first["at"] >= 3
    assert (second["apikey"], second["path"]) == ("s3cret", "/v1/forecast")
    assert second["hourly"] == "shortwave_radiation,cloud_cover,temperature_2m"
    assert "HTTP 429" in rig.log.read_text() and "s3cret" not in rig.log.read_text()
    assert "issued_at" in rig.client(WEATHER).latest(WEATHER)
    feed.terminate()
    assert feed.wait() == 0


def test_an_impossible_answer_is_not_published(rig, open_meteo):
    rig.configure(rest=f'[feed]\nbase_url = "{open_meteo.url}"')
    rig.broker.start()
    open_meteo.weather.variables["ghi"][:] = 0
    assert (
        "zero through a day" in run("edge-runtime", "feed", rig.config, "--once", status=1).stderr
    )
    listener = rig.client(WEATHER, "pv/#")
    listener.send("pv/flush", b"1")
    listener.latest("pv/flush")
    assert not listener.all(WEATHER)


@pytest.mark.parametrize(
    ("scripted", "kind", "wait_s"),
    [
        ("hang", TryLater, 0),
        ((503, {}, {}), TryLater, 0),
        ((200, {}, b'{"latitude":49Unexpected error while streaming data'), TryLater, 0),
        ((200, {"Content-Length": 999}, {}), TryLater, 0),
        ((429, {}, {"reason": "Minutely API request limit exceeded"}), TryLater, 60),
        ((429, {}, {"reason": "Daily API request limit exceeded"}), TryLater, 3600),
        ((400, {}, {"reason": "Invalid key"}), InputError, 0),
        ((302, {"Location": "/elsewhere"}, {}), InputError, 0),
    ],
)
def test_failures_are_told_apart_and_no_redirect_is_followed(open_meteo, scripted, kind, wait_s):
    open_meteo.script = [scripted]
    with pytest.raises(kind) as error:
        Api.of("api", open_meteo.url, None, 1).hourly(Place(49, 8), ["cloud_cover"])
    assert getattr(error.value, "wait_s", 0) == wait_s and len(open_meteo.requests) == 1


@given(
    st.sampled_from(
        ["America/Los_Angeles", "Australia/Sydney", "Asia/Kolkata", "UTC", "Pacific/Kiritimati"]
    ),
    st.integers(1_770_000_000, 1_810_000_000),
    st.integers(1, 15),
)
def test_forecast_days_are_whole_local_days_at_every_hour(zone, now, days):
    span = local_span(now, days, [zone])
    today = pd.Timestamp(now, unit="s", tz=zone).normalize()
    first, end = ((today + pd.DateOffset(days=n)).timestamp() for n in (-1, days))
    assert 0 <= first - span.start < 3600 and 0 <= span.end - end < 3600
    utc_today = now - now % 86400
    first_stamp = utc_today - span.past_days * 86400
    last_stamp = utc_today + span.forecast_days * 86400 - 3600
    assert first_stamp - 3600 <= span.start and span.end <= last_stamp < span.end + 86400
