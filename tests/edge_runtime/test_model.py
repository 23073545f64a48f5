import numpy as np
import onnx
import onnxruntime
import pytest

from edge_runtime.errors import InputError
from edge_runtime.model import load_model, model_from_bytes
from tests.support.base import MODEL
from tests.support.weather import assert_valid, edited_model


def test_any_flipped_byte_or_truncation_is_refused():
    data = MODEL.read_bytes()
    for at in [*range(0, len(data), 97), *range(len(data) - 120, len(data))]:
        for damaged in (data[:at], data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]):
            with pytest.raises(InputError, match="damaged"):
                model_from_bytes(damaged)


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    (path := tmp_path / "new.onnx").write_bytes(edited_model(format=4))
    with pytest.raises(InputError, match=r"new.onnx: model format 4 is newer.*upgrade"):
        load_model(path)


def test_external_tensors_are_not_read(tmp_path, monkeypatch):
    def move_out(model):
        tensor = max(model.graph.initializer, key=lambda tensor: len(tensor.raw_data))
        (tmp_path / "weights.bin").write_bytes(tensor.raw_data)
        onnx.external_data_helper.set_external_data(tensor, "weights.bin")
        tensor.ClearField("raw_data")

    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="self-contained"):
        model_from_bytes(edited_model(move_out))


def test_any_consumer_gets_valid_quantiles_from_the_graph_alone(model):
    inputs = np.random.default_rng(0).normal(size=(500, len(model.card.features)))
    inputs *= np.logspace(-1, 4, 500)[:, None]
    session = onnxruntime.InferenceSession(MODEL)
    [power_kw] = session.run(None, {"features": inputs.astype(np.float32)})
    assert_valid(power_kw, 10)
    assert power_kw.max() == 10
