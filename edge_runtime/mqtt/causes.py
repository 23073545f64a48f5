"""Words for why a connection failed, and the step at which it did."""

import ssl
from typing import Literal, NamedTuple

from paho.mqtt.client import WebsocketConnectionError
from paho.mqtt.reasoncodes import ReasonCode

Step = Literal["address", "TLS", "login", "ACL", "packet size"]
# OpenSSL's X509_V_ERR numbers.
_CLOCK_CODES = (9, 10)
_NAME_CODES = (62, 64)
_STRICT_CODES = range(78, 95)
_FAILURES = {0x87: "Not authorized", 0x90: "Topic name invalid", 0x97: "Quota exceeded"}


class Cause(NamedTuple):
    step: Step
    text: str


def explain_error(error: Exception | None) -> Cause:
    if isinstance(error, ssl.SSLCertVerificationError):
        remedy = _certificate_remedy(error.verify_code)
        return Cause(
            "TLS", f"its TLS certificate is not trusted ({error.verify_message}); {remedy}"
        )
    if isinstance(error, ssl.SSLError) and "ALERT" in str(error):
        return Cause(
            "TLS",
            f"it refused our client certificate ({error.reason}); check cert_file and key_file",
        )
    if isinstance(error, ssl.SSLError):
        return Cause(
            "TLS", f"TLS failed ({error.reason}); check that the port speaks TLS, and cert_file"
        )
    if isinstance(error, WebsocketConnectionError):
        return Cause(
            "address", f"it opened no WebSocket ({error}); check port, websocket_path and tls"
        )
    if error is None or isinstance(error, ConnectionResetError):
        return Cause(
            "TLS",
            "it hung up or stayed silent; check whether it expects TLS or a client "
            "certificate, or a WebSocket, or on MQTT 3.1.1 needs retain = false or qos = 0",
        )
    return Cause("address", f"it cannot be reached ({error}); check host, port and the network")


def _certificate_remedy(code: int) -> str:
    if code in _CLOCK_CODES:
        return "check this device's clock, and renew the certificate if it has expired"
    if code in _NAME_CODES:
        return "set host to the name in the certificate"
    if code in _STRICT_CODES:
        return (
            "it or its CA lacks an extension that Python demands from 3.13 on. Make the CA "
            "with `-addext keyUsage=critical,keyCertSign`, and the broker's certificate with a "
            "subjectAltName, or set tls_strict = false"
        )
    return "set ca_file to the authority that signed it"


def explain_refusal(reason: ReasonCode) -> Cause:
    if reason in ("Not authorized", "Bad user name or password"):
        return Cause("login", f"it refused the login ({reason}); check username and the password")
    if reason == "Client identifier not valid":
        return Cause(
            "login", f"it refused the connection ({reason}); set client_id, or lower keepalive_s"
        )
    return Cause("login", f"it refused the connection ({reason}); check the broker's log")


def explain_denial(code: int) -> Cause:
    reason = _FAILURES.get(code, f"reason {code:#x}")
    return Cause("ACL", f"the broker denied the publish ({reason}); check its ACL")


def explain_size(size: int, limit: str) -> Cause:
    return Cause(
        "packet size",
        f"too large: its {size} bytes are above the broker's {limit}; raise that limit, or set "
        "horizon_hours for the site",
    )
