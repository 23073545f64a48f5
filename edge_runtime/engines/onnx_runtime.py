"""A graph run by onnxruntime."""

import contextlib
import os
from collections.abc import Callable, Mapping
from weakref import WeakSet

import onnxruntime

from edge_runtime.core.array_types import Floats
from edge_runtime.core.forecasting.model import INPUT, OUTPUT

_MOST_OWN_SESSIONS = 4  # one that holds its weights runs a little faster, and takes 0.6 MB
_OWN_SESSIONS: WeakSet[onnxruntime.InferenceSession] = WeakSet()


def open_graph(data: bytes) -> tuple[Callable[[Floats], Floats], Mapping[str, str]]:
    """The function from features (rows, features) to kW (rows, 99), and the file's metadata."""
    if len(_OWN_SESSIONS) >= _MOST_OWN_SESSIONS:
        from edge_runtime.engines import shared_sessions

        # An unusual file cannot be taken apart. Its own session runs it, or says what is wrong.
        with contextlib.suppress(Exception):
            return shared_sessions.open_graph(data, _new_session)
    session = _new_session(data)
    _OWN_SESSIONS.add(session)
    metadata = session.get_modelmeta().custom_metadata_map
    return lambda features: session.run([OUTPUT], {INPUT: features})[0], metadata


def _new_session(data: bytes) -> onnxruntime.InferenceSession:
    session = onnxruntime.InferenceSession(data, _options(), ["CPUExecutionProvider"])
    session._model_bytes = None  # kept only for switching providers, and as large as the file
    return session


def _options() -> onnxruntime.SessionOptions:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_cpu_mem_arena = options.enable_mem_pattern = False
    options.log_severity_level = 4
    # Optimising would keep a 32-bit copy of every site's weights, and saves no time here.
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.add_session_config_entry("session.disable_prepacking", "1")
    # No file can lie below the null device, so no external tensor can be read.
    options.add_session_config_entry(
        "session.model_external_initializers_file_folder_path", os.devnull
    )
    return options
