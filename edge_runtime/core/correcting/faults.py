"""Measured power that says nothing about the model: a wrong unit, a stuck meter, no output."""

import math

import msgspec

from edge_runtime.core.array_types import Floats
from edge_runtime.core.metering.reading import is_impossible
from edge_runtime.core.quantiles import P50
from edge_runtime.core.times import HOUR

_NO_OUTPUT_SHARE = 0.005  # of capacity: a meter's offset, or an inverter's own use
_PRODUCTIVE_SHARE = 0.1  # under such a median, even a dark sky gives some output
_CLIPPING_SHARE = 0.6  # above it, a constant value may be the inverter's limit
_STUCK_BY_DAY_S = 5 * HOUR  # a coarse meter repeats itself for a while around noon
_STUCK_AT_NIGHT_S = HOUR
_NO_OUTPUT_S = 3 * HOUR  # outlasts fog and a restart

_STUCK = "the meter is stuck on one value; check the meter and its bridge"
_ZERO = "the meter reads zero in daylight; check for snow, an outage, and meter_unit"


class MeterWatch(msgspec.Struct):
    """All power is a share of capacity."""

    previous: float = 0.0
    same_s: int = 0
    """How long the output has been `previous`."""
    zero_s: int = 0
    """How much productive time has passed without output."""
    fault: str | None = None

    def is_sound(self, power: float, expected: Floats, step: int) -> bool:
        """Take in an interval, update `fault`, and say whether the interval may teach.

        `expected` has the shape (99,).
        """
        has_output = abs(power) > _NO_OUTPUT_SHARE
        should_produce = expected[P50] > _PRODUCTIVE_SHARE
        is_repeat = has_output and math.isclose(power, self.previous)
        self.previous = power
        self.same_s = self.same_s + step if is_repeat else 0
        if should_produce:
            self.zero_s = 0 if has_output else self.zero_s + step

        if is_impossible(power):
            self.fault = (
                f"the meter reads {power:.3g} times the capacity; check meter_unit and meter_sign"
            )
        elif self._is_stuck(is_night=expected[-1] == 0):
            self.fault = _STUCK
        elif self.zero_s >= _NO_OUTPUT_S:
            self.fault = _ZERO
        elif should_produce and has_output and not is_repeat:
            self.fault = None
        return self.fault is None and (has_output or not should_produce)

    def _is_stuck(self, is_night: bool) -> bool:
        if is_night and self.same_s >= _STUCK_AT_NIGHT_S:
            return True
        return self.same_s >= _STUCK_BY_DAY_S and self.previous < _CLIPPING_SHARE
