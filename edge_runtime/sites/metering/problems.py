"""What is wrong with a meter, in words for its owner. None where nothing is."""

import numpy as np

from edge_runtime.core.grid import Place
from edge_runtime.core.metering.meter import Meter
from edge_runtime.core.sun import direction
from edge_runtime.core.times import DAY, HOUR, MINUTE, format_time
from edge_runtime.sites.metering.clock import MeterClock

_SILENT_LIGHT_S = 5 * HOUR  # an inverter sleeps through a dusk and a dawn, but not this long
_LONGEST_HOLD_S = 4 * HOUR  # that is added to it: in daylight, even "only changes" has some
_LOWEST_SUN = 0.03  # the sine of 1.7 degrees
_SAMPLE_S = 15 * MINUTE
_LONGEST_SPAN_S = 30 * DAY  # bounds the work


def silence_problem(
    meter: Meter,
    clock: MeterClock,
    topic: str,
    place: Place,
    now: float,
    weather_time: float | None,
) -> str | None:
    """`weather_time` is where the weather has got to, which in a replay is not `now`."""
    has_readings = meter.open is not None
    silences = [(clock.silent_since, now)]
    if has_readings and weather_time is not None and not clock.is_steadily_off:
        silences.append((meter.newest, weather_time))
    allowed_s = _SILENT_LIGHT_S + min(clock.hold_s, _LONGEST_HOLD_S)
    if not any(_has_more_light(start, end, place, allowed_s) for start, end in silences):
        return None
    last = f"since {format_time(meter.newest)}" if has_readings else "yet"
    return (
        f"no meter reading {last}, through hours of daylight; check the meter and {topic}. If it "
        "is gone for good, remove meter_topic and run edge-runtime reset"
    )


def _has_more_light(start: float, end: float, place: Place, than_s: float) -> bool:
    if end - start <= than_s:
        return False
    times = np.arange(start, min(end, start + _LONGEST_SPAN_S), _SAMPLE_S, dtype=float)
    return bool(_SAMPLE_S * (direction(times, *place)[2] > _LOWEST_SUN).sum() > than_s)


def clock_problem(clock: MeterClock) -> str | None:
    if not (clock.is_steadily_off or clock.is_ahead):
        return None
    side = "ahead of" if clock.is_ahead else "behind"
    return (
        f"the meter's stamps are {abs(clock.offset_s) / HOUR:.1f} h {side} this device's clock; "
        'check both clocks, or set meter_time_field = "" to stamp readings on arrival'
    )


def readings_problem(meter: Meter) -> str | None:
    if meter.is_curtailed_for_long:
        return (
            f"the plant has been curtailed for {meter.curtailed_s // DAY} days without a break, so "
            "nothing is learned; if it is not, check what sends curtailment_topic or 'curtailed', "
            "or run edge-runtime reset"
        )
    if meter.silent:
        return (
            f"{', '.join(meter.silent)} is silent or stuck while other inverters produce, so its "
            "share is estimated and nothing is learned; check it, or if it is gone, take it out of "
            "meter_topic or run edge-runtime reset"
        )
    if meter.has_twins:
        return (
            "the readings look like those of two inverters on one topic, so nothing is learned; "
            'give each a topic and list them in meter_topic, or add a field "inverter"'
        )
    if meter.is_too_sparse:
        return (
            "many intervals have too few readings; set meter_hold_minutes to the meter's "
            "rhythm, or to 1440 if it sends only changes"
        )
    return None
