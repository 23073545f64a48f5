"""Past days, lived through the device's own learning."""

import math

from edge_runtime.core.array_types import Floats
from edge_runtime.core.correcting.state import LiveState
from edge_runtime.core.correcting.tracker import Tracker
from edge_runtime.core.forecasting.forecast import Forecast
from edge_runtime.core.metering.intervals import Closed
from edge_runtime.core.metering.reading import MeterSettings


def replay_calibration(forecast: Forecast, measured_kw: Floats) -> Floats:
    """The day-ahead quantiles of a device that got the model as the forecast starts.

    `measured_kw` is on the forecast's grid, shape (intervals,), and NaN where there is no sound
    reading. The result is in kW, shape (intervals, 99); each row knows only earlier readings.
    """
    grid = forecast.grid
    state = LiveState(forecast.model_id)
    tracker = Tracker(forecast.card, state, MeterSettings(), [""], calibrate=True, nowcasts=False)
    tracker.take_forecast(forecast, grid, issued_at=None)
    served_kw = forecast.power_kw.copy()
    for row, (start, kw) in enumerate(zip(grid.starts.tolist(), measured_kw.tolist(), strict=True)):
        served_kw[row] = tracker.day_ahead(forecast.part(grid.rows(row, row + 1), ())).power_kw[0]
        tracker.learn(Closed(start, None if math.isnan(kw) else kw))
    return served_kw
