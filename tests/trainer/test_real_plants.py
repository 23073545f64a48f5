import numpy as np
import pandas as pd
import pytest

from edge_runtime.core.scores import pinball
from edge_runtime.core.times import DAY
from edge_runtime.model import load_model
from tests.support.base import REPOSITORY, run
from tests.support.rig import FORECAST
from tests.support.weather import as_message, assert_valid
from trainer.backtest.run import month_span
from trainer.data.dataset import load_dataset
from trainer.learning.metrics import measure
from trainer.reproduction.gefcom_data import load_zone
from trainer.reproduction.trial import run_trial
from trainer.training.hindcast import predict


def test_zone1_in_june_2014_from_export_through_mosquitto_to_the_device_install(
    data, rig, prepared
):
    rig.command = [prepared("NNQF_DEVICE_ENV") / "bin" / "edge-runtime"]
    site_file, table = data / "gefcom2014/zone1.toml", rig.folder / "june.csv"
    run("edge-train", "export", site_file, "-o", rig.model, "--until", "2014-06-01")
    run(
        "edge-train",
        "predict",
        rig.model,
        site_file,
        "--from",
        "2014-06-01",
        "--to",
        "2014-07-01",
        "-o",
        table,
    )
    predicted = pd.read_csv(table, index_col="start").to_numpy()
    measured = pd.read_csv(data / "gefcom2014/zone1.csv")["POWER"].to_numpy()[-720:]
    assert 100 * pinball(measured, predicted).mean() < 1.16
    assert rig.model.stat().st_size <= 128_000

    scada, weather, (start, end) = (
        rig.start(),
        load_dataset(site_file).weather,
        month_span("2014-06"),
    )
    for first, last in ((start - DAY, start), (start, end)):
        scada.send("weather/zone1/forecast", as_message(weather.between(first, last)))
    served = scada.latest(
        FORECAST.replace("roof", "zone1"), lambda f: f["start"] == "2014-06-01T00:00:00Z"
    )
    assert_valid(served["power_kw"], 1)
    np.testing.assert_allclose(served["power_kw"], predicted, atol=1e-4)


@pytest.mark.parametrize(
    ("site", "month", "most_loss"),
    [("gefcom2014/zone3", "2014-05", 0.81), ("pvod/station01", "2019-04", 1.46)],
)
def test_accuracy_does_not_slip(data, site, month, most_loss):
    trial = run_trial(load_dataset(data / f"{site}.toml"), "default", *month_span(month))
    assert trial.metrics.pinball_pct < most_loss
    assert 80 < trial.metrics.coverage_pct < 93  # calm months; station01 is near 91, by the CPU
    loss, _, summed_loss, _ = np.mean(trial.day_scores, axis=0)
    assert loss < summed_loss


@pytest.mark.parametrize("name", ["zone1", "zone2", "zone3", "station01", "station04"])
def test_the_reference_models_forecast_their_unseen_month(data, name):
    site = load_dataset(next(data.glob(f"*/{name}.toml")))
    model = load_model(REPOSITORY / "models" / f"{name}.onnx")
    forecast = predict(model, site.weather, *month_span("2014-06" if "zone" in name else "2019-05"))
    assert (
        measure(
            site.measured_kw(forecast.grid), forecast.power_kw, site.site.capacity_kw
        ).pinball_pct
        < 2
    )


def test_the_benchmark_reads_the_competitions_file_and_resumes(data, tmp_path):
    zones = [pd.read_csv(data / f"gefcom2014/zone{zone}.csv", dtype=str) for zone in (1, 2, 3)]
    pd.concat(zones).to_csv(joined := tmp_path / "predictors15.csv", index=False)
    np.testing.assert_array_equal(
        load_zone(joined, 2).power.power_kw.round(9), zones[1]["POWER"].astype(float).round(9)
    )
    command = [
        "edge-train",
        "benchmark",
        "gefcom",
        joined,
        "--task",
        4,
        "--model",
        "knnqr-k50",
        "-o",
        tmp_path,
    ]
    first = run(*command)
    assert "benchmark  3.310  3.31" in first.stdout
    next(tmp_path.glob("*/knnqr*")).write_text("{")
    again = run(*command)
    assert "5 of 6 trials" in again.stderr and again.stdout == first.stdout
