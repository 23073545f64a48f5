"""The ONNX operators of the built-in recipes, in numpy, as opsets 13 to 21 define them.

Attributes are keyword arguments, so one that is not handled here is an error. Each operator also
says what it will cost, before it runs.
"""

import math
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from edge_runtime.engines.onnx_file import TYPES, Tensor


class Cost(NamedTuple):
    elements: int
    """At most so many in the result."""
    products: int = 0


def _broadcast(*inputs: Tensor | None, **_: Any) -> Cost:
    shapes = [given.shape for given in inputs if given is not None]
    elements = math.prod(np.broadcast_shapes(*shapes))
    return Cost(elements, elements * len(shapes))


def _as_first(first: Tensor, *_: Tensor, **__: Any) -> Cost:
    return Cost(first.size)


class Operator(NamedTuple):
    run: Callable[..., Tensor]
    """From tensors of any shape that the operator allows."""
    cost: Callable[..., Cost] = _broadcast
    constant_from: int | None = None
    """From this one on, inputs are shapes or indices, and must be constants."""


def _gemm(
    a: Tensor,
    b: Tensor,
    c: Tensor | None = None,
    *,
    alpha: float = 1.0,
    beta: float = 1.0,
    transB: int = 0,
) -> Tensor:
    product = a @ (b.T if transB else b)
    if alpha != 1:
        product *= alpha
    if c is not None:
        product += c if beta == 1 else beta * c
    return product


def _product_cost(a: Tensor, b: Tensor, *_: Tensor, transB: int = 0, **__: float) -> Cost:
    if a.ndim != 2 or b.ndim != 2:
        raise ValueError("only matrices can be multiplied")
    columns = b.shape[0 if transB else 1]
    return Cost(len(a) * columns, a.size * columns)


def _gather_cost(data: Tensor, indices: Tensor, *, axis: int = 0) -> Cost:
    return Cost(data.size // max(data.shape[axis], 1) * indices.size)


def _reshape(data: Tensor, shape: Tensor, *, allowzero: int = 0) -> Tensor:
    sizes = shape[:8].tolist()
    return data.reshape([n if n or allowzero else data.shape[i] for i, n in enumerate(sizes)])


def _running_maximum(data: Tensor, *, kernel_shape: list[int], pads: list[int]) -> Tensor:
    """The one use that a model has for MaxPool: it orders the quantiles."""
    width = data.shape[-1]
    if data.ndim != 3 or kernel_shape != [width] or pads != [width - 1, 0]:
        raise ValueError("only a running maximum is served")
    return np.maximum.accumulate(data, axis=2)


def _pad(data: Tensor, pads: Tensor, value: Tensor | float = 0.0) -> Tensor:
    before, after = pads.reshape(2, data.ndim).tolist()
    shape = [size + a + b for size, a, b in zip(data.shape, before, after, strict=True)]
    padded = np.full(shape, value, data.dtype)
    padded[tuple(slice(a, a + size) for a, size in zip(before, data.shape, strict=True))] = data
    return padded


def _pad_cost(data: Tensor, pads: Tensor, *_: Tensor) -> Cost:
    if pads.size != 2 * data.ndim or pads.min() < 0:
        raise ValueError("pads must be two numbers of at least 0 for each axis")
    before, after = pads.reshape(2, -1).tolist()
    return Cost(math.prod(map(sum, zip(data.shape, before, after, strict=True))))


def _clip(data: Tensor, low: Tensor | None = None, high: Tensor | None = None) -> Tensor:
    data = data if low is None else np.maximum(data, low)
    return data if high is None else np.minimum(data, high)


def _divide(a: Tensor, b: Tensor) -> Tensor:
    if a.dtype.kind != "f":
        raise ValueError("only floating-point numbers can be divided")
    return a / b


def _where(condition: Tensor, a: Tensor, b: Tensor) -> Tensor:
    return np.where(condition, a, b)


def _unary(function: np.ufunc) -> Operator:
    """A bare ufunc would take a surplus input as the place for its result."""
    return Operator(lambda data: function(data))


OPERATORS = {
    "Abs": _unary(np.abs),
    "Add": Operator(operator.add),
    "Cast": Operator(lambda data, *, to: data.astype(TYPES[to], copy=False)),
    "Clip": Operator(_clip),
    "Concat": Operator(
        lambda *parts, axis: np.concatenate(parts, axis),
        lambda *parts, axis: Cost(sum(part.size for part in parts)),
    ),
    "Div": Operator(_divide),
    "Exp": _unary(np.exp),
    "Flatten": Operator(lambda data, *, axis=1: data.reshape(math.prod(data.shape[:axis]), -1)),
    "Gather": Operator(
        lambda data, indices, *, axis=0: data.take(indices.astype(np.intp, copy=False), axis),
        _gather_cost,
        1,
    ),
    "Gemm": Operator(_gemm, _product_cost),
    "Greater": Operator(operator.gt),
    "Identity": Operator(lambda data: data),
    "MatMul": Operator(operator.matmul, _product_cost),
    "Max": Operator(lambda *inputs: reduce(np.maximum, inputs)),
    "MaxPool": Operator(_running_maximum),
    "Min": Operator(lambda *inputs: reduce(np.minimum, inputs)),
    "Mul": Operator(operator.mul),
    "Neg": _unary(np.negative),
    "Pad": Operator(_pad, _pad_cost, constant_from=1),
    "Relu": Operator(lambda data: np.maximum(data, 0)),
    "Reshape": Operator(_reshape, _as_first, constant_from=1),
    "Sigmoid": Operator(lambda data: np.reciprocal(1 + np.exp(-data))),
    "Sqrt": _unary(np.sqrt),
    "Sub": Operator(operator.sub),
    "Tanh": _unary(np.tanh),
    "Where": Operator(_where),
}
