"""Through node-opcua."""

import json
import os
import re
import subprocess
import threading

import numpy as np
import pytest
from asyncua import ua
from asyncua.sync import Client

from edge_runtime.consumers.sparkplug.metrics import device_metrics
from edge_runtime.core.presenting.view import View
from edge_runtime.core.times import parse_time
from tests.support.base import REPOSITORY, run, until
from tests.support.listeners import NOW, feed, grow_stale, start
from tests.support.rig import FORECAST


@pytest.fixture
def connect(rig, prepared, tool):
    environment = {
        "NODE_PATH": str(prepared("NNQF_OPCUA_CLIENT") / "node_modules"),
        "HOME": str(rig.folder),
    }

    def newest_values(port, *login):
        command = [
            tool("node"),
            REPOSITORY / "tests/support/opcua_client.js",
            f"opc.tcp://127.0.0.1:{port}",
            *login,
        ]
        process = subprocess.Popen(
            command, stdout=subprocess.PIPE, text=True, env=os.environ | environment
        )
        rig.callback(process.kill)
        newest = {}

        def follow():
            for line in process.stdout:
                if line.startswith("=") and line.endswith("\n"):  # the kill may cut one short
                    found = json.loads(line[1:])
                    newest[found["name"]] = found

        threading.Thread(target=follow, daemon=True).start()
        until(lambda: "session" in newest, timeout=90)
        return newest

    return newest_values


def test_a_subscriber_sees_absent_then_good_then_stale(rig, connect):
    scada, port = start(rig, "opcua")
    values = connect(port)
    names = [metric.name for metric in device_metrics(View("", "", None, 0, None, False))]
    assert values["session"]["write"] in ("BadUserAccessDenied", "BadNotWritable")
    units = values["session"]["units"]
    assert (units["Power/Now/P50"], units["Energy/Today/P10"], units["Weather Age"]) == (
        "kW",
        "kWh",
        "min",
    )
    until(lambda: set(values) == {"session", "part", *names})
    assert (values["Power/Now/P50"]["status"], values["Power/Now/P50"]["value"]) == (
        "BadNoData",
        None,
    )

    feed(scada)
    until(lambda: {values[name]["status"] for name in names} == {"Good"})
    power_kw = np.array(scada.latest(FORECAST)["power_kw"])
    assert values["Power/Now/P90"]["value"] == power_kw[10, 89]
    assert parse_time(values["Power/Now/P90"]["time"]) == pytest.approx(NOW, abs=300)
    np.testing.assert_allclose(values["Forecast/Quantiles"]["value"], power_kw.ravel(), rtol=1e-6)
    until(lambda: values["part"]["value"] == values["Forecast/P50"]["value"][10:13])
    assert values["Forecast/Start"]["value"][1] == "2026-06-01T01:00:00.000Z"
    grow_stale(rig, scada)
    until(lambda: values["Forecast/P50"]["status"] == "UncertainLastUsableValue")


def test_the_manuals_certificate_and_login(rig, connect, tool):
    manual = (REPOSITORY / "docs/scada.md").read_text()
    tool("openssl")
    subprocess.run(
        re.search(r"```sh\n(openssl .*?)```", manual, re.S)[1],
        shell=True,
        cwd=rig.folder,
        check=True,
    )
    (rig.folder / "password").write_text("correct horse")
    settings = (
        'cert_file = "opcua.pem"\nkey_file = "opcua-key"\nusername = '
        '"scada"\npassword_file = "password"'
    )
    port = start(rig, "opcua", settings)[1]
    assert connect(port, "scada", "correct horse")["session"].get("units")
    for login in (("scada", "wrong"), ("anonymous",), ("scada", "correct horse", "unencrypted")):
        assert "error" in connect(port, *login)["session"]
    assert "horse" not in rig.log.read_text()


def test_off_loopback_it_must_be_secured_or_allowed(rig):
    rig.configure(rest='[opcua]\nhost = "0.0.0.0"')
    assert "allow_insecure = true" in run("edge-runtime", "check", rig.config, status=2).stderr
    rig.configure(rest='[opcua]\nhost = "0.0.0.0"\nallow_insecure = true')
    assert "opcua: listens on 0.0.0.0:4840" in run("edge-runtime", "check", rig.config).stdout


def test_a_read_gets_the_range_that_it_names_from_a_server_with_our_name(rig):
    scada, port = start(rig, "opcua")
    feed(scada)
    with Client(f"opc.tcp://127.0.0.1:{port}") as client:
        curve = client.get_node("ns=2;s=roof/Forecast/P50")

        def read(index_range):
            found = curve.read_attribute(
                ua.AttributeIds.Value, index_range, raise_on_bad_status=False
            )
            return found.Value.Value if found.StatusCode.is_good() else found.StatusCode.name

        until(lambda: isinstance(read(None), list))
        whole = read(None)
        assert (read("36"), read("10:12"), read("30:9999")) == (
            whole[36:37],
            whole[10:13],
            whole[30:],
        )
        assert {read("9999"), read("1,2")} == {"BadIndexRangeNoData"}
        assert {read("5:5"), read("-1"), read("a")} == {"BadIndexRangeInvalid"}
        info = client.get_node(ua.ObjectIds.Server_ServerStatus).read_value().BuildInfo
        assert (info.ProductName, info.ManufacturerName) == ("nnqf-edge", "nnqf-edge")
        assert "freeopcua" not in str([info, client.get_endpoints()]).lower()
