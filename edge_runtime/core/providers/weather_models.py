"""Open-Meteo's weather models: as settings name them, as a source does, and as keys end in them."""

import re
from collections.abc import Iterable, Sequence
from typing import Annotated

import msgspec

SOURCE = "open-meteo"
DEFAULT_MODEL = "best_match"
"""Open-Meteo's own choice, which it changes without notice."""
GLOBAL_MODELS = ("ecmwf_ifs", "icon_seamless", "gfs_seamless", "gem_seamless")
"""For a new site. Each reaches a week ahead anywhere, and has its past runs stored."""
ALL_BUT_ONE = "all_but_one"
MOST_MODELS = 8  # their longest response stays within the limits of a payload
WeatherModel = Annotated[str, msgspec.Meta(pattern=r"^[a-z0-9_]{1,60}$")]
WeatherModels = Annotated[tuple[WeatherModel, ...], msgspec.Meta(max_length=MOST_MODELS)]
ModelSetting = WeatherModel | WeatherModels | None

_RADIATION = re.compile(
    r"(?:shortwave|diffuse)_radiation(?:_instant)?(?:_previous_day\d)?"
    r"(?P<ending>(?:_member\d+)?(?:_(?P<model>\w+))?)"
)
_NO_MODELS = ("clear_sky", "sum", "spread", "instant", "previous")


def models_in(setting: str | Sequence[str] | None) -> tuple[str, ...]:
    return (setting,) if isinstance(setting, str) else tuple(dict.fromkeys(setting or ()))


def source_of(models: Sequence[str]) -> str:
    return f"{SOURCE}/{'+'.join(models)}" if models else SOURCE


def models_of(source: str | None) -> tuple[str, ...]:
    provider, _, models = (source or "").partition("/")
    return tuple(models.split("+")) if provider == SOURCE and models else ()


def is_same_source(one: str, other: str) -> bool:
    """As far as both say: a provider alone stands for any of its models."""
    parts = zip(one.split("/"), other.split("/"), strict=False)
    return all(set(a.split("+")) == set(b.split("+")) for a, b in parts)


def key_endings(names: Iterable[str]) -> dict[str, list[str]]:
    """Each model's endings: one, or one for each member of an ensemble.

    The keys name no model if only one answered; it is then "".
    """
    endings: dict[str, set[str]] = {}
    for match in filter(None, map(_RADIATION.fullmatch, names)):
        if not (model := match["model"] or "").startswith(_NO_MODELS):
            endings.setdefault(model, set()).add(match["ending"])
    return {model: sorted(endings[model]) for model in sorted(endings)} or {"": [""]}
