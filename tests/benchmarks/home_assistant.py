"""Discovery and the Energy dashboard against the real Home Assistant, through Mosquitto.

The argument is the Python of an environment with the packages homeassistant and paho-mqtt.
"""

import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd

from edge_runtime.core.times import DAY
from tests.benchmarks.support.measures import scratch_rig
from tests.support.base import REPOSITORY, until
from tests.support.rig import WEATHER, in_state
from tests.support.weather import edited_model, message, today


def main(python):
    with scratch_rig() as rig:
        rig.configure(rest="[home_assistant]")
        rig.model.write_bytes(edited_model(timezone="Asia/Kolkata"))
        shutil.copytree(REPOSITORY / "deploy/home_assistant", rig.folder, dirs_exist_ok=True)
        scada = rig.start()
        (rig.folder / "configuration.yaml").touch()
        peer = [
            python,
            "-P",
            Path(__file__).parent / "support/home_assistant_peer.py",
            rig.folder,
            str(rig.broker.port),
        ]
        assistant = subprocess.Popen(peer, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        rig.callback(assistant.kill)

        def ask():
            print(file=assistant.stdin, flush=True)
            return json.loads(assistant.stdout.readline())

        def all_sensors(condition):
            states = [state for state, _ in ask()["states"].values()]
            return len(states) == 39 and all(map(condition, states))

        until(lambda: all_sensors("unknown".__eq__), timeout=120)
        scada.send(WEATHER, message(today() - DAY, time.time(), steps=9 * 24))
        in_state(scada, "ok")
        until(lambda: all_sensors(lambda state: state[0].isdigit()))
        answer = ask()
        state, attributes = answer["states"]["sensor.pv_forecast_roof_energy_tomorrow_p50"]
        assert float(state) == scada.latest("pv/roof/home_assistant")["energy_tomorrow_p50"] > 0
        assert (attributes["unit_of_measurement"], attributes["device_class"]) == ("kWh", "energy")
        state, attributes = answer["states"]["sensor.pv_forecast_roof_curve_tomorrow"]
        slots = [slot["pv_estimate"] for slot in attributes["detailedForecast"]]
        assert len(slots) >= 46 and abs(sum(slots) - float(state)) < 1e-6

        solar = until(lambda: ask()["solar"].get("PV forecast roof"))["wh_hours"]
        by_hour = pd.Series(solar.values(), pd.to_datetime(list(solar)).tz_convert("Asia/Kolkata"))
        halves = pd.Series(
            slots, pd.to_datetime([s["period_start"] for s in attributes["detailedForecast"]])
        )
        halves = halves.tz_convert("Asia/Kolkata").resample("h").sum()
        assert (by_hour.resample("h").sum()[halves.index] - 1000 * halves).abs().max() < 1
        rig.process.terminate()
        rig.process.wait()
        rig.configure(top="stale_after_hours = 0.001", rest="[home_assistant]")
        rig.process = rig.spawn("run")
        until(lambda: ask()["solar"]["PV forecast roof"] is None)
        rig.process.kill()
        until(lambda: all_sensors("unavailable".__eq__))
    print(f"Home Assistant {answer['version']}: 39 sensors went unknown, live, unavailable")
    print("The Energy dashboard got each local hour in Asia/Kolkata, and nothing once it was stale")


if __name__ == "__main__":
    main(sys.argv[1])
