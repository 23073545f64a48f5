"""`edge-train fetch-weather`: past forecasts, one cached file per month."""

import glob
import json
import time
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import msgspec
import numpy as np

from edge_runtime.core.escaping import escape
from edge_runtime.core.grid import Place
from edge_runtime.core.providers.decode import decode_document
from edge_runtime.core.providers.open_meteo import CREDIT, DAY_AHEAD
from edge_runtime.core.providers.weather_models import (
    DEFAULT_MODEL,
    GLOBAL_MODELS,
    MOST_MODELS,
    WeatherModels,
    models_in,
)
from edge_runtime.core.text_encoding import unicode_text
from edge_runtime.core.times import DAY, HOUR, local_date, local_midnight, time_zone
from edge_runtime.errors import InputError, blame
from edge_runtime.feed.open_meteo_api import USUAL_VARIABLES, Api, TryLater, provider_names
from edge_runtime.system.file_io import read_bytes, write_atomically
from trainer.progress import Progress
from trainer.reading.power import read_power
from trainer.reading.providers.cache import Request, marked, request_in
from trainer.site_file import Site, listed, load_site

_ATTEMPTS = 5
_LONGEST_WAIT_S = 120
_BETWEEN_REQUESTS_S = 0.3  # spares a free service
_MOST_BYTES = 5_000_000
_MOST_SITE_BYTES = 1_000_000
_UTC = time_zone("UTC")
_ARCHIVES = ("historical-forecast-api", "archive-api")
_FIRST_PREVIOUS_RUN = date(2024, 1, 1)
_PREVIOUS_RUNS_WHOLE = date(2024, 4, 1)
_FIRST_HISTORICAL_FORECAST = date(2021, 3, 1)
_SETTLED_AFTER_S = 8 * DAY  # a gap that is still there then will never fill
_TOLERATED_GAP_HOURS = 48  # in a month, before an older archive is asked


def default_pattern(name: str) -> str:
    return f"weather/{escape(name)}/*.json"


def _download_pattern(site: Site) -> str | None:
    patterns = map(str, listed(site.weather.files)) if site.weather else []
    suitable = (p for p in patterns if Path(p).name == "*.json")
    return next((p for p in suitable if not glob.has_magic(str(Path(p).parent))), None)


def awaits_download(site: Site, folder: Path) -> bool:
    pattern = _download_pattern(site)
    only = site.weather is not None and listed(site.weather.files) == [pattern]
    return only and not glob.glob(str(pattern), root_dir=folder)


def fetch_weather(
    site_file: Path,
    api_of: Callable[[str], Api],
    progress: Progress,
    model: str | None = None,
    archives: bool = True,
) -> Iterator[str]:
    """Yields the closing summary. `api_of` gives a service by the start of its host's name."""
    if model:
        yield from _replace_default_models(site_file, model)
    site = load_site(site_file)
    with blame(site_file):
        grid = read_power(site, site_file.parent, None, []).grid
        models = _weather_models(site, model)
    pattern = _download_pattern(site) or default_pattern(site.name)
    folder = site_file.parent / Path(pattern).expanduser().parent
    yield from _set_aside_others(folder, site.place, models)
    last = min(local_date(grid.end + HOUR, _UTC), datetime.now(UTC).date())
    months = list(_months(local_date(grid.start - HOUR, _UTC), last))
    names = provider_names(USUAL_VARIABLES)[0]
    hours = archived_hours = 0
    for number, (first, final) in enumerate(months, 1):
        known = 0
        how = "not in the archive"
        plain = Request(*site.place, names, ",".join(models), first, final)
        if final > _FIRST_PREVIOUS_RUN:
            request = msgspec.structs.replace(plain, names=[name + DAY_AHEAD for name in names])
            known, how = _month(
                api_of("previous-runs-api"),
                folder / f"open-meteo-{first:%Y-%m}.json",
                request,
                progress,
            )
        hours += known
        begins_later = first < _PREVIOUS_RUNS_WHOLE or (
            models != (DEFAULT_MODEL,) and not hours - known
        )
        if archives and begins_later and known < 24 * (final - first).days - _TOLERATED_GAP_HOURS:
            path = folder / f"open-meteo-archive-{first:%Y-%m}.json"
            found, said = _from_archives(api_of, path, plain, progress)
            archived_hours = archived_hours + max(found - known, 0)
            how = f"{said}, from an older archive" if found else how
        progress(f"[{number}/{len(months)}] {first:%Y-%m}: {how}")
    if hours + archived_hours == 0:
        raise InputError(
            f"{site_file}: Open-Meteo has no day-ahead forecasts for the span of the power; its "
            "archive mostly starts in 2024, so give a newer export"
        )
    days = hours * HOUR // DAY
    yield f"{folder} holds about {days} days of day-ahead weather ({', '.join(models)})"
    if archived_hours:
        yield (
            f"and {archived_hours * HOUR // DAY} from older archives, which teach the plant's "
            "shape but not its bands"
        )
    yield CREDIT
    if site.weather is None:
        text = unicode_text(read_bytes(site_file, _MOST_SITE_BYTES))
        write_atomically(site_file, f'{text}\n[weather]\nfiles = ["{pattern}"]\n'.encode())
        yield f"added a [weather] section to {site_file}"
    elif _download_pattern(site) is None:
        yield f'add "{pattern}" to `files` in the [weather] section'
    yield f"next: edge-train export {site_file}"


def _flagged_models(flag: str) -> tuple[str, ...]:
    try:
        return models_in(msgspec.convert(flag.split(","), WeatherModels))
    except msgspec.ValidationError:
        raise InputError(
            f"--model {flag[:60]!r} is no list of names; write one like icon_seamless, or up to "
            f"{MOST_MODELS} with commas between"
        ) from None


def _replace_default_models(site_file: Path, flag: str) -> Iterator[str]:
    """The line that `init` wrote was not the owner's choice, so --model takes its place."""
    models = _flagged_models(flag)
    with blame(site_file):
        text = unicode_text(read_bytes(site_file, _MOST_SITE_BYTES))
    default = f"\nmodel = {json.dumps(GLOBAL_MODELS)}"
    if default in text and models != GLOBAL_MODELS:
        write_atomically(
            site_file, text.replace(default, f"\nmodel = {json.dumps(models)}").encode()
        )
        yield f"set `model` in {site_file} to {', '.join(models)}"


def _weather_models(site: Site, flag: str | None) -> tuple[str, ...]:
    stated = models_in(site.weather.model if site.weather else None)
    flagged = _flagged_models(flag) if flag else ()
    if stated and flagged and set(flagged) != set(stated):
        raise InputError(
            f"[weather] names the model {', '.join(stated)}, and --model {flag}; keep one"
        )
    return flagged or stated or (DEFAULT_MODEL,)


def _set_aside_others(folder: Path, place: Place, models: Sequence[str]) -> Iterator[str]:
    others = [
        path
        for path in folder.glob("open-meteo-*.json")
        if (request := request_in(read_bytes(path, _MOST_BYTES)))
        and not request.is_for(place, models)
    ]
    for path in others:
        path.replace(path.with_suffix(".old"))
    if others:
        yield f"{len(others)} months were for another place or weather model, and now end in .old"


def _from_archives(
    api_of: Callable[[str], Api], path: Path, plain: Request, progress: Progress
) -> tuple[int, str]:
    """The stitched forecasts if they reach back so far, else the reanalysis."""
    cached = request_in(read_bytes(path, _MOST_BYTES)) if path.exists() else None
    services = _ARCHIVES[plain.last <= _FIRST_HISTORICAL_FORECAST :]
    for service in sorted(services, key=lambda service: not cached or service != cached.archive):
        known, how = _month(
            api_of(service), path, msgspec.structs.replace(plain, archive=service), progress
        )
        if known:
            break
    return known, how


def _month(api: Api, path: Path, request: Request, progress: Progress) -> tuple[int, str]:
    """The hours with irradiance, and where they came from."""
    if known := _cached_hours(path, request):
        return known, "cached"
    data = _download(api, request, progress)
    place = Place(request.latitude, request.longitude)
    with blame(api.url):
        known = _hours(data, place) if data else 0
    if data and known:
        write_atomically(path, marked(data, request))
    return known, "downloaded" if known else "not in the archive"


def _hours(data: bytes, place: Place) -> int:
    return int((~np.isnan(decode_document(data, place, 10_000).get("ghi"))).sum())


def _cached_hours(path: Path, request: Request) -> int:
    try:
        data = read_bytes(path, _MOST_BYTES)
        place = Place(request.latitude, request.longitude)
        known = _hours(data, place)
        old = request_in(data)
    except InputError:
        return 0
    if not old or not old.is_for(place, request.models) or old.archive != request.archive:
        return 0
    covers = (
        set(old.names) >= set(request.names)
        and old.first <= request.first
        and old.last >= request.last
    )
    whole = known >= 24 * ((old.last - old.first).days + 1) - 1
    settled = path.stat().st_mtime > local_midnight(old.last, _UTC) + _SETTLED_AFTER_S
    return known if covers and (whole or settled) else 0


def _download(api: Api, request: Request, progress: Progress) -> bytes | None:
    place = Place(request.latitude, request.longitude)
    models = [] if request.archive == "archive-api" else request.models
    for attempt in range(1, _ATTEMPTS + 1):
        time.sleep(_BETWEEN_REQUESTS_S)
        try:
            return api.hourly(
                place, request.names, models, start_date=request.first, end_date=request.last
            )
        except InputError as error:
            if "out of allowed range" not in str(error):
                raise
            break
        except TryLater as error:
            wait_s = max(error.wait_s, 2 ** (attempt - 1))
            if attempt == _ATTEMPTS or wait_s > _LONGEST_WAIT_S:
                raise TryLater(f"{error}; run the command again later, and it resumes") from None
            progress(f"{error}; trying again in {wait_s:.0f} s")
            time.sleep(wait_s)
    return None


def _months(first: date, last: date) -> Iterator[tuple[date, date]]:
    """Each reaches into the next month, because an hour's mean is stamped at its end."""
    while first <= last:
        following = (first.replace(day=1) + timedelta(days=32)).replace(day=1)
        yield first, min(following, last)
        first = following
