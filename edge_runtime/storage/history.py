"""A site's record of day-ahead weather and measured power.

Numbered files of checksummed lines: only appended to, the oldest deleted first, and a line torn
by a power cut costs that line alone.
"""

import zlib
from collections.abc import Iterable, Iterator
from datetime import timedelta
from pathlib import Path

import msgspec
import numpy as np

from edge_runtime.core.forecasting.card import Card
from edge_runtime.core.times import DAY, local_date, local_midnight, time_zone
from edge_runtime.core.weather.series import Weather
from edge_runtime.errors import InputError

FORMAT = 1
# In the column "curtailed", where every release takes any value above 0 for a mark.
CURTAILED = 1
DOUBTFUL = 2
_SEGMENTS = 20
_MISDATED_S = 35 * DAY  # further ahead than any forecast reaches


class Record(msgspec.Struct, array_like=True):
    format: int
    start: int
    step: int
    columns: dict[str, list[float | None]]


class History:
    def __init__(self, folder: Path, most_bytes: int) -> None:
        self.folder = folder
        self._most_bytes = most_bytes
        self._segment: Path | None = None

    def append(self, start: int, step: int, columns: dict[str, list[float | None]]) -> Path | None:
        """The file that was written to. Raises OSError."""
        if not self._most_bytes:
            return None
        body = msgspec.json.encode(Record(FORMAT, start, step, columns))
        segment = self._segment or self._open_segment()
        self._segment = None  # after a failed write, the folder is looked at afresh
        with segment.open("ab") as file:
            file.write(b"\n%08x %s" % (zlib.crc32(body), body))
            if file.tell() < self._most_bytes / _SEGMENTS:
                self._segment = segment
        return segment

    def _open_segment(self) -> Path:
        self.folder.mkdir(parents=True, exist_ok=True)
        files = segments(self.folder)
        sizes = [segment.stat().st_size for segment in files]
        share = self._most_bytes / _SEGMENTS
        number = int(files[-1].stem) if files else 0
        if files and sizes[-1] >= share:
            number += 1
        while len(files) > 1 and sum(sizes) + 2 * share > self._most_bytes:
            files.pop(0).unlink()
            sizes.pop(0)
        return self.folder / f"{number:08}.log"


def segments(folder: Path) -> list[Path]:
    return sorted(folder.glob("[0-9]" * 8 + ".log"))


def read_records(folder: Path) -> Iterator[Record | None]:
    """Oldest first; None stands for a damaged line."""
    return records_in(segments(folder))


def records_in(files: Iterable[Path]) -> Iterator[Record | None]:
    for segment in files:
        for line in filter(None, segment.read_bytes().split(b"\n")):
            checksum, _, body = line.rstrip(b"\0").partition(b" ")
            if checksum != b"%08x" % zlib.crc32(body):
                yield None
            elif not body.startswith(b"[%d," % FORMAT):
                raise InputError(f"{segment}: written by a newer release; upgrade nnqf-edge")
            else:
                yield msgspec.json.decode(body, type=Record)


def settled_weather(weather: Weather, card: Card, recorded_until: int, time_s: float) -> Weather:
    """The rows not yet recorded whose local day has begun, so that no day-ahead news can come."""
    zone = time_zone(card.timezone)
    midnight = local_midnight(local_date(time_s, zone) + timedelta(days=1), zone)
    if (
        recorded_until > weather.grid.end + _MISDATED_S
    ):  # a misdated message must not stop the record
        recorded_until = 0
    return weather.between(recorded_until, midnight)


def as_columns(weather: Weather) -> dict[str, list[float | None]]:
    return {
        name: [float(f"{value:.7g}") for value in values]
        for name, values in weather.variables.items()
        if not np.isnan(values).all()
    }
