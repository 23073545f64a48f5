import os
import shutil
import sys

from tests.support.base import MODEL, REPOSITORY, run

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


def test_a_32_bit_system_is_explained(tmp_path):
    (getconf := tmp_path / "getconf").write_text("#!/bin/sh\necho 32\n")
    getconf.chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    result = run("install.sh", "--root", tmp_path / "root", bin=DEPLOY, env=environment, status=2)
    assert "64-bit Raspberry Pi OS" in result.stderr and not (tmp_path / "root").exists()
