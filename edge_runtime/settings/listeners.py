"""The device file's tables that open a port."""

import ipaddress
import re
from typing import Annotated

import msgspec

from edge_runtime.errors import InputError
from edge_runtime.settings.toml_tables import Table

MOST_MODBUS_UNITS = 247
Port = Annotated[int, msgspec.Meta(ge=1, le=65535)]


class Listener(Table, frozen=True, kw_only=True):
    host: Annotated[str, msgspec.Meta(min_length=1)] = "127.0.0.1"
    port: Port

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"


class Web(Listener, frozen=True, kw_only=True):
    port: Port = 8080
    allowed_hosts: tuple[str, ...] | None = None

    def check(self) -> None:
        for name in self.allowed_hosts or ():
            if not re.fullmatch(r"[\w.-]+|\[?[0-9a-fA-F]*(:[0-9a-fA-F]*){2,}\]?", name, re.ASCII):
                raise InputError(
                    f"[web] allowed_hosts has {name[:60]!r}; write each name in full, like "
                    '"edge1.lan", without http://, a port or *'
                )


class Modbus(Listener, frozen=True, kw_only=True):
    port: Port = 5020


class OpcUa(Listener, frozen=True, kw_only=True):
    port: Port = 4840
    cert_file: str | None = None
    key_file: str | None = None
    key_credential: str | None = None
    username: str | None = None
    password_file: str | None = None
    password_credential: str | None = None
    allow_insecure: bool = False

    def check(self) -> None:
        if bool(self.cert_file) != bool(self.key_file or self.key_credential):
            raise InputError("[opcua] needs both cert_file and its key, or neither; add the other")
        if bool(self.username) != bool(self.password_file or self.password_credential):
            raise InputError(
                "[opcua] needs both username and its password, or neither; add the other"
            )
        if not (self.is_loopback or self.allow_insecure or (self.cert_file and self.username)):
            raise InputError(
                f"[opcua] on {self.host} can be reached from the network; set cert_file, "
                "key_file, username and password_file, or allow_insecure = true"
            )
