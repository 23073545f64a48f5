"""What `edge-train retrain` and the device say to each other.

A request is an Ed25519 signature, then MessagePack. Only a hello can be repeated: any other carries
the device's nonce, which is new at each start, and a number above the last one accepted. So neither
a clock nor a saved counter stands between a recorded message and its replay.
"""

import hashlib
from typing import Annotated, Literal

import msgspec

FORMAT = 1
SIGNED_PREFIX = b"nnqf-edge update\0"
SIGNATURE_BYTES = 64
MOST_PIECE_BYTES = 32_000
MOST_REQUEST_BYTES = 34_000  # a piece, with its signature and its other fields
MOST_MODEL_BYTES = 8_000_000  # the device holds it in memory while it arrives
MODEL = "model"
"""The name under which the model in service is read."""
Action = Literal["hello", "list", "read", "piece", "switch", "rollback"]
Count = Annotated[int, msgspec.Meta(ge=0)]


class Request(msgspec.Struct, omit_defaults=True):
    format: int
    site: str
    action: Action
    nonce: bytes
    number: Count
    name: str = ""
    """The file to read, or the id of the model that is to be replaced."""
    offset: Count = 0
    size: Count = 0
    data: bytes = b""
    """A piece of a model, or the whole one's SHA-256, or in a hello, padding."""
    yield_ratio: Annotated[float, msgspec.Meta(ge=0, le=1e12)] | None = None
    """What the new model expects, over what the one in service does."""
    may_move: bool = False
    """The new model's position is meant, even if the standing weather is for another."""


class Segment(msgspec.Struct, array_like=True):
    name: Annotated[str, msgspec.Meta(pattern=r"^\d{8}\.log\Z")]
    size: Count
    head: Count
    """A checksum of its start, as a wiped device uses the same names again."""


class Standing(msgspec.Struct, omit_defaults=True):
    """What the history and the model file do not tell."""

    has_broken_model: bool = False
    """The newest model file on the device does not load, and an older model serves."""
    rolled_back_at: int | None = None
    weather_source: Annotated[str, msgspec.Meta(max_length=500)] | None = None
    """Only if it does not follow the model's."""
    source_since: int | None = None
    warns_of_source: bool = False


class Reply(msgspec.Struct, omit_defaults=True):
    to: bytes
    model: str
    refusal: str | None = None
    start_over: bool = False
    """The refusal is one that a new hello mends."""
    nonce: bytes = b""
    number: Count = 0
    calibrates: bool = False
    standing: Standing | None = None
    """In the answer to a hello. 0.1.0 sends none."""
    segments: list[Segment] = []
    data: bytes = b""


def tag_of(payload: bytes) -> bytes:
    """By this a reply names its request, even one that was never parsed."""
    return hashlib.sha256(payload[:SIGNATURE_BYTES]).digest()[:8]
