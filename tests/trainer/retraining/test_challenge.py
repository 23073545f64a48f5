"""Which days are compared, and how. Training is stood in for; test_retrain.py has the real one."""

import re
import shutil
from types import SimpleNamespace

import msgspec
import numpy as np
import pytest

from edge_runtime.core.times import DAY, format_time
from edge_runtime.errors import InputError
from edge_runtime.model import load_model
from tests.support.base import MODEL
from tests.support.direct_line import record
from tests.support.weather import JUNE, edited_model, simulated
from trainer.demo import plant
from trainer.retraining import challenge as challenge_module
from trainer.retraining.challenge import challenge

ROOF = """name = "roof"
latitude = 49.0
longitude = 8.4
timezone = "Europe/Berlin"
capacity_kw = 10
"""
START = JUNE + 30 * DAY


@pytest.fixture
def trained_on(monkeypatch, model):
    """The data of each training. The challenger is the sample model again."""
    datasets = []

    def train(data, options=None):
        datasets.append(data)
        return SimpleNamespace(model=model, file=b"file", findings=[])

    monkeypatch.setattr(challenge_module, "train", train)
    return datasets


def pulled(folder, days, factor=1.0):
    weather, power_kw = simulated(START, 24 * max(days, 1))
    (folder / "pulled/roof").mkdir(parents=True)
    record(folder / "pulled/roof", weather, (factor * power_kw)[: 24 * days])
    shutil.copy(MODEL, folder / "pulled/roof/in-service.onnx")
    (folder / "roof.toml").write_text(ROOF)
    return folder / "roof.toml"


def losses(found):
    return [float(loss) for loss in re.findall(r"pinball loss (\S+)", " ".join(found.lines))]


@pytest.mark.parametrize(("days", "tested"), [(10, 7), (19, 9), (46, 21)])
def test_the_later_half_is_held_out_from_7_to_21_days(tmp_path, trained_on, days, tested):
    found = challenge(pulled(tmp_path, days), True)
    first_tested = START + (days - tested) * DAY
    assert found.lines[0].startswith(f"on {tested} days from {format_time(first_tested)[:10]}")
    power = trained_on[0].power
    assert first_tested - DAY < power.grid.starts[power.power_kw > 0].max() < first_tested


@pytest.mark.parametrize(
    ("days", "factor", "cause"),
    [(9, 1, "only 9 sound days"), (0, 1, "recorded nothing"), (12, 0, "recorded no power")],
)
def test_too_early(tmp_path, trained_on, days, factor, cause):
    found = challenge(pulled(tmp_path, days, factor), True)
    assert cause in found.lines[0] and found.winner is None and not trained_on


@pytest.mark.parametrize(("hours", "sound_days"), [(1, 9), (2, 10)])
def test_a_day_counts_from_two_sound_hours_on(tmp_path, trained_on, hours, sound_days):
    factor = np.ones(240)
    factor[24:48] = np.nan
    factor[35 : 35 + hours] = 1
    found = challenge(pulled(tmp_path, 10, factor), True)
    assert ("only 9 sound days" in found.lines[0]) == (sound_days == 9)


def test_days_that_the_model_in_service_trained_on_are_not_new(tmp_path, trained_on, model):
    site_file = pulled(tmp_path, 20)
    training = msgspec.to_builtins(model.card.training)
    file = edited_model(training=training | {"end": format_time(START + 12 * DAY)})
    (tmp_path / "pulled/roof/in-service.onnx").write_bytes(file)
    assert "only 8 sound days" in challenge(site_file, True).lines[0]


@pytest.mark.parametrize("step_minutes", [15, 60])
def test_a_changed_step_is_refused(tmp_path, trained_on, step_minutes):
    site_file = pulled(tmp_path, 12)
    site_file.write_text(f"{ROOF}step_minutes = {75 - step_minutes}")
    (tmp_path / "pulled/roof/in-service.onnx").write_bytes(edited_model(step_minutes=step_minutes))
    with pytest.raises(InputError, match=f"steps of {step_minutes} minutes.*by hand"):
        challenge(site_file, True)


def test_the_model_in_service_has_had_time_to_calibrate(tmp_path, trained_on):
    site_file = pulled(tmp_path, 24, factor=0.75)
    raw, raw_twin = losses(challenge(site_file, False))
    found = challenge(site_file, True)
    settled, fresh_twin = losses(found)
    assert settled < fresh_twin < raw_twin == raw and found.winner is None


def test_the_winner_is_trained_again_on_all_days(tmp_path, trained_on, model):
    site_file = pulled(tmp_path, 20)
    in_service = tmp_path / "pulled/roof/in-service.onnx"
    in_service.write_bytes(edited_model(capacity_kw=4.0, weather_source="open-meteo/icon_d2"))
    found = challenge(site_file, True)
    assert found.winner == (b"file", model.id) and load_model(in_service).id in found.lines[1]
    assert trained_on[1].power.grid.end == START + 20 * DAY
    assert trained_on[1].weather.source == "open-meteo/icon_d2"


def test_the_site_files_own_data_is_learned_from_too(tmp_path, trained_on):
    pulled(tmp_path, 10)
    site_file = plant.write_site(tmp_path, "roof", *simulated(START - 6 * DAY, 6 * 24))
    assert challenge(site_file, True).lines[0].startswith("on 8 days")
    assert trained_on[0].power.grid.start == START - 6 * DAY


def test_without_history_the_site_file_needs_both_power_and_weather(tmp_path, trained_on):
    pulled(tmp_path, 0)
    site_file = plant.write_site(tmp_path, "roof", *simulated(START, 14 * 24))
    assert challenge(site_file, True).lines[0].startswith("on 7 days")
    site_file.write_text(site_file.read_text().partition("[weather]")[0])
    assert "recorded nothing yet" in challenge(site_file, True).lines[0]
