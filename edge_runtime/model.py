"""A model file, checked and loaded into onnxruntime."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

import msgspec
import numpy as np
import onnxruntime

from edge_runtime import seal
from edge_runtime.arrays import LEVELS, Floats
from edge_runtime.card import CARD_KEY, FORMAT, Card
from edge_runtime.errors import InputError, blame
from edge_runtime.features import SOURCES
from edge_runtime.files import read_bytes
from edge_runtime.names import check_name
from edge_runtime.times import time_zone

MOST_BYTES = 64_000_000
INPUT, OUTPUT = "features", "power_kw"
_BATCH = 256  # bounds the graph's working memory on a long horizon


@dataclass(frozen=True)
class Model:
    id: str
    card: Card
    session: onnxruntime.InferenceSession

    def run(self, features: Floats) -> Floats:
        """Power in kW, shape (rows, 99), from float32 features."""
        batches = [
            self.session.run([OUTPUT], {INPUT: features[first : first + _BATCH]})[0]
            for first in range(0, len(features), _BATCH)
        ]
        return np.concatenate(batches, dtype=float) if batches else np.zeros((0, len(LEVELS)))


def load_model(path: str | Path) -> Model:
    with blame(path):
        return model_from_bytes(read_bytes(Path(path), MOST_BYTES))


def model_from_bytes(data: bytes) -> Model:
    declared = re.search(CARD_KEY.encode() + rb'.{2,5}\{\s*"format":\s*(\d{1,9})', data, re.S)
    if declared and int(declared[1]) > FORMAT:
        raise InputError(
            f"model format {int(declared[1])} is newer than this release reads ({FORMAT}); "
            "upgrade nnqf-edge on the device"
        )
    digest = seal.verify(data)
    try:
        session = onnxruntime.InferenceSession(data, _options(), ["CPUExecutionProvider"])
        card = msgspec.json.decode(session.get_modelmeta().custom_metadata_map[CARD_KEY], type=Card)
        model = Model(digest[:12], card, session)
        shape = model.run(np.zeros((2, len(card.features)), dtype=np.float32)).shape
    except Exception as error:  # onnxruntime's errors share no base class
        raise InputError(
            f"not a usable, self-contained model ({str(error)[:300]}); export it again, "
            "without external tensors"
        ) from None
    if shape != (2, len(LEVELS)) or any(feature.kind not in SOURCES for feature in card.features):
        raise InputError("the graph and its card do not fit this release; export it again")
    check_name(card.site)
    time_zone(card.timezone)
    session._model_bytes = None  # kept only for switching providers, and as large as the file
    return model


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
