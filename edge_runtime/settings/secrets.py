"""Passwords and keys, which never stand in the device file itself."""

import os
import re
from pathlib import Path

from edge_runtime.core.text_encoding import unicode_text
from edge_runtime.errors import InputError, blame
from edge_runtime.system.file_io import read_bytes

CREDENTIAL_STORE = "/etc/credstore"
_MOST_FILE_BYTES = 60_000  # far above any password or key


def secret_path(file: str | None, credential: str | None) -> str | None:
    """A credential is in the unit's own folder; an administrator finds it where the units do."""
    if file and credential:
        raise InputError("a secret has both a file and a credential; keep one of them")
    if file and not os.access(file, os.R_OK) and re.match(r"/run/credentials/[^/]+/.", file):
        credential = os.path.basename(file)  # that folder exists only inside the unit it names
    if not credential:
        return file
    folder = os.environ.get("CREDENTIALS_DIRECTORY") or CREDENTIAL_STORE
    if not os.access(path := os.path.join(folder, credential), os.R_OK):
        raise InputError(
            f"the credential {credential!r} cannot be read from {folder}; put it in "
            f"{CREDENTIAL_STORE}, and add LoadCredential={credential} to the unit. By hand, use "
            "sudo or set CREDENTIALS_DIRECTORY"
        )
    return path


def read_secret(file: str | None, credential: str | None) -> str | None:
    if (path := secret_path(file, credential)) is None:
        return None
    with blame(path):
        return unicode_text(read_bytes(Path(path), _MOST_FILE_BYTES)).rstrip("\r\n")
