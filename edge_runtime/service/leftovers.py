"""Withdraws the retained topics of sites, groups and outputs that the device no longer has."""

import logging
from pathlib import Path

import msgspec

from edge_runtime.mqtt.link import Link
from edge_runtime.mqtt.message import Message
from edge_runtime.settings.device_file import Device
from edge_runtime.settings.topics import online_topic, retained_topics, update_topic
from edge_runtime.sites.roster import Roster
from edge_runtime.sites.site import site_folder
from edge_runtime.storage.site_folders import former_sites, keeping_advice
from edge_runtime.storage.store import Store
from edge_runtime.system.status_socket import instance_name

log = logging.getLogger(__name__)


class Ledger(msgspec.Struct):
    """What the broker may retain of a site. It lies in the site's folder."""

    instance: str
    """Of the device file, as several may share a state folder."""
    topics: list[str]


class Leftovers:
    def __init__(self, device: Device, config: Path, store: Store, roster: Roster) -> None:
        self._device = device
        self._store = store
        self._roster = roster
        self._instance = instance_name(config)
        self._state_dir = Path(device.state_dir)
        self._outdated: dict[str, set[str]] = {}
        """By the site's name, until the broker has answered."""
        self._unsent: list[str] = []
        self._unconfirmed: list[str] = []
        self._connection = 0
        former = former_sites(self._state_dir, roster.served)
        ledgers = {
            name: store.load(self._path(name), Ledger)[0] for name in (*former, *roster.served)
        }
        own = self._own_topics()
        for name, ledger in ledgers.items():
            known = ledger or Ledger(self._instance, self._topics_of(name))  # 0.1.0 kept none
            is_ours = name in roster.served or known.instance == self._instance
            if is_ours and (outdated := set(known.topics) - own):
                self._outdated[name] = outdated
            if name in roster.served and ledger != self._ledger(name):
                self._save(name)
        self._unsent = sorted(set[str]().union(*self._outdated.values()))
        for name in self._outdated.keys() - roster.served.keys():
            log.info("%s is not served, so its topics are withdrawn", name)
            advice = keeping_advice(self._state_dir, name)
            if advice and not roster.unloaded:  # else it may be the site of such a model
                log.warning("%s", advice)
                for new in (site for site in roster.sites.values() if ledgers[site.name] is None):
                    new.troubles.report(advice)

    def flush(self, link: Link) -> None:
        """A withdrawal stays in the ledger until the broker has answered it."""
        if self._connection != link.connects_sent:
            self._connection = link.connects_sent
            self._unsent += self._unconfirmed
            self._unconfirmed = []
        while self._unsent and link.has_room:
            self._unconfirmed.append(self._unsent.pop())
            link.publish(Message(self._unconfirmed[-1], b""))
        if self._unconfirmed and not self._unsent and link.is_up and link.is_settled:
            for topic in self._unconfirmed:
                link.refused.pop(topic, None)  # it is in the log, and will not be sent again
            self._unconfirmed = []
            done, self._outdated = self._outdated, {}
            for name in done:
                self._save(name)

    def take_new_site(self, name: str) -> None:
        own = self._own_topics()
        self._unsent = [topic for topic in self._unsent if topic not in own]
        self._unconfirmed = [topic for topic in self._unconfirmed if topic not in own]
        self._save(name)

    def _path(self, name: str) -> Path:
        return site_folder(self._device, name) / "topics"

    def _topics_of(self, name: str) -> list[str]:
        topics = [online_topic(self._device), *retained_topics(self._device, name)]
        needs = update_topic(self._device, name, "needs")
        return [topic for topic in topics if topic != needs or name not in self._roster.groups]

    def _own_topics(self) -> set[str]:
        return {topic for name in self._roster.served for topic in self._topics_of(name)}

    def _ledger(self, name: str) -> Ledger:
        served = self._topics_of(name) if name in self._roster.served else []
        return Ledger(self._instance, sorted({*served, *self._outdated.get(name, ())}))

    def _save(self, name: str) -> None:
        self._store.save(self._path(name), self._ledger(name))
        self._store.failures.pop(self._path(name), None)  # the weather's file reports such a disk
