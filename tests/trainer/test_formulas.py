"""One formula must give the same numbers in numpy and, as a graph, in three ONNX engines."""

import numpy as np
import onnx
import pytest
from hypothesis import given
from hypothesis import strategies as st
from onnx.reference import ReferenceEvaluator
from scipy.special import expit

from edge_runtime.model import load_model, model_from_bytes
from trainer import export_model
from trainer.formulas.graph import Graph
from trainer.formulas.model_file import model_file
from trainer.formulas.tensor import Tensor

WEIGHTS = np.random.default_rng(0).normal(size=(8, 8)).astype(np.float16).astype(np.float32)
STEPS = [
    lambda x: 1 - x,
    lambda x: x - np.arange(8) / 8,
    lambda x: 2 / (np.abs(x) + 1),
    lambda x: np.sqrt(x**2 + 1),
    lambda x: np.exp(-np.maximum(x, 0)),
    lambda x: expit(x @ WEIGHTS),
    lambda x: np.minimum(x, x[:, [3]]),
    lambda x: x * x[:, 2][:, None].clip(-1, 1),
    lambda x: x.clip(-np.ones(8), np.arange(8)),
    lambda x: np.hstack([x[:, 5:8], x[:, :5]]),
    lambda x: np.where(x[:, [0]] > 100, 0.0, x),
    lambda x: (x.astype(np.float64) / 3).astype(np.float32),
]


@given(st.lists(st.sampled_from(STEPS), min_size=1, max_size=5))
def test_a_recorded_formula_gives_what_numpy_gives(model, steps):
    def formula(matrix):
        values = matrix[:, :8]
        for step in steps:
            values = step(values)
        return expit(values)[:, np.arange(99) % 8]

    matrix = np.random.default_rng(1).normal(size=(5, len(model.card.features))).astype(np.float32)
    expected = model.card.capacity_kw * np.maximum.accumulate(formula(matrix), axis=1)
    for engine in ("numpy", "onnxruntime"):
        found = model_from_bytes(model_file(model.card, formula), engine).run(matrix)
        np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize(
    "formula",
    [np.log, np.cumsum, lambda x: x**3, lambda x: x[:5, 0], lambda x: x if x > 0 else -x],
)
def test_what_a_device_could_not_run_is_refused(formula):
    with pytest.raises(TypeError):
        formula(Tensor(Graph(), "x"))


def test_a_repeated_term_is_one_node_and_only_exact_weights_are_halved():
    x = Tensor(graph := Graph(), "x")
    assert (x @ WEIGHTS).name == (x @ WEIGHTS).name != (x @ (WEIGHTS / 3)).name
    kinds = [constant.data_type for constant in graph.constants]
    assert kinds == [onnx.TensorProto.FLOAT16, onnx.TensorProto.FLOAT]


def test_onnx_own_evaluator_agrees_on_an_exported_model(site_file, tmp_path):
    export_model(site_file, path := tmp_path / "m.onnx", until="2026-04-25")
    model, proto = load_model(path), onnx.load(path)
    matrix = np.random.default_rng(0).random((20, len(model.card.features))).astype(np.float32)
    [unordered] = next(n.input for n in proto.graph.node if n.op_type == "MaxPool")
    del proto.graph.node[-4:]  # the evaluator's MaxPool mistakes one-sided padding
    [shares] = ReferenceEvaluator(proto).run([unordered], {"features": matrix})
    expected = 10 * np.maximum.accumulate(shares[:, 0], axis=1).clip(0, 1)
    assert np.ptp(expected) > 1
    np.testing.assert_allclose(model.run(matrix), expected, atol=1e-3)
