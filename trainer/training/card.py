"""A fitted model's card."""

import msgspec
import numpy as np

from edge_runtime import __version__
from edge_runtime.core.forecasting.card import FORMAT, PLAIN_FORMAT, Card, Copula, Training
from edge_runtime.core.plant.snow import SNOW_VARIABLES, is_snowy
from edge_runtime.core.plant.variables import PHYSICAL_INPUTS
from edge_runtime.core.providers.weather_models import MOST_MODELS, models_of, source_of
from edge_runtime.core.times import DAY, format_time
from trainer.data.settings_marks import settings_marks
from trainer.reading.weather import stated_source
from trainer.recipes.base import Fitted
from trainer.recipes.default.model import DefaultModel
from trainer.site_file import Site
from trainer.training.preparation import Prepared

_FEWEST_DAYS_OF_A_MONTH = 7


def describe_training(
    site: Site, prepared: Prepared | None, recipe: str, inputs_sha256: str
) -> Training:
    if prepared is None:
        return Training(recipe, site.model.seed, "", "", 0, 0, list(range(1, 13)), inputs_sha256)
    starts = prepared.daylight_starts
    weather = prepared.training_set.weather
    dates = np.unique(starts // DAY).astype("datetime64[D]")
    days_in_month = np.bincount(dates.astype("datetime64[M]").astype(int) % 12, minlength=12)
    return Training(
        recipe=recipe,
        seed=site.model.seed,
        start=format_time(starts[0]),
        end=format_time(starts[-1] + site.step),
        days=prepared.training_set.days,
        rows=len(starts),
        unseen_months=(np.flatnonzero(days_in_month < _FEWEST_DAYS_OF_A_MONTH) + 1).tolist(),
        inputs_sha256=inputs_sha256,
        snowy_days=len(np.unique(weather.grid.solar_days[is_snowy(weather)])),
    )


def make_card(
    site: Site, fitted: Fitted, training: Training, prepared: Prepared | None, copula: Copula
) -> Card:
    used = {feature.variable for feature in fitted.features}
    variables = (
        [name for name in prepared.training_set.required if name in used] if prepared else ["ghi"]
    )
    source = prepared.training_set.weather.source if prepared else stated_source(site)
    models = models_of(source)[:MOST_MODELS]
    card = Card(
        version=__version__,
        site=site.name,
        latitude=site.latitude,
        longitude=site.longitude,
        timezone=site.timezone,
        capacity_kw=site.capacity_kw,
        step_minutes=site.step_minutes,
        variables=tuple(variables),
        features=fitted.features,
        stand_ins={name: prepared.stand_ins[name] for name in variables[1:] if prepared},
        training=training,
        copula=copula,
        settings=settings_marks(site, training),
        weather_source=source_of(models[:1]) if models else source,
        weather_models=models if len(models) > 1 else (),
    )
    if not isinstance(fitted, DefaultModel):
        return card
    unused = set(variables)
    seen = (
        prepared.training_set.weather.variables.keys() & set(SNOW_VARIABLES) if prepared else None
    )
    if seen and "snow_depth" not in seen:
        unused.add("snow_depth")  # snow must count on the device as it did in training
    return msgspec.structs.replace(
        card,
        format=PLAIN_FORMAT if all(array.is_plain for array in fitted.arrays) else FORMAT,
        arrays=fitted.rated_arrays(site.capacity_kw),
        optional_variables=tuple(name for name in PHYSICAL_INPUTS if name not in unused),
        level_doubt=fitted.level_doubt,
    )
