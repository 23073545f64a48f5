"""What a challenger learns from: the site file's own data, and the pulled history."""

from dataclasses import replace
from pathlib import Path

import msgspec

from edge_runtime.core.forecasting.model import Model
from trainer.data.dataset import Dataset, read_dataset
from trainer.data.fetch import awaits_download
from trainer.site_file import PowerSource, Site, WeatherSource, listed
from trainer.training.preparation import TooLittleHistory


def with_history(site: Site, folder: Path, tables: list[Path], incumbent: Model) -> Dataset:
    """`folder` is the site file's, and `tables` are the device's history."""
    files = [str(path.absolute()) for path in tables]
    has_weather = site.weather is not None and not awaits_download(site, folder)
    if not files and not (site.power and site.power.files and has_weather):
        raise TooLittleHistory(
            "the device has recorded nothing yet; check its meter and history_mb"
        )
    power = site.power or PowerSource(files=[])
    weather = site.weather or WeatherSource()
    own_weather = listed(weather.files) if has_weather else []
    whole = msgspec.structs.replace(
        site,
        power=msgspec.structs.replace(power, files=[*listed(power.files), *files]),
        weather=msgspec.structs.replace(weather, files=[*own_weather, *files]),
    )
    data = read_dataset(whole, folder)
    if not (data.power.power_kw > 0).any():
        raise TooLittleHistory("the device has recorded no power; check its meter_topic")
    # The history names no source, but the feed asked for that of the model in service.
    source = data.weather.source or incumbent.card.weather_source
    return replace(data, weather=replace(data.weather, source=source))
