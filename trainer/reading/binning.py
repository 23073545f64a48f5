"""Spans of energy laid on the site's intervals. Energy is conserved; gaps are judged by the sun."""

from typing import NamedTuple

import numpy as np

from edge_runtime.core import sun
from edge_runtime.core.array_types import Bools, Floats
from edge_runtime.core.grid import Grid
from edge_runtime.core.times import DAY, HOUR, MINUTE
from trainer.reading.spans import Spans

# Shares of a day's clear-sky light that a gap may hold.
_TWILIGHT_SHARE = 0.08
_ABSENT_DAY_SHARE = 0.6
_LONGEST_DAYTIME_BRIDGE = 3 * HOUR
_LONGEST_SURE_BRIDGE = 30 * MINUTE  # within it, a guessed course moves little energy
_LONGEST_QUIET = 7 * DAY  # beyond it, the logger more likely stood still with its counter
_SUN_STEP = 600
_HIGH_SUN = 0.2  # sine of its height; below it, a guessed course of power errs by little
_WHOLE_COVERAGE = 0.99  # of an interval; stamps jitter by seconds
_LEAST_COVERAGE = 0.5  # of an interval, for its readings to stand for all of it
_NIGHT_SUN = 0.05  # sine of its height, 3 degrees: inverters sleep below it


class Binned(NamedTuple):
    power_kw: Floats
    marked: Bools
    estimated: Bools
    unplaced_kwh: float
    """What a counter gained across gaps too long to spread."""


def bin_spans(spans: Spans, grid: Grid, is_counter: bool) -> Binned:
    spans = _merged(spans, grid).padded(grid.start, grid.end)
    lengths = np.diff(spans.edges)
    share, overnight = _light_in_spans(spans.edges, grid)
    short = (share < _ABSENT_DAY_SHARE) & (lengths < DAY)
    spread = spans.bridged & short & (overnight | (lengths <= _LONGEST_DAYTIME_BRIDGE))
    unsure = spread & (lengths > _LONGEST_SURE_BRIDGE)
    if spans.quiet_kwh is not None:
        # Such a counter is silent because the sky is dull. Without those hours, a model would
        # learn from the bright ones alone.
        quiet = spans.bridged & (spans.energy_kwh <= spans.quiet_kwh) & (lengths < _LONGEST_QUIET)
        unsure &= ~quiet & overnight
        spread |= quiet
    lost = spans.bridged & ~spread
    energy = np.where(lost, np.nan, spans.energy_kwh)
    energy[np.isnan(energy) & ~lost & overnight & short & (share < _TWILIGHT_SHARE)] = 0.0

    nodes = np.union1d(spans.edges, np.append(grid.starts, grid.end))
    middles = (nodes[:-1] + nodes[1:]) / 2
    seconds = np.diff(nodes)
    span = np.searchsorted(spans.edges, middles) - 1
    row = ((middles - grid.start) // grid.step).astype(int)
    course = np.where(grid.dark, 1e-12, np.maximum(grid.sun[2], 0.0) ** 2 + 1e-3)
    weight = seconds * np.where(spread[span], course[row], 1.0)
    piece_kwh = energy[span] * weight / np.bincount(span, weight)[span]
    piece_kwh[np.isnan(piece_kwh) & grid.dark[row] & short[span]] = 0.0

    known = ~np.isnan(piece_kwh)
    energy_kwh = np.bincount(row[known], piece_kwh[known], grid.size)
    coverage = np.bincount(row[known], seconds[known], grid.size) / grid.step
    guessed = np.bincount(row, unsure[span], grid.size).astype(bool) & (grid.sun[2] > _HIGH_SUN)
    if is_counter:  # every counted kWh stays, even in an interval that was seen in part
        guessed |= (coverage > 0) & (coverage < _WHOLE_COVERAGE) & ~grid.dark
        coverage = np.where(coverage > 0, 1.0, 0.0)
    power_kw = (
        energy_kwh * HOUR / grid.step / np.where(coverage >= _LEAST_COVERAGE, coverage, np.nan)
    )
    marked = np.bincount(row, spans.marked[span], grid.size).astype(bool)
    return Binned(power_kw, marked, guessed, float(spans.energy_kwh[lost].sum()))


def _merged(spans: Spans, grid: Grid) -> Spans:
    """Plain neighbours within one interval as one span, which spares a long log much work."""
    plain = ~np.isnan(spans.energy_kwh) & ~spans.bridged & ~spans.marked
    row = ((spans.edges - grid.start) / grid.step).astype(np.int32)
    plain &= spans.edges[1:] <= grid.start + grid.step * (row[:-1] + 1.0)
    firsts = np.flatnonzero(np.append(True, ~(plain[:-1] & plain[1:] & (row[:-2] == row[1:-1]))))
    edges = np.append(spans.edges[firsts], spans.edges[-1])
    energy = np.add.reduceat(spans.energy_kwh, firsts)
    return spans._replace(
        edges=edges, energy_kwh=energy, marked=spans.marked[firsts], bridged=spans.bridged[firsts]
    )


def _light_in_spans(edges: Floats, grid: Grid) -> tuple[Floats, Bools]:
    """Each span's share of a day's clear-sky light, and whether it holds the turn of a night."""
    times = np.arange(grid.start - DAY, grid.end + DAY, _SUN_STEP)
    height = sun.direction(times - _SUN_STEP / 2, *grid.place)[2]
    light = np.cumsum(np.maximum(height, 0.0) ** 1.5)
    middles = (edges[:-1] + edges[1:]) / 2
    whole_day = np.interp(middles + DAY / 2, times, light)
    whole_day -= np.interp(middles - DAY / 2, times, light)
    share = np.diff(np.interp(edges, times, light)) / (whole_day + 1e-9)
    return share, np.diff(np.interp(edges, times, np.cumsum(height < _NIGHT_SUN))) > 0
