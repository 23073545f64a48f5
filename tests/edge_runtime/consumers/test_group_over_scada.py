"""A group through the real service, to each industrial consumer."""

import time

import numpy as np
from asyncua import ua
from asyncua.sync import Client

from edge_runtime.core.times import HOUR
from tests.support.base import until
from tests.support.listeners import NOW
from tests.support.weather import JUNE, edited_model, message
from trainer.demo.broker import free_port

GROUP = '[[sites]]\nmodel = "barn.onnx"\n[[groups]]\nname = "all"\nsites = ["roof", "barn"]\n'
GROUP_UNIT = 3
GOOD, STALE = 192, 500  # Sparkplug's qualities


def test_each_gets_the_sum_and_sees_it_grow_stale_with_one_member(rig, mbpoll, peer):
    modbus, opcua = free_port(), free_port()
    (rig.folder / "barn.onnx").write_bytes(edited_model(site="barn"))
    rig.set_clock(NOW - time.time())
    rig.configure(rest=f"{GROUP}[sparkplug]\n[modbus]\nport = {modbus}\n[opcua]\nport = {opcua}")
    scada = rig.start("spBv1.0/#", "pv/#")

    def sparkplug_median(quality):
        def has_it(data):
            metric = data["metrics"].get("Power/Now/P50")
            return metric and metric["Quality"]["intValue"] == quality

        data = scada.latest("spBv1.0/solar/DDATA/edge1/all", has_it, peer)
        return data["metrics"]["Power/Now/P50"]["value"]

    with Client(f"opc.tcp://127.0.0.1:{opcua}") as client:

        def opcua_median():
            node = client.get_node("ns=2;s=all/Power/Now/P50")
            return node.read_attribute(ua.AttributeIds.Value, raise_on_bad_status=False)

        scada.send("weather/roof/forecast", message(JUNE, JUNE + 10 * HOUR, steps=72))
        scada.send("weather/barn/forecast", message(JUNE, JUNE, seed=1, steps=72))
        median_kw = scada.latest("pv/all/forecast")["power_kw"][10][49]
        assert median_kw > scada.latest("pv/roof/forecast")["power_kw"][10][49]
        assert sparkplug_median(GOOD) == median_kw
        until(lambda: opcua_median().StatusCode.is_good())
        assert opcua_median().Value.Value == median_kw
        assert mbpoll(modbus, 2, unit=GROUP_UNIT) == [192]
        found_kw = mbpoll(modbus, 22, 1, "4:float", unit=GROUP_UNIT)
        np.testing.assert_allclose(found_kw, median_kw, rtol=1e-5)

    rig.set_clock(JUNE + 37.5 * HOUR - time.time())
    sparkplug_median(STALE)
    assert mbpoll(modbus, 2, unit=1) == [192] != mbpoll(modbus, 2, unit=GROUP_UNIT)
    with Client(f"opc.tcp://127.0.0.1:{opcua}") as client:
        until(lambda: opcua_median().StatusCode.name == "UncertainLastUsableValue")
