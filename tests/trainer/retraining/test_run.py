"""The workstation's side over a line that loses messages. The contest is stood in for."""

import os
import shutil
from concurrent.futures import BrokenExecutor
from types import SimpleNamespace

import pandas as pd
import pytest

from edge_runtime.errors import InputError
from edge_runtime.model import model_from_bytes
from tests.support.base import MODEL
from tests.support.direct_line import record
from tests.support.updates import push
from tests.support.weather import JUNE, edited_model, simulated
from trainer.retraining import run
from trainer.retraining.challenge import Challenge, Winner
from trainer.retraining.keys import read_private_key, write_pair
from trainer.retraining.pull import pull, write_tables
from trainer.retraining.remote import Offline

SITE = 'name = "{}"\nlatitude = 49.0\nlongitude = 8.4\ntimezone = "UTC"\ncapacity_kw = 10\n'
FILE = edited_model(timezone="Europe/Oslo")
WINNER = Winner(FILE, model_from_bytes(FILE).id)


def site_files(line, *names):
    paths = [line.folder / f"{number}.toml" for number in range(len(names))]
    for path, name in zip(paths, names, strict=True):
        path.write_text(SITE.format(name))
    return paths


@pytest.fixture
def retrain(line, monkeypatch):
    def with_contest(contest, names=("roof",), dry_run=False):
        monkeypatch.setattr(run, "challenge", contest)
        paths = site_files(line, *names)
        turns = run.retrain(paths, line.connect, print, dry_run=dry_run, workers=1, scheduler=None)
        return [turn.result for turn in turns], run.exit_status(turns)

    return with_contest


def wins(site_file, calibrates):
    return Challenge(["a line"], WINNER)


def first(count, action):
    """True for so many requests of that kind."""
    left = iter(range(count))
    return lambda request: request["action"] == action and next(left, None) is not None


def test_only_a_winner_is_pushed_and_not_in_a_dry_run(line, retrain, model, capsys):
    assert retrain(lambda *_: Challenge([])) == (["kept"], 0)
    assert retrain(wins, dry_run=True) == (["better, not pushed"], 0)
    assert line.site.model.id == model.id and "roof: a line" in capsys.readouterr().out
    assert retrain(wins) == (["pushed"], 0)
    assert line.site.model.id == WINNER.model_id
    assert (line.folder / "pulled/roof/in-service.onnx").read_bytes() == FILE
    (turn,) = run.roll_back(site_files(line, "roof"), line.connect)
    assert (turn.result, turn.model_id) == ("rolled back", model.id)


def test_a_model_that_changes_during_the_training_stays(line, retrain):
    def wins_late(*arguments):
        push(line.connect, "Europe/Rome")
        return wins(*arguments)

    assert retrain(wins_late) == (["bad input"], 2)
    assert line.site.model.card.timezone == "Europe/Rome"


@pytest.mark.parametrize("calibrate", [True, False])
def test_the_contest_calibrates_if_the_device_does(line, retrain, calibrate):
    line.restart(calibrate=calibrate)
    told = []
    retrain(lambda _, calibrates: told.append(calibrates) or Challenge([]))
    assert told == [calibrate]


def test_one_sites_failure_stops_no_other(retrain, monkeypatch):
    assert retrain(wins, ["barn", "roof", "roof"]) == (["offline", "pushed", "bad input"], 1)
    assert retrain(lambda *_: 1 / 0) == (["failed"], 1)

    def die(*_):
        raise BrokenExecutor

    monkeypatch.setattr(run, "_challenged", die)
    assert retrain(wins, ["barn", "roof"]) == (["offline", "failed"], 1)


@pytest.mark.parametrize(("names", "jobs"), [(["roof"], 1), (["roof", "barn"], 4)])
def test_workers_are_started_only_for_several_sites(line, monkeypatch, names, jobs):
    asked = []
    monkeypatch.setattr(run, "Parallel", lambda count, **_: asked.append(count) or (lambda _: []))
    paths = site_files(line, *names)
    run.retrain(paths, lambda _: line.connect(), print, dry_run=True, workers=4, scheduler=None)
    assert asked == [jobs]


@pytest.mark.parametrize("action", ["hello", "piece", "switch", "rollback"])
@pytest.mark.parametrize("loses", ["loses_request", "loses_reply"])
def test_a_lost_message_changes_nothing(line, model, loses, action):
    setattr(line, loses, first(1, action))
    assert push(line.connect) == line.site.model.id
    with line.connect() as remote:
        remote.roll_back()
    assert line.site.model.id == model.id and line.site.counts.updates_refused == 0


def test_what_the_device_never_confirms_is_not_called_done(line):
    push(line.connect)
    line.loses_request = lambda request: request["action"] in ("switch", "rollback")
    with pytest.raises(Offline, match="did not confirm the model"):
        push(line.connect, "Europe/Rome")
    with pytest.raises(Offline, match="did not confirm the rollback"), line.connect() as remote:
        remote.roll_back()


def test_a_restart_of_the_device_is_outlasted_but_not_one_after_another(line):
    with line.connect() as remote:
        line.restart()
        assert remote.ask("list").segments == []
        line.restart()
        remote.push(*WINNER, remote.model_id)
        assert line.site.model.id == WINNER.model_id
        line.loses_request = lambda request: line.restart()
        with pytest.raises(Offline, match="keeps restarting"):
            remote.ask("list")


def test_silence_is_asked_into_every_two_seconds_and_a_refused_login_is_not_waited_out(line):
    with line.connect() as remote:
        line.loses_request = lambda request: True
        with pytest.raises(Offline, match=r"no answer on pv/roof/update/reply in 20 s"):
            remote.ask("list")
        assert line.actions().count("list") == 10
        line.link.failure, line.link.problem = SimpleNamespace(step="login"), "wrong password"
        with pytest.raises(Offline, match="wrong password"):
            remote.ask("read")
        assert "read" not in line.actions()


@pytest.mark.parametrize(("limit", "piece"), [(10**6, 16_000), (16_100, 4000), (500, 250)])
def test_pieces_are_the_largest_that_pass(line, limit, piece):
    line.loses_request = lambda request: len(request.get("data", b"")) > limit
    with line.connect() as remote:
        assert remote.piece_bytes == piece


def test_a_pull_takes_only_what_is_new_and_keeps_what_the_device_lost(line):
    weather, power_kw = simulated(JUNE, 96)
    history, folder = line.site.folder / "history", line.folder / "pulled/roof"

    def record_day(day):
        record(history, weather.rows(24 * day, 24 * day + 24), power_kw[24 * day : 24 * day + 24])
        return sum(path.stat().st_size for path in history.iterdir())

    with line.connect() as remote:
        one_day = record_day(0)
        assert one_day == pull(remote, folder)
        line.requests.clear()
        assert record_day(1) - one_day == pull(remote, folder)
        assert min(r["offset"] for r in line.requests if r["action"] == "read") == one_day - 32
        line.requests.clear()
        assert pull(remote, folder) == 0 and line.actions() == ["list"]
        os.truncate(max(history.iterdir()), one_day + 50)
        assert record_day(2) == pull(remote, folder)
        shutil.rmtree(history)
        assert record_day(3) == pull(remote, folder)
    assert pd.read_csv(*write_tables(folder))["power_kw"].tolist() == power_kw.tolist()
    assert all(path.name.startswith("00000000-") for path in folder.glob("*.log"))
    assert (folder / "in-service.onnx").read_bytes() == MODEL.read_bytes()


def test_a_pull_refuses_what_it_cannot_use(line):
    folder = line.folder / "pulled"
    with line.connect() as remote:
        with pytest.raises(InputError, match="cannot be written"):
            pull(remote, line.folder / "key/below-a-file")
        (line.folder / "roof.onnx").write_bytes(FILE)  # copied there, but not loaded
        with pytest.raises(InputError, match="not the model in service"):
            pull(remote, folder)
        remote.ask = lambda action: SimpleNamespace(segments=[SimpleNamespace(size=10**9 + 1)])
        with pytest.raises(InputError, match="limit of 1 GB"):
            pull(remote, folder)


def test_a_key_pair_is_private_whole_and_never_overwritten(tmp_path):
    public = write_pair(key := tmp_path / "new/folder/key")
    assert key.stat().st_mode & 0o777 == 0o600
    with pytest.raises(InputError, match=r"not KEY\.pub"):
        read_private_key(public)
    with pytest.raises(InputError, match="cannot be written"):
        write_pair(key / "below-a-file")
    key.unlink()
    with pytest.raises(InputError, match=r"key\.pub: already exists"):
        write_pair(key)
