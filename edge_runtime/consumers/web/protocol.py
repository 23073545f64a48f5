"""HTTP: the standard library parses a request's head, and one answer ends the connection."""

import asyncio
import io
from collections.abc import Callable
from email.message import Message
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import NamedTuple

_END_OF_HEAD = b"\r\n\r\n"
_HEADERS = {
    "Cache-Control": "no-store",
    "Connection": "close",
    "Allow": "GET, HEAD",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:",
}


class Request(NamedTuple):
    target: str
    headers: Message


class Answer(NamedTuple):
    status: HTTPStatus
    body: bytes
    content_type: str = "text/plain; charset=utf-8"


_NOT_HTTP = Answer(HTTPStatus.BAD_REQUEST, b"This is not an HTTP request.\n")
_READ_ONLY = Answer(HTTPStatus.METHOD_NOT_ALLOWED, b"Read-only.\n")
_TOO_LARGE = Answer(
    HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE, b"The request is above the limit of 8 kB.\n"
)
_TOO_MANY_HEADERS = _TOO_LARGE._replace(body=b"The request is above the limit of 99 headers.\n")


class _Head(BaseHTTPRequestHandler):
    """http.server's parser without its socket, whose thread a slow client could hold."""

    def __init__(self, head: bytes) -> None:
        self.rfile = io.BytesIO(head)
        self.raw_requestline = self.rfile.readline()
        self.refusal = _NOT_HTTP
        self.is_sound = self.parse_request() and self.request_version.startswith("HTTP/1.")

    def send_error(self, code: int, message: str | None = None, explain: str | None = None) -> None:
        if code == HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE:
            self.refusal = _TOO_MANY_HEADERS


async def respond(reader: asyncio.StreamReader, route: Callable[[Request], Answer]) -> bytes:
    """The response to one request. The reader's limit bounds the head, and no body is read."""
    try:
        head = _Head(await reader.readuntil(_END_OF_HEAD))
    except asyncio.LimitOverrunError:
        return _encode(_TOO_LARGE)
    if not head.is_sound:
        return _encode(head.refusal)
    if head.command not in ("GET", "HEAD"):
        return _encode(_READ_ONLY)
    return _encode(route(Request(head.path, head.headers)), with_body=head.command == "GET")


def _encode(answer: Answer, with_body: bool = True) -> bytes:
    headers = {**_HEADERS, "Content-Type": answer.content_type, "Content-Length": len(answer.body)}
    lines = [f"HTTP/1.1 {answer.status.value} {answer.status.phrase}"]
    lines += [f"{name}: {value}" for name, value in headers.items()]
    head = "\r\n".join(lines).encode() + _END_OF_HEAD
    return head + answer.body if with_body else head
