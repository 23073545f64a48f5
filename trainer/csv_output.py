"""Tables with one row per interval."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from edge_runtime.arrays import Floats, Ints
from edge_runtime.files import write_atomically
from edge_runtime.names import spreadsheet_text


def write_intervals(path: Path, starts: Ints, columns: Mapping[str, Floats]) -> None:
    stamps = np.datetime_as_string(starts.astype("datetime64[s]"), timezone="UTC")
    table = pd.DataFrame({spreadsheet_text(name): values + 0.0 for name, values in columns.items()})
    table.insert(0, "start", stamps, allow_duplicates=True)
    text = table.to_csv(index=False, float_format="%.10g", lineterminator="\n")
    write_atomically(path, text.encode())
