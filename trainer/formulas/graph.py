"""The nodes and constants of an ONNX graph, under generated names."""

from typing import Any

import numpy as np
import onnx
from numpy.typing import NDArray
from onnx import TensorProto, helper, numpy_helper

_FEWEST_HALVED = 64  # numbers; below that, the node that widens them again outweighs the saving


class Graph:
    """Whatever is asked for twice is added once, so a formula may repeat itself for free."""

    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[onnx.TensorProto] = []
        self._names: dict[object, str] = {}

    def constant(self, values: NDArray[Any]) -> str:
        """The name of an array of any shape. It is stored in 16 bits where that loses nothing."""
        if _fits_16_bits(values):
            return self.node("Cast", self.constant(values.astype(np.float16)), to=TensorProto.FLOAT)
        key = (values.dtype, values.shape, values.tobytes())
        if key not in self._names:
            self._names[key] = f"c{len(self.constants)}"
            self.constants.append(numpy_helper.from_array(values, self._names[key]))
        return self._names[key]

    def node(self, operator: str, *inputs: str, **attributes: Any) -> str:
        """The name of the operator's output."""
        key = (operator, inputs, repr(attributes))
        if key not in self._names:
            self._names[key] = f"n{len(self.nodes)}"
            self.nodes.append(helper.make_node(operator, inputs, [self._names[key]], **attributes))
        return self._names[key]

    def include(self, model: onnx.ModelProto, source: str) -> str:
        """Feeds another model from `source`, and names its first output."""
        inner = onnx.compose.add_prefix(model, f"m{len(self.nodes)}_").graph
        self.nodes.append(helper.make_node("Identity", [source], [inner.input[0].name]))
        self.nodes += inner.node
        self.constants += inner.initializer
        return str(inner.output[0].name)


def _fits_16_bits(values: NDArray[Any]) -> bool:
    if values.dtype != np.float32 or values.size < _FEWEST_HALVED:
        return False
    with np.errstate(over="ignore"):
        return bool((values.astype(np.float16) == values).all())
