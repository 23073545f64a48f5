"""A stand-in for a numpy array that records what is done with it as ONNX nodes.

A model's `predict` is plain numpy. Given an array it computes, and given a Tensor it writes the
graph. ndonnx does the same in general, but is free to use operators that the numpy engine of a
released device lacks. Here, whatever that engine cannot run is a TypeError.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike, DTypeLike
from onnx import helper
from scipy.special import expit

from trainer.formulas.graph import Graph

OPERATORS: dict[np.ufunc, str] = {
    np.absolute: "Abs",
    np.add: "Add",
    np.divide: "Div",
    np.exp: "Exp",
    np.greater: "Greater",
    np.matmul: "MatMul",
    np.maximum: "Max",
    np.minimum: "Min",
    np.multiply: "Mul",
    np.negative: "Neg",
    np.sqrt: "Sqrt",
    np.subtract: "Sub",
    expit: "Sigmoid",
}


@dataclass(frozen=True, eq=False)
class Tensor(NDArrayOperatorsMixin):
    """Of the shape (rows,) or (rows, columns). Constants take its precision."""

    graph: Graph
    name: str
    dtype: DTypeLike = np.float32

    def apply(self, operator: str, *operands: "Tensor | ArrayLike", **attributes: Any) -> "Tensor":
        """The result of an ONNX operator on tensors and on constants of any shape."""
        inputs = [
            operand.name
            if isinstance(operand, Tensor)
            else self.graph.constant(np.asarray(operand, dtype=self.dtype))
            for operand in operands
        ]
        return replace(self, name=self.graph.node(operator, *inputs, **attributes))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        if ufunc is np.power and isinstance(operands[1], int) and operands[1] == 2:
            return self * self
        if ufunc not in OPERATORS:
            return NotImplemented
        return self.apply(OPERATORS[ufunc], *operands)

    def __array_function__(
        self, function: Callable[..., Any], _: object, arguments: Sequence[Any], options: Any
    ) -> Any:
        if function is np.hstack and not options:
            return self.apply("Concat", *arguments[0], axis=1)
        if function is np.where:
            return self.apply("Where", *arguments)
        return NotImplemented

    def __getitem__(self, key: tuple[slice, Any]) -> "Tensor":
        """`[:, column]`, `[:, columns]`, `[:, first:stop]` or `[:, None]`."""
        rows, columns = key
        if rows != slice(None):
            raise TypeError("a graph keeps all its rows")
        if columns is None:
            return self.reshape(-1, 1)
        if isinstance(columns, slice):
            columns = range(columns.start or 0, columns.stop, columns.step or 1)
        return self.apply("Gather", self, self._whole_numbers(columns), axis=1)

    def __bool__(self) -> bool:
        raise TypeError("a graph cannot branch on its input; use np.where")

    def reshape(self, *shape: int) -> "Tensor":
        return self.apply("Reshape", self, self._whole_numbers(shape))

    def clip(self, lowest: ArrayLike, highest: ArrayLike) -> "Tensor":
        """The bounds are numbers, or have the shape (columns,)."""
        if np.ndim(lowest) == np.ndim(highest) == 0:
            return self.apply("Clip", self, lowest, highest)
        return self.apply("Min", self.apply("Max", self, lowest), highest)

    def astype(self, dtype: DTypeLike) -> "Tensor":
        kind = helper.np_dtype_to_tensor_dtype(np.dtype(dtype))
        return replace(self.apply("Cast", self, to=kind), dtype=dtype)

    def _whole_numbers(self, values: ArrayLike) -> "Tensor":
        return Tensor(self.graph, self.graph.constant(np.asarray(values, np.int64)), np.int64)
