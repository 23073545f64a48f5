"""Traced in a cleared environment, with a scratch home and no network but loopback."""

import re
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from tests.support.base import BIN
from tests.support.rig import FORECAST, WEATHER
from tests.support.weather import fresh

CALLS = "trace=connect,sendto,openat,creat,mkdir,mkdirat,rename,renameat,renameat2"


@pytest.fixture
def traced(tmp_path, tool):
    (home := tmp_path / "home").mkdir()
    clean = ["env", "-i", f"HOME={home}", "PYTHONDONTWRITEBYTECODE=1"]
    return [tool("strace"), "-f", "--seccomp-bpf", "-o", tmp_path / "trace", "-e", CALLS, *clean]


def written(folder):
    pattern = (
        r'(?:openat\(\w+, "([^"]+)", O_(?:WRONLY|RDWR)|(?:mkdir|creat|rename)\w*\([^"]*"([^"]+)")'
    )
    paths = {a or b for a, b in re.findall(pattern, (folder / "trace").read_text())}
    # joblib tests for semaphores on import, and removes the one it made.
    return {Path(path) for path in paths if not path.startswith(("/dev/null", "/dev/shm/sem."))}


def addresses(folder):
    return set(
        re.findall(r'sin6?_port=htons\((\d+)\)[^"]*"([^"]+)"', (folder / "trace").read_text())
    )


def test_the_trace_would_show_onnxruntimes_telemetry(tmp_path, traced, tool):
    script = "import onnxruntime, time; time.sleep(1)"
    subprocess.run([tool("unshare"), "-rn", *traced, sys.executable, "-c", script], check=True)
    assert any(path.is_relative_to(tmp_path / "home") for path in written(tmp_path))


def test_the_trainer_writes_its_output_and_nothing_else(tmp_path, traced, tool, site_file):
    export = [BIN / "edge-train", "export", site_file, "-o", tmp_path / "out" / "m.onnx"]
    subprocess.run([tool("unshare"), "-rn", *traced, *export], check=True)
    assert {path.is_relative_to(tmp_path / "out") for path in written(tmp_path)} == {True}
    assert not addresses(tmp_path)


def test_the_runtime_talks_to_its_broker_and_writes_its_state_and_nothing_else(rig, traced):
    rig.configure(rest="[sparkplug]\n[home_assistant]\n[evcc]")
    rig.command = [*traced, BIN / "edge-runtime"]
    scada = rig.start()
    [runtime] = psutil.Process(rig.process.pid).children()
    try:
        scada.send(WEATHER, fresh())
        scada.latest(FORECAST)
    finally:
        runtime.terminate()
    assert rig.process.wait() == 0
    assert {path.is_relative_to(rig.state) for path in written(rig.folder)} == {True}
    assert addresses(rig.folder) == {(str(rig.broker.port), "127.0.0.1")}
