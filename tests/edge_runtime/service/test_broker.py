import signal
import socket
import sys
import threading

import paho.mqtt.client as paho
import psutil
import pytest

from tests.support.base import until
from tests.support.rig import FORECAST, ONLINE, STATUS, WEATHER, counted, in_state
from tests.support.weather import encoded, fresh
from trainer.demo.broker import embedded_broker


def test_a_late_and_a_restarted_broker_get_the_current_state_once(rig):
    rig.spawn()
    rig.logged("cannot be reached")
    assert "cannot be reached" in rig.status(1)
    rig.broker.start()
    scada = rig.client()
    in_state(scada, "waiting")
    for seed in range(3):
        scada.send(WEATHER, fresh(seed))
    counted(scada, "accepted", 3)
    newest = scada.latest(FORECAST)
    rig.broker.kill()
    rig.broker.start()
    scada = rig.client()
    assert scada.latest(FORECAST) == newest
    scada.send(WEATHER, fresh(4))
    counted(scada, "accepted", 4)
    assert len(scada.all(FORECAST)) == 2
    assert scada.latest(ONLINE, decode=bytes) == b"online"


def test_a_silent_broker_is_noticed_and_rejoined(rig):
    rig.configure(broker="keepalive_s = 2")
    rig.start()
    rig.broker.process.send_signal(signal.SIGSTOP)
    rig.logged("connection was lost")
    rig.broker.process.send_signal(signal.SIGCONT)
    scada = rig.client()
    scada.send(WEATHER, fresh(), retain=True)
    in_state(scada, "ok")
    assert rig.client().latest(ONLINE, b"online".__eq__, bytes)


def test_falls_back_to_311_on_a_broker_that_has_no_5(rig):
    with embedded_broker(rig.broker.port):
        scada = rig.client(protocol=paho.MQTTv311)
        scada.send(WEATHER, fresh(), retain=True)
        rig.spawn()
        assert len(scada.latest(FORECAST)["power_kw"]) == 48
        assert rig.logged("MQTT 3.1.1")
        rig.close()


@pytest.mark.parametrize("answer", [b"", b"\x20\x02\x00\x01"], ids=["hangs up", "refuses"])
def test_an_old_broker_is_asked_again_in_311(rig, answer):
    levels = []

    def old_broker(server):
        for _ in range(2):
            with server.accept()[0] as peer:
                levels.append(peer.recv(1000).partition(b"MQTT")[2][0])
                peer.sendall(answer)

    with socket.create_server(("127.0.0.1", rig.broker.port)) as server:
        threading.Thread(target=old_broker, args=[server], daemon=True).start()
        rig.spawn()
        until(lambda: len(levels) == 2)
    assert levels == [5, 4]


@pytest.mark.parametrize("setting", ["", 'protocol = "3.1.1"\nmax_packet_bytes = 20000'])
def test_a_forecast_above_the_packet_limit_blocks_nothing(rig, setting):
    rig.configure(broker=setting)
    scada = rig.start(settings="allow_anonymous true\nmax_packet_size 20000")
    scada.send(WEATHER, fresh(steps=120))
    assert "packet limit of 20000" in in_state(scada, "degraded")["warnings"][0]
    scada.send(WEATHER, fresh(steps=24))
    in_state(scada, "ok")
    assert len(scada.latest(FORECAST)["power_kw"]) == 24
    assert rig.log.read_text().count("connected with") == 1


@pytest.mark.parametrize("limit", ["retain_available false", "max_qos 0"])
def test_a_broker_without_retain_or_qos_still_gets_forecasts(rig, limit):
    rig.broker.start(f"allow_anonymous true\n{limit}")
    scada = rig.client()
    rig.spawn()
    scada.latest(STATUS)
    scada.paho.publish(WEATHER, encoded(fresh()))
    assert scada.latest(FORECAST)["site"] == "roof"


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limit on address space")
@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_a_huge_message_is_refused_under_a_memory_cap(rig, protocol):
    rig.configure(broker=f'protocol = "{protocol}"')
    scada = rig.start()
    scada.send(WEATHER, fresh())
    in_state(scada, "ok")
    process = psutil.Process(rig.process.pid)
    cap = process.memory_info().vms + 30_000_000
    process.rlimit(psutil.RLIMIT_AS, (cap, cap))
    scada.send(WEATHER, b"0" * 150_000_000)
    assert "larger than the limit" in counted(scada, "rejected", 1)["last_error"]
    scada.send(WEATHER, fresh(1))
    counted(scada, "accepted", 2)
