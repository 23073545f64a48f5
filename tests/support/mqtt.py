"""A Mosquitto of one's own, and a client that remembers what it heard."""

import getpass
import json
import socket
import subprocess
import threading
import time
from typing import NamedTuple

import paho.mqtt.client as paho

from tests.support.base import find_tool, until
from tests.support.weather import encoded
from trainer.demo.broker import free_port


class Mosquitto:
    def __init__(self, folder):
        self.folder, self.port, self.process = folder, free_port(), None
        self.log = folder / "mosquitto.log"
        self.settings = "allow_anonymous true"

    def start(self, settings=None):
        self.settings = settings or self.settings
        config = self.folder / "mosquitto.conf"
        config.write_text(
            f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\nset_tcp_nodelay true\n"
            f"max_queued_messages 100000\n{self.settings}\n"
        )
        with self.log.open("ab") as log:
            self.process = subprocess.Popen([find_tool("mosquitto"), "-c", config], stderr=log)
        until(self._listening)
        return self

    def _listening(self):
        assert self.process.poll() is None, self.log.read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()


class Heard(NamedTuple):
    topic: str
    payload: bytes
    qos: int
    retained: bool
    properties: object


class Client:
    def __init__(self, port, *topics, login=None, tls=None, protocol=paho.MQTTv5):
        self.heard, self._subscribed = [], threading.Event()
        self.paho = paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=protocol)
        self.paho.on_connect = lambda c, *_: c.subscribe([(t, 1) for t in topics or ["pv/#"]])
        self.paho.on_subscribe = lambda *_: self._subscribed.set()
        self.paho.on_message = lambda _c, _u, m: self.heard.append(
            Heard(m.topic, bytes(m.payload), m.qos, bool(m.retain), m.properties)
        )
        if login:
            self.paho.username_pw_set(*login)
        if tls:
            self.paho.tls_set_context(tls)
        self.paho.max_inflight_messages = 1000
        self.paho.connect("127.0.0.1", port)
        self.paho.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.paho.loop_start()
        assert self._subscribed.wait(20)

    def send(self, topic, payload, retain=False, wait=True):
        sent = self.paho.publish(topic, encoded(payload), qos=1, retain=retain)
        if wait:
            sent.wait_for_publish(20)

    def all(self, topic):
        return [heard for heard in self.heard if heard.topic == topic]

    def latest(self, topic, condition=lambda _: True, decode=json.loads, timeout=30):
        """Wait until the newest message on the topic meets the condition."""
        deadline, value = time.monotonic() + timeout, "nothing"
        while time.monotonic() < deadline:
            if (found := self.all(topic)) and condition(value := decode(found[-1].payload)):
                return value
            time.sleep(0.01)
        raise AssertionError(f"{topic} has {str(value)[:1500]}")

    def close(self):
        self.paho.disconnect()
        self.paho.loop_stop()
