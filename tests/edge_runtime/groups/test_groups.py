"""[[groups]] in the service."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

from edge_runtime.consumers.web.page import page
from edge_runtime.core.quantiles import LEVELS
from edge_runtime.core.times import DAY, HOUR, parse_time
from edge_runtime.errors import InputError
from edge_runtime.settings.device_file import load_device
from edge_runtime.sites.groups import group as group_module
from edge_runtime.sites.groups.learning import Learning
from edge_runtime.sites.upkeep import reset_site
from tests.support.base import SAMPLES, run
from tests.support.portfolio import feed, live, power
from tests.support.rig import WEATHER
from tests.support.weather import JUNE, edited_model, fresh, message

BOTH = '[[sites]]\nmodel = "barn.onnx"\n[[groups]]\nname = "all"\nsites = ["roof", "barn"]\n'


def width(quantiles):
    return (quantiles[:, 89] - quantiles[:, 9]).sum()


def test_a_group_is_one_more_site_to_every_consumer(start):
    device = start(group="correlation = 0.5", rest="[home_assistant]\n[evcc]\n[eos]\n[emhass]")
    feed(device)
    topics = set(device.broker.newest)
    assert {t.replace("roof", "all") for t in topics if "roof" in t} <= topics
    added = power(device, "roof") + power(device, "barn")
    assert 0.8 < width(power(device)) / width(added) < 0.92
    forecast = device.published("forecast", "all")
    assert (forecast["site"], forecast["capacity_kw"]) == ("all", 20)
    own, total = (device.published("energy", name)["days"][0] for name in ("roof", "all"))
    assert total["energy_kwh"][49] == pytest.approx(2 * own["energy_kwh"][49], rel=0.03)
    status = device.published("status", "all")
    assert (status["state"], status["members"], status["warnings"]) == ("ok", ["roof", "barn"], [])
    assert [view.number for view in device.service._board.in_order()] == [1, 2, 3]


def test_there_is_a_sum_only_where_every_member_has_a_forecast(start):
    device = start()
    feed(device, ["roof"])
    status = device.published("status", "all")
    assert device.published("forecast", "all") is None
    assert status["state"] == "waiting" and "'barn'" in status["warnings"][0]
    feed(device, ["barn"], steps=30)
    assert len(power(device)) == 30
    device.weather("barn", message(JUNE + 36 * HOUR, device.now, steps=24))
    device.settle()
    median = device.published("summary", "all")["p50_kw"]
    assert len(median) == 48 and median[33] is None and median[36] > 0
    assert [day["complete"] for day in device.published("energy", "all")["days"]][1] is False


def test_one_stale_member_makes_it_stale(start):
    device = start()
    feed(device, steps=96)
    device.now += 30 * HOUR
    feed(device, ["roof"])
    assert device.published("now/p50", "all") is not None
    device.now += 7 * HOUR
    device.turn()
    status = device.published("status", "all")
    assert status["state"] == "stale" and "'barn'" in status["warnings"][0]
    assert device.published("now/p50", "all") is None
    feed(device, ["barn"])
    assert device.published("status", "all")["state"] == "ok"


def test_a_member_that_does_not_load_withdraws_the_sum_until_it_does(start):
    device = start()
    feed(device)
    file = (device.folder / "barn.onnx").read_bytes()
    (device.folder / "barn.onnx").write_bytes(b"damaged")
    device.restart(killed=True)
    assert device.published("forecast", "all") is None and device.published("forecast", "roof")
    assert "no loaded model is for 'barn'" in device.published("status", "all")["warnings"][0]
    (device.folder / "barn.onnx").write_bytes(file)
    device.service._waiter.reload_requested = True
    device.settle()
    device.settle()
    assert len(power(device)) == 48


def test_a_reset_without_the_service_leaves_no_old_sum_or_score_standing(start):
    device = start()
    live(device, days=1)
    assert device.published("score", "all") and device.published("forecast", "all")
    device.stop()
    reset_site(load_device(device.config), device.config, "all")
    (device.folder / "barn.onnx").write_bytes(b"damaged")
    device.start()
    assert device.published("score", "all") is device.published("forecast", "all") is None


def test_members_may_differ_in_step_edges_and_zone(start):
    cards = {"roof": {"step_minutes": 15}, "barn": {"timezone": "Asia/Kolkata"}}
    device = start(cards=cards, group="correlation = 1")
    device.weather("roof", message(JUNE, JUNE, steps=192, minutes=15))
    device.weather("barn", message(JUNE + 1800, JUNE))
    device.settle()
    forecast = device.published("forecast", "all")
    assert (parse_time(forecast["start"]), forecast["step_minutes"]) == (JUNE + 1800, 60)
    hourly = power(device, "roof")[2:-2].reshape(47, 4, 99).mean(axis=1)
    assert power(device) == pytest.approx(hourly + power(device, "barn")[:47], abs=1e-3)
    zones = [device.published("energy", name)["timezone"] for name in ("all", "roof", "barn")]
    assert zones[0] == zones[1] != zones[2]
    for at in range(JUNE, JUNE + 14 * HOUR, 900):
        device.now = max(device.now, at)
        for site in device.group.members:
            quantiles_kw = site.publication.timeline.at(at)
            device.reading(site.name, at, 0 if quantiles_kw is None else quantiles_kw[49])
        device.turn()
    device.settle()
    score = device.published("score", "all")
    assert (score["samples"], score["coverage_pct"]) == (14, 100)


@pytest.mark.parametrize("pause_s", [0, 0.5])
def test_a_burst_of_weather_causes_one_publication(start, pause_s):
    device = start([f"site{number}" for number in range(8)])
    for seed, names in enumerate([device.names, device.names, device.names[:5]]):
        device.sent.clear()
        for name in names:
            device.weather(name, message(JUNE, device.now, seed=seed))
            device.now += pause_s
            device.turn()
        device.settle()
        assert device.sent.count("pv/all/forecast") == device.sent.count("pv/all/energy") == 1


def test_a_member_that_never_falls_quiet_does_not_hold_the_sum_back(start):
    device = start()
    feed(device)
    device.sent.clear()
    for seed in range(1, 40):
        device.weather("roof", message(JUNE, device.now, seed=seed))
        device.now += 1
        device.turn()
    assert device.sent.count("pv/all/forecast") == 1


def test_it_learns_is_scored_survives_a_restart_and_can_be_reset(start):
    device = start(site="calibrate = false")
    totals, stood = live(device, days=12)
    learned = device.group.learning.correlation[0, 1]
    assert learned < 0.35
    score = device.published("score", "all")
    errors = totals[:-1, None] - stood[:-1]
    loss = np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean()
    assert score["samples"] == len(totals) - 1  # the last is still open
    assert score["pinball_pct"] == pytest.approx(100 * loss / 20, rel=0.03)
    assert score["by_lead"][0]["daylight_samples"] > 100
    feed(device)
    before = power(device)
    device.restart(killed=True)
    device.settle()
    assert (power(device) == before).all()
    assert device.published("score", "all")["samples"] == score["samples"]
    device.service._reset("all")
    device.settle()
    assert width(power(device)) > 1.1 * width(before)
    assert device.published("score", "all")["samples"] == 0
    assert device.published("score", "roof")["samples"] > 0


def test_members_with_meters_learn_while_another_has_none(start):
    device = start(["roof", "barn", "shed"], site="calibrate = false")
    send = device.reading
    device.reading = lambda name, *reading: name == "shed" or send(name, *reading)
    live(device, days=5)
    _, learned, unlearned = device.group.learning.correlation[0]
    assert learned < 0.7 and unlearned == pytest.approx(0.95)
    assert device.published("score", "all") is None


def test_calibration_and_the_next_hours_carry_through(start):
    device = start(group="correlation = 1")
    live(device, days=8)
    device.now = JUNE + 8 * DAY
    feed(device)
    before = power(device)
    for hour in range(11):
        device.now = max(device.now, JUNE + 8 * DAY + hour * HOUR)
        for name in device.names:
            device.reading(name, int(device.now), 0.15 * before[hour, 49])
        device.settle()
    assert {"calibrated", "nowcast"} <= set(device.published("forecast", "all")["flags"])
    assert power(device) == pytest.approx(power(device, "roof") + power(device, "barn"), abs=1e-3)
    assert power(device)[10, 49] < 0.8 * before[10, 49]
    own, total = (device.published("energy", name)["days"][0] for name in ("roof", "all"))
    other = device.published("energy", "barn")["days"][0]
    added_kwh = np.add(own["energy_kwh"], other["energy_kwh"]).tolist()
    assert total["energy_kwh"] == pytest.approx(added_kwh, abs=0.01)
    assert total["measured_kwh"] == pytest.approx(2 * own["measured_kwh"], abs=0.01)
    assert device.published("score", "all")["nowcast"]["samples"] > 3


@pytest.mark.parametrize(
    ("part", "owner", "name"),
    [
        ("summing its sites", group_module, "sum_publications"),
        ("learning from the meters", Learning, "follow_meters"),
        ("hearing its sites", group_module, "MemberNews"),
    ],
)
def test_a_group_that_raises_says_so_and_stops_no_site(start, monkeypatch, part, owner, name):
    device = start()
    feed(device)
    with monkeypatch.context() as patch:
        patch.setattr(owner, name, lambda *_: 1 / 0)
        feed(device, seed=1)
        status = device.published("status", "all")
        assert status["state"] == "degraded" and f"{part} failed" in status["warnings"][0]
        assert device.published("status", "roof")["state"] == "ok"
    feed(device, seed=2)
    assert device.published("status", "all")["state"] == "ok"


def test_a_removed_group_is_withdrawn(start):
    device = start(rest="[home_assistant]")
    feed(device)
    device.configure(members=[], rest="[home_assistant]")
    device.restart()
    left = [topic for topic, payload in device.broker.newest.items() if payload]
    assert "pv/roof/forecast" in left
    assert not [topic for topic in left if "/all/" in topic or "nnqf_all" in topic]


def test_other_members_void_the_scores_and_the_past(start):
    device = start(["roof", "barn", "shed"])
    live(device, days=2)
    assert device.group.look_back.shown
    device.configure(members=["roof", "barn"])
    device.restart()
    device.settle()
    assert device.published("score", "all")["samples"] == 0
    assert not any(past.band_kwh for past in device.group.look_back.shown)


@pytest.mark.parametrize(
    ("groups", "words"),
    [
        ('name = "all"\nsites = ["roof", "bran"]', "did you mean 'barn'"),
        ('name = "all"\nsites = ["roof", "roof"]', "lists 'roof' twice"),
        ('name = "all"\nsites = []', "has no sites"),
        ('name = "roof"\nsites = ["barn"]', "rename the group"),
        ('name = ""\nsites = ["barn"]', "choose a short"),
        ('name = "all"\nsites = ["barn"]\ncorrelation = 1.2', "correlation"),
        ('name = "all"\nsites = ["barn"]\ncorrelation = nan', "correlation"),
        ('name = "all"\nsite = ["barn"]', "did you mean 'sites'"),
        ('name = "a"\nsites = ["barn"]\n[[groups]]\nname = "a"\nsites = ["roof"]', "there twice"),
        ('name = "a"\nsites = ["barn"]\n[[groups]]\nname = "b"\nsites = ["a"]', "lists the group"),
    ],
)
def test_a_bad_group_is_refused_with_its_remedy(start, groups, words):
    with pytest.raises(InputError, match=words) as refusal:
        start(members=[], rest=f"[[groups]]\n{groups}")
    assert "device.toml" in str(refusal.value)


def test_saved_state_1_opens_and_reset_needs_no_service(start):
    device = start()
    device.stop()
    shutil.rmtree(device.folder / "state/all")
    shutil.copytree(SAMPLES / "group-state-1", device.folder / "state/all")
    device.now = JUNE + 5 * DAY
    device.start()
    feed(device)
    assert device.group.learning.correlation[0, 1] == pytest.approx(0.274, abs=1e-3)
    assert device.group.learning.record.scoreboard.until == JUNE + 5 * DAY - HOUR
    assert [past.held is not None for past in device.group.look_back.shown] == [True] * 5
    device.stop()
    reset_site(load_device(device.config), device.config, "all")
    device.start()
    assert device.group.learning.correlation[0, 1] == pytest.approx(0.95)


def test_the_page_shows_a_group_with_its_members(start):
    device = start(["roof", "<b>arn"])
    for name in ("roof", "%3Cb%3Earn"):
        device.weather(name, message(JUNE, JUNE))
    device.settle()
    views = device.service._board.in_order()
    text = page(views[2], views, [])
    assert '<td><a href="?site=%3Cb%3Earn">&lt;b&gt;arn</a></td><td>ok</td>' in text
    assert 'part of <a href="?site=all">' in page(views[0], views, [])


def test_the_commands_know_a_group(rig):
    (rig.folder / "barn.onnx").write_bytes(edited_model(site="barn"))
    rig.configure(rest=BOTH)
    scada = rig.start()
    checked = run("edge-runtime", "check", rig.config, "--connect").stdout
    assert "all: group of 2 site(s), 20 kW, 60 min" in checked and "pv/all/check" in checked
    assert "no longer served" not in checked
    scada.send(WEATHER, fresh())
    scada.send("weather/barn/forecast", fresh())
    scada.latest("pv/all/status", lambda status: status["state"] == "ok")
    assert scada.latest("pv/all/forecast")["capacity_kw"] == 20
    assert "the sum of roof, barn" in rig.status(0)
    assert "correlations" in run("edge-runtime", "reset", "all", rig.config).stdout
    rig.configure(rest=BOTH.replace('"barn"]', '"bran"]'))
    assert "did you mean 'barn'" in run("edge-runtime", "check", rig.config, status=2).stderr


def test_nothing_of_groups_is_imported_without_one(tmp_path):
    shutil.copy(SAMPLES / "model-1.onnx", tmp_path)
    config = tmp_path / "device.toml"
    config.write_text('state_dir = "state"\n[[sites]]\nmodel = "model-1.onnx"')
    script = (
        "import json, pathlib, sys\nfrom edge_runtime.service import loop\n"
        "config = pathlib.Path(sys.argv[1])\n"
        "loop.Service(loop.load_device(config), config)._refresher.refresh_due(1)\n"
        "print(json.dumps([name for name in sys.modules if name.startswith('edge_runtime')]))"
    )
    names = json.loads(subprocess.check_output([sys.executable, "-c", script, config]))
    assert "edge_runtime.sites.status" in names and not [n for n in names if "group" in n]
