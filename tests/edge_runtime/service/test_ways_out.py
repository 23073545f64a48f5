"""Reset, rename, removal, backup and restore."""

import json
import os
import shutil
import subprocess

import pytest

from edge_runtime.model import model_from_bytes
from edge_runtime.mqtt.causes import Cause
from edge_runtime.settings.device_file import load_device
from edge_runtime.sites.upkeep import reset_site
from edge_runtime.storage.history import read_records
from tests.support.base import MODEL, SAMPLES, run, until
from tests.support.direct_line import record
from tests.support.rig import FORECAST, METER, ONLINE, STATUS, WEATHER, in_state
from tests.support.updates import push, start
from tests.support.weather import JUNE, edited_model, fresh, simulated

EVERY_OUTPUT = "[home_assistant]\n[evcc]\n[emhass]\n[eos]\n"


def stop(rig):
    rig.process.terminate()
    assert rig.process.wait() == 0


def retained(rig):
    client = rig.client("#")
    client.send("marker", b"1")
    client.latest("marker")
    return {heard.topic for heard in client.heard if heard.retained and heard.topic != WEATHER}


@pytest.mark.parametrize("is_running", [True, False])
def test_reset_forgets_the_calibration_and_keeps_the_history(rig, is_running):
    shutil.copytree(SAMPLES / "state-1", rig.state)
    history = (rig.state / "roof/history/00000000.log").read_bytes()
    scada = rig.start()
    assert scada.latest(FORECAST)["flags"] == ["calibrated"]
    if not is_running:
        stop(rig)
    assert "did you mean 'roof'" in run("edge-runtime", "reset", "rof", rig.config, status=2).stderr
    run("edge-runtime", "reset", "roof", "--config", rig.config)
    if is_running:
        scada.latest(FORECAST, lambda forecast: forecast["flags"] == [])
        scada.latest("pv/roof/score", b"".__eq__, bytes)
    assert rig.restart().latest(FORECAST)["flags"] == []
    assert (rig.state / "roof/history/00000000.log").read_bytes().startswith(history)


def test_a_reset_without_the_service_withdraws_the_score(live):
    life = live("bare")
    life.run(12)
    assert life.published("score")
    life.stop()
    reset_site(load_device(life.config), life.config, "roof")
    life.start()
    assert life.published("score") is None


def test_reset_ends_a_guess_and_a_signal_that_was_never_taken_back(live):
    life = live("two names")
    life.rewire("two names", 'curtailment_topic = "limited"')
    life.send("limited", b"ON")
    life.have_a_battery(days=3)
    assert life.status()["warnings"]
    life.service._reset("roof")
    life.run(8)
    assert life.status()["warnings"] == [] and life.published("score")["samples"] >= 6


def test_what_was_learned_under_another_unit_ends_with_that_setting(live):
    life = live("bare")
    life.read_too_much(1, 1000)
    assert life.status()["warnings"]
    life.rewire("Home Assistant")
    assert life.status()["warnings"] == []


def test_warnings_of_a_single_event_end_after_a_day(live):
    life = live()
    life.stop()
    (life.folder / "state/roof/live").write_bytes(b"torn")
    life.start()
    life.send("pv/roof/update/request", b"forged")
    assert len(life.status()["warnings"]) == 2
    life.run(25, reads=lambda kw: None)
    assert (life.status()["state"], life.status()["warnings"]) == ("ok", [])


def test_what_the_broker_refused_is_sent_again_though_it_has_not_changed(live):
    life = live()
    topic = "pv/roof/update/needs"
    del life.broker.newest[topic]
    life.run(4)
    assert topic not in life.broker.newest
    life.broker.refused[topic] = Cause("ACL", "denied")
    life.now += 601
    life.turn()
    assert topic in life.broker.newest


@pytest.mark.parametrize("has_ledger", [True, False], ids=["present", "left by 0.1.0"])
def test_a_renamed_site_takes_its_topics_along_and_can_keep_its_history(rig, has_ledger):
    scada, _ = start(rig, rest=EVERY_OUTPUT)
    scada.send(METER, b"0")
    scada.latest("pv/roof/score")
    assert len([topic for topic in retained(rig) if "roof" in topic]) >= 17
    rig.process.kill()
    rig.process.wait()
    record(rig.state / "roof/history", *simulated(JUNE, 48))
    old_records = list(read_records(rig.state / "roof/history"))
    for ledger in () if has_ledger else rig.state.glob("roof/topics*"):
        ledger.unlink()

    rig.model.write_bytes(edited_model(site="barn"))
    rig.spawn()
    assert "edge-runtime rename roof NEW_NAME" in scada.latest("pv/barn/status")["last_error"]
    until(lambda: not any("roof" in topic for topic in retained(rig)))
    assert "homeassistant/device/nnqf_barn/config" in retained(rig)
    assert "edge-runtime rename roof" in run("edge-runtime", "check", rig.config).stdout

    scada.send("weather/barn/forecast", fresh())
    scada.send("weather/barn/forecast", fresh(1))
    until((rig.state / "barn/history").exists)
    rename = ("edge-runtime", "rename", "roof", "barn", rig.config)
    assert "stop it first" in run(*rename, status=2).stderr
    stop(rig)
    new_records = list(read_records(rig.state / "barn/history"))
    run(*rename)
    assert list(read_records(rig.state / "barn/history")) == old_records + new_records
    assert "edge-runtime rename" not in run("edge-runtime", "check", rig.config).stdout


def test_a_rename_before_the_first_start_withdraws_the_topics_too(live):
    life = live()
    life.stop()
    before = life.history()
    (life.folder / "roof.onnx").write_bytes(edited_model(site="barn"))
    run("edge-runtime", "rename", "roof", "barn", life.config)
    life.start()
    assert life.history("barn") == before and life.published("forecast") is None


def test_an_output_that_is_switched_off_and_an_old_prefix_leave_nothing(rig):
    rig.configure(rest=EVERY_OUTPUT)
    scada = rig.start()
    scada.send(WEATHER, fresh())
    in_state(scada, "ok")
    stop(rig)
    rig.configure(top='prefix = "solar"')
    rig.spawn()
    until(lambda: {topic.split("/")[0] for topic in retained(rig)} == {"solar"})


def test_another_device_files_site_in_the_same_folder_is_left_alone(rig):
    scada = rig.start()
    scada.latest(STATUS)
    stop(rig)
    rig.config = rig.folder / "other.toml"
    rig.configure()
    rig.model.write_bytes(edited_model(site="barn"))
    rig.spawn()
    scada.latest("pv/barn/status")
    stop(rig)
    assert {STATUS, ONLINE} <= retained(rig)


@pytest.mark.parametrize(
    "restore",
    [
        "tar xf backup.tar",
        "tar xmf backup.tar",
        "tar xf backup.tar roof.onnx; tar xf backup.tar state",
        "mkdir copy; tar xf backup.tar -C copy; cp -r copy/state .; cp copy/roof.onnx .",
        f"cp {MODEL} roof.onnx; sleep 0.02; tar xf backup.tar state",
    ],
)
def test_a_restored_backup_keeps_the_pushed_model(line, model, restore):
    pushed = push(line.connect)
    script = f"tar --posix -cf backup.tar roof.onnx state; rm -r roof.onnx state; {restore}"
    subprocess.run(["sh", "-ec", script], cwd=line.folder, check=True)
    line.restart()
    assert line.site.model.id == pushed
    later = (line.folder / "state/roof/pushed-model").stat().st_mtime + 1
    shutil.copy(MODEL, line.folder / "roof.onnx")  # by hand, which still wins
    os.utime(line.folder / "roof.onnx", (later, later))
    line.restart()
    assert line.site.model.id == model.id


def test_a_restored_device_goes_on_where_it_was(live):
    life = live()
    life.push_a_model("Europe/Rome")
    life.run(7 * 24, reads=lambda kw: 0.8 * kw)
    life.stop()
    archive, history, score = life.back_up(), life.history(), life.published("score")
    life.restore(archive)
    life.broker.newest.clear()
    life.start()
    life.check_the_model()
    assert life.history() == history and "calibrated" in life.published("forecast")["flags"]
    assert life.published("score")["level_factor"] == score["level_factor"] < 1


def test_the_pushed_model_outlives_a_damaged_installed_one(line):
    pushed = push(line.connect)
    (line.folder / "roof.onnx").write_bytes(b"torn")
    line.restart()
    assert line.site.model.id == pushed and "roof.onnx" in line.site.troubles.current["model"]
    assert push(line.connect, "Europe/Rome") == line.site.model.id


def test_the_feed_follows_a_pushed_models_position(rig, open_meteo):
    scada, connect = start(rig, rest=f'[feed]\nbase_url = "{open_meteo.url}"')
    rig.spawn("feed")
    until(lambda: open_meteo.requests)
    file = edited_model(latitude=52.5, longitude=13.4)
    with connect() as remote:
        remote.push(file, model_from_bytes(file).id, remote.model_id, may_move=True)
    until(lambda: "52.5" in str(open_meteo.requests[-1]))
    scada.latest(
        FORECAST, lambda new: new.get("model") == remote.model_id, lambda p: json.loads(p or b"{}")
    )
