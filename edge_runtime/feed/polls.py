"""What to ask Open-Meteo for each weather topic."""

import contextlib
import logging
from dataclasses import dataclass, field

import msgspec

from edge_runtime.core.forecasting.card import Card, Needs, needs_of
from edge_runtime.errors import InputError
from edge_runtime.feed.open_meteo_api import USUAL_VARIABLES, provider_names
from edge_runtime.model import load_card
from edge_runtime.settings.device_file import Device
from edge_runtime.settings.topics import weather_topic

log = logging.getLogger(__name__)


@dataclass
class Poll:
    """Sites that share their weather share the request."""

    topic: str
    cards: dict[str, Card] = field(default_factory=dict)
    """By their model file."""
    announced: dict[str, Needs] = field(default_factory=dict)
    """By site. The service tells of a pushed model, as the feed cannot read its state."""
    due: float = 0.0
    failures: int = 0
    calls: float = 1.0
    """What its last request counted as."""
    asked: tuple[list[str], tuple[str, ...]] | None = None

    @property
    def card(self) -> Card:
        """The first site's, at the position of its model in service."""
        card = next(iter(self.cards.values()))
        needs = self.announced.get(card.site)
        if needs is None or needs.latitude is None or needs.longitude is None:
            return card
        return msgspec.structs.replace(card, latitude=needs.latitude, longitude=needs.longitude)

    def read_cards_again(self) -> None:
        for file in self.cards:
            with contextlib.suppress(InputError):
                self.cards[file] = load_card(file)

    def question(self) -> tuple[list[str], tuple[str, ...]]:
        """Open-Meteo's names, and its weather models."""
        variables: list[str] = []
        models = []
        for card in self.cards.values():
            needs = self.announced.get(card.site) or needs_of(card)
            variables += (*card.variables, *needs.variables, *needs.optional_variables)
            if card.arrays or card.site in self.announced:
                # More than the model uses, so that the history can teach a better one.
                variables += USUAL_VARIABLES
            models.append(needs.models)
        return provider_names(variables)[0], models[0]


def polls_of(device: Device) -> list[Poll]:
    polls: dict[str, Poll] = {}
    problems = []
    for entry in device.sites:
        try:
            card = load_card(entry.model)
        except InputError as error:
            problems.append(str(error))
            continue
        if lacking := provider_names(card.variables)[1]:
            log.warning(
                "%s: Open-Meteo has no %s, so forecasts will be degraded; train on the weather "
                "from edge-train fetch-weather",
                card.site,
                ", ".join(lacking),
            )
        topic = weather_topic(entry, card.site)
        polls.setdefault(topic, Poll(topic)).cards[entry.model] = card
    if not polls:
        raise InputError(problems[0])
    for problem in problems:
        log.error("%s", problem)
    return list(polls.values())
