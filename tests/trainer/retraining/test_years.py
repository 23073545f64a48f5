"""What years of operation bring, through the real device side and with real training."""

import shutil
import time

import msgspec
import numpy as np
import pytest

from edge_runtime.core.times import DAY, HOUR, parse_time
from edge_runtime.errors import InputError
from edge_runtime.model import load_model
from edge_runtime.sites.status import site_status
from edge_runtime.storage.history import DOUBTFUL, History
from edge_runtime.storage.pushed_model import load_pushed, save_pushed
from edge_runtime.updates import receiver
from tests.support.base import SAMPLES
from tests.support.direct_line import record
from tests.support.weather import as_message, edited_model, encoded, fresh, simulated
from trainer.data.dataset import load_dataset
from trainer.export import export_model
from trainer.retraining import run
from trainer.retraining.edits import edits_since
from trainer.retraining.training_data import training_data
from trainer.site_file import load_site

ROOF = """name = "roof"
latitude = 49.0
longitude = 8.4
timezone = "Europe/Berlin"
capacity_kw = 10
[[arrays]]
peak_kw = 10
tilt = 30
azimuth = 180
"""
START = parse_time("2026-05-01")
WEATHER, POWER_KW = simulated(START, 60 * 24)


def record_days(folder, first, stop, power_kw=POWER_KW):
    record(folder, WEATHER.rows(24 * first, 24 * stop), power_kw[24 * first : 24 * stop])


def changed(first, stop, change):
    power_kw = POWER_KW.copy()
    power_kw[24 * first : 24 * stop] = change(power_kw[24 * first : 24 * stop])
    return power_kw


def usable_days(folder, text=ROOF):
    """The numbers of the days that training would learn from, and what is said."""
    (folder / "roof.toml").write_text(text)
    site, lines = load_site(folder / "roof.toml", with_history=True), []
    prepared = training_data(site, folder, folder / "pulled", lines).prepared
    days = set(((prepared.daylight_starts - START) // DAY).tolist())
    return days, " ".join([*lines, *map(str, prepared.findings)])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda kw: 1.45 * kw + 3 * (kw > 6), "above capacity_kw"),
        (lambda kw: 1000 * kw, "above capacity_kw"),
        (lambda kw: -kw, "negative power"),
        (lambda kw: np.roll(kw, -5), "power in the dark"),
        (lambda kw: np.maximum(kw, 0.3), "power in the dark"),
    ],
)
def test_a_false_week_is_left_out_and_named(tmp_path, change, cause):
    record_days(tmp_path / "pulled", 0, 30, changed(10, 17, change))
    days, said = usable_days(tmp_path)
    assert cause in said and days >= {*range(9), *range(18, 30)}
    assert len(days & set(range(10, 17))) <= 2  # a dull day cannot show a meter's scale


def test_rows_of_1970_off_the_edges_or_torn_are_left_out_and_named(tmp_path):
    record_days(tmp_path / "pulled", 0, 12)
    history = History(tmp_path / "pulled", 400_000)
    history.append(0, HOUR, {"power_kw": POWER_KW[:30].tolist()})
    history.append(parse_time("2000-01-01"), HOUR, {"power_kw": POWER_KW[:24].tolist()})
    with history.append(START + 1800, HOUR, {"power_kw": [1.0]}).open("ab") as file:
        file.write(b"\ntorn")
    days, said = usable_days(tmp_path)
    assert days == set(range(12)) and "1 damaged" in said
    assert "30 rows of the device's history, of 1970" in said and "25 rows" in said


def test_a_smaller_inverter_blocks_nothing(tmp_path):
    record_days(tmp_path / "pulled", 0, 40, changed(20, 40, lambda kw: np.minimum(kw, 5)))
    days, said = usable_days(tmp_path, ROOF.replace("capacity_kw = 10", "capacity_kw = 5"))
    assert days >= set(range(20, 40)) and "capacity_kw = 5" in said


def test_a_period_that_any_check_refuses_is_left_out(tmp_path):
    hot = WEATHER.rows(0, 24 * 14)
    hot.variables["temp_air"] = hot.variables["temp_air"] + 273
    record(tmp_path / "pulled", hot, POWER_KW[: 24 * 14])
    record_days(tmp_path / "pulled", 14, 40)
    days, said = usable_days(tmp_path)
    assert days >= set(range(24, 40)) and min(days) >= 14 and "temp_air" in said


def test_what_the_device_doubted_afterwards_is_not_even_scored(tmp_path):
    record_days(tmp_path / "pulled", 0, 12)
    History(tmp_path / "pulled", 400_000).append(START + DAY, HOUR, {"curtailed": [DOUBTFUL] * 24})
    days, said = usable_days(tmp_path)
    assert days == set(range(12)) - {1} and "24 intervals that the device doubted" in said


def test_an_exported_history_is_as_forgiving(tmp_path):
    for name in ("site-1.toml", "weather.json"):
        shutil.copy(SAMPLES / name, tmp_path)
    rows = (SAMPLES / "history-1.csv").read_text().splitlines()
    blanks = "," * (rows[0].count(",") - 4)
    rows.append(f"1970-01-01T10:00:00Z,60,3.0,0,1{blanks}")
    (tmp_path / "history-1.csv").write_text("\n".join(rows))
    assert "of 1970" in " ".join(load_dataset(tmp_path / "site-1.toml").notes)


class Owner:
    def __init__(self, line):
        self.line, self.site_file = line, line.folder / "roof.toml"
        self.history = line.site.folder / "history"
        self.site_file.write_text(ROOF)
        export_model(self.site_file, line.folder / "roof.onnx")
        line.restart()

    def edit(self, old, new):
        self.site_file.write_text(self.site_file.read_text().replace(old, new))

    def retrain(self):
        said = []
        (turn,) = run.retrain(
            [self.site_file],
            self.line.connect,
            said.append,
            dry_run=False,
            workers=1,
            scheduler=None,
        )
        return turn.result, " ".join([*said, turn.problem or ""])

    def roll_back(self):
        assert run.roll_back([self.site_file], self.line.connect)[0].result == "rolled back"

    def warnings(self, later_s=0):
        site = self.line.site
        return " ".join(site_status(site, time.time() + later_s, 1e9).warnings)


@pytest.fixture
def owner(line):
    return Owner(line)


def test_a_half_reading_meter_is_announced_rolled_back_and_struck_out(owner):
    owner.line.restart(calibrate=False)
    record_days(owner.history, 0, 20, POWER_KW / 2)
    result, said = owner.retrain()
    assert result == "pushed" and "% less yield" in said and "exclude_spans" in said
    owner.line.restart(calibrate=False)
    assert "% less yield" in owner.warnings() and not owner.warnings(later_s=31 * DAY)

    owner.roll_back()
    record_days(owner.history, 20, 29, POWER_KW / 2)
    result, said = owner.retrain()
    assert (result, owner.warnings()) == ("kept", "") and "the rollback stands" in said
    record_days(owner.history, 29, 32, POWER_KW / 2)
    result, said = owner.retrain()
    assert "on 7 days from 2026-05-26" in said

    owner.edit("[[arrays]]", "[power]\nexclude_spans = [[2026-05-01, 2026-06-01]]\n[[arrays]]")
    record_days(owner.history, 32, 35)
    assert result == "pushed" and owner.retrain()[0] == "pushed"
    assert owner.line.site.model.card.training.start > "2026-06-02"
    assert owner.retrain()[0] == "kept"


def test_the_device_tells_another_workstation_of_a_rollback(owner):
    record_days(owner.history, 0, 20, POWER_KW / 2)
    owner.edit("tilt = 30", "tilt = 35")
    assert owner.retrain()[0] == "pushed"
    owner.line.site.take_reading(b"0", START + 20 * DAY)
    owner.roll_back()
    shutil.rmtree(owner.line.folder / "pulled")
    assert "the rollback stands" in owner.retrain()[1]


@pytest.mark.parametrize(
    ("old", "new", "has_arrived"),
    [
        ("capacity_kw = 10", "capacity_kw = 9", lambda card: card.capacity_kw == 9),
        ("Berlin", "Paris", lambda card: card.timezone == "Europe/Paris"),
        ("latitude = 49.0", "latitude = 52.5", lambda card: card.latitude == 52.5),
        ("tilt = 30", "tilt = 45", lambda card: card.arrays[0].tilt == 45),
        ("tilt = 30", "tilt = 30\ninverter_kw = 8", lambda card: card.arrays[0].inverter_kw),
    ],
)
def test_an_edit_reaches_the_device_once(owner, old, new, has_arrived):
    place = {"latitude": 49.0, "longitude": 8.4}
    owner.line.site.take_weather(encoded(fresh() | place), time.time())
    assert owner.retrain()[0] == "kept"
    owner.edit(old, new)
    assert owner.retrain()[0] == "pushed" and has_arrived(owner.line.site.model.card)
    assert owner.retrain()[0] == "kept"


def test_an_edit_that_would_cost_the_models_data_says_what_to_do(line):
    owner = Owner(line)
    shutil.copy(SAMPLES / "model-2.onnx", line.folder / "roof.onnx")
    line.restart()
    owner.edit("Berlin", "Paris")
    result, said = owner.retrain()
    assert result == "kept" and "timezone" in said and "Name those files" in said


def test_edits_are_told_from_a_card_of_010(owner):
    card = msgspec.structs.replace(owner.line.site.model.card, settings={})
    assert edits_since(card, load_site(owner.site_file)) == []
    owner.edit("peak_kw = 10", "peak_kw = 12")
    assert edits_since(card, load_site(owner.site_file)) == ["[[arrays]]"]


def test_a_pushed_model_that_no_longer_loads_is_replaced(owner):
    folder, installed = owner.line.site.folder, str(owner.line.folder / "roof.onnx")
    broken = msgspec.structs.replace(
        load_pushed(folder, installed), current=edited_model(format=99)
    )
    save_pushed(folder, broken)
    owner.line.restart()
    assert "retrain replaces" in owner.warnings()
    assert owner.retrain()[0] == "pushed"
    owner.line.restart()
    assert not owner.warnings() and owner.retrain()[0] == "kept"


def test_a_model_file_that_was_damaged_in_service_is_replaced(owner):
    (owner.line.folder / "roof.onnx").write_bytes(b"torn")
    result, said = owner.retrain()
    assert result == "pushed" and "does not load" in said
    owner.line.restart()


def test_retraining_ends_the_warning_of_another_source(owner):
    model = owner.line.folder / "roof.onnx"
    model.write_bytes(edited_model(source=model, weather_source="open-meteo/icon_d2"))
    owner.line.restart()
    message = as_message(WEATHER.rows(0, 48)) | {"source": "solcast"}
    owner.line.site.take_weather(encoded(message), START)
    record_days(owner.history, 0, 9)
    assert owner.retrain()[0] == "kept" and "comes from solcast" in owner.warnings()
    record_days(owner.history, 9, 11)
    assert owner.retrain()[0] == "pushed" and not owner.warnings()


def test_a_device_that_cannot_read_the_format_is_to_be_upgraded(owner, monkeypatch):
    def as_010(file, engine):
        raise InputError(
            "model format 3 is newer than this release reads (2); upgrade nnqf-edge on the device"
        )

    owner.edit("tilt = 30", "tilt = 30\ninverter_kw = 8")
    with monkeypatch.context() as patch:
        patch.setattr(receiver, "model_from_bytes", as_010)
        result, said = owner.retrain()
    assert result == "bad input" and "the device needs an upgrade" in said and not owner.warnings()
    assert load_model(owner.line.folder / "pulled/roof/not-pushed.onnx").card.format == 3
    assert owner.retrain()[0] == "pushed"


def test_a_mistyped_edit_does_not_cost_the_model_its_days(owner):
    record_days(owner.history, 0, 20, POWER_KW / 2)
    assert owner.retrain()[0] == "pushed"
    owner.edit("capacity_kw = 10", "capacity_kw = 2")
    result, said = owner.retrain()
    assert result == "kept" and "above capacity_kw = 2" in said
    assert "Undo the edit" in said and "Name those files" not in said


def test_an_edit_that_only_the_dull_days_fit_waits_for_their_exclusion(owner):
    record_days(owner.history, 0, 60, changed(0, 20, lambda kw: kw / 5) / 2)
    assert owner.retrain()[0] == "pushed"
    owner.edit("capacity_kw = 10", "capacity_kw = 2")
    result, said = owner.retrain()
    assert result == "kept" and "`exclude_spans`" in said
    owner.edit("[[arrays]]", "[power]\nexclude_spans = [[2026-05-21, 2026-07-01]]\n[[arrays]]")
    assert owner.retrain()[0] == "pushed" and owner.line.site.model.card.capacity_kw == 2


def test_striking_out_the_whole_history_goes_back_to_the_description(owner):
    record_days(owner.history, 0, 20, POWER_KW / 2)
    assert owner.retrain()[0] == "pushed"
    owner.edit("[[arrays]]", "[power]\nexclude_spans = [[2026-04-01, 2026-07-01]]\n[[arrays]]")
    assert owner.retrain()[0] == "pushed" and owner.line.site.model.card.training.days == 0
