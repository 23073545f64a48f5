"""One failure stays one failure."""

import asyncio
import json
import socket

import psutil
import pytest
from asyncua import Client as OpcUaClient

from edge_runtime.consumers import evcc, home_assistant, json_topics, optimisers, tags
from edge_runtime.consumers.web.server import _health
from edge_runtime.service import refresher
from edge_runtime.sites import roster
from edge_runtime.sites.site import Site
from tests.support.base import run, until
from tests.support.listeners import start
from tests.support.rig import ONLINE, WEATHER, counted, in_state
from tests.support.weather import edited_model, fresh

OUTPUTS = "[home_assistant]\n[evcc]\n[eos]\n"
PARTS = {
    "[evcc]": (evcc, "messages"),
    "[home_assistant]": (home_assistant, "messages"),
    "[eos]": (optimisers, "messages"),
    "the tags": (tags, "messages"),
    "the summary": (json_topics, "messages"),
    "the forecast's message": (json_topics, "forecast_message"),
    "the score": (refresher, "site_score"),
    "its status": (refresher, "site_status"),
    "keeping its history": (Site, "keep_up"),
    "taking in a meter message": (Site, "take_reading"),
}


@pytest.mark.parametrize("part", PARTS)
def test_a_part_that_raises_is_named_and_stops_no_other(live, monkeypatch, part):
    owner, name = PARTS[part]
    sound, is_broken = getattr(owner, name), [False]
    monkeypatch.setattr(owner, name, lambda *a, **k: 1 / 0 if is_broken[0] else sound(*a, **k))
    life = live()
    life.rewire("stamped", rest=OUTPUTS)
    is_broken[0] = True
    life.broker.newest.clear()
    life.run(10)
    status, health = life.status(), _health(life.service._board)
    assert status["state"] != "ok" and f"{part} failed (ZeroDivisionError" in status["warnings"][0]
    assert health.status == 503 and part in json.loads(health.body)["problems"][0]
    others = {"forecast", "summary", "evcc", "eos", "home_assistant", "now/p50"}
    assert sum(f"pv/roof/{level}" not in life.broker.newest for level in others) <= 1
    is_broken[0] = False
    life.run(3)
    assert (life.status()["state"], _health(life.service._board).status) == ("ok", 200)


def test_a_site_that_cannot_start_stops_no_other(live, monkeypatch):
    life = live()
    (life.folder / "barn.onnx").write_bytes(edited_model(site="barn"))
    monkeypatch.setattr(roster, "Site", lambda *a: 1 / 0 if a[2].card.site == "barn" else Site(*a))
    life.rewire("stamped", rest='[[sites]]\nmodel = "barn.onnx"')
    assert life.status()["state"] == "ok"
    assert "barn.onnx: its site failed" in _health(life.service._board).body.decode()


@pytest.mark.parametrize(
    "settings",
    [
        "message_size_limit 20000\nmax_queued_messages 0",
        "message_size_limit 20000\nmax_queued_messages 1\nmax_inflight_messages 1",
        "message_size_limit 20000\nmax_queued_messages 0\nmax_inflight_messages 0",
        "message_size_limit 20000\nmax_queued_bytes 30000\nmax_inflight_bytes 30000",
        "max_packet_size 20000\nmax_queued_messages 0\nupgrade_outgoing_qos true",
        "max_packet_size 20000\nretain_available false\npersistent_client_expiration 1d",
    ],
    ids=lambda text: text.replace("\n", ", "),
)
def test_no_limit_of_mosquitto_causes_a_loop(rig, settings):
    scada = rig.start(settings=f"allow_anonymous true\n{settings}")
    for seed in (1, 2, 3):
        scada.send(WEATHER, fresh(seed, steps=120))
        counted(scada, "accepted", seed)
        assert "too large" in in_state(scada, "degraded")["warnings"][0]
    scada.send(WEATHER, fresh(steps=24))
    in_state(scada, "ok")
    assert rig.log.read_text().count("connected with") <= 3  # a reset may swallow the first refusal
    assert scada.all(ONLINE)[-1].payload == b"online"


def test_a_denial_with_a_hang_up_causes_no_loop(rig):
    (rig.folder / "acl").write_text("topic readwrite #\ntopic deny pv/roof/summary\n")
    settings = f"allow_anonymous true\nacl_file {rig.folder}/acl\nmax_queued_messages 0"
    scada = rig.start(settings=settings)
    for seed in (1, 2, 3):
        scada.send(WEATHER, fresh(seed))
        counted(scada, "accepted", seed)
        assert "ACL" in in_state(scada, "degraded")["warnings"][0]
    assert rig.log.read_text().count("connected with") <= 3  # a reset may swallow the first refusal


def answer(port, request):
    with socket.create_connection(("127.0.0.1", port), 20) as client:
        client.sendall(request)
        return client.recv(100)


@pytest.mark.parametrize(
    ("table", "question"),
    [("web", b"GET /health HTTP/1.1\r\n\r\n"), ("modbus", b"\0\1\0\0\0\6\1\3\0\0\0\1")],
)
def test_frozen_clients_make_way(rig, table, question):
    _, port = start(rig, table)
    for _ in range(40):
        rig.enter_context(socket.create_connection(("127.0.0.1", port), 20)).sendall(question[:5])
    assert answer(port, question)


def test_frozen_opc_ua_clients_give_up_their_places(rig):
    """Half of them have sessions that end, and half have sessions that would last an hour."""
    _, port = start(rig, "opcua")
    frozen = asyncio.new_event_loop()  # nothing of theirs runs once it stands still

    async def log_in(session_ms):
        client = OpcUaClient(f"opc.tcp://127.0.0.1:{port}", timeout=30)
        client.session_timeout = session_ms
        await client.connect()
        return client

    async def log_in_all():
        return [await log_in(ms) for ms in [3_600_000] * 16 + [5000] * 16]

    def connections():
        found = psutil.Process(rig.process.pid).net_connections()
        return sum(c.laddr.port == port and c.status == "ESTABLISHED" for c in found)

    clients = frozen.run_until_complete(log_in_all())
    until(lambda: connections() == 16, timeout=60)

    async def newcomers():
        fresh_clients = [await log_in(60_000) for _ in range(17)]
        for client in fresh_clients:
            await client.disconnect()

    asyncio.run(newcomers())
    assert len(clients) == 32 and connections() <= 16
    for task in asyncio.all_tasks(frozen):
        task.cancel()
    frozen.run_until_complete(asyncio.sleep(0.1))
    frozen.close()


@pytest.mark.parametrize("is_limited", [True, False])
def test_allowed_hosts(rig, is_limited):
    _, port = start(rig, "web", 'allowed_hosts = ["localhost", "Edge1.lan"]' if is_limited else "")

    def is_refused(host):
        return b" 421 " in answer(port, b"GET /api/roof/status HTTP/1.1\r\nHost: %b\r\n\r\n" % host)

    own = (b"localhost", b"edge1.LAN.:8080", b"127.0.0.1:1", b"[::1]:80")
    foreign = (b"evil.example", b"localhost.evil.example", b"127.0.0.1.evil.example", b"", b"[")
    assert not any(map(is_refused, own))
    assert {is_refused(host) for host in foreign} == {is_limited}


@pytest.mark.parametrize("name", ["http://edge1.lan", "edge1.lan:8080", "*.lan"])
def test_a_host_that_could_never_match_is_refused(rig, name):
    rig.configure(rest=f'[web]\nallowed_hosts = ["{name}"]')
    assert "allowed_hosts" in run("edge-runtime", "check", rig.config, status=2).stderr
