"""Which layouts a file has, judged by its first rows."""

from itertools import islice
from pathlib import Path

from trainer.reading.layouts.days import day_per_column, day_per_row
from trainer.reading.layouts.nem12 import nem12
from trainer.reading.layouts.numbered import numbered_intervals
from trainer.reading.layouts.stamp_cells import day_numbers, ranges
from trainer.reading.layouts.undated import undated
from trainer.reading.tables.cells import Cells, Reshape, Row

_SAMPLE = 300


def one_stamp_a_row(cells: Cells, path: Path) -> Cells:
    sample = _sample(cells)
    for layout in (nem12, day_per_row):
        if reshape := layout(sample):
            return _reshaped(cells, reshape)._replace(label="start")
    if reshape := day_per_column(sample):
        return _reshaped(cells, reshape)
    if reshape := ranges(sample):
        cells = _reshaped(cells, reshape)._replace(label="start")
        sample = _sample(cells)
    elif reshape := day_numbers(sample) or numbered_intervals(sample):
        return _reshaped(cells, reshape)
    if dating := undated(sample, path):
        return _reshaped(cells, dating.reshape)._replace(notes=cells.notes + dating.notes)
    return cells


def _sample(cells: Cells) -> list[Row]:
    return list(islice(cells.rows(), _SAMPLE))


def _reshaped(cells: Cells, reshape: Reshape) -> Cells:
    return cells._replace(rows=lambda: reshape(cells.rows()), columns=None)
