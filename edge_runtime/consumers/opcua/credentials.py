"""The server's certificate, key and password, checked before anything listens."""

from pathlib import Path
from typing import Any, NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey

from edge_runtime.errors import InputError
from edge_runtime.settings.listeners import OpcUa
from edge_runtime.settings.secrets import read_secret, secret_path
from edge_runtime.system.file_io import read_bytes

_MOST_FILE_BYTES = 60_000  # far above any certificate or key


class Credentials(NamedTuple):
    password: str | None
    certificate: x509.Certificate | None = None
    key: RSAPrivateKey | None = None
    uri: str | None = None
    """Clients demand that the application has the URI of its certificate."""


def read_credentials(settings: OpcUa) -> Credentials:
    password = read_secret(settings.password_file, settings.password_credential)
    if settings.username and not password:
        raise InputError("[opcua] has an empty password; write one into its file")
    if not (key_file := secret_path(settings.key_file, settings.key_credential)):
        return Credentials(password)
    public, private = (
        read_bytes(Path(str(file)), _MOST_FILE_BYTES) for file in (settings.cert_file, key_file)
    )
    try:
        load: Any = (
            x509.load_pem_x509_certificate if b"-----" in public else x509.load_der_x509_certificate
        )
        certificate = load(public)
        load = (
            serialization.load_pem_private_key
            if b"-----" in private
            else serialization.load_der_private_key
        )
        key = load(private, None)
        if not isinstance(key, RSAPrivateKey) or key.public_key() != certificate.public_key():
            raise ValueError("they are no RSA pair")
    except (ValueError, TypeError) as error:
        raise InputError(
            f"{settings.cert_file}: no usable certificate and key ({str(error)[:80]}); give a "
            "matching RSA pair without a passphrase"
        ) from None
    names = (
        e.value for e in certificate.extensions if isinstance(e.value, x509.SubjectAlternativeName)
    )
    uris = [
        uri for name in names for uri in name.get_values_for_type(x509.UniformResourceIdentifier)
    ]
    return Credentials(password, certificate, key, uris[0] if uris else None)
