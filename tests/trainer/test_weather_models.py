"""Several weather models from `init` to the device, and what real forecasts say of them."""

import json
import time
import tomllib

import numpy as np
import pytest

from edge_runtime.core.providers.weather_models import GLOBAL_MODELS
from edge_runtime.core.quantiles import P10, P90
from edge_runtime.core.times import DAY, local_date, parse_time, time_zone
from edge_runtime.feed.open_meteo_api import FREE_CALLS_PER_DAY, calls_of
from edge_runtime.model import load_model
from tests.support import budva
from tests.support.base import run
from tests.support.open_meteo import write_meter
from tests.support.rig import WEATHER, in_state
from tests.support.weather import today
from trainer.backtest.weather_models import _with_model
from trainer.data.dataset import load_dataset
from trainer.training.hindcast import predict

PLACE = ["--latitude", 49, "--longitude", 8.4, "--name", "roof"]


def test_one_request_for_all_models_in_training_and_on_the_device(rig, open_meteo):
    write_meter(rig.folder / "m.csv", open_meteo, first=today() - 70 * DAY)
    run("edge-train", "init", "m.csv", *PLACE, cwd=rig.folder)
    site = tomllib.loads((rig.folder / "site.toml").read_text())
    assert site["weather"]["model"] == list(GLOBAL_MODELS)
    run("edge-train", "fetch-weather", "site.toml", "--base-url", open_meteo.url, cwd=rig.folder)
    run("edge-train", "export", "site.toml", "-o", rig.model, cwd=rig.folder)
    card = load_model(rig.model).card
    assert (card.weather_source, card.weather_models) == ("open-meteo/ecmwf_ifs", GLOBAL_MODELS)

    rig.configure(rest=f'[feed]\nbase_url = "{open_meteo.url}"')
    scada = rig.start()
    open_meteo.absent = {"gem_seamless"}
    run("edge-runtime", "feed", "--config", rig.config, "--once")
    status = in_state(scada, "ok")
    assert (status["flags"], status["warnings"]) == (["dropped:gem_seamless"], [])
    assert {request["models"] for request in open_meteo.requests} == {",".join(GLOBAL_MODELS)}
    asked = open_meteo.requests[-1]
    days = int(asked["past_days"]) + int(asked["forecast_days"])
    calls = 24 * calls_of(len(asked["hourly"].split(",")), len(GLOBAL_MODELS), days)
    assert FREE_CALLS_PER_DAY / calls > 70  # the sites that the manual promises


def test_a_lone_answer_is_not_taken_for_a_named_model(tmp_path, open_meteo):
    write_meter(tmp_path / "m.csv", open_meteo, first=today() - 9 * DAY)
    run("edge-train", "init", "m.csv", *PLACE, cwd=tmp_path)
    open_meteo.absent = set(GLOBAL_MODELS[1:])
    run("edge-train", "fetch-weather", "site.toml", "--base-url", open_meteo.url, cwd=tmp_path)
    assert _with_model(load_dataset(tmp_path / "site.toml"), tmp_path, GLOBAL_MODELS[1]) is None


def test_evaluate_shows_each_model_beside_the_mean(tmp_path, open_meteo):
    write_meter(tmp_path / "m.csv", open_meteo, first=today() - 62 * DAY)
    run("edge-train", "init", "m.csv", *PLACE, cwd=tmp_path)
    text = (tmp_path / "site.toml").read_text()
    (tmp_path / "site.toml").write_text(text.replace(', "gem_seamless"', ""))
    open_meteo.absent = {"gfs_seamless"}
    run("edge-train", "fetch-weather", "site.toml", "--base-url", open_meteo.url, cwd=tmp_path)
    assert "lack the weather model gfs" in run("edge-train", "check", tmp_path / "site.toml").stdout
    done = run("edge-train", "evaluate", "site.toml", "--months", 1, "--jobs", 1, cwd=tmp_path)
    models = json.loads((tmp_path / "roof-report.json").read_text())["weather_models"]
    assert [one["alone"]["days"] > 0 for one in models.values()] == [True, True, False]
    loss = f"{models['icon_seamless']['alone']['pinball_pct']:.2f}"
    assert f"icon_seamless {loss}" in " ".join(done.stdout.split())
    assert "icon_seamless" in (tmp_path / "roof-report.html").read_text()


def test_a_site_without_history_names_its_models_and_the_feed_may_name_others(rig, open_meteo):
    run("edge-train", "init", *PLACE, "--peak-kw", 9, cwd=rig.folder)
    run("edge-train", "export", "site.toml", "-o", rig.model, cwd=rig.folder)
    assert load_model(rig.model).card.trained_models == GLOBAL_MODELS
    rig.configure(rest=f'[feed]\nbase_url = "{open_meteo.url}"\nmodel = ["a", "b"]')
    rig.broker.start()
    run("edge-runtime", "feed", "--config", rig.config, "--once")
    message = rig.client(WEATHER).latest(WEATHER)
    assert (open_meteo.requests[0]["models"], message["source"]) == ("a,b", "open-meteo/a+b")
    zone = time_zone("Europe/Berlin")
    start = parse_time(message["start"])
    end = start + 3600 * len(message["variables"]["ghi"])
    days = [
        (local_date(t, zone) - local_date(time.time(), zone)).days for t in (start, end - 1, end)
    ]
    assert days == [-1, 3, 4]


@pytest.mark.usefixtures("data")
def test_the_mean_of_five_real_models_beats_the_single_ones(tmp_path):
    budva.write_response(response := tmp_path / "budva.json")
    losses = []
    for models in (budva.MODELS, ["ecmwf"], ["icon"]):  # those two are as good as the mean one
        data = budva.with_models(response, models)
        model, span = budva.first_year(data)
        losses.append(budva.scored(data, *predict(model, data.weather, *span)[:2]).pinball_pct)
    assert losses[0] < 0.95 * np.mean(losses[1:])


@pytest.mark.usefixtures("data")
def test_the_fade_does_no_harm_to_real_forecasts_and_keeps_their_band():
    model, span = budva.first_year(first := budva.gfs(1))
    np.testing.assert_array_equal(*budva.at_lead(model, first, span, 1)[1:])
    for days_ahead in (3, 4, 5):
        data = budva.gfs(days_ahead)
        grid, *both = budva.at_lead(model, data, span, days_ahead)
        plain, faded = (budva.scored(data, grid, kw) for kw in both)
        assert faded.pinball_pct < 1.02 * plain.pinball_pct and 76 < faded.coverage_pct < 84
    widths = [
        np.nanmean(kw[:, P90] - kw[:, P10]) for kw in budva.at_lead(model, first, span, 6)[1:]
    ]
    assert widths[1] > 1.15 * widths[0]
