"""`edge-runtime check`: all that can be told of a device file without a connection."""

from collections.abc import Callable, Iterator
from pathlib import Path

from edge_runtime.core.forecasting.card import Card
from edge_runtime.engines.choice import chosen_engine
from edge_runtime.errors import blame, needs_extra
from edge_runtime.mqtt.client import tls_context
from edge_runtime.settings.device_file import Device, GroupEntry, installed_root
from edge_runtime.settings.secrets import read_secret
from edge_runtime.settings.topics import site_topic, weather_topic
from edge_runtime.sites.roster import check_entry, check_groups, model_to_serve
from edge_runtime.storage.site_folders import former_sites, keeping_advice


def inspect(device: Device, config: Path, say: Callable[[str], None]) -> list[Card]:
    """Raises InputError for what would keep the service from serving every site."""
    read_secret(device.broker.password_file, device.broker.password_credential)
    tls_context(device.broker)
    say("broker {}:{}, state in {}".format(*device.broker.address, device.state_dir))
    if _is_read_only_in_the_unit(Path(device.state_dir), config):
        say(
            f"warning: the unit cannot write there; add ReadWritePaths={device.state_dir} to "
            "it, and give the folder to a system user named edge-runtime"
        )
    say(f"engine: {chosen_engine(device.engine)}")
    for line in _extras(device):
        say(line)
    cards: dict[str, Card] = {}
    for entry in device.sites:
        model, complaint = model_to_serve(device, entry)
        if complaint:
            say(f"warning: {complaint}")
        check_entry(entry, model, cards)
        card = cards[model.card.site] = model.card
        say(f"{card.site}: model {model.id}, {card.capacity_kw:g} kW, {card.step_minutes} min")
        say(f"  {weather_topic(entry, card.site)} -> {site_topic(device, card.site)}/forecast")
        optional = ", ".join(card.optional_variables)
        needs = f"  needs {', '.join(card.variables)}"
        say(f"{needs}; uses {optional} if given" if optional else needs)
    with blame(config):
        check_groups(device, cards)
    for group in device.groups:
        for line in _describe_group(device, group, [cards[name] for name in group.sites]):
            say(line)
    served = {*cards, *(group.name for group in device.groups)}
    for name in former_sites(Path(device.state_dir), served):
        if advice := keeping_advice(Path(device.state_dir), name):
            say(f"note: {advice}")
    return list(cards.values())


def _describe_group(device: Device, group: GroupEntry, members: list[Card]) -> Iterator[str]:
    from edge_runtime.core.grouping.joining import group_card

    card = group_card(group.name, members)
    yield (
        f"{group.name}: group of {len(members)} site(s), {card.capacity_kw:g} kW, "
        f"{card.step_minutes} min, days in {card.timezone}"
    )
    yield f"  {', '.join(group.sites)} -> {site_topic(device, group.name)}/forecast"
    if group.correlation is None:
        yield "  correlation from the distance, and then from the meters"
    else:
        yield f"  correlation {group.correlation:g}, as set"


def _extras(device: Device) -> Iterator[str]:
    if device.modbus:
        with needs_extra("modbus"):
            import edge_runtime.consumers.modbus.server
    if device.opcua:
        with needs_extra("opcua"):
            import edge_runtime.consumers.opcua.server  # noqa: F401
            from edge_runtime.consumers.opcua.credentials import read_credentials
        read_credentials(device.opcua)
    if device.updates:
        with needs_extra("updates"):
            from edge_runtime.updates.keys import read_public_keys
        yield f"updates: {len(read_public_keys(device.updates.public_key_file))} key(s) accepted"
    for name, table in (("web", device.web), ("modbus", device.modbus), ("opcua", device.opcua)):
        if table:
            yield f"{name}: listens on {table.host}:{table.port}"


def _is_read_only_in_the_unit(state_dir: Path, config: Path) -> bool:
    root = installed_root(config.parent)
    if root is None or state_dir.is_relative_to(root / "var/lib/edge-runtime"):
        return False
    drop_ins = (root / "etc/systemd/system").glob("edge-runtime.service.d/*.conf")
    settings = "".join(path.read_text(errors="replace") for path in drop_ins)
    return "ReadWritePaths=" not in settings and "StateDirectory=" not in settings
