"""One device's readings as energy between moments in time."""

from typing import NamedTuple

import numpy as np

from edge_runtime.core.array_types import Bools, Floats, runs
from edge_runtime.core.times import DAY, HOUR, MINUTE
from edge_runtime.core.weather.stamped import Label
from edge_runtime.errors import InputError

_COARSEST = 2 * HOUR
_LONGEST_HOLD = 4 * HOUR
_JITTER = 0.05  # of the step
_SAME_GAP_S = 0.5  # stamps are written to the second
_LEAST_IN_RHYTHM = 0.6  # of the gaps; a log of changes has far fewer alike
_FEWEST_OF_A_RHYTHM = 5  # equal gaps in a row, which dropouts seldom make
_LONGEST_LINE_STEPS = 2.5  # a line between two instants may bridge one missing reading
_GAP_STEPS = 1.5  # halfway to a missing reading
_HOLD_STEPS = 30  # of its usual pace, for which a log of changes may be silent
_BRISK_GAPS = 0.25  # the quantile of the gaps that counts as brisk
_SLOWEST_BURST = MINUTE  # between its readings
_LONGEST_PAUSE = 20 * MINUTE  # between bursts; portals poll every 5 to 15 minutes
_LEAST_PAUSED = 0.1  # of the time; less is a steady log with dropouts
_FEWEST_RISES = 10  # to tell how a counter is written
_MOST_STANDSTILLS = 0.05  # of its readings, which a logger repeats when it restarts
_FASTEST_RISE = 3  # times a brisk rise, which leaves room for the clearest noon
_BRISK_LEVEL = 0.9  # the quantile of a counter's rises that counts as brisk
_JITTER_PARTS = 10  # a fall within one such part of the possible rise is jitter
_EXCHANGED_RISE = 100  # times the fastest: no late lump, but another counter


class Spans(NamedTuple):
    """Span i runs from edges[i] to edges[i + 1]."""

    edges: Floats
    energy_kwh: Floats
    """NaN where nothing was recorded."""
    marked: Bools
    bridged: Bools
    """A counter's rise across a gap: the amount is known, and its course is not."""
    step: float
    quiet_kwh: float | None = None
    """For a counter that is written only on change: the most that ends an ordinary silence."""

    def padded(self, start: float, end: float) -> "Spans":
        """The same, with gaps added out to these times."""
        widths = int(start < self.edges[0]), int(end > self.edges[-1])
        if not any(widths):
            return self
        edges = np.pad(self.edges, widths, constant_values=(start, end))
        energy = np.pad(self.energy_kwh, widths, constant_values=np.nan)
        marked = np.pad(self.marked, widths)
        bridged = np.pad(self.bridged, widths)
        return self._replace(edges=edges, energy_kwh=energy, marked=marked, bridged=bridged)


def reading_step(times: Floats) -> tuple[float, bool]:
    """The usual distance between readings, and whether they keep to a rhythm.

    In seconds, from Unix times of shape (readings,).
    """
    gaps = np.diff(times)
    if gaps.size == 0:
        raise InputError("there are fewer than two readings; check `column`, or export more")
    step = float(np.quantile(gaps, 0.5, method="lower"))
    if step > _COARSEST:  # a coarse counter that is written on change is brisk only at times
        step = float(np.quantile(gaps, _BRISK_GAPS, method="lower"))
    if step > _COARSEST:
        raise InputError(
            f"readings {step / HOUR:.0f} hours apart, such as daily totals, are too coarse; "
            "export hourly or finer values"
        )
    in_rhythm = np.abs(gaps - step) <= _JITTER * step
    in_rhythm[1:] |= np.abs(np.diff(gaps)) < _SAME_GAP_S
    return step, bool(in_rhythm.mean() >= _LEAST_IN_RHYTHM)


def _comes_in_bursts(times: Floats, step: float) -> bool:
    """Whether most readings are seconds apart, while much of the time has one in minutes."""
    if step > _SLOWEST_BURST:
        return False
    gaps = np.diff(times)
    short = gaps <= _LONGEST_PAUSE
    pauses = short & (gaps > _LONGEST_LINE_STEPS * step)
    least_s = _LEAST_PAUSED * gaps.sum(where=short)
    if gaps.sum(where=pauses) <= least_s:
        return False
    return bool(gaps.sum(where=pauses & (gaps > _GAP_STEPS * _local_steps(gaps, step))) > least_s)


def _local_steps(gaps: Floats, step: float) -> Floats:
    """The rhythm in force at each gap, since a logger's setting can change over the years."""
    steps = np.full(len(gaps), step)
    for first, stop in runs(
        (np.abs(np.diff(gaps)) < _SAME_GAP_S) & (np.abs(gaps[1:] - step) > _SAME_GAP_S)
    ):
        if stop - first >= _FEWEST_OF_A_RHYTHM and gaps[first] <= _COARSEST:
            steps[first : stop + 2] = gaps[first]
    return steps


def interval_spans(
    times: Floats, values: Floats, marked: Bools, label: Label, is_energy: bool
) -> Spans:
    """From power in kW, or from energy in kWh per reading.

    The arrays have the shape (readings,); times are Unix seconds.
    """
    known = ~np.isnan(values)
    step, regular = reading_step(times[known])
    regular = regular and not _comes_in_bursts(times[known], step)
    if (
        regular and not known.all()
    ):  # a blank row is only a gap; in a log of changes it ends the value before it
        times, values, marked = times[known], values[known], marked[known]
    if label == "instant" and regular:
        gaps = np.diff(times)
        energy = (values[:-1] + values[1:]) / 2 * gaps / HOUR
        energy[gaps > _LONGEST_LINE_STEPS * _local_steps(gaps, step)] = np.nan
        return Spans(times, energy, marked[:-1] | marked[1:], np.zeros(len(gaps), bool), step)
    if label == "end":
        backwards = _forward(-times[::-1], values[::-1], marked[::-1], step, regular, is_energy)
        return _mirrored(backwards)
    return _forward(times, values, marked, step, regular, is_energy)


def _forward(
    times: Floats, values: Floats, marked: Bools, step: float, regular: bool, is_energy: bool
) -> Spans:
    """Each reading lasts until the next one, or for one step if that is far."""
    gaps = np.append(np.diff(times), np.inf)
    steps = _local_steps(np.minimum(gaps, 1e9), step) if regular else np.full(len(gaps), step)
    # A log of changes is silent while nothing changes, but far beyond its pace it has stopped.
    longest = _GAP_STEPS * steps if regular else np.clip(_HOLD_STEPS * step, HOUR, _LONGEST_HOLD)
    lasts = np.where(gaps <= longest, gaps, steps)
    before_gaps = np.flatnonzero(lasts < gaps)
    del gaps, steps, longest  # years of minutes make each of them large
    edges = np.insert(times, before_gaps + 1, times[before_gaps] + lasts[before_gaps])
    energy = np.insert(values if is_energy else values * lasts / HOUR, before_gaps + 1, np.nan)[:-1]
    marks = np.insert(marked, before_gaps + 1, False)[:-1] & ~np.isnan(energy)
    return Spans(edges, energy, marks, np.zeros(len(energy), bool), step)


def _mirrored(spans: Spans) -> Spans:
    edges, energy, marked, bridged, step, _ = spans
    return Spans(-edges[::-1], energy[::-1], marked[::-1], bridged[::-1], step)


def counter_spans(times: Floats, totals: Floats, marked: Bools) -> Spans:
    """From a running total in kWh that may restart, drop out, or be exchanged.

    The arrays have the shape (readings,); times are Unix seconds.
    """
    known = ~np.isnan(totals)
    times, totals, marked = times[known], totals[known], marked[known]
    step, regular = reading_step(times)
    rates = np.diff(totals) / np.diff(times)
    fastest = (
        _FASTEST_RISE * np.quantile(rates[rates > 0], _BRISK_LEVEL, method="lower")
        if (rates > 0).any()
        else 0.0
    )
    real = ~_dropouts(times, totals, fastest)
    times, totals, marked = times[real], totals[real], marked[real]

    gaps = np.diff(times)
    energy = np.diff(totals)
    possible = fastest * gaps
    restarted = (energy < 0) & (totals[1:] <= totals[:-1] / 2)
    energy[restarted] = totals[1:][restarted]
    exchanged = (restarted & (energy > possible)) | (energy < -possible / _JITTER_PARTS)
    energy[exchanged | (energy > _EXCHANGED_RISE * fastest * np.maximum(gaps, HOUR))] = np.nan
    longest = _GAP_STEPS * _local_steps(gaps, step) if regular else max(HOUR, _GAP_STEPS * step)
    bridged = (gaps > longest) & ~np.isnan(energy)
    # After a restart across whole days, a small rise says nothing of those days.
    quiet_kwh = None if (restarted & (gaps > DAY)).any() else _quiet_rise(energy[~bridged])
    return Spans(times, energy, marked[1:], bridged, step, quiet_kwh)


def _quiet_rise(rises_kwh: Floats) -> float | None:
    """None unless the counter is written only on change, so that it hardly ever stands still.

    A silence then ends with one tick, or with what came since the logger last looked.
    """
    rising = rises_kwh[rises_kwh > 0]
    if rising.size < _FEWEST_RISES or (rises_kwh == 0).mean() > _MOST_STANDSTILLS:
        return None
    return float(2 * rising.min() + np.median(rising))


def _dropouts(times: Floats, totals: Floats, fastest: float) -> Bools:
    """Readings that fall and then leap back, as when a sleeping inverter reports 0."""
    false = np.zeros(len(totals), dtype=bool)
    changes = np.flatnonzero(np.diff(totals)) + 1
    for index in np.flatnonzero(totals[changes[:-1]] < totals[changes[:-1] - 1]):
        fall, rise = changes[index : index + 2]
        before, low, after = totals[fall - 1], totals[fall], totals[rise]
        leap = after - low > fastest * (times[rise] - times[rise - 1])
        if before <= after and (leap or low > before / 2):
            false[fall:rise] = True
    return false
