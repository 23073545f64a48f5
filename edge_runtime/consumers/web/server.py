"""The routes. Each connection carries one GET or HEAD."""

import asyncio
import ipaddress
import time
from collections.abc import Callable
from http import HTTPStatus
from urllib.parse import parse_qs, unquote, urlsplit

import msgspec

from edge_runtime.consumers.web.page import page
from edge_runtime.consumers.web.prometheus import exposition
from edge_runtime.consumers.web.protocol import Answer, Request, respond
from edge_runtime.core.presenting.view import Board
from edge_runtime.settings.listeners import Web
from edge_runtime.system.isolation import note_failure
from edge_runtime.system.listening import serve_streams

_DOCUMENTS = ("forecast", "summary", "energy", "status", "score", "evcc", "emhass", "eos")
_PATIENCE_S = 10.0  # for a client to send its request and take the answer
_STALLED_S = 30.0  # the loop turns every few seconds, even with nothing to do
_JSON = "application/json"
_HTML = "text/html; charset=utf-8"
_PROMETHEUS = "text/plain; version=0.0.4; charset=utf-8"
_NOT_FOUND = Answer(
    HTTPStatus.NOT_FOUND, b"Nothing is here. Try /, /api/SITE/forecast, /health or /metrics.\n"
)
_FOREIGN_HOST = Answer(
    HTTPStatus.MISDIRECTED_REQUEST, b"This name is not in [web] allowed_hosts of the device file.\n"
)
_FAILED = Answer(HTTPStatus.INTERNAL_SERVER_ERROR, b"This failed. /health says why.\n")


def start(settings: Web, board: Board, newest: Callable[[str], bytes | None]) -> None:
    """`newest` gives what was last published on a topic."""

    def answer(request: Request) -> Answer:
        hosts = request.headers.get_all("Host", [])
        if not all(is_allowed(str(host), settings.allowed_hosts) for host in hosts):
            return _FOREIGN_HOST
        part = "[web]'s metrics" if request.target.startswith("/metrics") else "[web]'s page"
        try:
            found = _route(request, board, newest)
        except Exception as error:
            note_failure(board.failures, None, part, error)
            return _FAILED
        if found.content_type in (_HTML, _PROMETHEUS):
            board.failures.pop((None, part), None)
        return found

    async def exchange(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> bool:
        writer.write(await respond(reader, answer))
        return False

    serve_streams("web", settings.host, settings.port, exchange, _PATIENCE_S)


def is_allowed(host: str, allowed_hosts: tuple[str, ...] | None) -> bool:
    """Another web site can rebind its own name to this device, but never an address."""
    if allowed_hosts is None:
        return True
    try:
        name = (urlsplit(f"//{host.strip()}").hostname or "").removesuffix(".")
        if name not in (allowed.lower().removesuffix(".") for allowed in allowed_hosts):
            ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


def _route(request: Request, board: Board, newest: Callable[[str], bytes | None]) -> Answer:
    path, _, query = request.target.partition("?")
    views = board.in_order()
    match [unquote(part) for part in path.split("/")[1:]]:
        case [""]:
            wanted = parse_qs(query).get("site", [""])[0]
            view = board.views.get(wanted) if wanted else next(iter(views), None)
            if view:
                return Answer(HTTPStatus.OK, page(view, views, board.problems).encode(), _HTML)
        case ["health"]:
            return _health(board)
        case ["metrics"]:
            return Answer(HTTPStatus.OK, exposition(views).encode(), _PROMETHEUS)
        case ["api", site, document] if site in board.views and document in _DOCUMENTS:
            if payload := newest(f"{board.views[site].topic}/{document}"):
                return Answer(HTTPStatus.OK, payload, _JSON)
    return _NOT_FOUND


def _health(board: Board) -> Answer:
    views = board.in_order()
    problems = [*board.problems, *board.failures.copy().values()]
    if time.monotonic() - board.beat_s > _STALLED_S:
        problems.append("the service's loop has stalled")
    is_well = bool(views) and not problems and all(view.live for view in views)
    states = {view.site: view.status and view.status.state for view in views}
    body = msgspec.json.encode({"healthy": is_well, "problems": problems, "sites": states})
    return Answer(HTTPStatus.OK if is_well else HTTPStatus.SERVICE_UNAVAILABLE, body, _JSON)
