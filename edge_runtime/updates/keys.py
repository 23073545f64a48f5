"""The public keys whose signatures the device accepts."""

import re
from pathlib import Path

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey
from cryptography.hazmat.primitives.serialization import load_pem_public_key

from edge_runtime.core.text_encoding import unicode_text
from edge_runtime.errors import InputError, blame
from edge_runtime.system.file_io import read_bytes
from edge_runtime.updates.protocol import SIGNATURE_BYTES, SIGNED_PREFIX

MOST_KEY_FILE_BYTES = 10_000  # room for some 80 keys


def read_public_keys(file: str) -> list[Ed25519PublicKey]:
    with blame(file):
        text = unicode_text(read_bytes(Path(file), MOST_KEY_FILE_BYTES))
        if "PRIVATE KEY" in text:
            raise InputError("this is the private key, which must not be on a device; copy KEY.pub")
        blocks = re.findall(r"-----BEGIN PUBLIC KEY-----[^-]*-----END PUBLIC KEY-----", text)
        try:
            keys = [load_pem_public_key(block.encode()) for block in blocks]
        except (ValueError, UnsupportedAlgorithm):
            keys = []
        usable = [key for key in keys if isinstance(key, Ed25519PublicKey)]
        if not usable or len(usable) < len(keys):
            raise InputError("not an Ed25519 public key; copy the KEY.pub of edge-train keygen")
    return usable


def verified(payload: bytes, keys: list[Ed25519PublicKey]) -> bytes:
    signature, body = payload[:SIGNATURE_BYTES], payload[SIGNATURE_BYTES:]
    for key in keys:
        try:
            key.verify(signature, SIGNED_PREFIX + body)
        except InvalidSignature:
            continue
        return body
    raise InputError(
        "its signature is not valid; sign with the key that belongs to public_key_file"
    )
