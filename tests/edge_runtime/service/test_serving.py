import json
import signal
import socket
import sys
import time

import numpy as np
import pytest
from jsonschema import validate

from edge_runtime.core.forecasting.card import FORMAT
from edge_runtime.core.presenting.schemas import schema_text
from edge_runtime.core.times import DAY, format_time
from edge_runtime.forecast import forecast_from_json
from tests.support.base import MODEL, until
from tests.support.rig import FORECAST, ONLINE, STATUS, WEATHER, counted, in_state
from tests.support.weather import edited_model, encoded, fresh, message, today


def test_weather_in_and_retained_messages_out_that_fit_their_schemas(rig, model):
    scada = rig.start()
    validate(in_state(scada, "waiting"), json.loads(schema_text("status")))
    assert "waiting" in rig.status(1)
    scada.send(WEATHER, weather := fresh())
    in_state(scada, "ok")
    assert "all is well" in rig.status(0)

    late = rig.client()
    validate(weather, json.loads(schema_text("weather")))
    for name in ("forecast", "energy", "status"):
        validate(late.latest(f"pv/roof/{name}"), json.loads(schema_text(name)))
        assert late.all(f"pv/roof/{name}")[0][2:4] == (1, True)
    expected = forecast_from_json(model, encoded(weather)).power_kw
    np.testing.assert_array_equal(late.latest(FORECAST)["power_kw"], expected)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM])
def test_the_device_goes_offline_however_it_ends(rig, how):
    scada = rig.start()
    rig.process.send_signal(how)
    scada.latest(ONLINE, b"offline".__eq__, bytes)
    assert rig.process.wait() == (0 if how == signal.SIGTERM else -how)
    assert "not running" in rig.status(1)


def test_bad_messages_are_reported_and_the_forecast_stands(rig):
    scada = rig.start()
    scada.send(WEATHER, fresh())
    bad = [b"", b"\xff\xfe", b"[" * 900, fresh(1) | {"start": 5}, b"x" * 3_000_000]
    for payload in bad:
        scada.send(WEATHER, payload)
        status = counted(scada, "rejected", bad.index(payload) + 1)
    assert status["state"] == "ok"
    assert status["last_error"].startswith(f"{WEATHER}: the payload is larger")
    assert rig.logged(f"{WEATHER}: not valid JSON")
    assert len(scada.all(FORECAST)) == 1


def test_duplicates_and_older_issues_change_nothing(rig):
    scada = rig.start()
    scada.send(WEATHER, weather := fresh())
    scada.send(WEATHER, json.dumps(weather, indent=1).encode())
    scada.send(WEATHER, fresh(seed=1, age_s=600))
    status = counted(scada, "rejected", 1)
    assert status["counts"]["duplicates"] == 1 and "older than" in status["last_error"]
    assert len(scada.all(FORECAST)) == 1


def test_a_message_dated_2099_locks_nothing_out_even_across_a_restart(rig):
    scada = rig.start()
    scada.send(WEATHER, fresh() | {"issued_at": "2099-01-01T00:00:00Z"})
    assert "in the future" in in_state(scada, "degraded")["warnings"][0]
    scada = rig.restart()
    scada.send(WEATHER, fresh(seed=1))
    in_state(scada, "ok")
    scada.send(WEATHER, message(4_070_908_800, 4_070_908_800))
    assert "more than a year" in counted(scada, "rejected", 1)["last_error"]


def test_old_weather_turns_stale_and_the_forecast_stays(rig):
    rig.configure(top="stale_after_hours = 1")
    scada = rig.start()
    scada.send(WEATHER, fresh(age_s=3598))
    assert in_state(scada, "stale")["weather_age_s"] >= 3600
    assert rig.client().latest(FORECAST)["start"] == format_time(today())


def test_a_missing_variable_degrades(rig):
    scada, weather = rig.start(), fresh()
    del weather["variables"]["cloud_cover"]
    scada.send(WEATHER, weather)
    assert in_state(scada, "degraded")["flags"] == ["missing:cloud_cover"]
    assert scada.latest(FORECAST)["flags"] == ["missing:cloud_cover"]


def test_a_wrong_clock_is_reported_and_loses_nothing(rig):
    rig.set_clock(-900 * DAY)
    scada = rig.start()
    scada.send(WEATHER, fresh())
    assert "clock" in in_state(scada, "degraded")["warnings"][0]
    scada.send(WEATHER, fresh(seed=1, age_s=7200))
    counted(scada, "rejected", 1)
    rig.set_clock(0)
    assert "clock jumped" in in_state(scada, "ok")["last_error"]
    assert len(scada.all(FORECAST)) == 1


def test_undated_weather_keeps_its_age_when_the_clock_is_set(rig):
    rig.set_clock(-900 * DAY)
    scada = rig.start()
    scada.send(WEATHER, message(today()))
    in_state(scada, "degraded")
    rig.set_clock(0)
    assert in_state(scada, "ok")["weather_age_s"] < 600


def test_a_flood_is_thinned_and_touches_no_other_site(rig):
    (rig.folder / "barn.onnx").write_bytes(edited_model(site="barn"))
    rig.configure(rest='[[sites]]\nmodel = "barn.onnx"\n[[sites]]\nmodel = "absent.onnx"')
    scada, weather, now = rig.start(), fresh(), int(time.time())
    rig.process.send_signal(signal.SIGSTOP)
    for age in range(3000, -1, -1):
        scada.send(WEATHER, weather | {"issued_at": format_time(now - age)}, wait=False)
    scada.send("weather/barn/forecast", weather)
    rig.process.send_signal(signal.SIGCONT)
    status = scada.latest(STATUS, lambda status: status["weather_issued_at"] == format_time(now))
    assert status["counts"]["dropped"] > 0
    assert status["counts"]["dropped"] + status["counts"]["accepted"] == 3001
    assert counted(scada, "accepted", 1, "pv/barn/status")["last_error"] is None
    assert "absent.onnx" in rig.status(1)


def test_a_name_cannot_bend_a_topic_or_a_path(rig):
    rig.model.write_bytes(edited_model(site="../Süd/+#"))
    scada, level = rig.start(), "%2E.%2FS%C3%BCd%2F%2B%23"
    scada.send(f"weather/{level}/forecast", fresh())
    assert scada.latest(f"pv/{level}/forecast")["site"] == "../Süd/+#"
    assert [path.name for path in rig.state.iterdir()] == [level]


def test_sighup_takes_a_good_model_and_refuses_bad_ones(rig):
    scada = rig.start()
    scada.send(WEATHER, fresh())
    old, good = scada.latest(FORECAST), MODEL.read_bytes()
    for data, cause in [
        (good[:-500], "truncated"),
        (good[:900] + b"?" + good[901:], "checksum"),
        (edited_model(format=FORMAT + 1), "newer"),
        (edited_model(site="barn"), "for the site 'barn'"),
    ]:
        rig.model.write_bytes(data)
        rig.process.send_signal(signal.SIGHUP)
        status = scada.latest(
            STATUS, lambda status, cause=cause: cause in str(status["last_error"])
        )
        assert (status["model"], status["state"]) == (old["model"], "ok")
    rig.model.write_bytes(edited_model(capacity_kw=0.2))
    rig.process.send_signal(signal.SIGHUP)
    new = scada.latest(FORECAST, lambda forecast: forecast["model"] != old["model"])
    np.testing.assert_allclose(new["power_kw"], np.minimum(old["power_kw"], 0.2), atol=1e-4)
    scada.latest(STATUS, lambda status: status["warnings"] == [])
    assert len(scada.all(FORECAST)) == 2


def test_systemd_hears_ready_and_the_watchdog_without_a_broker(rig):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        name = f"nnqf-test-{rig.broker.port}"
        manager.bind(f"\0{name}")
        manager.settimeout(30)
        rig.spawn(NOTIFY_SOCKET=f"@{name}", WATCHDOG_USEC="200000")
        assert [manager.recv(100) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
        rig.process.terminate()
        until(lambda: manager.recv(100) == b"STOPPING=1")


@pytest.mark.parametrize("on", [False, True])
def test_an_output_that_is_off_is_not_imported(rig, on):
    rig.configure(rest="[sparkplug]\n[evcc]\n[home_assistant]" * on)
    rig.command = [sys.executable, "-X", "importtime", "-m", "edge_runtime"]
    scada = rig.start()
    scada.send(WEATHER, fresh())
    in_state(scada, "ok")
    for name in ("sparkplug", "evcc", "home_assistant"):
        assert (f"consumers.{name}" in rig.log.read_text()) == on
    assert "typer" not in rig.log.read_text()
