"""The numpy engine against onnxruntime, and against hostile files."""

import os
from pathlib import Path

import numpy as np
import pytest
from sklearn.tree import DecisionTreeRegressor

from edge_runtime.core.forecasting.features import feature_matrix
from edge_runtime.core.forecasting.forecast import complete
from edge_runtime.core.plant.variables import with_plant_variables
from edge_runtime.errors import InputError
from edge_runtime.model import load_card, load_model, model_from_bytes
from tests.support.base import MODEL, REPOSITORY, run
from tests.support.fuzzing import graph_trial, model_trial
from tests.support.rig import FORECAST, WEATHER, in_state
from tests.support.weather import fresh, simulated
from trainer.export import export_model
from trainer.formulas.model_file import model_file


def assert_same(path):
    light, heavy = load_model(path, "numpy"), load_model(path, "onnxruntime")
    card, random = light.card, np.random.default_rng(0)
    weather = simulated(steps=900, minutes=card.step_minutes, place=card.place)[0]
    weather = complete(weather, card)[0]
    weather = with_plant_variables(weather, card.arrays) if card.arrays else weather
    rows = np.nan_to_num(feature_matrix(weather, card.features))
    rows = np.vstack([rows, rows * random.uniform(0.5, 1.5, rows.shape).astype(np.float32)])
    assert (light.engine, heavy.engine, heavy.card) == ("numpy", "onnxruntime", card)
    assert np.ptp(heavy.run(rows)) > 0.1 * card.capacity_kw
    np.testing.assert_allclose(
        light.run(rows), heavy.run(rows), rtol=0, atol=1e-4 * card.capacity_kw
    )


@pytest.mark.parametrize("recipe", ["default", "poly1", "poly4", "ann6", "ann10"])
def test_every_recipe_gives_what_onnxruntime_gives(site_file, tmp_path, recipe):
    export_model(site_file, tmp_path / "m.onnx", recipe=recipe, since="2026-05-15")
    assert_same(tmp_path / "m.onnx")


@pytest.mark.parametrize(
    "path",
    [*sorted(MODEL.parent.glob("model-*.onnx")), REPOSITORY / "models/zone1.onnx"],
    ids=lambda p: p.name,
)
def test_stored_models_too(path):
    assert_same(path)
    assert load_card(path) == load_model(path).card


def test_other_operators_are_refused_by_name(site_file, tmp_path):
    tree = DecisionTreeRegressor(max_depth=2)
    export_model(site_file, tmp_path / "m.onnx", regressor=tree, per_level=False)
    with pytest.raises(InputError, match=r"m.onnx: .*ai.onnx.ml.TreeEnsembleRegressor"):
        load_model(tmp_path / "m.onnx", "numpy")


def padded(x, columns):
    return x.apply("Pad", x, x._whole_numbers([0, 0, 0, columns]))


def grown(x):
    square = x.reshape(-1, 1) * x.reshape(1, -1)
    return x[:, [0] * 99] + x.apply("Gather", square[:, [0]], x._whole_numbers([0]))


def doubled(x):
    for _ in range(60):
        x = np.hstack([x, x])
    return x


def laboured(x):
    wide = padded(x, 1000)
    for _ in range(4000):
        wide = wide * wide
    return wide[:, :99]


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (grown, "limit of its memory"),
        (doubled, "limit of its memory"),
        (laboured, "limit of its memory or work"),
        (lambda x: padded(x, 2**60), "limit"),
        (lambda x: x.apply("Add", np.ones((9000, 1)), np.ones((1, 9000))), "limit"),
        (lambda x: x.apply("Reshape", x, x.astype(np.int64)), "constant"),
        (lambda x: x[:, [10**6] * 99], "Gather"),
        (lambda x: x.apply("Gemm", x, x, transA=1), "transA"),
    ],
)
def test_a_graph_that_would_exhaust_the_device_is_refused_at_load(model, build, cause):
    with pytest.raises(InputError, match=cause):
        model_from_bytes(model_file(model.card, build), "numpy")


@pytest.mark.parametrize("trial", [model_trial, graph_trial])
def test_a_damaged_file_loads_and_runs_or_is_refused(tmp_path, trial):
    assert {trial("model-1.onnx", seed, tmp_path) for seed in range(250)} == {"read", "refused"}


@pytest.mark.parametrize("chosen", [True, False], ids=["chosen", "as the fallback"])
def test_the_service_runs_without_onnxruntime(rig, chosen):
    (rig.folder / "onnxruntime.py").write_text("raise OSError('not for this system')")
    broken = {} if chosen else {"PYTHONPATH": str(rig.folder)}
    rig.configure(top='engine = "numpy"' * chosen)
    assert (
        "engine: numpy" in run("edge-runtime", "check", rig.config, env=os.environ | broken).stdout
    )
    rig.broker.start()
    scada = rig.client()
    rig.spawn(**broken)
    scada.send(WEATHER, fresh(), retain=True)
    assert in_state(scada, "ok")["engine"] == "numpy" and scada.latest(FORECAST)
    assert "engine: numpy" in rig.status(0)
    assert "onnxruntime" not in Path(f"/proc/{rig.process.pid}/maps").read_text()
    rig.configure(top='engine = "onnxruntime"')
    said = run(
        "edge-runtime", "check", rig.config, env=os.environ | broken, status=0 if chosen else 2
    )
    assert "engine: onnxruntime" in said.stdout if chosen else "not for this system" in said.stderr
