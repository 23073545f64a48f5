"""Solar-Log's minute files: lines of script, each with a stamp and a block for each inverter."""

import re
from itertools import pairwise

from trainer.reading.tables.cells import Cells, Row

_RECORD = re.compile(rb'\w+\[\w+\+\+\] *= *"([\d.]+ [\d:]+)\|([^"\n]*)"')
_FEWEST_RISES = 10  # to tell the day's sum by its course
_LEVELLED_OFF = 0.1  # of the steepest rise


def is_solar_log(data: bytes) -> bool:
    return _RECORD.search(data[:2000]) is not None


def solar_log_cells(data: bytes) -> Cells:
    records = [
        (stamp.decode(), [block.split(";") for block in blocks.decode("latin-1").split("|")])
        for stamp, blocks in _RECORD.findall(data)
    ]
    shape = list(map(len, records[0][1]))
    whole = [(stamp, blocks) for stamp, blocks in records if list(map(len, blocks)) == shape]
    titles = ["DD.MM.YY hh:mm:ss"]
    for index in range(len(shape)):
        fields = _field_titles([blocks[index] for _, blocks in whole])
        titles += (f"Inverter {index + 1} {field}" for field in fields)
    rows: list[Row] = [titles]
    rows += ([stamp, *(text for block in blocks for text in block)] for stamp, blocks in whole)
    torn = len(records) - len(whole)
    notes = (f"skipped {torn} lines with other fields than the first",) if torn else ()
    return Cells(lambda: iter(rows), dot_is_decimal=True, notes=notes)


def _field_titles(blocks: list[list[str]]) -> list[str]:
    """AC power, each string's power, the day's energy, and then voltages and a temperature."""
    width = len(blocks[0])
    day_sum = next((i for i in range(1, width) if _only_rises([b[i] for b in blocks])), width // 2)
    strings = [f"Pdc{number} (W)" for number in range(1, day_sum)]
    volts = [f"Udc{number} (V)" for number in range(1, day_sum)]
    others = [f"other {number}" for number in range(1, width)]
    return ["Pac (W)", *strings, "DaySum (Wh)", *volts, *others][:width]


def _only_rises(newest_first: list[str]) -> bool:
    values = [int(text) for text in newest_first if re.fullmatch(r"[1-9]\d{0,11}", text)]
    changes = [later - earlier for later, earlier in pairwise(values) if later != earlier]
    if len(changes) < _FEWEST_RISES:
        return False
    # In a file that ends in the morning the power only rises too, but it has not levelled off.
    return min(changes) > 0 and changes[0] < max(changes) * _LEVELLED_OFF
