"""The real service and a real state folder, on simulated clocks and with a stand-in for the broker.

It uses only names that 0.1.0 has too, so that it can run that release's code.
"""

import csv
import hashlib
import io
import json
import shutil
import tarfile
import time
from contextlib import ExitStack
from functools import partial
from unittest import mock

import msgspec

from edge_runtime.core.times import parse_time
from edge_runtime.model import model_from_bytes
from edge_runtime.mqtt.waiter import Waiter
from edge_runtime.service import loop
from edge_runtime.settings.device_file import load_device
from edge_runtime.storage.history import read_records
from edge_runtime.storage.history_csv import history_tables
from edge_runtime.updates.protocol import Reply, Request
from tests.support.base import MODEL
from tests.support.weather import assert_valid, encoded
from trainer.retraining.keys import read_private_key, write_pair
from trainer.retraining.remote import signed


class Broker:
    """Has a Link's face. It takes every message, and keeps the newest of each topic."""

    is_up = has_room = is_settled = True
    problem = None
    connects_sent = 1

    def __init__(self):
        self.newest, self.refused, self.limits = {}, {}, None

    def publish(self, message):
        self.newest[message.topic] = message.payload
        if message.topic.endswith("/forecast") and message.payload:
            forecast = msgspec.json.decode(message.payload)
            assert_valid(forecast["power_kw"], forecast["capacity_kw"])
        return True

    def close(self, flush):
        flush()

    def _nothing(self, *_):
        return None

    read = maintain = subscribe = subscribe_if_allowed = _nothing


class SimulatedDevice(ExitStack):
    def __init__(self, folder, now):
        super().__init__()
        self.folder, self.config = folder / "device", folder / "device/device.toml"
        self.now, self.clock_error_s = now, 0
        self.broker, self.service, self.is_connected = Broker(), None, True
        self.folder.mkdir()
        shutil.copy(MODEL, self.folder / "roof.onnx")
        write_pair(self.folder / "key")
        self._key = read_private_key(self.folder / "key")
        self._booted = now
        for target, name, value in (
            (time, "time", lambda: self.now + self.clock_error_s),
            (time, "monotonic", lambda: self.now - self._booted + 1000.0),
            (loop, "Link", lambda *_: self.broker),
            (loop, "Waiter", partial(Waiter, takes_signals=False)),
            (loop.status_socket, "listen", lambda *_: None),
        ):
            self.enter_context(mock.patch.object(target, name, value))
        self.callback(self.stop, killed=True)

    def configure(self, site="", rest=""):
        self.config.write_text(
            'id = "edge1"\nstate_dir = "state"\nengine = "numpy"\n'
            '[updates]\npublic_key_file = "key.pub"\n'
            f'[[sites]]\nmodel = "roof.onnx"\n{site}\n{rest}'
        )

    def start(self):
        self.service = loop.Service(load_device(self.config), self.config)
        self.service.connected()
        self.turn()

    def stop(self, killed=False):
        if self.service:
            self.service._store.close() if killed else self.service._stop()
            self.service._waiter._bell.close(), self.service._waiter._button.close()
            self.service = None

    def turn(self):
        """What the loop does when it wakes."""
        if self.service:
            self.service._board.beat_s = time.monotonic()  # it has not stood still
            for _ in range(2):
                self.service._turn()
                self.now += 0.02

    def set_clock(self, error_s):
        self.clock_error_s = error_s
        self.turn()

    def send(self, topic, payload, retained=False):
        if self.service and self.is_connected:
            self.service.received(topic, encoded(payload), retained)
            self.service._serve_inboxes()

    def published(self, level, site="roof"):
        payload = self.broker.newest.get(f"pv/{site}/{level}")
        return json.loads(payload) if payload else None

    def status(self, site="roof"):
        self.service._schedule.soon(self.service._roster.sites[site])
        self.turn()
        return self.published("status", site)

    def history(self, site="roof"):
        """kW and the mark of each recorded interval, by its start."""
        records = filter(None, read_records(self.folder / "state" / site / "history"))
        rows = (row for t in history_tables(records) for row in csv.DictReader(io.StringIO(t.text)))
        return {
            parse_time(row["start"]): (float(row["power_kw"]), row["curtailed"] != "0")
            for row in rows
            if row["power_kw"]
        }

    def ask(self, action, **fields):
        def exchange(request):
            self.send("pv/roof/update/request", signed(self._key, request))
            return msgspec.msgpack.decode(self.broker.newest["pv/roof/update/reply"], type=Reply)

        hello = exchange(Request(1, "roof", "hello", b"", 0))
        return exchange(Request(1, "roof", action, hello.nonce, hello.number + 1, **fields))

    def push(self, file):
        for at in range(0, len(file), 32_000):
            reply = self.ask("piece", offset=at, size=len(file), data=file[at : at + 32_000])
        reply = self.ask("switch", name=reply.model, data=hashlib.sha256(file).digest())
        assert reply.model == model_from_bytes(file, "numpy").id, reply.refusal
        return reply.model

    def back_up(self):
        """As GNU tar does by default, with the files' times in whole seconds."""
        archive = io.BytesIO()
        with tarfile.open(fileobj=archive, mode="w", format=tarfile.GNU_FORMAT) as tar:
            tar.add(self.folder, ".")
        return archive.getvalue()

    def restore(self, archive):
        shutil.rmtree(self.folder)
        with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
            for member in tar:
                tar.extract(member, self.folder)
