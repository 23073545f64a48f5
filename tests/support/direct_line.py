"""The real Remote and the real Receiver in one process, for tests that need no broker."""

import shutil
import time
from types import SimpleNamespace

import msgspec

from edge_runtime.settings.device_file import Device, SiteEntry, Updates
from edge_runtime.sites.roster import Roster
from edge_runtime.storage.history import History, as_columns
from edge_runtime.storage.store import Store
from edge_runtime.updates.keys import read_public_keys
from edge_runtime.updates.receiver import Receiver
from tests.support.base import MODEL
from trainer.retraining import remote
from trainer.retraining.keys import read_private_key, write_pair


def record(folder, weather, power_kw):
    """Hourly history, as a device writes it."""
    history = History(folder, 400_000)
    for first in range(0, len(power_kw), 24):
        day = weather.rows(first, first + 24)
        columns = as_columns(day) | {"power_kw": power_kw[first : first + 24].tolist()}
        history.append(day.grid.start, day.grid.step, columns)


class DirectLine:
    """Stands in for the broker. Waiting takes no time: it sets the Remote's clock forward."""

    def __init__(self, folder, monkeypatch):
        self.folder, self.store = folder, Store()
        self.public_key_file = write_pair(folder / "key")
        self.key = read_private_key(folder / "key")
        self.requests = []
        self.loses_request = self.loses_reply = lambda request: False
        self.now_s = 0.0
        shutil.copy(MODEL, folder / "roof.onnx")
        self.restart()
        clock = SimpleNamespace(monotonic=lambda: self.now_s, time_ns=time.time_ns)
        waiter = SimpleNamespace(wake=None, wait=self._wait)
        monkeypatch.setattr(remote, "time", clock)
        monkeypatch.setattr(remote, "Waiter", lambda takes_signals: waiter)
        monkeypatch.setattr(remote, "Link", self._link)

    def restart(self, updates=True, **entry):
        self.device = Device(
            sites=[SiteEntry(model=str(self.folder / "roof.onnx"), **entry)],
            state_dir=str(self.folder / "state"),
            updates=Updates(public_key_file=str(self.public_key_file)) if updates else None,
        )
        self.site = Roster(self.device, self.store).sites["roof"]
        self.receiver = Receiver(self.device, self.site, read_public_keys(self.public_key_file))

    def connect(self, site="roof", key=None):
        return remote.Remote(self.device, site, key or self.key, patience_s=20)

    def actions(self):
        return [request["action"] for request in self.requests]

    def _wait(self, links, seconds):
        self.now_s += seconds

    def _link(self, broker, name, listener, wake):
        def publish(message):
            assert not message.retain
            request = msgspec.msgpack.decode(message.payload[64:])
            self.requests.append(request)
            if message.topic == "pv/roof/update/request" and not self.loses_request(request):
                reply = self.receiver.answer(message.topic, message.payload)
                if not self.loses_reply(request):
                    listener.received("", msgspec.msgpack.encode(reply), False)

        self.link = SimpleNamespace(
            is_up=True,
            refused={},
            failure=None,
            problem=None,
            limits=SimpleNamespace(objection=lambda topic, size, retain: None),
            publish=publish,
            read=lambda: None,
            maintain=lambda: None,
            close=lambda: None,
        )
        return self.link
