"""Builds the ONNX file. Ordering and clipping are in the graph, so any consumer gets them."""

from collections.abc import Callable
from typing import Any

import msgspec
import numpy as np
import onnx
from numpy.typing import ArrayLike, DTypeLike
from onnx import TensorProto, helper, numpy_helper

from edge_runtime.core.forecasting.card import CARD_KEY, Card
from edge_runtime.core.forecasting.model import INPUT, OUTPUT
from edge_runtime.core.quantiles import LEVELS
from edge_runtime.engines.checksum import BLANK_CHECKSUM, CHECKSUM_KEY, with_checksum

IR_VERSION = 8
OPSETS = {"": 17, "ai.onnx.ml": 3}


class Graph:
    """Nodes and constants under generated names."""

    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[onnx.TensorProto] = []

    def constant(self, values: ArrayLike, dtype: DTypeLike = np.float32) -> str:
        """The name of a new constant, of any shape."""
        name = f"c{len(self.constants)}"
        self.constants.append(numpy_helper.from_array(np.asarray(values, dtype=dtype), name))
        return name

    def half(self, values: ArrayLike) -> str:
        """Of any shape; stored in 16 bits and computed with in 32."""
        return self.op("Cast", self.constant(values, np.float16), to=TensorProto.FLOAT)

    def op(self, kind: str, *inputs: str | ArrayLike, **attributes: Any) -> str:
        """The name of a new node's output. An array of any shape becomes a constant."""
        names = [given if isinstance(given, str) else self.constant(given) for given in inputs]
        output = f"n{len(self.nodes)}"
        self.nodes.append(helper.make_node(kind, names, [output], **attributes))
        return output

    def columns(self, matrix: str, indices: ArrayLike) -> str:
        """From the shape (rows, columns) to (rows, indices)."""
        return self.op("Gather", matrix, self.constant(indices, np.int64), axis=1)

    def square(self, tensor: str) -> str:
        return self.op("Mul", tensor, tensor)

    def reshape(self, tensor: str, *shape: int) -> str:
        return self.op("Reshape", tensor, self.constant(shape, np.int64))

    def include(self, model: onnx.ModelProto, source: str) -> str:
        """Feed another model from `source`; returns its first output."""
        inner = onnx.compose.add_prefix(model, f"m{len(self.nodes)}_").graph
        self.nodes.append(helper.make_node("Identity", [source], [inner.input[0].name]))
        self.nodes += inner.node
        self.constants += inner.initializer
        return str(inner.output[0].name)


def model_file(card: Card, add_shares: Callable[[Graph, str], str]) -> bytes:
    """`add_shares` adds the nodes from the features to 99 raw quantiles, as shares of capacity."""
    graph, count = Graph(), len(LEVELS)
    shares = graph.reshape(add_shares(graph, INPUT), -1, 1, count)
    capacity = np.float32(card.capacity_kw)
    if float(capacity) > card.capacity_kw:
        capacity = np.nextafter(capacity, np.float32(0))
    running_maximum = graph.op("MaxPool", shares, kernel_shape=[count], pads=[count - 1, 0])
    scaled = graph.op("Mul", graph.op("Flatten", running_maximum), capacity)
    graph.op("Clip", scaled, 0.0, capacity)
    graph.nodes[-1].output[0] = OUTPUT

    used = {name for node in graph.nodes for name in node.input}
    domains = {"", *(node.domain for node in graph.nodes)}
    model = helper.make_model(
        helper.make_graph(
            graph.nodes,
            "nnqf",
            [helper.make_tensor_value_info(INPUT, TensorProto.FLOAT, ["n", len(card.features)])],
            [helper.make_tensor_value_info(OUTPUT, TensorProto.FLOAT, ["n", count])],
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
