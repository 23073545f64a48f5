"""A graph run by numpy alone, within bounds on its memory and its work."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.forecasting.model import INPUT, OUTPUT
from edge_runtime.core.quantiles import LEVELS
from edge_runtime.engines.onnx_file import MOST_AXES, Node, OnnxFile, Tensor
from edge_runtime.engines.operators import OPERATORS, Cost
from edge_runtime.errors import InputError

MOST_BYTES, MOST_NODES = 8_000_000, 5000
MOST_ELEMENTS, MOST_WORK = 2_000_000, 500_000_000
"""Elements held at one time, and operations, for one batch of rows."""
_OPSETS = range(13, 22)


class _Step(NamedTuple):
    operator: str
    run: Callable[..., Tensor]
    cost: Callable[..., Cost]
    inputs: list[str]
    output: str
    last_use_of: list[str]


class _Budget:
    def __init__(self) -> None:
        self.held: dict[str, int] = {}
        self._work = 0

    def run(self, step: _Step, inputs: list[Tensor | None]) -> Tensor:
        try:
            elements, products = step.cost(*inputs)
            self.held[step.output], self._work = elements, self._work + elements + products
            if sum(self.held.values()) > MOST_ELEMENTS or self._work > MOST_WORK:
                raise ValueError("the graph is above the limit of its memory or work")
            result = np.asarray(step.run(*inputs))
            if result.ndim > MOST_AXES:
                raise ValueError(f"a result has more than {MOST_AXES} axes")
        except (ValueError, TypeError, LookupError, ArithmeticError, AttributeError) as error:
            raise InputError(f"{step.operator}: {error}") from None
        return result


def open_graph(data: bytes) -> tuple[Callable[[Floats], Floats], Mapping[str, str]]:
    """The function from features (rows, features) to kW (rows, 99), and the file's metadata.

    Both raise ValueError for a graph that they cannot or will not run.
    """
    file = OnnxFile(data)
    nodes, constants = file.graph(frozenset(OPERATORS))
    if len(data) > MOST_BYTES or len(nodes) > MOST_NODES:
        raise ValueError(f"above the limit of {MOST_BYTES // 10**6} MB or {MOST_NODES} nodes")
    if file.opset() not in _OPSETS:
        raise ValueError(f"its opset is not one of {_OPSETS[0]} to {_OPSETS[-1]}")
    with np.errstate(all="ignore"):
        return _Graph(nodes, constants), file.metadata()


class _Graph:
    def __init__(self, nodes: list[Node], constants: dict[str, Tensor]) -> None:
        known: dict[str, Tensor | None] = {**constants, "": None}
        self._steps: list[_Step] = []
        defined, budget = {*known, INPUT}, _Budget()
        for node in nodes:
            step = _step(node, defined, known)
            defined.add(step.output)
            if all(name in known for name in step.inputs):
                known[step.output] = budget.run(step, [known[name] for name in step.inputs])
            else:
                self._steps.append(step)
        if OUTPUT not in {step.output for step in self._steps}:
            raise ValueError(f"the graph does not compute {OUTPUT} from {INPUT}")
        last_use = {name: step for step in self._steps for name in (step.output, *step.inputs)}
        self._constants = {name: known[name] for name in last_use if name in known}
        for name in last_use.keys() - {OUTPUT}:
            last_use[name].last_use_of.append(name)
        self._bounded_rows: set[int] = set()

    def __call__(self, features: Floats) -> Floats:
        """Shapes follow from the number of rows alone, so each number is checked once."""
        values = {**self._constants, INPUT: features}
        with np.errstate(all="ignore"):
            if len(features) in self._bounded_rows:
                self._run(values)
            else:
                self._run_within(_Budget(), values)
        result = np.asarray(values[OUTPUT])
        if result.shape != (len(features), len(LEVELS)) or result.dtype.kind != "f":
            raise InputError("the graph does not give 99 numbers a row; export the model again")
        self._bounded_rows.add(len(features))
        return result

    def _run(self, values: dict[str, Tensor | None]) -> None:
        value_of = values.__getitem__
        for step in self._steps:
            values[step.output] = step.run(*map(value_of, step.inputs))
            for name in step.last_use_of:
                del values[name]

    def _run_within(self, budget: _Budget, values: dict[str, Tensor | None]) -> None:
        for step in self._steps:
            values[step.output] = budget.run(step, [values[name] for name in step.inputs])
            for name in step.last_use_of:
                del values[name]
                budget.held.pop(name, None)


def _step(node: Node, defined: set[str], constants: Mapping[str, object]) -> _Step:
    operator = OPERATORS[node.operator]
    if len(node.outputs) != 1 or node.outputs[0] in defined or not defined.issuperset(node.inputs):
        raise ValueError(f"{node.operator}: its inputs are not yet known, or its output is not new")
    if operator.constant_from and not constants.keys() >= {*node.inputs[operator.constant_from :]}:
        raise ValueError(f"{node.operator}: its shape or indices are not constant")
    run = partial(operator.run, **node.attributes) if node.attributes else operator.run
    cost = partial(operator.cost, **node.attributes)
    return _Step(node.operator, run, cost, node.inputs, node.outputs[0], [])
