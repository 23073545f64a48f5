"""One onnxruntime session for all models that differ only in their numbers.

A session takes 0.6 MB, eight times a model's weights. So the weights become inputs of a graph that
many sites share, and each site feeds its own. The same kernels run, and give the same result.
"""

from collections.abc import Callable, Mapping
from weakref import WeakValueDictionary

from onnxruntime import InferenceSession

from edge_runtime.core.array_types import Floats
from edge_runtime.core.forecasting.model import INPUT, OUTPUT
from edge_runtime.engines.onnx_file import OnnxFile

_SESSIONS: WeakValueDictionary[bytes, InferenceSession] = WeakValueDictionary()


def open_graph(
    data: bytes, new_session: Callable[[bytes], InferenceSession]
) -> tuple[Callable[[Floats], Floats], Mapping[str, str]]:
    file = OnnxFile(data)
    structure, constants = file.with_constants_as_inputs()
    session = _SESSIONS.get(structure) or _SESSIONS.setdefault(structure, new_session(structure))
    return lambda features: session.run([OUTPUT], {**constants, INPUT: features})[
        0
    ], file.metadata()
