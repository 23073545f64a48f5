"""The owner's Ed25519 pair."""

import os
from pathlib import Path

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from edge_runtime.errors import InputError
from edge_runtime.system.file_io import read_bytes, write_atomically
from edge_runtime.updates.keys import MOST_KEY_FILE_BYTES

_PEM = serialization.Encoding.PEM


def write_pair(path: Path) -> Path:
    """Returns the public key's path."""
    public = Path(f"{path}.pub")
    for wanted in (path, public):
        if os.path.lexists(wanted):
            raise InputError(
                f"{wanted}: already exists, and a key is never overwritten; choose another name"
            )
    key = Ed25519PrivateKey.generate()
    secret = key.private_bytes(
        _PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
            file.write(secret)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}); choose another place"
        ) from None
    write_atomically(
        public, key.public_key().public_bytes(_PEM, serialization.PublicFormat.SubjectPublicKeyInfo)
    )
    return public


def read_private_key(path: Path) -> Ed25519PrivateKey:
    data = read_bytes(path, MOST_KEY_FILE_BYTES)
    try:
        key = serialization.load_pem_private_key(data, None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, Ed25519PrivateKey):
        raise InputError(
            f"{path}: not an Ed25519 private key; give the KEY of edge-train keygen, not KEY.pub"
        )
    return key
