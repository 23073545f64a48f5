"""One site on its device, asked through the broker. Any request may be sent again."""

import contextlib
import hashlib
import os
import time
from collections.abc import Iterator
from typing import Any

import msgspec
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from edge_runtime.core.escaping import printable
from edge_runtime.errors import InputError
from edge_runtime.mqtt.link import Link
from edge_runtime.mqtt.message import Message
from edge_runtime.mqtt.waiter import Waiter
from edge_runtime.settings.device_file import Device
from edge_runtime.settings.topics import update_topic
from edge_runtime.updates import protocol
from edge_runtime.updates.protocol import Action, Reply, Request, Standing

_ASK_AGAIN_S = 2.0  # well above a round trip over a mobile link
_POLL_S = 0.1
_ATTEMPTS = 4  # each after a new hello
_PIECE_BYTES = (16_000, 4000, 1000, 250)  # tried in turn, until one passes the broker
_PADDING_BYTES = 150  # makes a hello as large as a piece with its further fields
_ENVELOPE_BYTES = 300  # a request's signature, site, nonce and number, with room to spare
_LONGEST_TEXT = 300  # characters of a reply, which is not signed, that reach the terminal


class Offline(Exception):
    """The broker or the device does not answer."""


class _StartOver(Exception):
    """The device has restarted, or lost a piece."""


def signed(key: Ed25519PrivateKey, request: Request) -> bytes:
    body = msgspec.msgpack.encode(request)
    return key.sign(protocol.SIGNED_PREFIX + body) + body


class Remote:
    def __init__(
        self, device: Device, site: str, key: Ed25519PrivateKey, patience_s: float
    ) -> None:
        self.model_id = ""
        """Of the model in service, as of the last reply."""
        self.calibrates = True
        self.standing: Standing | None = None
        """None for a device of 0.1.0."""
        self.piece_bytes = _PIECE_BYTES[-1]
        self._site = site
        self._key = key
        self._patience_s = patience_s
        self._requests = update_topic(device, site, "request")
        self._replies = update_topic(device, site, "reply")
        self._nonce = b""
        self._number = 0
        self._awaited: set[bytes] = set()
        """The tags of each sending of the present request."""
        self._reply: Reply | None = None
        self._waiter = Waiter(takes_signals=False)
        named = device.broker.client_id
        name = f"{named}-retrain" if named else f"nnqf-retrain-{os.urandom(4).hex()}"
        self._link = Link(device.broker, name, self, self._waiter.wake)

    def will(self) -> None:
        return None

    def connected(self) -> None:
        self._link.subscribe([self._replies])

    def received(self, topic: str, payload: bytes, retained: bool) -> None:
        with contextlib.suppress(ValueError, RecursionError):
            reply = msgspec.msgpack.decode(payload, type=Reply)
            if reply.to in self._awaited and self._reply is None:
                self._reply = reply

    def __enter__(self) -> "Remote":
        try:
            self._hello()
            self.piece_bytes = next(filter(self._passes, _PIECE_BYTES), _PIECE_BYTES[-1])
        except BaseException:
            self._link.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._link.close()

    def ask(self, action: Action, **fields: Any) -> Reply:
        for _ in range(_ATTEMPTS):
            with contextlib.suppress(_StartOver):
                return self._exchange(action, self._patience_s, **fields)
            self._hello()
        raise Offline("the device keeps restarting, or another retrain is at work; try again")

    def read(self, name: str, offset: int, end: int) -> Iterator[bytes]:
        while offset < end and (
            data := self.ask("read", name=name, offset=offset, size=self.piece_bytes).data
        ):
            yield data
            offset += len(data)

    def push(self, file: bytes, new_id: str, replaced_id: str, **remarks: Any) -> None:
        """Returns once the device serves it. `remarks` are further fields of the switch."""
        for _ in range(_ATTEMPTS):
            if self.model_id == new_id and not (self.standing and self.standing.has_broken_model):
                return
            try:
                for at in range(0, len(file), self.piece_bytes):
                    piece = file[at : at + self.piece_bytes]
                    self._exchange("piece", self._patience_s, offset=at, size=len(file), data=piece)
                digest = hashlib.sha256(file).digest()
                self._once("switch", name=replaced_id, data=digest, **remarks)
                if self.model_id == new_id:
                    return
            except _StartOver:
                self._hello()
        if self.model_id != new_id:
            raise Offline(f"the device did not confirm the model {new_id}; run the command again")

    def roll_back(self) -> None:
        old_id = self.model_id
        for _ in range(_ATTEMPTS):
            try:
                self._once("rollback", name=old_id)
                return
            except _StartOver:
                self._hello()
            if self.model_id != old_id:
                return
        raise Offline("the device did not confirm the rollback; run the command again")

    def _once(self, action: Action, **fields: Any) -> None:
        """Sent again, it would be refused for having worked, so a lost answer leads to a hello."""
        patience_s = self._patience_s / 3  # leaves the hello time to find out
        try:
            self._exchange(action, patience_s, again_s=self._patience_s, **fields)
        except Offline:
            raise _StartOver from None

    def _hello(self) -> None:
        reply = self._exchange("hello", self._patience_s)
        self._nonce = reply.nonce
        self._number = reply.number
        self.calibrates = reply.calibrates
        self.standing = reply.standing

    def _passes(self, size: int) -> bool:
        """A limit may be unannounced, so a hello of that size tries it."""
        padded = size + _PADDING_BYTES
        if self._link.limits.objection(self._requests, padded + _ENVELOPE_BYTES, False):
            return False
        try:
            self._exchange("hello", _ASK_AGAIN_S, data=bytes(padded))
        except Offline:
            self._link.refused.pop(self._requests, None)
            self._hello()
            return False
        return True

    def _exchange(
        self, action: Action, patience_s: float, again_s: float = _ASK_AGAIN_S, **fields: Any
    ) -> Reply:
        reply = self._ask_until_answered(action, patience_s, again_s, fields)
        self.model_id = _printable(reply.model)
        if reply.start_over:
            raise _StartOver
        if reply.refusal:
            raise InputError(f"the device refused the request: {_printable(reply.refusal)}")
        return reply

    def _ask_until_answered(
        self, action: Action, patience_s: float, again_s: float, fields: dict[str, Any]
    ) -> Reply:
        link = self._link
        send_at = time.monotonic()
        deadline = send_at + patience_s
        self._awaited.clear()
        self._reply = None
        while self._reply is None:
            now = time.monotonic()
            login_failed = link.failure and link.failure.step == "login"
            if link.refused or login_failed or now > deadline:
                raise Offline(self._silence(patience_s))
            if link.is_up and now >= send_at:
                self._send(action, fields)
                send_at = now + again_s
            self._waiter.wait([link], _POLL_S)
            link.read()
            link.maintain()
        return self._reply

    def _send(self, action: Action, fields: dict[str, Any]) -> None:
        # By the clock too, so that of two runs the later one is the newer.
        self._number = max(self._number + 1, time.time_ns())
        request = Request(protocol.FORMAT, self._site, action, self._nonce, self._number, **fields)
        payload = signed(self._key, request)
        self._awaited.add(protocol.tag_of(payload))
        self._link.publish(Message(self._requests, payload, retain=False))

    def _silence(self, patience_s: float) -> str:
        refusals = (f"{topic}: {cause.text}" for topic, cause in self._link.refused.items())
        return (
            self._link.problem
            or next(refusals, None)
            or (
                f"no answer on {self._replies} in {patience_s:g} s; check that the device is "
                "online, has [updates] and knows the site by this name, and the ACL"
            )
        )


def _printable(text: str) -> str:
    return printable(text[:_LONGEST_TEXT])
