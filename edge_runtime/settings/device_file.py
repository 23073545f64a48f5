"""The device file."""

import os
import socket
from collections import Counter
from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec.structs import replace

from edge_runtime.core.escaping import check_name
from edge_runtime.core.metering.reading import MeterSettings
from edge_runtime.core.providers.weather_models import ModelSetting
from edge_runtime.errors import InputError, blame
from edge_runtime.settings.listeners import MOST_MODBUS_UNITS, Modbus, OpcUa, Web
from edge_runtime.settings.toml_tables import Table, load_toml

MOST_MEMBERS = 500  # a group's saved correlations grow with the square, to 6 MB


class Broker(Table, frozen=True, kw_only=True):
    host: Annotated[str, msgspec.Meta(min_length=1)] = "127.0.0.1"
    port: Annotated[int, msgspec.Meta(ge=1, le=65535)] | None = None
    protocol: Literal["auto", "5", "3.1.1"] = "auto"
    keepalive_s: Annotated[int, msgspec.Meta(ge=2, le=3600)] = 30
    max_packet_bytes: Annotated[int, msgspec.Meta(ge=100)] | None = None
    username: str | None = None
    password_file: str | None = None
    password_credential: str | None = None
    tls: bool | None = None
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    key_credential: str | None = None
    tls_strict: bool | None = None
    transport: Literal["tcp", "websockets"] = "tcp"
    websocket_path: Annotated[str, msgspec.Meta(pattern=r"^/[!-~]*\Z")] = "/mqtt"
    client_id: Annotated[str, msgspec.Meta(pattern=r"^[!-~]{1,100}\Z")] | None = None
    retain: bool = True
    qos: Literal[0, 1] = 1

    @property
    def uses_tls(self) -> bool:
        return bool(self.tls or self.ca_file or self.cert_file)

    @property
    def address(self) -> tuple[str, int]:
        plain, secure = (1883, 8883) if self.transport == "tcp" else (80, 443)
        return self.host, self.port or (secure if self.uses_tls else plain)


class SiteEntry(MeterSettings, frozen=True, kw_only=True):
    model: Annotated[str, msgspec.Meta(min_length=1)]
    weather_topic: str | None = None
    weather_source: str | None = None
    meter_topic: (
        str | Annotated[tuple[str, ...], msgspec.Meta(min_length=1, max_length=32)] | None
    ) = None
    meter_valid_topic: str | None = None
    curtailment_topic: str | None = None
    calibrate: bool = True
    nowcast: bool | None = None
    horizon_hours: Annotated[float, msgspec.Meta(ge=1, le=1000)] | None = None

    @property
    def meter_topics(self) -> tuple[str, ...]:
        return (self.meter_topic,) if isinstance(self.meter_topic, str) else self.meter_topic or ()


class GroupEntry(Table, frozen=True, kw_only=True):
    name: str
    sites: tuple[str, ...]
    correlation: Annotated[float, msgspec.Meta(ge=0, le=1)] | None = None


class Sparkplug(Table, frozen=True, kw_only=True):
    group: str = "solar"
    node: str | None = None
    primary_host: str | None = None


class HomeAssistant(Table, frozen=True, kw_only=True):
    discovery_prefix: str = "homeassistant"


class OneLevel(Table, frozen=True, kw_only=True):
    level: Annotated[float, msgspec.Meta(ge=0.01, le=0.99)] = 0.5


class Updates(Table, frozen=True, kw_only=True):
    public_key_file: Annotated[str, msgspec.Meta(min_length=1)]


class Feed(Table, frozen=True, kw_only=True):
    base_url: str | None = None
    model: ModelSetting = None
    api_key_file: str | None = None
    api_key_credential: str | None = None
    interval_minutes: Annotated[float, msgspec.Meta(ge=1, le=1440)] = 60
    forecast_days: Annotated[int, msgspec.Meta(ge=1, le=16)] = 4
    timeout_s: Annotated[float, msgspec.Meta(gt=0, le=600)] = 30
    username: str | None = None
    password_file: str | None = None
    password_credential: str | None = None


class Device(Table, frozen=True, kw_only=True):
    sites: Annotated[list[SiteEntry], msgspec.Meta(min_length=1)]
    groups: list[GroupEntry] = []
    broker: Broker = Broker()
    id: str = ""
    prefix: str = "pv"
    state_dir: str = ""
    stale_after_hours: Annotated[float, msgspec.Meta(gt=0, le=1e6)] = 36
    history_mb: Annotated[float, msgspec.Meta(ge=0, le=1e4)] = 20
    engine: Literal["onnxruntime", "numpy"] | None = None
    sparkplug: Sparkplug | None = None
    home_assistant: HomeAssistant | None = None
    evcc: OneLevel | None = None
    emhass: OneLevel | None = None
    eos: OneLevel | None = None
    web: Web | None = None
    modbus: Modbus | None = None
    opcua: OpcUa | None = None
    updates: Updates | None = None
    feed: Feed = Feed()

    @property
    def feed_broker(self) -> Broker:
        if not (feed := self.feed).username:
            return self.broker
        return replace(
            self.broker,
            username=feed.username,
            password_file=feed.password_file,
            password_credential=feed.password_credential,
        )


class BrokerFile(Device, frozen=True, kw_only=True):
    """For the workstation, which needs only the broker and the prefix."""

    sites: list[SiteEntry] = []


def load_device(path: Path, of_the_service: bool = False, kind: type[Device] = Device) -> Device:
    """The device file with its defaults filled in and its paths made absolute.

    `of_the_service` is for an administrator's command, which runs outside the unit.
    """
    device = load_toml(path, kind)
    folder = path.absolute().parent

    def located(table: msgspec.Struct, *keys: str) -> dict[str, str]:
        given = {key: getattr(table, key) for key in keys if getattr(table, key)}
        return {key: str(folder / os.path.expanduser(value)) for key, value in given.items()}

    broker = device.broker
    feed = device.feed
    opcua = device.opcua
    updates = device.updates
    broker_files = located(broker, "password_file", "ca_file", "cert_file", "key_file")
    device = replace(
        device,
        id=device.id or socket.gethostname(),
        state_dir=located(device, "state_dir").get("state_dir")
        or _default_state_dir(folder if of_the_service else None),
        sites=[replace(entry, **located(entry, "model")) for entry in device.sites],
        broker=replace(broker, **broker_files),
        feed=replace(feed, **located(feed, "api_key_file", "password_file")),
        opcua=opcua and replace(opcua, **located(opcua, "cert_file", "key_file", "password_file")),
        updates=updates and replace(updates, **located(updates, "public_key_file")),
    )
    with blame(path):
        _check(device)
    return device


def _default_state_dir(config_folder: Path | None) -> str:
    if given := os.environ.get("STATE_DIRECTORY"):
        return given.split(":")[0]
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    own = os.path.join(home, "edge-runtime")
    if config_folder and (root := installed_root(config_folder)):
        units = root / "var/lib/edge-runtime"
        return str(units) if os.path.lexists(units) or not os.path.exists(own) else own
    return own


def installed_root(config_folder: Path) -> Path | None:
    """The root of the standard installation that the device file belongs to, if any."""
    folder = config_folder.resolve()
    return folder.parents[1] if folder.parts[-2:] == ("etc", "edge-runtime") else None


def _check_groups(groups: list[GroupEntry]) -> None:
    """Whether their sites exist shows only once the models are loaded."""
    names = Counter(group.name for group in groups)
    for group in groups:
        with blame("[[groups]]"):
            check_name(group.name)
        subject = f"the group {group.name!r}"
        if names[group.name] > 1:
            raise InputError(f"{subject} is there twice; rename or remove one")
        if not group.sites:
            raise InputError(f'{subject} has no sites; list their names, as in ["roof", "barn"]')
        if len(group.sites) > MOST_MEMBERS:
            raise InputError(f"{subject} is above the limit of {MOST_MEMBERS} sites; split it")
        for name, count in Counter(group.sites).items():
            if count > 1:
                raise InputError(f"{subject} lists {name!r} twice; list it once")
            if name == group.name:
                raise InputError(f"{subject} has the name of one of its sites; rename the group")
            if name in names:
                raise InputError(f"{subject} lists the group {name!r}; list that group's sites")


def _check(device: Device) -> None:
    check_name(device.id)
    _check_groups(device.groups)
    topics = {"prefix": device.prefix}
    for number, entry in enumerate(device.sites, 1):
        given = {
            "weather_topic": entry.weather_topic,
            "meter_valid_topic": entry.meter_valid_topic,
            "curtailment_topic": entry.curtailment_topic,
        }
        given |= {f"meter_topic {n}": topic for n, topic in enumerate(entry.meter_topics, 1)}
        topics |= {f"site {number}'s {k}": v for k, v in given.items() if v is not None}
    if device.home_assistant:
        topics["discovery_prefix"] = device.home_assistant.discovery_prefix
    for key, topic in topics.items():
        if not 0 < len(topic) < 1000 or not topic.isprintable() or set(topic) & set("+#"):
            raise InputError(f"{key} {topic[:60]!r} is not one topic; write it without + and #")
    if device.sparkplug:
        for name in msgspec.structs.astuple(device.sparkplug):
            if name is not None and (not name.isprintable() or not name or set(name) & set("/+#")):
                raise InputError(f"[sparkplug] cannot use {name!r}; write it without /, + and #")
    for name, table in (("evcc", device.evcc), ("emhass", device.emhass), ("eos", device.eos)):
        if table and abs(table.level - round(table.level, 2)) > 1e-9:
            raise InputError(f"[{name}] level is not one of the 99 levels; write one like 0.25")
    if device.modbus and len(device.sites) + len(device.groups) > MOST_MODBUS_UNITS:
        raise InputError(
            f"[modbus] has unit ids for {MOST_MODBUS_UNITS} sites and groups; split the device file"
        )
    if device.web:
        device.web.check()
    if device.opcua:
        device.opcua.check()
    broker = device.broker
    if broker.tls is False and broker.uses_tls:
        raise InputError("[broker] names certificates but has tls = false; remove one of them")
    if (broker.key_file or broker.key_credential) and not broker.cert_file:
        raise InputError("[broker] has a key_file but no cert_file; add it")
    if (broker.password_file or broker.password_credential) and not broker.username:
        raise InputError("[broker] has a password but no username; add it")
