"""Models of one structure share an onnxruntime session, and each keeps its own numbers."""

import numpy as np
import pytest

from edge_runtime.engines import onnx_runtime, shared_sessions
from edge_runtime.errors import InputError
from edge_runtime.model import model_from_bytes
from tests.support.base import MODEL, REPOSITORY
from tests.support.weather import edited_model

FILES = [*sorted((REPOSITORY / "models").glob("*.onnx")), MODEL]


def opened(monkeypatch, file, most_own):
    monkeypatch.setattr(onnx_runtime, "_MOST_OWN_SESSIONS", most_own)
    return model_from_bytes(file, "onnxruntime")


def test_shared_sessions_give_the_very_same_numbers(monkeypatch):
    own_before = set(onnx_runtime._OWN_SESSIONS)
    shared = [opened(monkeypatch, path.read_bytes(), 0) for path in FILES]
    assert set(onnx_runtime._OWN_SESSIONS) <= own_before
    assert len(shared_sessions._SESSIONS) < len(FILES) - 1  # the three zones have one structure
    sessions = set(shared_sessions._SESSIONS)
    twin = opened(monkeypatch, edited_model(source=FILES[0], site="twin"), 0)
    assert twin.card.site == "twin" and set(shared_sessions._SESSIONS) <= sessions
    for path, model in zip(FILES, shared, strict=True):
        own = opened(monkeypatch, path.read_bytes(), 10**6)
        features = np.random.default_rng(0).random((30, len(own.card.features)), np.float32)
        assert model.card == own.card and (model.run(features) == own.run(features)).all()


def test_a_broken_graph_is_refused_all_the_same(monkeypatch):
    file = edited_model(lambda model: setattr(model.graph.node[0], "op_type", "Unheard"))
    with pytest.raises(InputError, match="not a usable"):
        opened(monkeypatch, file, 0)
