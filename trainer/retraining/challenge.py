"""Trains on the pulled history, and says whether the result should replace the model in service."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np

from edge_runtime.core.forecasting.model import Model
from edge_runtime.core.times import DAY, HOUR, format_time, parse_time
from edge_runtime.errors import InputError
from edge_runtime.model import load_model
from trainer.data.dataset import Dataset, read_dataset
from trainer.data.fetch import awaits_download
from trainer.export import warnings_of
from trainer.learning.metrics import Metrics
from trainer.retraining.contest import CONFIDENCE, as_served, judge
from trainer.retraining.pull import IN_SERVICE, pulled_folder, write_tables
from trainer.site_file import PowerSource, Site, WeatherSource, listed, load_site
from trainer.training.preparation import Prepared, TooLittleHistory, prepare
from trainer.training.train import Options, train

FEWEST_DAYS, MOST_DAYS = 7, 21
_CORRECTION_SETTLES = 60 * DAY


class Challenge(NamedTuple):
    lines: list[str]
    file: bytes | None = None
    """Only if it is better."""
    model_id: str = ""


def challenge(site_file: Path, calibrates: bool) -> Challenge:
    site = load_site(site_file)
    folder = pulled_folder(site_file, site.name)
    incumbent = load_model(folder / IN_SERVICE)
    if incumbent.card.step != site.step:
        raise InputError(
            f"the model in service has steps of {incumbent.card.step_minutes} minutes, so the "
            "two cannot be compared; export and install the new step by hand"
        )
    try:
        data = _with_history(site, site_file.parent, write_tables(folder), incumbent)
        prepared = prepare(data, fewest_days=1)
        training = incumbent.card.training
        unseen_from = parse_time(training.end) if training.days else 0
        cut = _first_tested(prepared, unseen_from)
        twin = train(data.until(cut), Options(hold_out=False)).model
    except TooLittleHistory as error:
        return Challenge([f"too early: {error}"])
    grid = prepared.training_set.weather.grid
    span = grid.rows(grid.row(cut), grid.size)
    settled_from = max(unseen_from, cut - _CORRECTION_SETTLES)
    old_kw = as_served(incumbent, data.weather, prepared, settled_from, span, calibrates)
    new_kw = as_served(twin, data.weather, prepared, cut, span, calibrates)
    verdict = judge(old_kw, new_kw, prepared, span, site.capacity_kw)
    lines = [
        f"on {verdict.challenger.days} days from {format_time(cut)[:10]}, which "
        "neither has trained on:",
        _score(f"in service ({incumbent.id})", verdict.incumbent),
        _score("challenger", verdict.challenger),
        f"confidence that the challenger is better: {verdict.confidence:.0%} "
        f"({CONFIDENCE:.0%} is needed)",
    ]
    if not verdict.is_better:
        return Challenge(lines)
    final = train(data)
    lines.append(
        f"trained it again with those days too, on {final.model.card.training.days} in all"
    )
    return Challenge(
        [*lines, *warnings_of(final.model.card, final.findings)], final.file, final.model.id
    )


def _score(name: str, metrics: Metrics) -> str:
    return (
        f"  {name + ':':27} pinball loss {metrics.pinball_pct:.3f} % of capacity; P10 to P90 held "
        f"{metrics.coverage_pct:.0f} % of {metrics.daylight_intervals} daylight intervals"
    )


def _with_history(site: Site, folder: Path, tables: list[Path], incumbent: Model) -> Dataset:
    files = [str(path.absolute()) for path in tables]
    has_weather = site.weather is not None and not awaits_download(site, folder)
    if not files and not (site.power and has_weather):
        raise TooLittleHistory(
            "the device has recorded nothing yet; check its meter and history_mb"
        )
    power, weather = site.power or PowerSource(files=[]), site.weather or WeatherSource()
    own_weather = listed(weather.files) if has_weather else []
    whole = msgspec.structs.replace(
        site,
        power=msgspec.structs.replace(power, files=[*listed(power.files), *files]),
        weather=msgspec.structs.replace(weather, files=[*own_weather, *files]),
    )
    data = read_dataset(whole, folder)
    if not (data.power.power_kw > 0).any():
        raise TooLittleHistory("the device has recorded no power; check its meter_topic")
    source = (
        data.weather.source or incumbent.card.weather_source
    )  # which is what the feed asked for
    return replace(data, weather=replace(data.weather, source=source))


def _first_tested(prepared: Prepared, unseen_from: int) -> int:
    """The later half of what is new is held out, so that the challenger has news to learn from."""
    known, grid = prepared.training_set, prepared.training_set.weather.grid
    usable = (
        ~np.isnan(known.share) & ~known.archived & (grid.sun[2] > 0) & (grid.starts >= unseen_from)
    )
    days, counts = np.unique(grid.solar_days[usable], return_counts=True)
    days = days[counts * grid.step >= 2 * HOUR]
    if len(days) < FEWEST_DAYS + 3:
        raise TooLittleHistory(
            f"only {len(days)} sound days are new to the model in service, and a comparison "
            f"needs {FEWEST_DAYS + 3}"
        )
    tested = min(max(len(days) // 2, FEWEST_DAYS), MOST_DAYS)
    return int(grid.starts[grid.solar_days.searchsorted(days[-tested])])
