import os
import subprocess
from contextlib import ExitStack
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["no_proxy"] = "127.0.0.1"

import pytest
from hypothesis import settings

from edge_runtime.model import load_model
from tests.support.base import DATA, MODEL, find_tool
from tests.support.direct_line import DirectLine
from tests.support.life import Life
from tests.support.open_meteo import OpenMeteo
from tests.support.rig import Rig
from tests.support.weather import JUNE, simulated
from trainer.demo import plant

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("NNQF_NO_SKIPS"):
        report.outcome = "failed"
    return report


@pytest.fixture(scope="session")
def data():
    if not DATA.is_dir():
        pytest.skip("the real data is absent; set NNQF_DATA")
    return DATA


@pytest.fixture(scope="session")
def tool():
    trials = {"unshare": ["-rnm", "true"], "strace": ["true"]}

    def find(name):
        path = find_tool(name) or pytest.skip(f"{name} is not installed")
        if name in trials and subprocess.run([path, *trials[name]], capture_output=True).returncode:
            pytest.skip(f"this system does not allow {name}")
        return path

    return find


@pytest.fixture(scope="session")
def prepared():
    """A folder that .ci/installs makes."""
    return lambda name: Path(os.environ.get(name) or pytest.skip(f"{name} is set by .ci/run only"))


@pytest.fixture(scope="session")
def model():
    return load_model(MODEL)


@pytest.fixture
def rig(tmp_path, tool):
    tool("mosquitto")
    with Rig(tmp_path) as bench:
        yield bench


@pytest.fixture
def open_meteo():
    with OpenMeteo() as server:
        yield server
        server.shutdown()


@pytest.fixture
def site_file(tmp_path):
    """A simulated plant from 1 April to 10 June 2026."""
    return plant.write_site(tmp_path, "roof", *simulated(JUNE - 61 * 86400, 70 * 24))


@pytest.fixture
def line(tmp_path, monkeypatch):
    direct = DirectLine(tmp_path, monkeypatch)
    yield direct
    direct.store.close()


@pytest.fixture
def live(tmp_path):
    """Begins a simulated site's life, with a sound first day."""
    with ExitStack() as stack:

        def begin(form="stamped"):
            life = stack.enter_context(Life(tmp_path, form))
            life.run(24)
            return life

        yield begin
