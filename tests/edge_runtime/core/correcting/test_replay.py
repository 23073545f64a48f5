import numpy as np

from edge_runtime.core.correcting.replay import replay_calibration
from edge_runtime.core.forecasting.forecast import Forecast
from edge_runtime.core.times import DAY
from tests.support.replay import replay
from tests.support.weather import JUNE, simulated


def test_a_replay_gives_what_a_site_serves(model, tmp_path):
    weather, power_kw = simulated(JUNE - 5 * DAY, 12 * 24, seed=5)
    power_kw *= 0.7
    power_kw[3 * 24 + 9 : 3 * 24 + 12] = np.nan
    own_kw = replay(model, weather, power_kw, tmp_path / "own", calibrate=False)[0]
    served_kw = replay(model, weather, power_kw, tmp_path / "served")[0]
    replayed_kw = replay_calibration(Forecast(model.card, model.id, weather.grid, own_kw), power_kw)
    np.testing.assert_allclose(replayed_kw, served_kw, atol=1e-3)
    assert replayed_kw[-24:].sum() < 0.9 * own_kw[-24:].sum()
