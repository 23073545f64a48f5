"""Several sites and their group "all" in the real service, on simulated clocks."""

from tests.support.simulated_device import SimulatedDevice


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
