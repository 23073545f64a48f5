"""The installed `edge-train retrain` against a running device, on a simulated plant."""

import os
import re
import shutil
from itertools import islice

import numpy as np
import pandas as pd
import pytest
from distributed import get_task_stream

from edge_runtime.core.times import HOUR, parse_time
from edge_runtime.model import load_model
from edge_runtime.storage.history import History, as_columns
from tests.support.base import run
from tests.support.rig import STATUS
from tests.support.updates import serving, start
from tests.support.weather import simulated
from trainer.demo import plant
from trainer.export import export_model
from trainer.retraining.pull import pull, write_tables

ROOF = """name = "roof"
latitude = 49.0
longitude = 8.4
timezone = "Europe/Berlin"
capacity_kw = 10
[[arrays]]
peak_kw = 10
tilt = 50
azimuth = 100
"""
WEATHER, POWER_KW = simulated(parse_time("2026-04-01"), 60 * 24)


def record(rig, days, power_kw=POWER_KW):
    history = History(rig.state / "roof/history", 400_000)
    for day in days:
        part = WEATHER.rows(24 * day, 24 * day + 24)
        columns = as_columns(part) | {"power_kw": power_kw[24 * day : 24 * day + 24].tolist()}
        history.append(part.grid.start, HOUR, columns)


def retrain(rig, *arguments, status=0):
    (rig.folder / "broker.toml").write_text(f"[broker]\nport = {rig.broker.port}")
    options = ["--config", "broker.toml", "--key-file", "key"]
    done = run(
        "edge-train", "retrain", "roof.toml", *arguments, *options, cwd=rig.folder, status=status
    )
    return done.stdout + done.stderr


def test_from_a_roughly_described_roof_to_a_better_model_and_back(rig):
    (site_file := rig.folder / "roof.toml").write_text(ROOF)
    (rig.folder / "barn.toml").write_text(ROOF.replace("roof", "barn"))
    export_model(site_file, rig.model)
    first, (scada, _) = load_model(rig.model).id, start(rig)
    assert "too early" in retrain(rig)

    record(rig, range(30))
    said = retrain(rig, "--dry-run")
    assert "better, not pushed" in said and "on 15 days" in said and said.count("pinball loss") == 2
    said = retrain(rig, "barn.toml", "--timeout", 2, status=1)
    assert "pulled 0 new bytes" in said and "barn.toml: no answer" in said
    *_, roof, barn = [line.split() for line in said.partition("error:")[0].splitlines()]
    assert (roof[1], barn[1]) == ("pushed", "offline") and roof[2] != first
    assert "no_history" not in serving(scada, roof[2])["flags"]
    assert "only 0 sound days are new" in retrain(rig)
    assert "rolled back" in retrain(rig, "--rollback")
    assert serving(scada, first)["counts"]["updates_refused"] == 0


def test_a_dask_cluster_trains_the_challenger(rig, cluster):
    address, client, _ = cluster
    (site_file := rig.folder / "roof.toml").write_text(ROOF)
    export_model(site_file, rig.model)
    scada, _ = start(rig)
    record(rig, range(30))
    with get_task_stream(client) as tasks:
        said = retrain(rig, "--scheduler", address)
    assert len(tasks.data) == 1
    assert "no_history" not in serving(scada, re.search(r"pushed +(\w{12})", said)[1])["flags"]


def test_a_worse_challenger_is_not_pushed(rig, tmp_path):
    """The model in service knows the plant; the first half of the history is of a shaded one."""
    past = simulated(parse_time("2025-04-01"), 60 * 24, seed=1)
    export_model(plant.write_site(tmp_path / "past", "roof", *past), rig.model)
    (rig.folder / "roof.toml").write_text(ROOF)
    scada, _ = start(rig)
    hours = np.arange(len(POWER_KW))
    record(rig, range(30), POWER_KW * np.where((hours < 15 * 24) & (hours % 24 > 11), 0.6, 1))
    said = retrain(rig)
    assert said.count("pinball loss") == 2 and "kept" in said
    assert scada.latest(STATUS)["model"] == load_model(rig.model).id


def test_a_pull_resumes_and_outlasts_a_lost_end_and_a_wiped_device(rig, monkeypatch):
    connect, folder = start(rig)[1], rig.folder / "pulled"
    shutil.rmtree(rig.state / "roof/history", ignore_errors=True)
    record(rig, range(40))
    whole = sum(path.stat().st_size for path in rig.state.glob("roof/history/*"))
    with connect() as remote:
        remote.piece_bytes, read = 1000, remote.read

        def interrupted(*arguments):
            yield from islice(read(*arguments), 3)
            raise KeyboardInterrupt

        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(remote, "read", interrupted)
            pull(remote, folder)
        assert pull(remote, folder) == whole - 3000
        os.truncate(last := max(rig.state.glob("roof/history/*")), last.stat().st_size - 300)
        record(rig, range(40, 45))
        pull(remote, folder)
        shutil.rmtree(rig.state / "roof/history")
        record(rig, range(45, 60))
        pull(remote, folder)
    assert pd.read_csv(*write_tables(folder))["power_kw"].tolist() == POWER_KW.tolist()


def test_a_key_is_private_and_never_overwritten(tmp_path):
    run("edge-train", "keygen", "-o", key := tmp_path / "key")
    secret = key.read_bytes()
    assert (
        key.stat().st_mode & 0o777 == 0o600 and b"PUBLIC KEY" in (tmp_path / "key.pub").read_bytes()
    )
    assert "never overwritten" in run("edge-train", "keygen", "-o", key, status=2).stderr
    assert key.read_bytes() == secret
