"""Measured power that says nothing about the model: a wrong unit, a stuck meter, a battery."""

import math

import msgspec

from edge_runtime.core.array_types import Floats
from edge_runtime.core.metering.reading import is_impossible
from edge_runtime.core.quantiles import P50
from edge_runtime.core.times import DAY, HOUR

_NO_OUTPUT_SHARE = 0.005  # of capacity: a meter's offset, or an inverter's own use
_PRODUCTIVE_SHARE = 0.1  # under such a median, even a dark sky gives some output
_CLIPPING_SHARE = 0.6  # above it, a constant value may be the inverter's limit
_STUCK_BY_DAY_S = 5 * HOUR  # a coarse meter repeats itself for a while around noon
_STUCK_AT_NIGHT_S = HOUR
_NO_OUTPUT_S = 3 * HOUR  # outlasts fog and a restart
_TELLING_SHARE = 0.02  # under such a median, a reading cannot clear the meter

_ABOVE_CAPACITY = 1.05  # meters and inverters disagree by a few per cent
_ABOVE_CAPACITY_S = 2 * HOUR  # in a day or so; less may be one false reading
_THOUSANDFOLD_SHARE = 10  # no plant is so much larger than its capacity_kw
_THOUSANDFOLD_OF_EXPECTED = 30  # times P99, which tells it at dawn already
_THOUSANDTH_SHARES = (2e-5, 1.5e-3)  # a thousand times these are a dull day and the most possible
_ABOVE_OFFSET = 2  # times what the meter shows in the dark
_DAWN_S = 3 * HOUR  # in which a wrong unit cannot be told yet

_DARK_OUTPUT_SHARE = 0.01  # a house's load at night is more, and a meter's offset less
_DARK_OUTPUT_S = 2 * HOUR  # in one night; less may be dusk, on a clock that is a little off
_DAILY_FAULT_LASTS_S = DAY + 2 * HOUR  # until the time of day that showed it has passed without

_STUCK = "the meter is stuck on one value; check the meter and its bridge"
_STUCK_IN_THE_DARK = (
    "the meter is stuck on one value, in the dark too; check the meter and its bridge, and that "
    "it does not count a battery"
)
_ZERO = "the meter reads zero in daylight; check for snow, an outage, and meter_unit"
_BATTERY = (
    "the meter shows power in the dark, so it seems to count a battery, and nothing is learned; "
    "send the PV power alone, which a hybrid inverter has on its DC side. Without a battery, "
    "check the clocks and the site's position"
)
_THOUSANDTH = (
    "the meter reads too little by a factor of about 1,000; either the model's capacity_kw and "
    "peak_kw were typed in watts, so correct them and export again, or meter_unit is too small"
)
_THOUSANDFOLD = (
    "the meter reads too much by a factor of about 1,000; check meter_unit (W for kW, or a "
    "running total?), and that the model's capacity_kw is in kW"
)


class MeterWatch(msgspec.Struct):
    """All power is a share of capacity."""

    previous: float = 0.0
    same_s: int = 0
    """How long the output has been `previous`."""
    zero_s: int = 0
    """How much productive time has passed without output."""
    fault: str | None = None
    unproven_s: int = 0
    """How long the fault may have stood before the interval that proved it."""
    lasts_s: int = 0
    """A fault that shows at one time of day stands so much longer."""
    excess_s: int = 0
    """The recent time above capacity."""
    since_excess_s: int = 0
    dark_s: int = 0
    """Of this night, with output."""
    since_dark_s: int | None = None
    """Since an earlier night had output, until that no longer matters."""
    offset: float = 0.0
    """The last power in the dark."""

    @property
    def blames_the_meter(self) -> bool:
        """Whether even a possible reading is false. No output may be the plant's truth."""
        return self.lasts_s > 0 or self.fault in (_STUCK, _STUCK_IN_THE_DARK, _THOUSANDTH)

    def is_sound(self, power: float, expected: Floats, step: int) -> bool:
        """Take in an interval, update `fault`, and say whether the interval may teach.

        `expected` has the shape (99,).
        """
        has_output = abs(power) > _NO_OUTPUT_SHARE
        should_produce = expected[P50] > _PRODUCTIVE_SHARE
        is_night = expected[-1] == 0
        is_repeat = has_output and math.isclose(power, self.previous)
        self.previous = power
        self.same_s = self.same_s + step if is_repeat else 0
        if should_produce or (has_output and not is_night):
            self.zero_s = 0 if has_output else self.zero_s + step
        self.lasts_s = max(self.lasts_s - step, 0)
        self._count_excess(power, step)
        self._count_darkness(power, is_night, step)

        if is_impossible(power) or power > _ABOVE_CAPACITY:
            self._name_the_size(power, expected)
        elif self._is_battery(power, is_night):
            self._find(_BATTERY, unproven_s=DAY)
            self.lasts_s = _DAILY_FAULT_LASTS_S
        elif self.lasts_s:
            pass
        elif self._is_stuck(is_night):
            self._find(_STUCK_IN_THE_DARK if is_night else _STUCK, self.same_s)
        elif self.zero_s >= _NO_OUTPUT_S:
            if should_produce:
                self._name_the_lack(power, step)
        elif self.fault == _BATTERY or (
            expected[P50] > _TELLING_SHARE and power > _NO_OUTPUT_SHARE and not is_repeat
        ):
            self.fault = None
        return self.fault is None and (power > _NO_OUTPUT_SHARE or not should_produce)

    def _find(self, fault: str, unproven_s: int) -> None:
        self.fault = fault
        self.unproven_s = unproven_s

    def _count_excess(self, power: float, step: int) -> None:
        self.since_excess_s += step
        if self.since_excess_s > _DAILY_FAULT_LASTS_S:
            self.excess_s = 0
        if power > _ABOVE_CAPACITY:
            self.excess_s += step
            self.since_excess_s = 0

    def _count_darkness(self, power: float, is_night: bool, step: int) -> None:
        if self.since_dark_s is not None:
            self.since_dark_s = self.since_dark_s + step if self.since_dark_s < DAY else None
        if is_night:
            self.offset = power
            self.dark_s += step if _DARK_OUTPUT_SHARE < power <= _ABOVE_CAPACITY else 0
            return
        if self.dark_s >= _DARK_OUTPUT_S:
            self.since_dark_s = 0
        self.dark_s = 0

    def _is_battery(self, power: float, is_night: bool) -> bool:
        """One value through one night is more likely a stuck meter."""
        if not is_night or power <= _DARK_OUTPUT_SHARE:
            return False
        if self.fault == _BATTERY:
            return True
        is_steady = self.same_s > 0 and self.since_dark_s is None
        return self.dark_s >= _DARK_OUTPUT_S and not is_steady

    def _name_the_size(self, power: float, expected: Floats) -> None:
        is_thousandfold = abs(power) > _THOUSANDFOLD_SHARE or (
            power > _THOUSANDFOLD_OF_EXPECTED * expected[-1] > 0
        )
        if is_thousandfold or (self.fault == _THOUSANDFOLD and power > 0):
            self._find(_THOUSANDFOLD, _DAWN_S)
        elif power < 0:
            self._find(
                f"the meter reads {power:.3g} times the capacity; check meter_sign, and that it "
                "counts neither the house's load nor a battery",
                _DAWN_S,
            )
        else:
            is_lasting = self.excess_s >= _ABOVE_CAPACITY_S
            self._find(
                f"the meter reads {power:.3g} times the capacity; capacity_kw must be the most "
                "that this meter can show, which on the DC side is more than the inverter's "
                "rating. Raise it in the site file and export again, or else check the meter's "
                "scale",
                unproven_s=DAY // 2 if is_lasting else 0,
            )
            self.lasts_s = _DAILY_FAULT_LASTS_S if is_lasting else 0

    def _name_the_lack(self, power: float, step: int) -> None:
        lowest, highest = _THOUSANDTH_SHARES
        if max(lowest, _ABOVE_OFFSET * abs(self.offset)) < power < highest:
            self._find(_THOUSANDTH, self.zero_s + _DAWN_S)
        else:
            self._find(_ZERO, self.zero_s - step)

    def _is_stuck(self, is_night: bool) -> bool:
        if is_night and self.same_s >= _STUCK_AT_NIGHT_S:
            return True
        return self.same_s >= _STUCK_BY_DAY_S and self.previous < _CLIPPING_SHARE

    def doubts(self, power: float, expected: Floats) -> bool:
        """Whether the interval just taken in is to be marked, even before a fault is proven."""
        is_in_the_dark = expected[-1] == 0 and power > _DARK_OUTPUT_SHARE
        is_reversed = expected[P50] > _PRODUCTIVE_SHARE and power < -_TELLING_SHARE
        return bool(self.fault or is_in_the_dark or is_reversed)
