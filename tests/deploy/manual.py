"""An administrator follows docs/operations.md. test_install.py runs this in private namespaces."""

import fcntl
import os
import re
import shutil
import socket
import ssl
import struct
import subprocess
import sys
from pathlib import Path

import trustme

from tests.support.base import MODEL, REPOSITORY, find_tool, until
from tests.support.mqtt import Client, Mosquitto
from tests.support.open_meteo import OpenMeteo
from tests.support.rig import STATUS, in_state
from tests.support.weather import edited_model

MANUAL = (REPOSITORY / "docs/operations.md").read_text()
CONFIG, JOURNAL = Path("/etc/edge-runtime/device.toml"), Path("/run/systemd/journal")
CLONE, TOOLS = Path("/srv/clone"), Path("/run/tools")
PATH = f"{TOOLS}:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", MANUAL, re.S)


def shell(script, status=0):
    done = subprocess.run(
        ["sh", "-ec", script], cwd=CLONE, env={"PATH": PATH}, capture_output=True, text=True
    )
    assert done.returncode == status, f"{script}\n{done.stdout}{done.stderr}{JOURNAL.read_text()}"
    return done.stdout + done.stderr


def make_device(scratch, wheels):
    assert os.getpid() == 1, "this changes /etc, and is for a namespace of its own"
    for number, folder in enumerate(
        ("/etc", "/opt", "/srv", "/var/lib", "/var/log", "/usr/local/bin")
    ):
        upper, work = scratch / f"upper{number}", scratch / f"work{number}"
        upper.mkdir(), work.mkdir()
        options = f"lowerdir={folder},upperdir={upper},workdir={work}"
        subprocess.run(["mount", "-t", "overlay", "-o", options, "none", folder], check=True)
    subprocess.run(["mount", "-t", "tmpfs", "-o", "mode=755", "none", "/run"], check=True)
    with socket.socket() as any_socket:
        fcntl.ioctl(any_socket, 0x8914, struct.pack("16sH14x", b"lo", 1))  # bring loopback up
    os.makedirs("/run/systemd/system"), TOOLS.mkdir(), JOURNAL.touch(), CLONE.mkdir()
    for name in ("deploy", "edge_runtime", "trainer", "pyproject.toml", "README.md"):
        subprocess.run(["cp", "-r", REPOSITORY / name, CLONE], check=True)
    shutil.copy(MODEL, CLONE / "roof.onnx")
    pip = f"PIP_NO_INDEX=1 PIP_FIND_LINKS={wheels} PIP_COMPILE=0"
    for name, command in {
        "sudo": f'exec env -i PATH={PATH} HOME={scratch} {pip} "$@"',
        "sudoedit": 'cp /run/systemd/typed "$1"',
        "systemctl": f'exec {sys.executable} -P {Path(__file__).with_name("systemctl.py")} "$@"',
        "apt": "true",
    }.items():
        (TOOLS / name).write_text(f"#!/bin/sh\n{command}\n")
        (TOOLS / name).chmod(0o755)


def typed(text):
    Path("/run/systemd/typed").write_text(text)


def secure_broker(broker):
    authority, certificates = trustme.CA(), Path("/etc/mosquitto/certs")
    server, client = (
        authority.issue_cert("broker.example", "127.0.0.1"),
        authority.issue_cert("edge1"),
    )
    certificates.mkdir(parents=True, exist_ok=True)
    for blob, path in (
        (authority.cert_pem, certificates / "ca.pem"),
        (authority.cert_pem, CLONE / "ca.pem"),
        (server.cert_chain_pems[0], certificates / "broker.pem"),
        (server.private_key_pem, certificates / "broker.key"),
        (client.cert_chain_pems[0], CLONE / "edge1.pem"),
        (client.private_key_pem, CLONE / "mqtt-key"),
    ):
        blob.write_to_path(path)
    (CLONE / "mqtt-password").write_text("one\n"), (CLONE / "feed-password").write_text("two\n")
    Path("/etc/mosquitto/passwd").write_text("edge1:one\nfeed:two\nscada:three\n")
    subprocess.run([find_tool("mosquitto_passwd"), "-U", "/etc/mosquitto/passwd"], check=True)
    shutil.copy(CLONE / "deploy/mosquitto.acl", "/etc/mosquitto")
    Path("/run/hosts").write_text("127.0.0.1 broker.example\n")
    subprocess.run(["mount", "--bind", "/run/hosts", "/etc/hosts"], check=True)
    settings = (CLONE / "deploy/mosquitto.conf").read_text().replace("listener 8883", "")
    broker.kill()
    broker.port = 8883
    broker.start(settings.replace("# cafile", "cafile").replace("# require", "require"))
    context = ssl.create_default_context(cafile=CLONE / "ca.pem")
    client.configure_cert(context)
    return Client(8883, login=("scada", "three"), tls=context)


def main(scratch, wheels):
    make_device(scratch, wheels)
    install, _on_the_workstation, update, status, secure, state, *upkeep = blocks("sh")
    reset, back_up, restore, rename = upkeep
    broker, weather = Mosquitto(scratch), OpenMeteo()
    broker.port = 1883
    broker.start()
    scada, base_url = Client(1883), f'base_url = "{weather.url}"\n'
    typed(f'id = "edge1"\n{(CLONE / "deploy/device.toml").read_text()}\n[feed]\n{base_url}')
    assert "state in /var/lib/edge-runtime\nengine: onnxruntime" in shell(install)
    first = in_state(scada, "ok")["model"]

    (CLONE / "roof.onnx").write_bytes(edited_model(timezone="Europe/Paris"))
    shell(update)
    scada.latest(STATUS, lambda now: now["model"] != first)
    assert "all is well" in shell(status) and (CLONE / "history/roof-60min.csv").exists()
    as_user = "setpriv --reuid 1000 --regid 1000 --clear-groups edge-runtime history"
    assert "sudo" in shell(as_user, status=2)

    assert "forgotten" in shell(reset)
    shell(back_up)
    (CLONE / "barn.onnx").write_bytes(edited_model(site="barn"))
    assert "took over 1 history" in shell(rename)
    scada.latest(STATUS, b"".__eq__, bytes)
    shell(restore)
    scada.latest(STATUS, lambda payload: b'"state":"ok"' in payload, bytes)
    assert "roof-60min.csv" in shell(status)

    scada.close()
    scada, accepted = secure_broker(broker), len(weather.requests)
    sites = '[[sites]]\nmodel = "site.onnx"\n'
    CONFIG.write_text(f'id = "edge1"\n{blocks("toml")[0]}{base_url}{sites}')
    assert "the feed's is accepted too" in shell(secure)
    scada.latest(STATUS, lambda now: now["counts"]["accepted"] == 1 and now["state"] == "ok")
    assert len(weather.requests) == accepted + 1

    CONFIG.write_text(f'state_dir = "/srv/pv"\n{CONFIG.read_text()}')
    assert "ReadWritePaths=/srv/pv" in shell(
        "sudo edge-runtime check; sudo systemctl restart edge-runtime"
    )
    assert "ReadWritePaths=" in in_state(scada, "degraded")["warnings"][0]
    typed(blocks("ini")[0])
    assert "warning" not in shell(f"{state}sudo edge-runtime check")
    in_state(scada, "ok")
    until(Path("/srv/pv/roof/weather").exists)

    serving, loop = os.readlink("/opt/edge-runtime/current"), CLONE / "edge_runtime/service/loop.py"
    loop.write_text(f"{loop.read_text()}\n\ndef serve(config):\n    raise SystemExit(1)\n")
    assert "the old one serves again" in shell("sudo deploy/install.sh", status=2)
    assert os.readlink("/opt/edge-runtime/current") == serving
    until(lambda: "all is well" in shell("sudo edge-runtime status || true"))

    shell(re.search(r"`(sudo deploy/install.sh remove)`", MANUAL)[1])
    shell("systemctl is-active edge-runtime", status=3)
    assert CONFIG.exists() and Path("/var/lib/edge-runtime/roof/weather").exists()
    print("followed to the end")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
