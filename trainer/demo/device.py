"""The real edge-runtime on a local broker, for the demo."""

import http.client
import queue
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

import msgspec
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from edge_runtime.core.times import format_time
from edge_runtime.system.file_io import write_atomically
from trainer.demo.broker import embedded_broker, free_port


class DemoDevice:
    def __init__(self, port: int, web_port: int, log: Path) -> None:
        self.url = f"http://127.0.0.1:{web_port}/"
        self._web_port = web_port
        self._log = log
        self._forecasts: queue.Queue[bytes] = queue.Queue()
        self.client = Client(CallbackAPIVersion.VERSION2)
        self.client.on_message = lambda _c, _d, message: self._forecasts.put(bytes(message.payload))
        self.client.connect("127.0.0.1", port)
        self.client.subscribe("pv/demo/forecast", qos=1)
        self.client.loop_start()

    def forecast(self, weather: bytes) -> bytes:
        self.client.publish("weather/demo/forecast", weather, qos=1, retain=True)
        try:
            return self._forecasts.get(timeout=40)
        except queue.Empty:
            raise RuntimeError(f"no forecast arrived; see {self._log}") from None

    def send_readings(self, times: Sequence[int], power_kw: Callable[[int], float]) -> None:
        for at in times:
            reading = {"time": format_time(at), "power_kw": float(power_kw(at))}
            self.client.publish(
                "meter/demo/power", msgspec.json.encode(reading), qos=1
            ).wait_for_publish(10)
        time.sleep(0.5)

    def page(self) -> bytes:
        with closing(http.client.HTTPConnection("127.0.0.1", self._web_port, timeout=10)) as web:
            web.request("GET", "/")
            return web.getresponse().read()


@contextmanager
def running(folder: Path) -> Iterator[DemoDevice]:
    port = free_port()
    web_port = free_port()
    config = folder / "device.toml"
    broker = f'[broker]\nhost = "127.0.0.1"\nport = {port}  # Mosquitto usually has 1883\n'
    rest = f'[[sites]]\nmodel = "demo.onnx"\n\n[web]\nport = {web_port}\n'
    write_atomically(config, f'state_dir = "state"\n\n{broker}\n{rest}'.encode())
    command = [sys.executable, "-m", "edge_runtime", "run", "--config", str(config)]
    with embedded_broker(port), (folder / "runtime.log").open("wb") as log:
        device = DemoDevice(port, web_port, Path(log.name))
        with subprocess.Popen(command, stderr=log) as runtime:
            try:
                yield device
            finally:
                runtime.terminate()
                device.client.disconnect()
                device.client.loop_stop()
