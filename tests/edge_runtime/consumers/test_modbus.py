"""Through mbpoll, and raw frames for what it will not send."""

import socket
import struct
import threading

import numpy as np
import pytest

from edge_runtime.consumers.modbus.registers import register_table
from edge_runtime.core.times import HOUR
from tests.support.base import REPOSITORY, until
from tests.support.listeners import feed, grow_stale, start
from tests.support.rig import ENERGY, FORECAST, counted
from tests.support.weather import JUNE, edited_model


def ask(connection, request, unit=1):
    connection.sendall(struct.pack(">3HB", 7, 0, len(request) + 1, unit) + request)
    return connection.recv(300)[7:]


def test_absent_then_good_then_stale(rig, mbpoll):
    (rig.folder / "barn.onnx").write_bytes(edited_model(site="barn"))
    more = '[[sites]]\nmodel = "lost.onnx"\n[[sites]]\nmodel = "barn.onnx"'
    scada, port = start(rig, "modbus", more=more)
    version, beat, quality, change, *age = mbpoll(port, 0, 6)
    assert (version, quality, age) == (1, 0, [65535, 65535])
    assert np.isnan(mbpoll(port, 20, 12, "4:float") + mbpoll(port, 200, 60, "4:float")).all()

    feed(scada)
    power_kw = np.array(scada.latest(FORECAST)["power_kw"])
    assert mbpoll(port, 2) == [192] and mbpoll(port, 3) != [change]
    assert mbpoll(port, 6, 1, "4:int") == [JUNE + 10 * HOUR] and mbpoll(port, 8, 2) == [60, 62]
    assert mbpoll(port, 4, 1, "4:int")[0] == pytest.approx(10.5 * HOUR, abs=300)
    for table in ("3:float", "4:float"):
        np.testing.assert_allclose(mbpoll(port, 20, 3, table), power_kw[10, [9, 49, 89]], rtol=1e-5)
        np.testing.assert_allclose(mbpoll(port, 1000, 60, table), power_kw[10:70, 49], rtol=1e-5)
    assert np.isnan(mbpoll(port, 1800 + 2 * 62, 1, "4:float"))
    tomorrow = scada.latest(ENERGY)["days"][1]["energy_kwh"][49]
    assert mbpoll(port, 40, 1, "4:float")[0] == pytest.approx(tomorrow, rel=1e-5)
    assert mbpoll(port, 2, unit=3) == [0] and "failed to respond" in mbpoll(port, 2, unit=2)
    with socket.create_connection(("127.0.0.1", port)) as connection:
        assert {ask(connection, b"\3\0\2\0\1", unit) for unit in (1, 255, 0)} == {b"\3\2\0\xc0"}
    assert "Illegal function" in mbpoll(port, 2, write=["5"])
    assert "Illegal data address" in mbpoll(port, 2599, 2)

    change = mbpoll(port, 3)
    until(lambda: mbpoll(port, 1) != [beat])
    assert mbpoll(port, 3) == change
    grow_stale(rig, scada)
    assert mbpoll(port, 2) == [500] and mbpoll(port, 22, 1, "4:float")[0] > 0


def test_a_read_is_of_one_forecast_and_the_counter_tells_them_apart(rig):
    scada, port = start(rig, "modbus")
    seen, done = {}, threading.Event()

    def poll():
        with socket.create_connection(("127.0.0.1", port)) as connection:
            while not done.is_set():
                data = ask(connection, b"\x03\x00\x00\x00\x7d")[2:]
                seen.setdefault(data[6:8], set()).add(data[12:])

    (poller := threading.Thread(target=poll)).start()
    for seed in range(20):
        feed(scada, seed)
        counted(scada, "accepted", seed + 1)
    done.set()
    poller.join()
    assert len(seen) > 5 and {len(contents) for contents in seen.values()} == {1}


def test_other_requests_get_their_exception(rig):
    port = start(rig, "modbus")[1]
    with socket.create_connection(("127.0.0.1", port)) as connection:
        for function in (1, 5, 6, 8, 15, 16, 22, 23, 43):
            assert ask(connection, bytes([function, 0, 0, 0, 1])) == bytes([function | 0x80, 1])
        for request in (b"\x03", b"\x03\x00\x00\x00\x00", b"\x03\x00\x00\x00\x7e"):
            assert ask(connection, request) == b"\x83\x03"
        assert ask(connection, bytes(255)) == b""


def test_the_manuals_table_is_the_generated_one():
    assert register_table() in (REPOSITORY / "docs/scada.md").read_text()
