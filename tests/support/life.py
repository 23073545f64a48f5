"""A simulated site's life: a plant whose true power is known, its meter, and what befalls them."""

import shutil
from collections import deque
from types import SimpleNamespace
from typing import NamedTuple
from unittest import mock

import numpy as np

from edge_runtime.core.grid import Grid
from edge_runtime.core.times import DAY, HOUR, MINUTE, format_time
from edge_runtime.model import load_model
from tests.support.base import MODEL
from tests.support.simulated_device import SimulatedDevice
from tests.support.weather import JUNE, as_message, edited_model, simulated
from trainer.demo import plant
from trainer.retraining import challenge

START = JUNE - 31 * DAY
DAYS = 150
WEATHER, _HOURLY_KW = simulated(START, DAYS * 24, seed=1)
_MINUTES = Grid(START, MINUTE, DAYS * 1440, plant.PLACE)
TRUE_KW = np.interp(_MINUTES.starts, WEATHER.grid.starts + HOUR / 2, _HOURLY_KW) * ~_MINUTES.dark
TRUE_KWH = np.cumsum([0, *TRUE_KW]) / 60
TOLERANCE = 0.03
METER = "meter/roof/power"
# Without [[arrays]], a challenger needs 21 days before the tested ones, so more than a month.
SITE_FILE = """name = "roof"
latitude = 49.0
longitude = 8.4
timezone = "{}"
capacity_kw = 10
[[arrays]]
peak_kw = 10
tilt = 30
azimuth = 180
"""


class Form(NamedTuple):
    settings: str
    messages: object
    """Topics and payloads, from the kW, the stamp, the running kWh and a running number."""
    no_value: object = b"unavailable"
    only_changes: bool = False


LONG_HOLD = 'meter_unit = "W"\nmeter_hold_minutes = 1440\n'
FORMS = {
    "stamped": Form("", lambda kw, at, *_: [(METER, {"time": at, "power_kw": kw})]),
    "bare": Form("", lambda kw, *_: [(METER, kw)], b"nan"),
    "numbered": Form("", lambda kw, at, kwh, n: [(METER, {"id": n, "power_kw": kw})], b""),
    "Home Assistant": Form(LONG_HOLD, lambda kw, *_: [(METER, 1000 * kw)], only_changes=True),
    "Victron": Form(
        f'{LONG_HOLD}meter_field = "value"',
        lambda kw, *_: [(METER, {"value": 1000 * kw})],
        {"value": None},
        only_changes=True,
    ),
    "a total": Form('meter_unit = "kWh"', lambda kw, at, kwh, n: [(METER, round(kwh, 2))]),
    "two names": Form(
        "",
        lambda kw, at, *_: [
            (METER, {"time": at, "inverter": name, "power_kw": share * kw})
            for name, share in (("east", 0.4), ("west", 0.6))
        ],
        {"power_kw": None},
    ),
    "two topics": Form(
        f'meter_topic = ["{METER}", "b"]', lambda kw, *_: [(METER, 0.7 * kw), ("b", 0.3 * kw)]
    ),
}


class Life(SimulatedDevice):
    """Time passes in steps of five minutes."""

    def __init__(self, folder, form="stamped"):
        super().__init__(folder, START)
        self.minute, self.zone = 0, "Europe/Berlin"
        self.sent = deque(maxlen=8)
        self.unknowable = set()
        """The hours in which the meter lied so that no device could tell."""
        self._total_kwh, self._last_kw = 1000.0, None
        self.rewire(form)
        self.model_id = self.status()["model"]

    def rewire(self, form, more="", rest=""):
        self.stop()
        self.form_name, self.form, self._last_kw = form, FORMS[form], None
        self.sent.clear()
        self.configure(f"{self.form.settings}\n{more}", rest)
        self.start()

    def run(self, hours, reads=lambda kw: kw, stamp_error_s=0, has_weather=True):
        """`reads` gives what the meter says of a true power; None is silence."""
        for _ in range(round(hours * 12)):
            self.now = max(self.now, START + MINUTE * self.minute)
            if has_weather and self.minute % 360 == 0:
                self.send_weather()
            self._send_reading(reads(float(TRUE_KW[self.minute])), stamp_error_s)
            if self.minute % 180 == 0:
                self.turn()
            true_kw = float(TRUE_KW[self.minute : self.minute + 5].mean())
            counted_kw = reads(true_kw)
            self._total_kwh += (true_kw if counted_kw is None else counted_kw) / 12
            self.minute += 5
        self.now = max(self.now, START + MINUTE * self.minute)

    def run_until(self, hour, **options):
        self.run((hour * 60 - self.minute) % 1440 / 60, **options)

    def send_weather(self, **more):
        now = START + MINUTE * self.minute
        message = as_message(WEATHER.between(now // DAY * DAY, now // DAY * DAY + 2 * DAY))
        self.send("weather/roof/forecast", message | {"issued_at": format_time(now)} | more)

    def _send_reading(self, kw, stamp_error_s):
        kw = None if kw is None else round(kw, 2)
        is_due = kw is not None and not (self.form.only_changes and kw == self._last_kw)
        self._last_kw = kw
        stamp = format_time(START + MINUTE * self.minute + stamp_error_s)
        for message in (
            self.form.messages(kw, stamp, self._total_kwh, self.minute // 5) if is_due else ()
        ):
            self.sent.append(message)
            self.send(*message)

    def say_no_value(self, hours, payload=None):
        self.send(METER, self.form.no_value if payload is None else payload)
        self.run(hours, reads=lambda kw: None)

    def be_down(self, hours, killed=False):
        self.stop(killed)
        self.run(hours)
        self.start()

    def lose_the_broker(self, hours):
        self.is_connected = False
        self.run(hours)
        self.is_connected = True
        self.service.connected()

    def have_a_battery(self, days):
        """The AC side of a hybrid inverter: a dent by day, and the house's load at night."""
        self.run_until(6)
        self.run(24 * days, reads=lambda kw: 0.6 * kw if kw > 0.5 else 0.3 + self.minute % 35 / 200)

    def read_too_much(self, days, factor):
        self.run_until(0)
        first = self.minute // 60
        self.run(24 * days, reads=lambda kw: factor * kw)
        if factor < 10:
            self.unknowable |= set(range(first, self.minute // 60))

    def push_a_model(self, zone):
        self.model_id = self.push(edited_model(timezone=zone))

    def sound_errors_kw(self):
        """By the hour of the life, with the true kW."""
        sound = {(t - START) // HOUR: kw for t, (kw, mark) in self.history().items() if not mark}
        errors = {}
        for hour in sound.keys() - self.unknowable:
            is_lived = 0 <= hour <= self.minute // 60
            true_kw = TRUE_KWH[60 * hour + 60] - TRUE_KWH[60 * hour] if is_lived else 0.0
            errors[hour] = (sound[hour] - true_kw if is_lived else np.inf, true_kw)
        return errors

    def check_the_record(self):
        """Each sound interval against the capacity, and their sum against the true one."""
        errors = self.sound_errors_kw()
        limit_kw = TOLERANCE * plant.CAPACITY_KW
        wrong = {
            hour: round(float(kw), 2) for hour, (kw, _) in errors.items() if abs(kw) > limit_kw
        }
        assert not wrong, f"false power is recorded as sound: kW too much by the hour, {wrong}"
        error_kwh, true_kwh = np.sum([(0, 0), *errors.values()], axis=0)
        assert abs(error_kwh) <= max(TOLERANCE * true_kwh, limit_kw * 3), "false energy is sound"

    def check_the_model(self):
        assert self.status()["model"] == self.model_id, "another model serves than was pushed"

    def check_recovery(self):
        """A drift is a verdict on three weeks, and ends later."""
        self.run(3 * 24)
        status = self.status()
        warnings = [text for text in status["warnings"] if "drifted" not in text]
        assert (status["state"], warnings) == ("ok", []), (
            f"a warning outlives its cause: {status['warnings']}"
        )

    def check_a_sound_month(self, really_trains):
        self.run(31 * 24)
        status, score = self.status(), self.published("score")
        assert (status["state"], status["warnings"]) == ("ok", []), f"not ok: {status['warnings']}"
        assert score["daylight_days"] >= 28 and "calibrated" in status["flags"], "it learns nothing"
        self.check_the_record()
        found = self.retrain(really_trains)
        assert any("confidence" in line for line in found.lines), f"no contest: {found.lines}"
        in_service = load_model(self.folder.parent / "pulled/roof/in-service.onnx")
        _, winner, *_ = found
        is_answered = winner or any("cannot reach the device" in s for s in found.lines)
        assert is_answered or in_service.card.timezone == self.zone, "an edit does not arrive"

    def retrain(self, really_trains):
        """All but the transport. Without real training, the challenger is the sample model."""
        site_file, pulled = self.folder.parent / "roof.toml", self.folder.parent / "pulled/roof"
        site_file.write_text(SITE_FILE.format(self.zone))
        shutil.copytree(self.folder / "state/roof/history", pulled, dirs_exist_ok=True)
        file = b""
        while piece := self.ask("read", name="model", offset=len(file), size=32_000).data:
            file += piece
        (pulled / "in-service.onnx").write_bytes(file)
        trained = SimpleNamespace(model=load_model(MODEL), file=b"", findings=[])
        train = challenge.train if really_trains else lambda *_: trained
        with mock.patch.object(challenge, "train", train):
            return challenge.challenge(site_file, True)
