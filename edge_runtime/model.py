"""A model file, checked and loaded into an engine."""

import re
from pathlib import Path

import msgspec
import numpy as np

from edge_runtime.core.escaping import check_name
from edge_runtime.core.forecasting.card import CARD_KEY, FORMAT, Card
from edge_runtime.core.forecasting.features import SOURCES
from edge_runtime.core.forecasting.model import BATCH, Model
from edge_runtime.core.quantiles import LEVELS
from edge_runtime.core.times import time_zone
from edge_runtime.engines import checksum
from edge_runtime.engines.choice import Engine, chosen_engine, open_graph
from edge_runtime.errors import InputError, blame
from edge_runtime.system.file_io import read_bytes

MOST_BYTES = 64_000_000
_REMEDIES = {
    "onnxruntime": (
        "not a usable, self-contained model ({}); export it again, without external tensors"
    ),
    "numpy": (
        "the numpy engine cannot run this model ({}); export it with a built-in recipe and "
        'without external tensors, or install nnqf-edge[onnxruntime] and set engine = "onnxruntime"'
    ),
}


def load_model(path: str | Path, engine: Engine | None = None) -> Model:
    """`engine` is "onnxruntime" or "numpy"; by default the first that can be imported."""
    engine = chosen_engine(engine)
    with blame(path):
        return model_from_bytes(read_bytes(Path(path), MOST_BYTES), engine)


def model_from_bytes(data: bytes, engine: Engine | None = None) -> Model:
    model_id = _checked_id(data)
    engine = chosen_engine(engine)
    try:
        graph, metadata = open_graph(data, engine)
        card = msgspec.json.decode(metadata[CARD_KEY], type=Card)
        model = Model(model_id, card, graph, engine)
        rows = (1, BATCH) if engine == "numpy" else (2,)  # its bounds hold for a whole batch
        shapes = [model.run(np.zeros((n, len(card.features)), np.float32)).shape for n in rows]
    except Exception as error:  # onnxruntime's errors share no base class
        raise InputError(_REMEDIES[engine].format(str(error)[:300])) from None
    if shapes != [(n, len(LEVELS)) for n in rows] or any(
        f.kind not in SOURCES for f in card.features
    ):
        raise InputError("the graph and its card do not fit this release; export it again")
    check_name(card.site)
    time_zone(card.timezone)
    return model


def load_card(path: str | Path) -> Card:
    """For what needs no forecast, and so no engine."""
    from edge_runtime.engines.onnx_file import OnnxFile

    with blame(path):
        _checked_id(data := read_bytes(Path(path), MOST_BYTES))
        try:
            return msgspec.json.decode(OnnxFile(data).metadata()[CARD_KEY], type=Card)
        except (ValueError, KeyError) as error:
            raise InputError(f"its card is unusable ({error}); export it again") from None


def _checked_id(data: bytes) -> str:
    declared = re.search(CARD_KEY.encode() + rb'.{2,5}\{\s*"format":\s*(\d{1,9})', data, re.S)
    if declared and int(declared[1]) > FORMAT:
        raise InputError(
            f"model format {int(declared[1])} is newer than this release reads ({FORMAT}); "
            "upgrade nnqf-edge on the device"
        )
    return checksum.verify(data)[:12]
