"""The sites and groups of a device file, loaded so that one bad model stops no other."""

import contextlib
import logging
import time
from collections.abc import Collection, Container, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from edge_runtime.core.forecasting.model import Model
from edge_runtime.errors import InputError, blame, suggestion
from edge_runtime.model import load_model, model_from_bytes
from edge_runtime.settings.device_file import Device, SiteEntry
from edge_runtime.settings.topics import Role, input_topics, update_topic
from edge_runtime.sites.site import Site, site_folder
from edge_runtime.storage.store import Store

if TYPE_CHECKING:
    from edge_runtime.sites.groups.group import Group

log = logging.getLogger(__name__)
Served: TypeAlias = "Site | Group"


def check_entry(
    entry: SiteEntry, model: Model, taken: Container[str], groups: Container[str] = ()
) -> None:
    name = model.card.site
    if name in groups:
        raise InputError(f"{entry.model}: a group has its site's name, {name!r}; rename the group")
    if name in taken:
        raise InputError(f"{entry.model}: a second model for the site {name!r}; remove one entry")
    topics = [topic for topic, _ in input_topics(entry, name)]
    if twice := next((topic for topic in topics if topics.count(topic) > 1), None):
        raise InputError(f"{entry.model}: two of its topics are equal ({twice}); change one")


def check_groups(device: Device, sites: Collection[str], are_all_loaded: bool = True) -> None:
    """Only the models know the sites' names, so a member may be in a file that did not load."""
    for group in device.groups:
        if group.name in sites:
            raise InputError(f"the group {group.name!r} has the name of a site; rename the group")
        for name in group.sites if are_all_loaded else ():
            if name not in sites:
                raise InputError(
                    f"the group {group.name!r} lists {name!r}, but no model in [[sites]] is for "
                    f"that site; {suggestion(name, sites)}"
                )


def model_to_serve(device: Device, entry: SiteEntry) -> tuple[Model, str | None]:
    """The pushed model if one stands, else the installed one; and why a pushed one is unusable."""
    if device.updates is None:
        return load_model(entry.model, device.engine), None
    from edge_runtime.storage.pushed_model import load_pushed, pushed_over

    try:
        installed = load_model(entry.model, device.engine)
    except InputError as error:
        for pushed in pushed_over(Path(device.state_dir), entry.model):
            if pushed.current:
                model = model_from_bytes(pushed.current, device.engine)
                return model, f"{error} (the pushed model serves)"
        raise
    try:
        file = load_pushed(site_folder(device, installed.card.site), entry.model).current
        return (model_from_bytes(file, device.engine) if file else installed), None
    except InputError as error:
        return installed, (
            f"the pushed model: {error} (the installed model serves; edge-train retrain replaces "
            "the pushed one)"
        )


class Roster:
    def __init__(self, device: Device, store: Store) -> None:
        self.sites: dict[str, Site] = {}
        self.groups: dict[str, Group] = {}
        self.groups_of: dict[str, list[Group]] = {}
        """By a member's name."""
        self.routes: dict[str, list[tuple[Site, Role]]] = {}
        """The sites that listen to a topic, and what it brings them."""
        self.unloaded: dict[SiteEntry, str] = {}
        self._device = device
        self._store = store
        self._add(device.sites)
        if not self.sites:
            raise InputError(next(iter(self.unloaded.values())))
        self._log_unloaded()

    @property
    def served(self) -> dict[str, Served]:
        return {**self.sites, **self.groups}

    def add_groups(self) -> None:
        """Raises InputError for one that does not fit the sites."""
        if not self._device.groups:
            return
        from edge_runtime.sites.groups.group import Group

        check_groups(self._device, self.sites, are_all_loaded=not self.unloaded)
        for entry in self._device.groups:
            group = self.groups[entry.name] = Group(self._device, entry, self._store)
            group.find_members(self.sites)
            for name in entry.sites:
                self.groups_of.setdefault(name, []).append(group)

    def reload(self) -> Iterator[Served]:
        """Take up changed model files, yielding each site in turn so that the loop can go on."""
        for site in list(self.sites.values()):
            site.troubles.clear("model")
            try:
                with blame(site.entry.model):
                    model, complaint = model_to_serve(self._device, site.entry)
                    site.take_model(model, time.time())
                    self._note_model(site, complaint)
            except Exception as error:
                site.troubles.set(
                    "model", f"{_cause(site.entry, error)} (the old model keeps serving)"
                )
            else:
                log.info("%s: serving model %s", site.name, site.model.id)
            yield site
        added = self._add(list(self.unloaded))
        for group in self.groups.values():
            group.find_members(self.sites)
        yield from added
        self._log_unloaded()

    def _add(self, entries: list[SiteEntry]) -> list[Site]:
        added = []
        for entry in entries:
            try:
                model, complaint = model_to_serve(self._device, entry)
                check_entry(entry, model, self.sites, self.groups)
                site = Site(self._device, entry, model, self._store)
            except Exception as error:
                self.unloaded[entry] = _cause(entry, error)
                continue
            self.unloaded.pop(entry, None)
            self.sites[site.name] = site
            self._note_model(site, complaint)
            topics = input_topics(entry, site.name)
            if self._device.updates:
                topics.append((update_topic(self._device, site.name, "request"), "update"))
            for topic, role in topics:
                self.routes.setdefault(topic, []).append((site, role))
            added.append(site)
        return added

    def _note_model(self, site: Site, complaint: str | None) -> None:
        site.troubles.set("model", complaint)
        if self._device.updates is None or complaint:
            return
        from edge_runtime.storage.pushed_model import settle_pushed

        with contextlib.suppress(InputError, OSError):  # the next start judges the same way
            if settle_pushed(site.folder, site.entry.model):
                log.warning(
                    "%s: a model that was installed by hand replaces the pushed one", site.name
                )

    def _log_unloaded(self) -> None:
        for problem in self.unloaded.values():
            log.error("%s", problem)


def _cause(entry: SiteEntry, error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    log.error("%s: unexpected failure", entry.model, exc_info=error)
    return f"{entry.model}: its site failed to start ({error!r}); try edge-runtime reset"
