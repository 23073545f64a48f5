"""What a challenger learns from: the site file's own data, and the pulled history."""

from pathlib import Path
from typing import NamedTuple

import msgspec

from edge_runtime.core.times import DAY, format_time
from edge_runtime.errors import InputError
from edge_runtime.storage.history import DOUBTFUL
from edge_runtime.storage.history_csv import Rows, as_table
from edge_runtime.system.file_io import write_atomically
from trainer.data.dataset import Dataset, read_dataset
from trainer.data.fetch import awaits_download
from trainer.retraining.pull import pulled_rows
from trainer.site_file import PowerSource, Site, WeatherSource, listed
from trainer.training.preparation import Prepared, TooLittleHistory, prepare

_BLOCK_S = 10 * DAY  # the least in which the checks can tell a wrong clock or a battery
_METER_COLUMNS = ("power_kw", "curtailed")
History = dict[int, Rows]
"""By the step."""


class TrainingData(NamedTuple):
    dataset: Dataset
    prepared: Prepared


def training_data(site: Site, folder: Path, pulled: Path, lines: list[str]) -> TrainingData:
    """`folder` is the site file's. What is left out of the history is named in `lines`.

    Only the site file's own data can raise another error than TooLittleHistory.
    """
    history = _without_doubtful_power(pulled_rows(pulled, lines), lines)

    def attempt(part: History, notes: list[str]) -> TrainingData:
        data = _with_history(site, folder, _written(part, pulled), notes)
        return TrainingData(data, prepare(data, fewest_days=1))

    try:
        return attempt(history, lines)
    except TooLittleHistory:
        raise
    except InputError as error:
        cause = error
    has_own_data = bool(site.power and site.power.files)
    if has_own_data and (own_fault := _refusal(site, folder, [])):
        raise own_fault
    history = _without_refused_blocks(site, history, pulled, lines)
    while history:
        try:
            return attempt(history, [])
        except TooLittleHistory:
            break
        except InputError as error:
            cause = error
            history = _later_half(history, cause, lines)
    if has_own_data:
        return attempt({}, [])
    raise TooLittleHistory(f"too little of the device's history is sound ({cause})")


def _without_doubtful_power(history: History, lines: list[str]) -> History:
    """Unlike a curtailed interval, which the owner lived through, it is not even scored."""
    for rows in history.values():
        starts = [start for start, row in rows.items() if row.get("curtailed") == DOUBTFUL]
        for start in starts:
            rows[start] = {k: v for k, v in rows[start].items() if k not in _METER_COLUMNS}
        if starts:
            lines.append(
                f"left out: {len(starts)} intervals that the device doubted, "
                f"{_days(min(starts), max(starts))}"
            )
    kept = {step: {t: row for t, row in rows.items() if row} for step, rows in history.items()}
    return {step: rows for step, rows in kept.items() if rows}


def _without_refused_blocks(
    site: Site, history: History, pulled: Path, lines: list[str]
) -> History:
    """Each block is checked alone, as a site's whole data would be."""
    alone = msgspec.structs.replace(
        site,
        power=PowerSource(exclude_spans=site.power.exclude_spans if site.power else []),
        weather=None,
    )
    for block in sorted({start // _BLOCK_S for rows in history.values() for start in rows}):
        first, end = block * _BLOCK_S, (block + 1) * _BLOCK_S
        if refusal := _refusal(alone, pulled, _written(_between(history, first, end), pulled)):
            lines.append(f"left out: the device's history {_days(first, end - 1)}: {refusal}")
            history = _between(history, first, end, inside=False)
    return history


def _later_half(history: History, cause: InputError, lines: list[str]) -> History:
    """For parts that are sound alone, and do not fit together."""
    starts = sorted(start for rows in history.values() for start in rows)
    cut = starts[len(starts) // 2] + 1
    lines.append(f"left out: the device's history {_days(starts[0], cut)}: {cause}")
    return _between(history, starts[0], cut, inside=False)


def _between(history: History, first: int, end: int, inside: bool = True) -> History:
    parts = {
        step: {start: row for start, row in rows.items() if (first <= start < end) == inside}
        for step, rows in history.items()
    }
    return {step: rows for step, rows in parts.items() if rows}


def _days(first: int, last: int) -> str:
    return f"from {format_time(first)[:10]} to {format_time(last)[:10]}"


def _refusal(site: Site, folder: Path, tables: list[Path]) -> InputError | None:
    try:
        prepare(_with_history(site, folder, tables, []), fewest_days=1)
    except TooLittleHistory:
        return None
    except InputError as error:
        return error
    return None


def _written(history: History, pulled: Path) -> list[Path]:
    paths = []
    for step, rows in history.items():
        table = as_table(step, rows)
        paths.append(pulled / f"usable-{table.step_minutes}min.csv")
        write_atomically(paths[-1], table.text.encode())
    return paths


def _with_history(site: Site, folder: Path, tables: list[Path], lines: list[str]) -> Dataset:
    files = [str(path.absolute()) for path in tables]
    has_weather = site.weather is not None and not awaits_download(site, folder)
    power = site.power or PowerSource()
    if not files and not (power.files and has_weather):
        raise TooLittleHistory(
            "the device has recorded nothing yet; check its meter and history_mb"
        )
    weather = site.weather or WeatherSource()
    own_weather = listed(weather.files) if has_weather else []
    whole = msgspec.structs.replace(
        site,
        power=msgspec.structs.replace(power, files=[*listed(power.files), *files]),
        weather=msgspec.structs.replace(weather, files=[*own_weather, *files]),
    )
    data = read_dataset(whole, folder)
    lines += [f"note: {note}" for note in data.notes]
    if not (data.power.power_kw > 0).any():
        raise TooLittleHistory("the device has recorded no power that is sound; check its meter")
    return data
