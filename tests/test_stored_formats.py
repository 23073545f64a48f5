"""What a release stored must open for ever. Add samples for a new format; never edit these."""

import shutil

import numpy as np
import pytest

from edge_runtime.consumers.sparkplug.node import Node
from edge_runtime.forecast import forecast_from_json
from edge_runtime.model import load_model
from edge_runtime.mqtt.limits import Limits
from edge_runtime.settings.device_file import Device, load_device
from edge_runtime.sites.roster import Roster
from edge_runtime.sites.status import site_score
from edge_runtime.storage.pushed_model import load_pushed
from edge_runtime.storage.store import Store
from tests.support.base import SAMPLES, run
from trainer.data.dataset import load_dataset


def test_model_1():
    forecast = forecast_from_json(
        load_model(SAMPLES / "model-1.onnx"), (SAMPLES / "weather.json").read_bytes()
    )
    assert forecast.power_kw[10, [9, 49, 89]] == pytest.approx([2.8815, 4.1329, 5.8108], abs=1e-3)


def test_device_file_1_and_state_1(tmp_path):
    shutil.copytree(SAMPLES, tmp_path, dirs_exist_ok=True)
    device, store = load_device(tmp_path / "device-1.toml"), Store()
    site = Roster(device, store).sites["roof"]
    store.close()
    assert (device.prefix, site.entry.meter_sign, device.evcc.level) == ("plant/pv", -1, 0.3)
    assert site.troubles.last_error is None and site.publication.forecast.flags == ("calibrated",)
    assert site.publication.forecast.power_kw[10, [9, 49, 89]] == pytest.approx(
        [2.9569, 4.1849, 5.0661], abs=1e-3
    )
    assert site_score(site, 0).samples == 215

    run("edge-runtime", "history", tmp_path / "device-1.toml", "-o", tmp_path)
    assert (tmp_path / "roof-60min.csv").read_text() == (SAMPLES / "history-1.csv").read_text()


def test_site_file_1_and_history_table_1():
    data = load_dataset(SAMPLES / "site-1.toml")
    assert (data.site.model.recipe, data.site.model.epsilon) == ("ann10", 2.5)
    assert np.nansum(data.power.power_kw) == pytest.approx(317.201)
    assert data.weather.grid.size == 240 and not np.isnan(data.weather.get("ghi")).any()


def test_model_2():
    forecast = forecast_from_json(
        load_model(SAMPLES / "model-2.onnx"), (SAMPLES / "weather.json").read_bytes()
    )
    assert forecast.card.format == 2
    assert forecast.power_kw[10, [9, 49, 89]] == pytest.approx([2.7068, 4.3042, 5.9907], abs=1e-3)


def test_pushed_model_1():
    pushed = load_pushed(SAMPLES / "later-state-1", "absent.onnx")
    assert (pushed.current, pushed.previous, pushed.can_roll_back) == (
        b"the current model",
        b"the one before",
        True,
    )


def test_sparkplug_state_1(tmp_path):
    shutil.copytree(SAMPLES / "later-state-1", tmp_path / "_device")
    device, store = Device(sites=[], id="a", state_dir=str(tmp_path)), Store()
    node = Node.of(device, tmp_path, store, lambda: None, Limits(None))
    store.close()
    assert node.link.connects_sent == 7


def test_model_3():
    model = load_model(SAMPLES / "model-3.onnx")
    assert (model.card.format, model.card.trained_models) == (3, ("ecmwf_ifs", "icon_seamless"))
    forecast = forecast_from_json(model, (SAMPLES / "weather.json").read_bytes())
    assert forecast.power_kw[[6, 10], 49] == pytest.approx([2.2373, 4.6673], abs=1e-3)
