"""A SHA-256 of the whole model file, kept inside it. It finds damage; it is no signature."""

import hashlib

from edge_runtime.errors import InputError

CHECKSUM_KEY = "nnqf_seal"
_MARK = b"nnqf-sha256:"
BLANK_CHECKSUM = _MARK.decode() + "0" * 64


def _digest(data: bytes) -> tuple[int, bytes]:
    """Where the digest stands, and that of the file with zeros in its place."""
    at = data.rfind(_MARK) + len(_MARK)
    return at, hashlib.sha256(data[:at] + b"0" * 64 + data[at + 64 :]).hexdigest().encode()


def with_checksum(data: bytes) -> bytes:
    at, digest = _digest(data)
    return data[:at] + digest + data[at + 64 :]


def verify(data: bytes) -> str:
    if _MARK not in data:
        raise InputError(
            "truncated, damaged or not an nnqf-edge model; copy it again or run edge-train export"
        )
    at, digest = _digest(data)
    if data[at : at + 64] != digest:
        raise InputError("damaged (its checksum does not match); copy it again from the export")
    return digest.decode()


def has_id(data: bytes, model_id: str) -> bool:
    try:
        return verify(data).startswith(model_id)
    except InputError:
        return False
