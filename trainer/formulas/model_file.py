"""Builds the ONNX file. Ordering and clipping are in the graph, so any consumer gets them."""

from collections.abc import Callable
from typing import cast

import msgspec
import numpy as np
import onnx
from onnx import TensorProto, helper

from edge_runtime.core.array_types import Floats
from edge_runtime.core.forecasting.card import CARD_KEY, Card
from edge_runtime.core.forecasting.model import INPUT, OUTPUT
from edge_runtime.core.quantiles import LEVELS
from edge_runtime.engines.checksum import BLANK_CHECKSUM, CHECKSUM_KEY, with_checksum
from trainer.formulas.graph import Graph
from trainer.formulas.tensor import Tensor

IR_VERSION = 8
OPSETS = {"": 17, "ai.onnx.ml": 3}


def model_file(card: Card, predict: Callable[[Floats], Floats]) -> bytes:
    """`predict` goes from the features to raw quantiles as shares of capacity, shape (rows, 99)."""
    graph = Graph()
    shares = cast(Callable[[Tensor], Tensor], predict)(Tensor(graph, INPUT))
    capacity = np.float32(card.capacity_kw)
    if float(capacity) > card.capacity_kw:
        capacity = np.nextafter(capacity, np.float32(0))
    (_running_maximum(shares) * capacity).clip(0.0, capacity)
    graph.nodes[-1].output[0] = OUTPUT

    used = {name for node in graph.nodes for name in node.input}
    domains = {"", *(node.domain for node in graph.nodes)}
    model = helper.make_model(
        helper.make_graph(
            graph.nodes,
            "nnqf",
            [helper.make_tensor_value_info(INPUT, TensorProto.FLOAT, ["n", len(card.features)])],
            [helper.make_tensor_value_info(OUTPUT, TensorProto.FLOAT, ["n", len(LEVELS)])],
            [constant for constant in graph.constants if constant.name in used],
        ),
        ir_version=IR_VERSION,
        opset_imports=[helper.make_opsetid(d, v) for d, v in OPSETS.items() if d in domains],
        producer_name="nnqf-edge",
    )
    helper.set_model_props(
        model, {CARD_KEY: msgspec.json.encode(card).decode(), CHECKSUM_KEY: BLANK_CHECKSUM}
    )
    onnx.checker.check_model(model)
    return with_checksum(model.SerializeToString())


def _running_maximum(shares: Tensor) -> Tensor:
    """ONNX has no such operator, but a pool as wide as the row does the same."""
    count = len(LEVELS)
    rows = shares.reshape(-1, 1, count)
    pooled = rows.apply("MaxPool", rows, kernel_shape=[count], pads=[count - 1, 0])
    return pooled.reshape(-1, count)
