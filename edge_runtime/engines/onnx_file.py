"""The parts of an ONNX file, from untrusted bytes. Field numbers are those of onnx.proto.

Whatever is wrong raises ValueError.
"""

import math
import struct
from collections import defaultdict
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_runtime.engines.protobuf import encoded, fields, integers

MOST_FIELDS, MOST_NUMBERS, MOST_AXES = 200_000, 100_000, 4
TYPES = {1: "<f4", 6: "<i4", 7: "<i8", 9: "?", 10: "<f2", 11: "<f8"}
Tensor = NDArray[Any]
_Message = defaultdict[int, list[Any]]


class Node(NamedTuple):
    operator: str
    inputs: list[str]
    outputs: list[str]
    attributes: dict[str, float | list[int] | None]
    """None stands for a kind of value that no operator here takes."""


class _Reader:
    def __init__(self) -> None:
        self._fields_left, self._numbers_left = MOST_FIELDS, MOST_NUMBERS

    def message(self, data: object) -> _Message:
        found: _Message = defaultdict(list)
        for number, value in fields(_bytes(data)):
            self._fields_left -= 1
            if self._fields_left < 0:
                raise ValueError(f"the file is above the limit of {MOST_FIELDS:,} fields")
            found[number].append(value)
        return found

    def integers(self, values: list[Any]) -> list[int]:
        numbers = list(islice((n for v in values for n in integers(v)), self._numbers_left + 1))
        self._numbers_left -= len(numbers)
        if self._numbers_left < 0:
            raise ValueError(f"the file is above the limit of {MOST_NUMBERS:,} listed integers")
        return numbers


class OnnxFile:
    def __init__(self, data: bytes) -> None:
        self._read = _Reader()
        self._model = self._read.message(memoryview(data))

    def metadata(self) -> dict[str, str]:
        entries = map(self._read.message, self._model[14])
        return {_text(entry[1]): _text(entry[2]) for entry in entries}

    def opset(self) -> int:
        standard = (s for s in map(self._read.message, self._model[8]) if not _text(s[1]))
        return max((n for entry in standard for n in self._read.integers(entry[2])), default=0)

    def graph(self, known: frozenset[str]) -> tuple[list[Node], dict[str, Tensor]]:
        """The nodes and the constants. A graph with other than the known operators is refused."""
        if len(self._model[7]) != 1:
            raise ValueError("the file does not hold exactly one graph")
        graph = self._read.message(self._model[7][0])
        nodes = [self._read.message(node) for node in graph[1]]
        if unknown := sorted({_operator(node) for node in nodes} - known):
            raise ValueError(f"it lacks the operators {', '.join(n[:40] for n in unknown[:10])}")
        return [*map(self._node, nodes)], dict(map(self._constant, graph[5]))

    def with_constants_as_inputs(self) -> tuple[bytes, dict[str, Tensor]]:
        """A file without this one's numbers and metadata, and what to feed it in their place."""
        if len(self._model[7]) != 1:
            raise ValueError("the file does not hold exactly one graph")
        graph = self._read.message(self._model[7][0])
        constants = dict(map(self._constant, graph.pop(5, [])))
        graph[11] += [_declaration(name, tensor) for name, tensor in constants.items()]
        graph[2] = [b"shared"]  # in place of its name, which is the site's
        return _encode({**self._model, 7: [_encode(graph)], 14: []}), constants

    def _node(self, node: _Message) -> Node:
        inputs, outputs = ([_text([name]) for name in node[field]] for field in (1, 2))
        return Node(_operator(node), inputs, outputs, dict(map(self._attribute, node[5])))

    def _attribute(self, data: object) -> tuple[str, float | list[int] | None]:
        attribute = self._read.message(data)
        name, (kind, *_) = _text(attribute[1]), [*self._read.integers(attribute[20]), 0]
        if kind == 1 and attribute[2] and len(_bytes(attribute[2][-1])) == 4:
            return name, struct.unpack("<f", attribute[2][-1])[0]
        if kind == 2:
            return name, [0, *self._read.integers(attribute[3])][-1]
        return name, self._read.integers(attribute[8]) if kind == 7 else None

    def _constant(self, data: object) -> tuple[str, Tensor]:
        tensor = self._read.message(data)
        name, shape = _text(tensor[8]), self._read.integers(tensor[1])
        kind = TYPES.get([0, *self._read.integers(tensor[2])][-1])
        if tensor[13] or any(self._read.integers(tensor[14])):
            raise ValueError(f"the tensor {name[:40]!r} lies in another file")
        if kind is None or len(shape) > MOST_AXES or min(shape, default=1) < 1:
            raise ValueError(f"the tensor {name[:40]!r} has an unusable type or shape")
        if packed := tensor[9] or tensor[4] or tensor[10]:
            values = np.frombuffer(b"".join(map(_bytes, packed)), kind)
        else:
            listed = np.array(self._read.integers(tensor[7] or tensor[5]), np.int64)
            values = listed.astype("<u2").view(kind) if kind == "<f2" else listed.astype(kind)
        if values.size != math.prod(shape):
            raise ValueError(f"the tensor {name[:40]!r} does not fill its shape")
        return name, values.reshape(shape)


def _declaration(name: str, tensor: Tensor) -> bytes:
    """A ValueInfoProto. Its sizes are left open, as they vary from one training to the next."""
    element = next(number for number, kind in TYPES.items() if tensor.dtype == kind)
    shape = _encode({1: [b""] * tensor.ndim})
    tensor_type = _encode({1: [element], 2: [shape]})
    return _encode({1: [name.encode()], 2: [encoded(1, tensor_type)]})


def _encode(message: dict[int, list[Any]]) -> bytes:
    return b"".join(encoded(field, value) for field, values in message.items() for value in values)


def _operator(node: _Message) -> str:
    return ".".join(filter(None, [_text(node[7]), _text(node[4])]))


def _bytes(value: object) -> memoryview:
    if not isinstance(value, memoryview):
        raise ValueError("a field holds a number where bytes belong")
    return value


def _text(values: list[Any]) -> str:
    return str(_bytes(values[-1]), "utf-8") if values else ""
