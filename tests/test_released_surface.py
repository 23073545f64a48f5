"""What a release made public stays public. Add to these lists; never take from them.

The rest is in samples/VERSION/surface.json, which each release writes with support/surface.py.
"""

import importlib
import inspect
import json
import pickle
import re

import pytest

from edge_runtime import __version__
from edge_runtime.forecast import forecast_from_json
from tests.support import surface
from tests.support.base import SAMPLES, run
from tests.support.rig import in_state
from tests.support.weather import JUNE, encoded, fresh, message
from trainer import export_model

RELEASES = sorted(SAMPLES.glob("*/surface.json"))
PYTHON = {
    "trainer:NNQFRegressor": "estimator n_neighbors epsilon metric levels per_level",
    "trainer.estimator:NNQFRegressor": "estimator n_neighbors epsilon metric levels per_level",
    "trainer:nnqf_targets": "X y n_neighbors epsilon levels metric",
    "trainer:export_model": "site_file output until regressor",
    "edge_runtime.model:load_model": "path",
    "edge_runtime.forecast:forecast_from_json": "model payload",
}
CARD = {
    "": "format site latitude longitude timezone capacity_kw step_minutes variables features "
    "stand_ins training copula scores place step arrays optional_variables level_doubt nowcast "
    "climate weather_source missing_costs weather_model inputs",
    "training": "recipe seed start end days rows unseen_months inputs_sha256 snowy_days",
    "copula": "shared fading fade_hours",
    "scores": "start end pinball_pct coverage_pct days sound_pinball_pct sound_coverage_pct",
}
METRICS = [
    *(
        f"{name}/P{level}"
        for name in ("Power/Now", "Power/Next Hour", "Energy/Today", "Energy/Tomorrow", "Forecast")
        for level in (10, 50, 90)
    ),
    *(f"Forecast/{name}" for name in ("Start", "Step", "Flags", "Levels", "Quantiles")),
    "Weather Age",
]


@pytest.mark.parametrize("name", PYTHON)
def test_python_names_keep_their_arguments_in_order(name):
    module, attribute = name.split(":")
    arguments = list(
        inspect.signature(getattr(importlib.import_module(module), attribute)).parameters
    )
    assert arguments[: len(PYTHON[name].split())] == PYTHON[name].split()


def test_a_model_and_its_forecast_keep_their_attributes(model):
    from edge_runtime.errors import InputError

    for part, names in CARD.items():
        owner = getattr(model.card, part) if part else model.card
        assert [name for name in names.split() if not hasattr(owner, name)] == []
    forecast = forecast_from_json(model, encoded(message()))
    assert (len(model.id), forecast.flags, forecast.power_kw.shape) == (12, (), (48, 99))
    assert forecast.grid.starts[0] == JUNE
    with pytest.raises(InputError):
        forecast_from_json(model, b"{")


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_pickled_regressor_of_the_first_release_loads():
    regressor = pickle.loads((SAMPLES / "regressor-1.pickle").read_bytes())
    assert regressor.predict_quantiles([[0.5]])[0] == pytest.approx([0.457627, 0.987571, 1.599153])


def lost_from(present):
    """Additions are welcome."""
    assert RELEASES
    return [
        f"{kind} of {file.parent.name}: {name}"
        for file in RELEASES
        for kind, names in present.items()
        for name in json.loads(file.read_text()).get(kind, [])
        if name not in names
    ]


def test_commands_file_keys_schemas_and_registers_stay():
    assert lost_from(surface.declared()) == []


def test_payloads_entities_routes_and_metrics_stay(rig):
    assert lost_from(surface.served(rig)) == []


@pytest.mark.parametrize("line", ["edge-runtime", "edge-train", "edge-train benchmark"])
def test_help_is_whole_and_the_version_is_shown(line):
    program = line.split()[0]
    assert not re.search(r"\w,?\.\.\.$", run(*line.split(), "--help").stdout, re.MULTILINE)
    assert run(program, "--version").stdout == f"{program} {__version__}\n"


def test_tags_and_sparkplug_metrics_stay(rig):
    rig.configure(rest="[sparkplug]\n[home_assistant]\n[evcc]")
    scada = rig.start("spBv1.0/#", "homeassistant/#")
    scada.send("meter/roof/power", b"0")
    scada.send("weather/roof/forecast", fresh())
    assert in_state(scada, "ok")["version"] == __version__
    for name in ("p10", "p50", "p90"):
        assert float(scada.latest(f"pv/roof/now/{name}", bool, bytes)) >= 0
    assert scada.latest("pv/_device/edge1/online", decode=bytes) == b"online"
    assert scada.latest("homeassistant/device/nnqf_roof/config")["components"]
    birth = scada.latest("spBv1.0/solar/DBIRTH/edge1/roof", decode=bytes)
    assert [name for name in METRICS if name.encode() not in birth] == []


def test_a_card_names_the_release_that_trained_it(tmp_path, model):
    assert export_model(SAMPLES / "0.1.0/roof.toml", tmp_path / "m.onnx").version == __version__
    assert model.card.version is None
