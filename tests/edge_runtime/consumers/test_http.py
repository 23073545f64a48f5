"""The page's server at its limits, on a port of its own and without a broker."""

import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

from edge_runtime.consumers.web import server
from edge_runtime.core.presenting.view import Board
from edge_runtime.settings.listeners import Web

GET = b"GET /metrics HTTP/1.1\r\n"


def started():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    server.start(Web(port=port), Board(), lambda topic: None)
    return port


@pytest.fixture(scope="module")
def port():
    return started()


def connect(port):
    return socket.create_connection(("127.0.0.1", port), 5)


def ask(port, request):
    with connect(port) as client, client.makefile("rb") as answer:
        client.sendall(request)
        return answer.read()


def is_hung_up(client):
    try:
        return client.recv(1) == b""
    except ConnectionResetError:
        return True


CASES = {
    "no Host": (GET, 200),
    "HTTP 1.0": (b"GET /metrics HTTP/1.0\r\n", 200),
    "a query": (b"GET /metrics?a=b HTTP/1.1\r\n", 200),
    "Expect": (GET + b"Expect: 100-continue\r\n", 200),
    "just under 8 kB": (GET + b"Cookie: " + b"x" * 8100 + b"\r\n", 200),
    "just over 8 kB": (GET + b"Cookie: " + b"x" * 8200 + b"\r\n", 431),
    "a long target": (b"GET /" + b"x" * 8200 + b" HTTP/1.1\r\n", 431),
    "99 headers": (GET + b"A: b\r\n" * 99, 200),
    "101 headers": (GET + b"A: b\r\n" * 101, 431),
    "a body that never comes": (b"POST / HTTP/1.1\r\nContent-Length: 999999999\r\n", 405),
    "an unknown path": (b"GET /\xff HTTP/1.1\r\n", 404),
    "nothing": (b"\r\n", 400),
    "no version": (b"GET /metrics\r\n", 400),
    "no HTTP": (b"GET /metrics SIP/2.0\r\n", 400),
    "HTTP 2": (b"PRI * HTTP/2.0\r\n", 400),
    "a space in the target": (b"GET /a b HTTP/1.1\r\n", 400),
    "binary": (bytes(range(256)) + b"\r\n", 400),
}


@pytest.mark.parametrize("case", CASES)
def test_each_request_gets_one_whole_answer(port, case):
    request, status = CASES[case]
    head, _, body = ask(port, request + b"\r\n").partition(b"\r\n\r\n")
    assert head.startswith(b"HTTP/1.1 %d " % status)
    assert head.endswith(b"Content-Length: %d" % len(body))


def test_head_gives_the_headers_of_get_alone(port):
    head, end, body = ask(port, b"GET /health HTTP/1.1\r\n\r\n").partition(b"\r\n\r\n")
    assert body and ask(port, b"HEAD /health HTTP/1.1\r\n\r\n") == head + end


def test_a_client_that_trickles_is_dropped_in_time(monkeypatch):
    monkeypatch.setattr(server, "_PATIENCE_S", 0.2)
    with connect(started()) as client, pytest.raises(ConnectionError):
        for _ in range(250):
            client.sendall(b"x")
            time.sleep(0.02)


def test_the_33rd_client_takes_the_place_of_the_longest_silent():
    port = started()
    with ExitStack() as stack:
        oldest, second, *_ = [stack.enter_context(connect(port)) for _ in range(32)]
        assert ask(port, GET + b"\r\n").startswith(b"HTTP/1.1 200")
        assert is_hung_up(oldest)
        second.sendall(GET + b"\r\n")
        assert second.recv(12) == b"HTTP/1.1 200"


def test_the_parser_is_imported_only_for_the_page():
    script = (
        "import sys, edge_runtime.cli, edge_runtime.service.loop\n"
        "print('http.server' in sys.modules)\n"
        "import edge_runtime.consumers.web.server\n"
        "print('http.server' in sys.modules)"
    )
    said = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert said.split() == ["False", "True"]
