import json

import numpy as np
import onnx
import pandas as pd
import pytest
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import Ridge

from edge_runtime.core.providers import native
from edge_runtime.core.scores import pinball
from edge_runtime.core.times import DAY, HOUR
from edge_runtime.errors import InputError
from edge_runtime.forecast import forecast_from_json
from edge_runtime.model import load_model
from tests.support.base import MODEL, run
from tests.support.weather import JUNE, assert_valid, encoded, message, simulated
from trainer import export_model
from trainer.data.dataset import load_dataset
from trainer.demo import plant
from trainer.formulas import model_file


def test_export_predict_and_the_device_agree(site_file, tmp_path):
    file, table = tmp_path / "out" / "roof.onnx", tmp_path / "out.csv"
    result = run("edge-train", "export", site_file, "-o", file, "--until", "2026-06-01T02:00+02:00")
    for part in ("61 days", "held out", "kB", "next:", "not seen every season", "December"):
        assert part in result.stdout
    assert "fitting" in result.stderr
    proto = onnx.load(file)
    assert (proto.ir_version, proto.opset_import[0].version) == (8, 17)

    run(
        "edge-train",
        "predict",
        file,
        site_file,
        "--from",
        "2026-06-02T10:00",
        "--to",
        "2026-06-04T10:00Z",
        "-o",
        table,
    )
    predicted = pd.read_csv(table, index_col="start")
    assert list(predicted) == [f"q{level:02}" for level in range(1, 100)]
    assert (predicted.index[0], len(predicted)) == ("2026-06-02T10:00:00Z", 48)
    weather = load_dataset(site_file).weather.between(JUNE, JUNE + 5 * DAY)
    served = forecast_from_json(load_model(file), native.encode(weather)).power_kw
    np.testing.assert_allclose(predicted, served[34:82], atol=1e-3)


def test_a_seed_repeats_and_nothing_after_until_is_seen(site_file, tmp_path):
    def graph_and_card(**settings):
        export_model(site_file, tmp_path / "m.onnx", until="2026-05-01T10:00", **settings)
        proto = onnx.load(tmp_path / "m.onnx")
        card = json.loads(proto.metadata_props[0].value)
        del card["training"]["inputs_sha256"]
        return proto.graph.SerializeToString(), card

    first = graph_and_card()
    table = pd.read_csv(tmp_path / "roof.csv")
    table.iloc[30 * 24 + 10 :, 1:] *= 0.5
    table.to_csv(tmp_path / "roof.csv", index=False)
    assert graph_and_card() == first
    assert graph_and_card(seed=1)[0] != first[0]


@pytest.mark.parametrize(
    "settings",
    [
        *(
            {"recipe": name}
            for name in ("nnqf", "poly1", "poly2", "poly3", "poly4", "ann6", "ann10")
        ),
        {"recipe": "ann6", "per_level": True, "neighbors": 20, "epsilon": 3},
        {"regressor": Ridge(0.1)},
        {"regressor": RandomForestRegressor(3, max_depth=5, random_state=0), "per_level": False},
    ],
    ids=str,
)
def test_every_recipe_exports_and_forecasts_on_the_device(site_file, tmp_path, settings):
    export_model(site_file, tmp_path / "m.onnx", until="2026-05-05", **settings)
    weather, power_kw = simulated(JUNE - 27 * DAY, 10 * 24, seed=3)
    quantiles = forecast_from_json(load_model(tmp_path / "m.onnx"), native.encode(weather)).power_kw
    assert_valid(quantiles, 10)
    assert not quantiles[weather.grid.dark].any()
    assert pinball(power_kw, quantiles).mean() < 0.22  # a constant forecast loses about 0.7


def test_a_graph_that_differs_from_the_model_replaces_nothing(site_file, tmp_path, monkeypatch):
    (old := tmp_path / "m.onnx").write_bytes(b"old")
    real = model_file._running_maximum
    monkeypatch.setattr(model_file, "_running_maximum", lambda shares: real(shares) * 1.001)
    with pytest.raises(RuntimeError, match="differs"):
        export_model(site_file, old)
    assert old.read_bytes() == b"old"


@pytest.mark.parametrize("until", ["2026-04-15", "2020-01-01"])
def test_too_little_history_says_how_much_is_needed(site_file, tmp_path, until):
    with pytest.raises(InputError, match=r"roof.toml: only \d+ days.*at least 21 days"):
        export_model(site_file, tmp_path / "m.onnx", until=until)


def test_hourly_weather_drives_a_quarter_hour_model(tmp_path):
    site_file = plant.write_site(tmp_path, "roof", *simulated(JUNE - 30 * DAY, 30 * 96, 15))
    export_model(site_file, tmp_path / "m.onnx")
    forecast = forecast_from_json(load_model(tmp_path / "m.onnx"), encoded(message()))
    assert (forecast.grid.start, forecast.grid.step, forecast.grid.size) == (JUNE, HOUR // 4, 192)
    assert (np.diff(forecast.power_kw[18:28, 89]) > 0).all()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("capacity_kw", "capacity", "unknown key 'capacity'; did you mean 'capacity_kw'"),
        (
            '{ column = "ghi"',
            '{ colum = "ghi"',
            "'weather.variables.ghi.colum'; did you mean 'column'",
        ),
        ('unit = "kW"', 'unit = "kw"', "did you mean 'kW'"),
        ("Europe/Berlin", "Berlin", "unknown timezone"),
        (
            'column = "power_kw"',
            'column = "powr_kw"',
            "roof.csv: there is no column 'powr_kw'; did you mean",
        ),
        ('"roof.csv"', '"none*.csv"', "no file matches"),
        ('label = "start"\n', "", "what a stamp marks"),
        ('ghi = { column = "ghi" }', "", "no global irradiance"),
    ],
)
def test_a_bad_site_file_is_named_with_cause_and_remedy(site_file, tmp_path, old, new, cause):
    site_file.write_text(site_file.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"roof.toml: .*{cause}"):
        export_model(site_file, tmp_path / "m.onnx")


def test_predict_outside_the_weather_is_an_error(site_file, tmp_path):
    result = run(
        "edge-train",
        "predict",
        MODEL,
        site_file,
        "--from",
        "2030-01-01",
        "-o",
        tmp_path / "x",
        status=2,
    )
    assert "no usable weather" in result.stderr and not (tmp_path / "x").exists()


@pytest.mark.parametrize(
    "command", [["export", "-o"], ["check", "--csv"], ["predict", MODEL, "-o"]]
)
def test_no_command_overwrites_the_sites_data(site_file, command):
    before = (table := site_file.with_suffix(".csv")).read_bytes()
    assert "own files" in run("edge-train", *command, table, site_file, status=2).stderr
    assert table.read_bytes() == before
