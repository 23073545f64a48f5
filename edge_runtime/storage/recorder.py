"""Writes a site's history as its weather settles and its meter intervals close."""

import math
from pathlib import Path

import numpy as np

from edge_runtime.core.forecasting.card import Card
from edge_runtime.core.grid import Grid
from edge_runtime.core.metering.intervals import Closed
from edge_runtime.core.plant.snow import SNOW_STORE
from edge_runtime.core.weather.memory import ISSUED, is_set_aside
from edge_runtime.core.weather.series import Weather
from edge_runtime.storage.history import CURTAILED, DOUBTFUL, History, as_columns, settled_weather
from edge_runtime.storage.store import Store

_ZONE_STEP_S = 900  # every zone's days begin on a quarter of UTC's hour


class Recorder:
    def __init__(self, folder: Path, most_bytes: int, store: Store) -> None:
        self.recorded_until = 0
        self._history = History(folder, most_bytes)
        self._store = store
        self._checked: tuple[Grid, float] | None = None
        """The weather's grid and the quarter hour in which nothing was left to record."""

    def weather(self, remembered: Weather, card: Card, time_s: float) -> None:
        if self._checked == (checked := (remembered.grid, time_s // _ZONE_STEP_S)):
            return
        settled = settled_weather(remembered, card, self.recorded_until, time_s)
        if (grid := settled.grid).size == 0:
            self._checked = checked
            return
        set_aside = is_set_aside(settled)
        given = {
            n: np.where(set_aside, np.nan, v)
            for n, v in settled.variables.items()
            if n not in (ISSUED, SNOW_STORE)
        }
        if self._append(grid.start, grid.step, as_columns(Weather(grid, given))):
            self.recorded_until = grid.end

    def power(self, closed: Closed, step: int) -> None:
        if closed.power_kw is not None:
            columns: dict[str, list[float | None]] = {"power_kw": [float(f"{closed.power_kw:.7g}")]}
            if closed.curtailed or closed.doubtful:
                columns["curtailed"] = [DOUBTFUL if closed.doubtful else CURTAILED]
            self._append(closed.start, step, columns)
        self.doubt(closed.start - closed.doubts_earlier_s, closed.start, step)

    def doubt(self, since: int, end: int, step: int) -> None:
        """Marks recorded intervals afterwards. `end` is an interval's edge."""
        if (rows := math.ceil((end - since) / step)) > 0:
            self._append(end - rows * step, step, {"curtailed": [DOUBTFUL] * rows})

    def _append(self, start: int, step: int, columns: dict[str, list[float | None]]) -> bool:
        try:
            if segment := self._history.append(start, step, columns):
                self._store.appended(segment)
        except OSError as error:
            self._store.note_failure(self._history.folder, error)
            return False
        self._store.failures.pop(self._history.folder, None)
        return True
