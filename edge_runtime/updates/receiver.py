"""One site's answers to signed requests."""

import contextlib
import hashlib
import logging
import os
import time
import zlib
from itertools import chain
from pathlib import Path

import msgspec
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from edge_runtime.core.times import DAY
from edge_runtime.engines import checksum
from edge_runtime.errors import InputError
from edge_runtime.model import MOST_BYTES, model_from_bytes
from edge_runtime.settings.device_file import Device
from edge_runtime.sites.site import Site
from edge_runtime.sites.status import other_source
from edge_runtime.sites.yield_notice import YieldNotice, yield_ratio
from edge_runtime.storage.history import segments
from edge_runtime.storage.pushed_model import Pushed, load_pushed, mark_of, pushed_over, save_pushed
from edge_runtime.system.file_io import read_bytes
from edge_runtime.updates import protocol
from edge_runtime.updates.keys import verified
from edge_runtime.updates.protocol import Reply, Request, Segment, Standing

log = logging.getLogger(__name__)
_HEAD_BYTES = 28  # a history file's first checksum and start time, which no later file repeats
_NONCE_BYTES = 16
_LONGEST_REFUSAL = 200  # characters; the reply must pass even a broker with a small limit
_LONGEST_WARNING = 400  # characters
_FURTHEST_OFFSET = 2**31 - 1  # what a 32-bit system can seek to


class _StartOver(InputError):
    """A refusal that a new hello mends."""


class Receiver:
    def __init__(self, device: Device, site: Site, keys: list[Ed25519PublicKey]) -> None:
        self._device = device
        self._site = site
        self._keys = keys
        self._nonce = os.urandom(_NONCE_BYTES)
        self._number = 0
        """Of the last request that was accepted."""
        self._arriving = bytearray()

    def answer(self, topic: str, payload: bytes) -> Reply:
        site = self._site
        reply = Reply(protocol.tag_of(payload), site.model.id)
        try:
            self._carry_out(self._admitted(payload), reply)
        except (InputError, OSError) as error:
            reply.refusal = str(error)[:_LONGEST_REFUSAL]
            reply.start_over = isinstance(error, _StartOver)
            site.counts.updates_refused += 1
            site.troubles.clear("update")
            cause = str(error)[:_LONGEST_WARNING]
            site.troubles.set("update", f"{topic}: an update was refused: {cause}", lasts_s=DAY)
        reply.model = site.model.id  # the request may have changed it
        return reply

    def _admitted(self, payload: bytes) -> Request:
        if len(payload) > protocol.MOST_REQUEST_BYTES:
            raise InputError(f"it is above the limit of {protocol.MOST_REQUEST_BYTES} bytes")
        body = verified(payload, self._keys)
        try:
            request = msgspec.msgpack.decode(body, type=Request)
        except ValueError:
            request = None
        if request is None or request.format != protocol.FORMAT:
            raise InputError("it is from a newer release; upgrade nnqf-edge on the device")
        if request.site != self._site.name:
            raise InputError(f"it is signed for another site, {request.site[:60]!r}")
        if request.action != "hello":
            if request.nonce != self._nonce or request.number <= self._number:
                raise _StartOver("it is not newer than the last one, and may be a replay")
            self._number = request.number
            self._site.troubles.clear("update")
        return request

    def _carry_out(self, request: Request, reply: Reply) -> None:
        match request.action:
            case "hello":
                reply.nonce = self._nonce
                reply.number = self._number
                reply.calibrates = self._site.entry.calibrate
                reply.standing = self._standing()
            case "list":
                reply.segments = [_described(path) for path in self._segments()]
            case "read":
                size = min(request.size, protocol.MOST_PIECE_BYTES)
                reply.data = self._read(request.name, request.offset, size)
            case "piece":
                self._take_piece(request.data, request.offset, whole_size=request.size)
            case "switch":
                self._switch_to_arrived(request)
            case "rollback":
                self._roll_back(replaced_id=request.name)

    def _standing(self) -> Standing:
        site = self._site
        pushed = self._pushed()
        warns = other_source(site) is not None
        is_fixed = warns or bool(self._device.feed.model or site.entry.weather_source)
        return Standing(
            has_broken_model="model" in site.troubles.current and pushed.current is None,
            rolled_back_at=pushed.rolled_back_at,
            weather_source=site.newest.message.source if site.newest and is_fixed else None,
            source_since=site.source_since,
            warns_of_source=warns,
        )

    def _take_piece(self, piece: bytes, offset: int, whole_size: int) -> None:
        if offset > len(self._arriving):
            raise _StartOver("a piece of the model is missing; push it again")
        if whole_size > protocol.MOST_MODEL_BYTES or offset + len(piece) > whole_size:
            raise InputError("the model is above the limit of 8 MB; install it by hand")
        self._arriving[offset:] = piece

    def _switch_to_arrived(self, request: Request) -> None:
        file = bytes(self._arriving)
        self._arriving = bytearray()
        if hashlib.sha256(file).digest() != request.data:
            raise _StartOver("the model did not arrive whole; push it again")
        old = self._pushed()
        new = Pushed(old.over, current=file, previous=old.current, can_roll_back=True)
        site = self._site
        before = site.newest.outlook.timeline if site.newest else None
        self._switch(request.name, new, request.may_move)
        ratio = request.yield_ratio
        after = site.newest.outlook.timeline if site.newest else None
        if ratio is None and before and after and before.grid == after.grid:
            ratio = yield_ratio(before.power_kw, after.power_kw)  # for a workstation of 0.1.0
        if ratio is not None:
            site.announce(YieldNotice(site.model.id, ratio, time.time()))

    def _roll_back(self, replaced_id: str) -> None:
        old = self._pushed()
        if not old.can_roll_back:
            raise InputError("there is no earlier model to return to; install one by hand")
        at = self._site.tracker.state.heard_until
        earlier = Pushed(old.over, current=old.previous, rolled_back_at=at)
        self._switch(replaced_id, earlier, may_move=True)

    def _segments(self) -> list[Path]:
        return segments(self._site.folder / "history")

    def _read(self, name: str, offset: int, size: int) -> bytes:
        if name == protocol.MODEL:
            return self._file_of(self._pushed())[offset : offset + size]
        for path in self._segments():
            if path.name == name:
                with path.open("rb") as file:
                    file.seek(min(offset, _FURTHEST_OFFSET))
                    return file.read(size)
        return b""

    def _pushed(self) -> Pushed:
        """Without a model that does not serve. The status has said why, and a push replaces it."""
        site = self._site
        stored = Pushed(mark_of(site.entry.model), None)
        with contextlib.suppress(InputError):
            stored = load_pushed(site.folder, site.entry.model)
        over_a_broken_file = pushed_over(Path(self._device.state_dir), site.entry.model)
        for pushed in chain([stored], over_a_broken_file):
            if pushed.current and checksum.has_id(pushed.current, site.model.id):
                return pushed
        return msgspec.structs.replace(stored, current=None)

    def _file_of(self, pushed: Pushed) -> bytes:
        return pushed.current or read_bytes(Path(self._site.entry.model), MOST_BYTES)

    def _switch(self, replaced_id: str, pushed: Pushed, may_move: bool) -> None:
        """The file is written between the trial and the switch, so a restart finds either model."""
        site = self._site
        if replaced_id != site.model.id:
            raise InputError("the model in service has changed meanwhile; run the command again")
        model = model_from_bytes(self._file_of(pushed), self._device.engine)
        site.try_model(model, may_move)
        save_pushed(site.folder, msgspec.structs.replace(pushed, installed=site.entry.model))
        site.take_model(model, time.time(), may_move)
        site.troubles.clear("model")
        log.info("%s: serving model %s, by a signed request", site.name, model.id)


def _described(path: Path) -> Segment:
    with path.open("rb") as file:
        return Segment(path.name, path.stat().st_size, zlib.crc32(file.read(_HEAD_BYTES)))
