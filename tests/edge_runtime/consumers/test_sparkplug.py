"""The life cycle through Mosquitto. Comments give Sparkplug 3.0 ids, without their tck-id-."""

import re
import signal
import time
from itertools import groupby

import numpy as np
import pytest

from edge_runtime.consumers.sparkplug.node import Node
from edge_runtime.consumers.sparkplug.wire import Kind, Metric, encode
from edge_runtime.core.times import HOUR
from edge_runtime.settings.device_file import Broker, Sparkplug
from tests.support.base import until
from tests.support.rig import FORECAST, WEATHER, counted, in_state
from tests.support.weather import JUNE, fresh, message

NBIRTH, NDEATH, NCMD = (f"spBv1.0/solar/{kind}/edge1" for kind in ("NBIRTH", "NDEATH", "NCMD"))
DBIRTH, DDATA = (f"spBv1.0/solar/{kind}/edge1/roof" for kind in ("DBIRTH", "DDATA"))
STATE = "spBv1.0/STATE/scada"


def start(rig, table="", **options):
    rig.configure(rest=f"[sparkplug]\n{table}")
    return rig.start("spBv1.0/#", **options)


def bd_seq(payload):
    assert payload["metrics"]["bdSeq"]["type"] == "INT64"
    return payload["metrics"]["bdSeq"]["value"]


def test_births_then_data(rig, peer):
    rig.set_clock(JUNE + 10.5 * HOUR - time.time())
    host = start(rig)
    device, node = host.latest(DBIRTH, decode=peer), host.latest(NBIRTH, decode=peer)
    # payloads-nbirth-seq, topics-nbirth-seq-num, payloads-dbirth-order, payloads-dbirth-seq-inc
    assert (node["seq"], device["seq"]) == (0, 1)
    # payloads-nbirth-timestamp, payloads-timestamp-in-UTC
    assert abs(node["timestamp"] / 1000 - JUNE - 10.5 * HOUR) < 600
    # payloads-nbirth-rebirth-req, operational-behavior-data-commands-rebirth-name-aliases
    rebirth = node["metrics"]["Node Control/Rebirth"]
    assert (rebirth["type"], rebirth["value"]) == ("BOOLEAN", False)
    assert rebirth["fields"] == ["name", "timestamp", "datatype", "boolean_value"]
    now = device["metrics"]["Power/Now/P50"]
    assert "is_null" in now["fields"] and now["engUnit"]["stringValue"] == "kW"
    assert now["Quality"] == {"type": 3, "intValue": 0}  # payloads-propertyset-quality-value-type

    host.send(WEATHER, message(JUNE, JUNE))
    metrics = host.latest(DDATA, decode=peer)["metrics"]
    power_kw = np.array(host.latest(FORECAST)["power_kw"])
    assert metrics.keys() == device["metrics"].keys()  # topics-dbirth-metric-reqs
    assert metrics["Power/Now/P50"]["value"] == power_kw[10, 49]
    assert (
        metrics["Energy/Tomorrow/P90"]["value"]
        == host.latest("pv/roof/energy")["days"][1]["energy_kwh"][89]
    )
    assert {metric["Quality"]["intValue"] for metric in metrics.values()} == {192}
    np.testing.assert_allclose(metrics["Forecast/Quantiles"]["value"], power_kw.ravel(), rtol=1e-6)
    assert metrics["Forecast/Start"]["value"][:2] == [JUNE, JUNE + HOUR]

    rig.set_clock(JUNE + 37 * HOUR - time.time())
    host.latest(
        DDATA, lambda data: data["metrics"]["Power/Now/P50"]["Quality"]["intValue"] == 500, peer
    )
    # payloads-nbirth-qos, payloads-dbirth-qos, payloads-ddata-qos, and their -retain twins
    assert {heard.qos for heard in host.heard if heard.topic.startswith("spBv1.0")} == {0}
    late = rig.client("spBv1.0/#", "pv/roof/status")
    in_state(late, "stale")
    assert not [heard for heard in late.heard if heard.retained and heard.topic.startswith("sp")]


@pytest.mark.parametrize("planned", [False, True])
def test_one_death_with_the_births_bd_seq(rig, peer, planned):
    host = start(rig)
    birth = host.latest(NBIRTH, decode=peer)
    # operational-behavior-edge-node-intentional-disconnect-ndeath, payloads-ndeath-will-message
    rig.process.terminate() if planned else rig.process.kill()
    rig.process.wait()
    death = host.latest(NDEATH, decode=peer)
    assert death["seq"] is None  # payloads-ndeath-seq
    assert bd_seq(death) == bd_seq(birth) == 0  # payloads-ndeath-bdseq
    host.send("pv/flush", b"1")
    host.latest("pv/flush")
    # payloads-ndeath-will-message-qos. A planned stop sends the will too, by reason 0x04:
    # payloads-ndeath-will-message-publisher,
    # payloads-ndeath-will-message-publisher-disconnect-mqtt50
    until(lambda: len(host.all(NDEATH)) == 1 + planned)
    assert {(heard.qos, bd_seq(peer(heard.payload))) for heard in host.all(NDEATH)} == {(1, 0)}
    assert (
        "nnqf-sparkplug-solar-edge1 (p5, c1," in rig.broker.log.read_text()
    )  # principles-persistence-clean-session-50


def test_rebirth_keeps_bd_seq_and_a_new_connection_raises_it(rig, peer):
    host = start(rig)
    host.latest(DBIRTH, decode=peer)
    for command in (
        b"\xff\xff",
        bytes.fromhex(peer("rebirth false")),
        bytes.fromhex(peer("rebirth true")),
    ):
        host.send(NCMD, command)
    # operational-behavior-data-commands-rebirth-action-2 and -3
    until(lambda: len(host.all(DBIRTH)) == 2)
    assert [(peer(b.payload)["seq"], bd_seq(peer(b.payload))) for b in host.all(NBIRTH)] == [
        (0, 0)
    ] * 2

    rig.process.send_signal(signal.SIGSTOP)
    rig.broker.kill()
    rig.broker.start()
    host = rig.client("spBv1.0/#")
    rig.process.send_signal(signal.SIGCONT)
    assert bd_seq(host.latest(NBIRTH, decode=peer)) == 1  # topics-nbirth-bdseq-increment
    rig.process.kill()
    assert bd_seq(host.latest(NDEATH, decode=peer)) == 1


def test_seq_wraps_after_255(rig, peer):
    host = start(rig)
    host.latest(DBIRTH, decode=peer)
    for number in range(1, 261):
        host.send(WEATHER, fresh(number, steps=24) | {"issued_at": None})
        counted(host, "accepted", number)
    until(lambda: len(host.all(DDATA)) >= 260)
    numbers = [peer(heard.payload)["seq"] for heard in host.all(DDATA)]
    assert numbers == [
        (n + 2) % 256 for n in range(len(numbers))
    ]  # payloads-sequence-num-incrementing


def test_bd_seq_wraps_after_255(peer):
    node = Node(Sparkplug(), "edge1", Broker(), lambda: None)
    node.link.connects_sent = 256
    assert (
        bd_seq(peer(node.will().payload)) == 0
    )  # message-flow-edge-node-birth-publish-will-message-payload-bdSeq


def test_the_primary_host_gates_the_births(rig, peer):
    host = start(rig, 'primary_host = "scada"')
    host.send(WEATHER, fresh())
    in_state(host, "ok")
    assert not host.all(NBIRTH)  # message-flow-edge-node-birth-publish-phid-wait
    host.send(STATE, {"online": True, "timestamp": 200}, retain=True)
    assert host.latest(DBIRTH, decode=peer)["metrics"]["Forecast/P50"]["value"]
    # operational-behavior-edge-node-termination-host-offline-timestamp
    host.send(STATE, {"online": False, "timestamp": 100})
    host.send(WEATHER, fresh(1))
    host.latest(DDATA, decode=peer)
    assert not host.all(NDEATH)
    # operational-behavior-edge-node-termination-host-offline and -reconnect
    host.send(STATE, {"online": False, "timestamp": 200}, retain=True)
    assert bd_seq(host.latest(NDEATH, decode=peer)) == 0
    host.send(STATE, {"online": True, "timestamp": 300}, retain=True)
    host.latest(NBIRTH, lambda birth: bd_seq(birth) == 1, peer)


@pytest.mark.parametrize("limit", ["max_packet_size", "message_size_limit"])
def test_only_the_array_above_the_packet_limit_is_given_up(rig, peer, limit):
    # payloads-sequence-num-always-included; a null keeps its place: topics-dbirth-metric-reqs
    host = start(rig, settings=f"allow_anonymous true\n{limit} 15000")
    host.latest(DBIRTH, decode=peer)
    for seed in (1, 2, 3):
        host.send(WEATHER, fresh(seed))
        counted(host, "accepted", seed)
    now_kw = host.latest("pv/roof/summary")["p90_kw"]

    def known():
        heard = (h for h in host.heard if h.topic in (DBIRTH, DDATA))
        return {name: m["value"] for h in heard for name, m in peer(h.payload)["metrics"].items()}

    until(lambda: known()["Forecast/P90"] == pytest.approx(now_kw, rel=1e-6))
    assert known()["Forecast/Quantiles"] is None and known()["Power/Now/P50"] is not None
    assert rig.log.read_text().count(f"ERROR the arrays of {DDATA}: too large") == 1


def test_zero_is_written_out(peer):
    # topics-dbirth-metrics: a value that protobuf would leave out must still be there
    metrics = peer(encode(1, [Metric("a", Kind.DOUBLE, 0.0), Metric("b", Kind.INT32, 0)], 0, True))[
        "metrics"
    ]
    assert (metrics["a"]["fields"][-1], metrics["b"]["fields"][-1]) == ("double_value", "int_value")


@pytest.mark.parametrize("stop", ["terminate", "kill"])
def test_bd_seq_goes_on_after_a_restart(rig, peer, stop):
    # message-flow-edge-node-birth-publish-will-message-payload-bdSeq, topics-nbirth-bdseq-matching
    host = start(rig)
    host.latest(DBIRTH, decode=peer)
    getattr(rig.process, stop)()
    rig.process.wait()
    rig.spawn()
    until(lambda: len(host.all(NBIRTH)) == 2)
    assert [bd_seq(peer(birth.payload)) for birth in host.all(NBIRTH)] == [0, 1]


def test_a_host_that_leaves_and_returns_at_once_gets_a_death_and_births(rig, peer):
    # operational-behavior-edge-node-termination-host-offline and -reconnect,
    # message-flow-edge-node-birth-publish-phid-offline
    host = start(rig, 'primary_host = "scada"')
    host.send(STATE, {"online": True, "timestamp": 1}, retain=True)
    host.latest(DBIRTH, decode=peer)
    rig.process.send_signal(signal.SIGSTOP)
    host.send(STATE, {"online": False, "timestamp": 1}, retain=True)
    host.send(STATE, {"online": True, "timestamp": 2}, retain=True)
    rig.process.send_signal(signal.SIGCONT)
    until(lambda: len(host.all(DBIRTH)) == 2)
    kinds = [h.topic.split("/")[2] for h in host.heard if h.topic.startswith("spBv1.0/solar")]
    assert [kind for kind, _ in groupby(kinds)] == [
        "NBIRTH",
        "DBIRTH",
        "NDEATH",
        "NBIRTH",
        "DBIRTH",
    ]


def test_a_session_on_311(rig, peer):
    rig.configure(broker='protocol = "3.1.1"', rest="[sparkplug]")
    host = rig.start("spBv1.0/#", settings="allow_anonymous true\nlog_type all")
    birth = host.latest(DBIRTH, decode=peer)
    # payloads-name-requirement, payloads-name-birth-data-requirement, payloads-metric-datatype-req
    assert all(
        m["fields"][:3] == ["name", "timestamp", "datatype"] for m in birth["metrics"].values()
    )
    rig.process.terminate()
    rig.process.wait()
    events = [
        "nnqf-sparkplug-solar-edge1 (p2, c1,",  # principles-persistence-clean-session-311
        # message-flow-edge-node-birth-publish-will-message-qos, -will-retained and -topic
        f"(r0, q1).\n{NDEATH}",
        f"{NCMD} (QoS 1)",  # message-flow-edge-node-ncmd-subscribe
        f"'{NBIRTH}'",  # principles-birth-certificates-order
        f"'{DBIRTH}'",  # message-flow-device-birth-publish-nbirth-wait
        f"'{NDEATH}'",  # payloads-ndeath-will-message-publisher-disconnect-mqtt311
        "Received DISCONNECT from nnqf-sparkplug",
    ]
    until(lambda: events[-1] in rig.broker.log.read_text())
    log = re.sub(r"(?m)^\d+: \s*", "", rig.broker.log.read_text())
    places = [log.index(event) for event in events]
    assert places == sorted(places)
