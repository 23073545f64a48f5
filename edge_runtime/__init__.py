"""The device side of nnqf-edge: weather in, 99 quantiles of PV power out."""

import os

__version__ = "0.2.0"

# onnxruntime reads this once, on import; its Python switch does not stop the telemetry.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"
