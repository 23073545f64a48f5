"""`edge-runtime reset` and `rename`, as the administrator's process does them."""

from pathlib import Path

from edge_runtime.core.escaping import escape
from edge_runtime.errors import InputError, suggestion
from edge_runtime.model import load_card
from edge_runtime.settings.device_file import Device
from edge_runtime.sites.metering.intake import STATE_FILES
from edge_runtime.sites.site import NOTICE_FILE
from edge_runtime.storage.site_folders import hand_over_history
from edge_runtime.storage.store import discard
from edge_runtime.system import status_socket


def is_group(device: Device, name: str) -> bool:
    return any(group.name == name for group in device.groups)


def reset_site(device: Device, config: Path, name: str) -> None:
    """Through the service if that runs, as it would save its own state over the files."""
    if status_socket.is_running(config):
        status_socket.ask_for_reset(config, name)
        return
    files: tuple[str, ...] = (*STATE_FILES, NOTICE_FILE)
    if is_group(device, name):
        from edge_runtime.sites.groups import learning

        files = learning.STATE_FILES
    else:
        _check_served(device, name)
    folder = Path(device.state_dir) / escape(name)
    try:
        for file in files:
            discard(folder / file)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}; run this with sudo") from None


def rename_site(device: Device, config: Path, old_name: str, new_name: str) -> int:
    """Returns the number of history files that the new name has got."""
    if status_socket.is_running(config):
        raise InputError(f"{config}: the service is running; stop it first")
    if is_group(device, new_name):
        raise InputError(
            f"{new_name!r} is a group, which has no history, and learns anew by itself"
        )
    _check_served(device, new_name)
    if old_name in _site_names(device):
        raise InputError(f"{old_name!r} is still in the device file; install its new model first")
    try:
        return hand_over_history(Path(device.state_dir), old_name, new_name)
    except OSError as error:
        raise InputError(f"{device.state_dir}: {error.strerror}; run this with sudo") from None


def _check_served(device: Device, name: str) -> None:
    if name not in (names := _site_names(device)):
        raise InputError(f"the device file has no site {name!r}; {suggestion(name, names)}")


def _site_names(device: Device) -> list[str]:
    names = []
    for entry in device.sites:
        try:
            names.append(load_card(entry.model).site)
        except InputError:
            continue  # `check` names it
    return names
