"""The workstation side of nnqf-edge. Needs the [train] extra."""

from importlib import import_module
from typing import TYPE_CHECKING

import edge_runtime as _  # noqa: F401  (turns telemetry off before anything imports onnxruntime)

if TYPE_CHECKING:
    from trainer.estimator import NNQFRegressor
    from trainer.export import export_model
    from trainer.nnqf import nnqf_targets

__all__ = ["NNQFRegressor", "export_model", "nnqf_targets"]
_HOMES = {"NNQFRegressor": "estimator", "export_model": "export", "nnqf_targets": "nnqf"}


def __getattr__(name: str) -> object:
    # Lazy, so that `edge-train` can explain itself on a device without scikit-learn.
    if name not in _HOMES:
        raise AttributeError(name)
    return getattr(import_module(f"trainer.{_HOMES[name]}"), name)
