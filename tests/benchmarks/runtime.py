"""The runtime beside a bare script: memory, start, idle CPU, latency, and 500 sites."""

import cProfile
import pstats
import queue
import socket
import subprocess
import sys
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from edge_runtime.core.grid import Grid
from edge_runtime.core.presenting.documents import forecast_json
from edge_runtime.core.providers import native
from edge_runtime.core.times import HOUR
from edge_runtime.core.weather.gaps import fill_long_gaps
from edge_runtime.core.weather.series import Weather
from edge_runtime.model import load_model
from tests.benchmarks.support.measures import cpu_s, memory_mb, scratch, scratch_rig
from tests.support.base import REPOSITORY, until
from tests.support.replay import opened_site, readings
from tests.support.rig import FORECAST, METER, WEATHER, counted
from tests.support.weather import edited_model, today
from trainer.demo import plant
from trainer.demo.broker import free_port

MODEL = REPOSITORY / "models" / "zone1.onnx"
CARD = load_model(MODEL).card
ALL_OUTPUTS = "[sparkplug]\n[home_assistant]\n[evcc]"


def weather(seed):
    """48 simulated hours with all 12 of the model's variables."""
    grid = Grid(today(), HOUR, 48, CARD.place)
    given = plant.simulate(grid, seed)[0]
    padded = Weather(grid, {name: given.get(name) for name in CARD.variables})
    whole = fill_long_gaps(padded, CARD.stand_ins)[0].variables
    variables = {name: values.round(2).clip(0) for name, values in whole.items()}
    return native.encode(replace(padded, variables=variables, issued_at=int(time.time())))


def start_runtime(rig):
    """Seconds until READY=1."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(address := str(rig.folder / "notify"))
        began = time.perf_counter()
        rig.spawn(NOTIFY_SOCKET=address)
        manager.recv(100)
        return time.perf_counter() - began


def latencies_ms(rig, pause_s):
    """Runtime and echo take turns in blocks, so both meet the same machine."""
    arrivals, client = queue.SimpleQueue(), rig.client(FORECAST, "echo/out")
    client.paho.on_message = lambda _c, _u, m: m.retain or arrivals.put(time.perf_counter())
    samples = {WEATHER: [], "echo/in": []}
    for block in range(5):
        payloads = [weather(1 + 50 * block + number) for number in range(50)]
        for topic, own in samples.items():
            for payload in payloads:
                time.sleep(pause_s)
                began = time.perf_counter()
                client.paho.publish(topic, payload, qos=1)
                own.append(1000 * (arrivals.get(timeout=10) - began))
    client.close()
    return np.median(list(samples.values()), axis=1)


def one_site(title, engine, outputs="", idle_s=0):
    with scratch_rig() as rig:
        rig.model.write_bytes(edited_model(source=MODEL, site="roof"))
        rig.configure(top=f'engine = "{engine}"', rest=outputs)
        rig.broker.start()
        ready_s, scada = start_runtime(rig), rig.client()
        scada.send(WEATHER, weather(0), retain=True)
        (answer := rig.folder / "answer").write_bytes(scada.latest(FORECAST, decode=bytes))
        for start in range(today(), today() + 30 * HOUR if outputs else 0, HOUR):
            for reading in readings(start, HOUR, 0.0):
                scada.send(METER, reading)
        scada.close()

        began = time.perf_counter()
        command = [
            sys.executable,
            Path(__file__).parent / "support/bare.py",
            MODEL,
            str(rig.broker.port),
            answer,
        ]
        bare = subprocess.Popen(command, stdout=subprocess.PIPE)
        rig.callback(bare.kill)
        bare.stdout.readline()
        bare_ready_s = time.perf_counter() - began
        paced_ms, unpaced_ms = latencies_ms(rig, 0.02), latencies_ms(rig, 0)
        peak_mb = memory_mb(rig.process.pid)
        rows = [
            ("peak memory, MB", peak_mb, memory_mb(bare.pid)),
            ("ready after, s", ready_s, bare_ready_s),
            ("round trip, ms", *paced_ms),
            ("  back to back, ms", *unpaced_ms),
        ]
        if idle_s:
            time.sleep(6)
            before = np.array([cpu_s(process.pid) for process in (rig.process, bare)])
            time.sleep(idle_s)
            used = [cpu_s(process.pid) for process in (rig.process, bare)] - before
            rows.append(("idle CPU, %", *(100 * used / idle_s)))
        print(f"{title}, {engine}")
        for name, ours, theirs in rows:
            print(
                f"  {name:20} {ours:8.3f}  bare {theirs:8.3f}  ratio {ours / theirs:.2f}",
                flush=True,
            )
        return peak_mb


def where_the_time_goes():
    """Shares of the service's own work between a weather message and its forecast."""
    stages = {
        "read_weather": "reading and checking the weather",
        "complete": "gaps and snow",
        "with_plant_variables": "physics",
        "feature_matrix": "features",
        "run": "the graph",
        "_save_weather": "saving the weather",
        "forecast_json": "writing JSON",
    }
    payloads, profile = [weather(seed) for seed in range(300)], cProfile.Profile()
    with scratch() as folder, opened_site(load_model(MODEL), folder) as site, profile:
        for payload in payloads:
            site.take_weather(payload, time.time())
            forecast_json(site.publication)
    spent = Counter()
    for (file, _, name), (*_, seconds, _) in pstats.Stats(profile).stats.items():
        spent[name] += seconds * ("edge_runtime" in file)
    whole = spent["take_weather"] + spent["forecast_json"]
    shares = {label: spent[name] / whole for name, label in stages.items()}
    shares["timeline, history and the rest"] = 1 - sum(shares.values())
    print(", ".join(f"{label} {share:.0%}" for label, share in shares.items()))


def listeners():
    def peak_mb(table):
        with scratch_rig() as rig:
            rig.model.write_bytes(edited_model(source=MODEL, site="roof"))
            rig.configure(top='engine = "numpy"', rest=table and f"[{table}]\nport = {free_port()}")
            scada = rig.start()
            scada.send(WEATHER, weather(0))
            counted(scada, "accepted", 1)
            time.sleep(1)
            return memory_mb(rig.process.pid)

    plain_mb = peak_mb("")
    for table in ("web", "modbus", "opcua"):
        print(f"[{table}] adds {peak_mb(table) - plain_mb:.1f} MB to {plain_mb:.1f}", flush=True)


def many_sites(count, one_site_mb):
    with scratch_rig() as rig:
        names = ["roof", *(f"site{number}" for number in range(1, count))]
        for number, name in enumerate(names):  # copulas of their own, so that no cache is shared
            copula = {"shared": 0.1, "fading": 0.8, "fade_hours": 1 + number / 1000}
            source = MODEL.with_name(f"zone{1 + number % 3}.onnx")
            file = edited_model(source=source, site=name, copula=copula)
            (rig.folder / f"{name}.onnx").write_bytes(file)
        rig.configure(rest="".join(f'[[sites]]\nmodel = "{name}.onnx"\n' for name in names[1:]))
        rig.broker.start()
        scada = rig.client("pv/+/status", "pv/+/forecast")
        ready_s = start_runtime(rig)
        until(lambda: len(scada.heard) >= count)
        for seed in (1, 2, 3):
            for name in names:
                scada.send(f"weather/{name}/forecast", weather(seed), wait=False)
            for name in names:
                counted(scada, "accepted", seed, f"pv/{name}/status")
        peak_mb = memory_mb(rig.process.pid)
        each_mb = (peak_mb - one_site_mb) / (count - 1)
        print(f"{count} sites: ready after {ready_s:.1f} s, {each_mb:.3f} MB for each further site")


if __name__ == "__main__":
    default_mb = one_site("Default outputs", "onnxruntime", idle_s=62)
    one_site("Default outputs", "numpy")
    one_site("All MQTT outputs and a meter", "numpy", ALL_OUTPUTS)
    where_the_time_goes()
    listeners()
    many_sites(500, default_mb)
