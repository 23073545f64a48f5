"""What a site has measured and learned, in the form that survives a restart."""

import msgspec
import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.correcting.calibration import Calibration, Correction
from edge_runtime.core.correcting.faults import MeterWatch
from edge_runtime.core.correcting.lead_scores import LeadWidths
from edge_runtime.core.correcting.scoring import Scoreboard
from edge_runtime.core.metering.meter import Meter
from edge_runtime.core.metering.source import Source
from edge_runtime.core.quantiles import LEVELS


class OpenInterval(msgspec.Struct):
    """What was forecast for the interval that is being measured."""

    start: int
    quantiles_kw: list[float] | None
    """What the model said before the interval began, uncorrected."""
    correction: Correction
    readings: dict[int, float] = {}
    """With `curtailed`, only in the state of the first release; the meter holds them now."""
    curtailed: bool = False
    nowcast_kw: bytes = b""
    """32-bit floats, if a nowcast was published for it."""


class Wiring(msgspec.Struct, frozen=True):
    """The settings under which a state came about, each part as a checksum."""

    meter: int
    """Which quantity is read."""
    timing: int
    curtailment: int


class LiveState(msgspec.Struct):
    """All but the meter belongs to one model."""

    model: str
    open: OpenInterval | None = None
    day: int = 0
    """The solar day whose sound intervals are being gathered, as shares of capacity."""
    day_power: list[float] = []
    day_quantiles: bytes = b""
    watch: MeterWatch = msgspec.field(default_factory=MeterWatch)
    calibration: Calibration = msgspec.field(default_factory=Calibration)
    scoreboard: Scoreboard = msgspec.field(default_factory=Scoreboard)
    meter: Meter = msgspec.field(default_factory=Meter)
    step: int = 0
    """Of the meter's intervals, in seconds. The first release did not save it."""
    sound_since: int | None = None
    """The start of the unbroken run of sound intervals that ends with the last one closed."""
    wiring: Wiring | None = None
    """The first release did not save it."""
    heard_until: int | None = None
    """When the meter last gave a reading, by whichever clock can be believed."""
    lead_widths: LeadWidths = msgspec.field(default_factory=LeadWidths)
    """How fast the weather loses its skill here, which outlasts a model."""

    def for_wiring(self, wiring: Wiring) -> "LiveState":
        """What rested on a setting ends with it."""
        old = self.wiring or wiring
        if old.meter != wiring.meter:
            return LiveState(self.model, wiring=wiring)
        if old.timing != wiring.timing:
            self.forget_meter()
        if old.curtailment != wiring.curtailment:
            self.meter.end_curtailment()
        self.wiring = wiring
        return self

    def forget_meter(self) -> None:
        """Every guess about it. The calibration stays, until it lapses by itself."""
        self.meter = Meter(limited=self.meter.limited)
        self.watch = MeterWatch()
        self.open = None
        self.sound_since = None
        self.heard_until = None
        self.clear_day()

    def for_model(self, model_id: str) -> "LiveState":
        """Another model's calibration and scores are dropped, and the meter's state is kept."""
        if model_id == self.model:
            return self
        return LiveState(
            model_id,
            meter=self.meter,
            step=self.step,
            wiring=self.wiring,
            heard_until=self.heard_until,
            lead_widths=self.lead_widths,
        )

    def use_step(self, step: int) -> None:
        """Readings that were gathered for intervals of another length are dropped."""
        if self.step and self.step != step:
            self.meter = Meter(limited=self.meter.limited)
        self.step = step

    def migrate_readings(self, topic: str) -> None:
        """Hands the first release's open readings to the meter."""
        interval = self.open
        if interval is None or not interval.readings:
            return
        readings = interval.readings
        newest = max(readings)
        source = Source(powers=readings, time=newest, value=readings[newest], count=len(readings))
        self.meter = Meter(
            open=interval.start,
            newest=newest,
            sources={topic: source},
            curtailed=[interval.start] if interval.curtailed else [],
        )
        interval.readings = {}

    def add_to_day(self, power: float, quantiles: Floats) -> None:
        self.day_power.append(power)
        self.day_quantiles += quantiles.astype("<f2").tobytes()

    def gathered_day(self) -> tuple[Floats, Floats]:
        """The power, shape (intervals,), and the model's quantiles, shape (intervals, 99)."""
        quantiles = np.frombuffer(self.day_quantiles, "<f2").reshape(-1, len(LEVELS))
        return np.array(self.day_power), quantiles.astype(float)

    def clear_day(self) -> None:
        self.day_power = []
        self.day_quantiles = b""
