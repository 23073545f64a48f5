"""The JSON card in a model file's metadata: all that is needed to feed the graph."""

from typing import Annotated

import msgspec

from edge_runtime.core.forecasting.features import Feature
from edge_runtime.core.grid import Place
from edge_runtime.core.plant.array import Array
from edge_runtime.core.providers.weather_models import (
    WeatherModel,
    WeatherModels,
    models_in,
    models_of,
    source_of,
)
from edge_runtime.core.times import MINUTE

FORMAT = 3
"""The newest that this release reads."""
PLAIN_FORMAT = 2
"""Is written where it suffices, so that older devices can run the model."""
CARD_KEY = "nnqf_card"
Share = Annotated[float, msgspec.Meta(ge=0, le=1)]


class Copula(msgspec.Struct, frozen=True):
    """Errors d hours apart in one day correlate by shared + fading * exp(-d / fade_hours)."""

    shared: Share
    fading: Share
    fade_hours: Annotated[float, msgspec.Meta(gt=0)]


class Persistence(msgspec.Struct, frozen=True, array_like=True):
    """How a reading's normal score carries over to the interval `minutes` later."""

    minutes: Annotated[int, msgspec.Meta(ge=1, le=1440)]
    last: Annotated[float, msgspec.Meta(ge=-1, le=2)]
    mean: Annotated[float, msgspec.Meta(ge=-1, le=2)]
    spread: Annotated[float, msgspec.Meta(gt=0, le=3)]
    unrest: Share
    """The power by which the spread follows the recent swings."""


class Scores(msgspec.Struct, frozen=True):
    """From a twin of the model that was trained on the data before `start` only."""

    start: str
    end: str
    pinball_pct: float
    coverage_pct: float | None
    days: int | None = None
    sound_pinball_pct: float | None = None
    """Without outages, curtailment and faulty readings, which the other figures count."""
    sound_coverage_pct: float | None = None


class Training(msgspec.Struct, frozen=True):
    recipe: str
    seed: int
    start: str
    end: str
    days: int
    rows: int
    unseen_months: list[int]
    inputs_sha256: str = ""
    snowy_days: int = 0


class Card(msgspec.Struct, frozen=True, kw_only=True):
    format: int = PLAIN_FORMAT
    version: str | None = None
    """The release of nnqf-edge that trained it. 0.1.0 recorded none."""
    site: str
    latitude: float
    longitude: float
    timezone: str
    capacity_kw: Annotated[float, msgspec.Meta(gt=0)]
    step_minutes: Annotated[int, msgspec.Meta(ge=1, le=60)]
    variables: tuple[str, ...]
    features: tuple[Feature, ...]
    stand_ins: dict[str, list[float]]
    training: Training
    copula: Copula
    scores: Scores | None = None
    arrays: tuple[Array, ...] = ()
    """The roofs behind the physical features, as given or as fitted."""
    optional_variables: tuple[str, ...] = ()
    level_doubt: Share = 0.0
    """How far off the plant's whole yield may be, as a relative standard deviation."""
    nowcast: tuple[Persistence, ...] = ()
    climate: Annotated[
        tuple[tuple[float, float, float, float, float, float, float], ...],
        msgspec.Meta(max_length=12),
    ] = ()
    """For each month, power over that under a clear sky, at seven levels."""
    weather_source: str | None = None
    """What it was trained on, such as "open-meteo/icon_d2", if that is known. Of several weather
    models it names the first, so that the feed of an older device can still ask for it."""
    weather_models: WeatherModels = ()
    """All of them, if it was trained on the mean of several."""
    missing_costs: dict[str, float] = {}
    """By what share the held-out loss rose when a variable was estimated."""
    settings: dict[str, str] = {}
    """A checksum for each section of the site file, by which `retrain` notices an edit."""

    @property
    def weather_model(self) -> str | None:
        """Open-Meteo's name for it."""
        return next(iter(models_of(self.weather_source)), None)

    @property
    def trained_models(self) -> tuple[str, ...]:
        return self.weather_models or models_of(self.weather_source)

    @property
    def trained_source(self) -> str | None:
        return source_of(self.weather_models) if self.weather_models else self.weather_source

    @property
    def inputs(self) -> tuple[str, ...]:
        return (*self.variables, *self.optional_variables)

    @property
    def place(self) -> Place:
        return Place(self.latitude, self.longitude)

    @property
    def step(self) -> int:
        return self.step_minutes * MINUTE


class Needs(msgspec.Struct, frozen=True):
    """What a feed must know of a model."""

    variables: Annotated[tuple[str, ...], msgspec.Meta(max_length=100)]
    optional_variables: Annotated[tuple[str, ...], msgspec.Meta(max_length=100)]
    weather_model: WeatherModel | None
    latitude: Annotated[float, msgspec.Meta(ge=-90, le=90)] | None = None
    longitude: Annotated[float, msgspec.Meta(ge=-180, le=180)] | None = None
    weather_models: WeatherModels = ()

    @property
    def models(self) -> tuple[str, ...]:
        return self.weather_models or models_in(self.weather_model)


def needs_of(card: Card) -> Needs:
    return Needs(
        card.variables,
        card.optional_variables,
        card.weather_model,
        card.latitude,
        card.longitude,
        card.weather_models,
    )
