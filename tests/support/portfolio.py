"""Several sites and their group "all" in the real service, on simulated clocks."""

import numpy as np
from scipy.stats import norm

from edge_runtime.core.quantiles import LEVELS
from edge_runtime.core.times import DAY, HOUR
from tests.support.simulated_device import SimulatedDevice
from tests.support.weather import message


class Portfolio(SimulatedDevice):
    def __init__(self, folder, now, models):
        """`models` has each site's model file, by its name."""
        super().__init__(folder, now)
        self.names = list(models)
        for name, file in models.items():
            (self.folder / f"{name}.onnx").write_bytes(file)
        self.sent = []
        publish = self.broker.publish
        self.broker.publish = lambda message: self.sent.append(message.topic) or publish(message)
        self.configure()

    def configure(self, site="", group="", rest="", members=None, engine="numpy"):
        """With no members there is no group."""
        members = self.names if members is None else members
        text = f'id = "edge1"\nstate_dir = "state"\nengine = "{engine}"\n'
        for name in self.names:
            text += f'[[sites]]\nmodel = "{name}.onnx"\nmeter_hold_minutes = 60\n{site}\n'
        if members:
            text += f'[[groups]]\nname = "all"\nsites = {members}\n{group}\n'
        self.config.write_text(text + rest)

    def restart(self, killed=False):
        self.stop(killed)
        self.start()

    @property
    def group(self):
        return self.service._roster.groups["all"]

    def settle(self):
        """Until a burst is over."""
        self.turn()
        self.now += 3
        self.turn()

    def weather(self, name, message):
        self.send(f"weather/{name}/forecast", message)

    def reading(self, name, time, power_kw):
        self.send(f"meter/{name}/power", {"time": time, "power_kw": float(power_kw)})


def feed(device, names=None, **options):
    for name in names or device.names:
        device.weather(name, message(int(device.now) // DAY * DAY, device.now, **options))
    device.settle()


def power(device, name="all"):
    return np.array(device.published("forecast", name)["power_kw"])


def live(device, days, correlation=0.0, seed=0):
    """Each reading is drawn from its site's own forecast. Returns the totals and what stood."""
    random = np.random.default_rng(seed)
    totals, stood = [], []
    for _ in range(days):
        device.now = midnight = -(-int(device.now - 60) // DAY) * DAY
        feed(device, seed=midnight // DAY)
        forecasts = [power(device, name) for name in device.names]
        stood += list(power(device)[:24])
        for hour in range(24):
            device.now = max(device.now, midnight + hour * HOUR)
            noise = random.normal(size=len(forecasts))
            scores = np.sqrt(correlation) * random.normal() + np.sqrt(1 - correlation) * noise
            totals.append(0.0)
            for name, forecast, score in zip(device.names, forecasts, scores, strict=True):
                kw = np.interp(norm.cdf(score), LEVELS, forecast[hour])
                device.reading(name, midnight + hour * HOUR, kw)
                totals[-1] += kw
            if hour % 6 == 5:
                device.settle()
    return np.array(totals), np.array(stood)
