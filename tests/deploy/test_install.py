import os
import shutil
import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement

from tests.deploy.manual import blocks
from tests.support.base import BIN, MODEL, REPOSITORY, run

DEPLOY = REPOSITORY / "deploy"


def test_install_upgrade_and_remove_offline_keep_configuration_and_state(tmp_path, prepared, tool):
    root, wheels = tmp_path / "root", prepared("NNQF_WHEELS")
    config, state = root / "etc/edge-runtime/device.toml", root / "var/lib/edge-runtime/weather"

    def install(*arguments, status=0):
        offline = [tool("unshare"), "-rn", DEPLOY / "install.sh", "--root", root]
        return run(*offline, *arguments, status=status, env=os.environ | {"PYTHON": sys.executable})

    def check():
        return run("edge-runtime", "check", config, bin=root / "usr/local/bin").stdout

    install("--wheels", wheels)
    assert (root / "etc/systemd/system/edge-runtime.service").exists()
    shutil.copy(MODEL, config.with_name("site.onnx"))
    config.write_text(edited := config.read_text().replace("1883", "1884"))
    state.parent.mkdir(parents=True)
    state.write_text("kept")
    assert "1884" in check()

    first = (root / "opt/edge-runtime/current").resolve()
    (incomplete := tmp_path / "incomplete").mkdir()
    shutil.copy(next(wheels.glob("nnqf_edge-*")), incomplete)
    install("upgrade", "--wheels", incomplete, status=1)
    assert (root / "opt/edge-runtime/current").resolve() == first
    install("upgrade", "--wheels", wheels)
    assert "1884" in check() and not first.exists()
    assert len(list(root.glob("opt/edge-runtime/release-*"))) == 1

    install("remove")
    assert not list(root.glob("opt/*")) and not list(root.glob("etc/systemd/system/*"))
    assert (config.read_text(), state.read_text()) == (edited, "kept")


def test_the_manual_works_as_written(tmp_path, prepared, tool):
    as_root = [] if os.geteuid() == 0 else [tool("sudo"), "-n"]
    private = [*as_root, tool("unshare"), "-mnpf", "--mount-proc", "--kill-child"]
    if subprocess.run([*private, "true"], capture_output=True).returncode:
        pytest.skip("other users and mounts need root")
    script = 'mount -t tmpfs none "$2" && exec "$1" -B -m tests.deploy.manual "$2" "$3"'
    arguments = [sys.executable, tmp_path, prepared("NNQF_WHEELS")]
    assert (
        "followed to the end"
        in run(*private, "sh", "-c", script, "sh", *arguments, cwd=REPOSITORY).stdout
    )


def test_the_manual_fills_a_folder_for_a_64_bit_arm(tmp_path, prepared):
    prepared("NNQF_WHEELS")  # like that folder, this one needs a package index
    script = blocks("sh")[1].replace("wheels .", f"wheels {REPOSITORY}")
    run("/bin/sh", "-ec", script, cwd=tmp_path, env=os.environ | {"PATH": f"{BIN}:/usr/bin:/bin"})
    arm = {path.name.split("-")[0] for path in tmp_path.glob("wheels/*aarch64*")}
    assert arm >= {"numpy", "msgspec", "onnxruntime"}


@pytest.mark.parametrize("machine", ["armv6l", "armv7l", "armv8l", "aarch64", "x86_64"])
def test_no_system_that_may_have_32_bits_or_musl_needs_onnxruntime(machine):
    listed = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["project"]["dependencies"]
    [marker] = [r.marker for r in map(Requirement, listed) if r.name == "onnxruntime"]
    assert not marker.evaluate({"platform_machine": machine, "sys_platform": "linux"})
    assert marker.evaluate({"platform_machine": "arm64", "sys_platform": "darwin"})
