import re
from dataclasses import replace

import msgspec
import numpy as np
import pandas as pd
import pytest

from edge_runtime.core.grid import Place
from edge_runtime.core.plant.sky import clear_ghi
from edge_runtime.core.providers import native
from edge_runtime.core.scores import pinball
from edge_runtime.core.times import DAY, parse_time
from edge_runtime.forecast import forecast_from_json
from edge_runtime.model import load_model
from tests.support.base import REPOSITORY, run
from tests.support.replay import replay
from tests.support.rig import FORECAST, WEATHER, in_state
from tests.support.weather import JUNE, assert_valid, simulated, today
from trainer import export_model
from trainer.data.dataset import load_dataset
from trainer.demo import plant
from trainer.learning.metrics import measure
from trainer.prior.pooled import Pooled, shipped
from trainer.training.hindcast import predict
from trainer.training.train import Options, train

ROOF = "\n[[arrays]]\npeak_kw = 10\ntilt = 30\nazimuth = 180\n"


def bare_model(tmp_path, arrays=ROOF, place=(49, 8.4), capacity=10, step=60):
    (path := tmp_path / "bare.toml").write_text(
        f'name = "roof"\nlatitude = {place[0]}\nlongitude = {place[1]}\ntimezone = "UTC"\n'
        f"capacity_kw = {capacity}\nstep_minutes = {step}\n{arrays}"
    )
    export_model(path, tmp_path / "bare.onnx")
    return load_model(tmp_path / "bare.onnx")


def forecast(model, weather, *names):
    kept = {name: weather.get(name) for name in names or weather.variables}
    return forecast_from_json(model, native.encode(replace(weather, variables=kept)))


def test_the_tutorial_from_a_roof_to_a_live_forecast(rig, open_meteo):
    roof = ["--latitude", 49, "--longitude", 8.4, "--peak-kw", 10, "--tilt", 30, "--azimuth", 180]
    run("edge-train", "init", *roof, cwd=rig.folder)
    assert run("edge-train", "check", "site.toml", cwd=rig.folder).stdout.endswith("OK\n")
    assert "has seen no data" in run("edge-train", "export", "site.toml", cwd=rig.folder).stdout
    rig.configure(rest=f'[feed]\nbase_url = "{open_meteo.url}"')
    scada = rig.start()
    run("edge-runtime", "feed", "--config", rig.config, "--once")
    assert in_state(scada, "ok")["flags"] == ["no_history"]
    assert "snowfall" in open_meteo.requests[0]["hourly"]
    midnight = pd.Timestamp.now("Europe/Berlin").normalize()
    hours = (midnight + pd.DateOffset(days=4) - (midnight - pd.DateOffset(days=1))) / pd.Timedelta(
        "1h"
    )
    assert len(scada.latest(FORECAST)["power_kw"]) == hours
    assert scada.latest("pv/roof/energy")["days"][2]["energy_kwh"][49] > 0


def test_the_tutorial_s_shaded_roof_has_no_beam_in_december(tmp_path):
    tutorial = (REPOSITORY / "docs/tutorial.md").read_text().replace("\\\n", "")
    [command] = re.findall(r"edge-train (init .*--horizon .*)", tutorial)
    run("edge-train", *command.split(), cwd=tmp_path)
    export_model(tmp_path / "site.toml", tmp_path / "roof.onnx")
    model = load_model(tmp_path / "roof.onnx")
    assert [array.azimuth for array in model.card.arrays] == [90, 270]
    weather = simulated(JUNE + 182 * DAY, steps=24)[0]
    weather.variables["ghi"] = clear_ghi(weather.grid)
    unshaded_kwh = 8 * weather.variables["ghi"].sum() / 1000
    assert 0 < forecast(model, weather, "ghi").power_kw[:, 49].sum() < unshaded_kwh / 2


def test_init_invents_no_size(tmp_path):
    assert (
        "peak_kw: TODO"
        in run("edge-train", "init", "--latitude", -33, "--longitude", 151, cwd=tmp_path).stdout
    )
    assert "azimuth = 0" in (tmp_path / "site.toml").read_text()
    assert "TODO" in run("edge-train", "export", "site.toml", cwd=tmp_path, status=2).stderr


@pytest.mark.parametrize(
    ("place", "azimuth", "step"), [((49, 8.4), 180, 60), ((-35, 149), 0, 15), ((49, 8.4), 180, 5)]
)
def test_ghi_alone_gives_an_honest_forecast(tmp_path, place, azimuth, step):
    model = bare_model(tmp_path, ROOF.replace("180", str(azimuth)), place, step=step)
    summer = JUNE + 182 * DAY * (place[0] < 0)
    weather, power_kw = simulated(
        summer, steps=10 * 1440 // step, minutes=step, place=Place(*place)
    )
    result = forecast(model, weather, "ghi")
    assert_valid(result.power_kw, 10)
    assert result.flags == ("no_history",) and model.card.training.days == 0
    assert result.power_kw[:, 49].sum() == pytest.approx(power_kw.sum(), rel=0.2)
    assert measure(power_kw, result.power_kw, 10).coverage_pct > 75


def test_faces_and_the_inverters_limit_shape_the_day(tmp_path):
    weather = simulated(steps=24)[0]
    weather.variables["ghi"] = clear_ghi(weather.grid)
    east, west = (ROOF.replace("180", azimuth) for azimuth in ("90", "270"))
    medians = [
        forecast(bare_model(tmp_path, a, capacity=20), weather).power_kw[:, 49]
        for a in (east, west, east + west)
    ]
    assert medians[0].argmax() <= 10 and medians[1].argmax() >= 12
    np.testing.assert_allclose((medians[0] + medians[1])[7:16], medians[2][7:16], rtol=0.06)
    assert (forecast(bare_model(tmp_path, capacity=4), weather).power_kw[9:14, 49] == 4).all()


def test_last_weeks_snow_counts_on_the_device_as_in_training(tmp_path):
    model, (weather, power_kw) = bare_model(tmp_path), simulated(parse_time("2026-01-10"), 24 * 9)
    weather.variables.update(temp_air=np.full(216, -9.0), snowfall=1.0 * (np.arange(216) < 10))
    stood = replay(model, weather, power_kw, tmp_path, calibrate=False)[0]
    start = weather.grid.start + 8 * DAY
    np.testing.assert_allclose(
        stood[-24:], predict(model, weather, start, start + DAY).power_kw, atol=2e-3
    )
    bare = forecast(model, weather.between(start, start + DAY)).power_kw
    assert (
        stood[-24:, 49].sum() < 0.4 * bare[:, 49].sum()
        and stood[-24:, 98].sum() > 0.8 * bare[:, 89].sum()
    )


def test_the_feed_brings_last_weeks_snow_to_a_new_device(rig, open_meteo):
    bare_model(rig.folder)
    rig.model.write_bytes((rig.folder / "bare.onnx").read_bytes())
    starts = open_meteo.weather.grid.starts
    open_meteo.weather.variables.update(
        temp_air=0 * starts - 20.0, snowfall=1.0 * (starts // DAY == today() // DAY - 7)
    )
    rig.configure(rest=f'[feed]\nbase_url = "{open_meteo.url}"')
    rig.broker.start()
    run("edge-runtime", "feed", "--config", rig.config, "--once")
    assert rig.client(WEATHER).latest(WEATHER)["variables"]["snow_store"][0] > 10


def test_each_further_stretch_of_data_helps(tmp_path):
    weather, power_kw = simulated(JUNE - 60 * DAY, 24 * 90)
    site_file = plant.write_site(tmp_path, "roof", weather, 0.6 * power_kw)
    site_file.write_text(site_file.read_text() + ROOF)
    data, losses = load_dataset(site_file), []
    for days in (0, 1, 3, 60):
        model = train(data.since(JUNE - days * DAY).until(JUNE), Options(hold_out=False)).model
        assert model.card.training.days == days
        losses.append(
            pinball(
                0.6 * power_kw[-720:], predict(model, weather, JUNE, JUNE + 30 * DAY).power_kw
            ).mean()
        )
    assert losses == sorted(losses, reverse=True) and losses[2] < 0.55 * losses[0]


def test_export_from_a_time_reports_the_roof_that_it_found(site_file, tmp_path):
    text = run("edge-train", "export", site_file, "--from", "2026-05-01", cwd=tmp_path).stdout
    tilt, azimuth = map(int, re.search(r"at tilt (\d+), azimuth (\d+)", text).groups())
    assert "40 days, 2026-05-01" in text and abs(tilt - 30) < 8 and abs(azimuth - 180) < 12


def test_the_shipped_prior_is_what_its_command_fits(data, tmp_path):
    run("python", "-m", "trainer.pooling.fit", data, tmp_path / "pooled.json")
    fitted = msgspec.json.decode((tmp_path / "pooled.json").read_bytes(), type=Pooled)
    inputs = np.random.default_rng(0).uniform(-1, 1, (200, 1)) * [1, 1, 1, 1, 1, 0, 0]
    assert np.abs(fitted.network.predict(inputs) - shipped().network.predict(inputs)).mean() < 0.02
    assert fitted.nameplate == pytest.approx(shipped().nameplate, abs=0.06)
    assert fitted.snow == pytest.approx(shipped().snow, abs=0.3)
