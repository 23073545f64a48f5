"""`edge-runtime feed`: polls Open-Meteo and publishes each site's weather."""

import logging
import time
from dataclasses import replace
from pathlib import Path

import msgspec

from edge_runtime.core.forecasting.card import Needs
from edge_runtime.core.forecasting.forecast import read_weather
from edge_runtime.core.plant.snow import SNOW_STORE, with_snow_store
from edge_runtime.core.providers import native
from edge_runtime.core.providers.decode import decode_message
from edge_runtime.core.providers.weather_models import DEFAULT_MODEL, models_in, source_of
from edge_runtime.core.times import DAY, MINUTE
from edge_runtime.errors import InputError
from edge_runtime.feed.open_meteo_api import (
    FREE_CALLS_PER_DAY,
    FREE_CALLS_PER_MINUTE,
    Api,
    TryLater,
    calls_of,
)
from edge_runtime.feed.polls import Poll, polls_of
from edge_runtime.feed.span import Span, local_span
from edge_runtime.mqtt.link import Link
from edge_runtime.mqtt.message import Message
from edge_runtime.mqtt.outbox import Outbox
from edge_runtime.mqtt.waiter import Waiter
from edge_runtime.settings.device_file import Device
from edge_runtime.settings.secrets import read_secret
from edge_runtime.settings.topics import client_id, update_topic
from edge_runtime.system.systemd import Notifier

log = logging.getLogger(__name__)
_BETWEEN_REQUESTS_S = 0.25
_LONGEST_PACE_S = 2.0  # a longer pause is the service's refusal
_SNOW_DAYS = 14
_NEEDS_S = 2.0
_FIRST_RETRY_S = 2.0
_REFUSED_RETRY_S = 10 * MINUTE
_MOST_DOUBLINGS = 20  # of the wait; by then the usual interval is the shorter
_PROMPT_CHANGES_PER_POLL = 3  # of needs; any further one waits a minute
_NEEDS_POLL_S = 0.05
_CONNECT_POLL_S = 0.1


class Feeder:
    def __init__(self, device: Device, config: Path) -> None:
        feed = device.feed
        key = read_secret(feed.api_key_file, feed.api_key_credential)
        self._device = device
        self._api = Api.of("api", feed.base_url, key, feed.timeout_s)
        self._waiter = Waiter()
        self._outbox = Outbox()
        self._polls = polls_of(device)
        self._link = Link(
            device.feed_broker, client_id(device, config, "feed"), self, self._waiter.wake
        )
        self._quiet_until = 0.0
        self._changes = 0
        self._is_over_limit = False

    def will(self) -> None:
        return None

    def connected(self) -> None:
        self._outbox.repeat()
        self._link.subscribe([*self._needs_topics()])

    def received(self, topic: str, payload: bytes, retained: bool) -> None:
        """A model with other needs gets its weather soon, but not so often as to tire the API."""
        try:
            poll, site = self._needs_topics()[topic]
            needs = msgspec.json.decode(payload, type=Needs)
        except (KeyError, ValueError):
            return
        old_place = poll.card.place
        poll.announced[site] = needs
        if poll.asked and (poll.asked != poll.question() or poll.card.place != old_place):
            self._changes += 1
            wait_s = MINUTE if self._changes > _PROMPT_CHANGES_PER_POLL * len(self._polls) else 0
            poll.due = min(poll.due, time.monotonic() + wait_s)

    def _needs_topics(self) -> dict[str, tuple[Poll, str]]:
        return {
            update_topic(self._device, card.site, "needs"): (poll, card.site)
            for poll in (self._polls if self._device.updates else ())
            for card in poll.cards.values()
        }

    def _hear_the_needs(self) -> None:
        """They are retained, so they follow the subscription at once."""
        if not self._device.updates:
            return
        deadline = time.monotonic() + _NEEDS_S
        while time.monotonic() < deadline and not all(
            len(p.announced) == len(p.cards) for p in self._polls
        ):
            self._step(_NEEDS_POLL_S)

    def run(self) -> None:
        notifier = Notifier()
        notifier.send("READY=1")
        self._hear_the_needs()
        while not self._waiter.stop_requested:
            poll = min(self._polls, key=lambda poll: poll.due)
            if (wait_s := max(poll.due, self._quiet_until) - time.monotonic()) <= 0:
                self._poll(poll)
            self._step(min(wait_s, notifier.watchdog_s))
            notifier.feed_watchdog()
            if self._waiter.reload_requested:
                self._reload()
        self._link.close()

    def run_once(self) -> bool:
        """True if every site's weather was fetched and handed to the broker."""
        self._hear_the_needs()
        for poll in self._polls:
            if self._quiet_until - time.monotonic() > _LONGEST_PACE_S:
                return False
            time.sleep(max(self._quiet_until - time.monotonic(), 0))
            self._poll(poll)
        deadline = time.monotonic() + self._device.feed.timeout_s
        while not self._link.is_up and time.monotonic() < deadline:
            self._step(_CONNECT_POLL_S)
        sent = self._link.close(lambda: self._outbox.flush(self._link))
        return sent and not self._link.refused and not any(poll.failures for poll in self._polls)

    def _step(self, wait_s: float) -> None:
        self._waiter.wait([self._link], wait_s)
        self._link.read()
        self._link.maintain()
        self._outbox.flush(self._link)

    def _reload(self) -> None:
        self._waiter.reload_requested = False
        try:
            self._polls = polls_of(self._device)
            self._link.subscribe([*self._needs_topics()])
        except InputError as error:
            log.error("%s", error)

    def _poll(self, poll: Poll) -> None:
        feed = self._device.feed
        pause_s = _BETWEEN_REQUESTS_S
        wait_s = feed.interval_minutes * MINUTE
        now = int(time.time())
        span = local_span(now, feed.forecast_days, {card.timezone for card in poll.cards.values()})
        try:
            self._outbox.put([Message(poll.topic, self._fetch(poll, now, span))])
        except (TryLater, InputError) as error:
            first_s = _FIRST_RETRY_S if isinstance(error, TryLater) else _REFUSED_RETRY_S
            pause_s = max(pause_s, error.wait_s if isinstance(error, TryLater) else 0.0)
            wait_s = max(min(first_s * 2 ** min(poll.failures, _MOST_DOUBLINGS), wait_s), pause_s)
            poll.failures += 1
            log.warning("%s: %s; next try in %.0f s", poll.topic, error, wait_s)
        else:
            poll.failures = 0
            log.info("%s: fetched", poll.topic)
            wait_s = min(wait_s, span.next_midnight - now + 1)
            pause_s = max(pause_s, self._pace_s(poll))
        poll.due = time.monotonic() + wait_s
        self._quiet_until = time.monotonic() + pause_s

    def _pace_s(self, poll: Poll) -> float:
        """The pause that keeps the free service's limits. Warns once if no pause can."""
        feed = self._device.feed
        if self._api.key or feed.base_url:
            return 0.0
        daily = sum(one.calls for one in self._polls) * DAY / MINUTE / feed.interval_minutes
        if daily > FREE_CALLS_PER_DAY and not self._is_over_limit:
            log.warning(
                "these sites and weather models make over %d calls a day, which is Open-Meteo's "
                "free limit; raise interval_minutes, name fewer models, or get an API key",
                FREE_CALLS_PER_DAY,
            )
        self._is_over_limit = daily > FREE_CALLS_PER_DAY
        return poll.calls * MINUTE / FREE_CALLS_PER_MINUTE

    def _fetch(self, poll: Poll, now: int, span: Span) -> bytes:
        """Dated, so that a retained copy shows its age, and only if the runtime would accept it."""
        poll.read_cards_again()
        names, trained_on = poll.asked = poll.question()
        card = poll.card
        models = models_in(self._device.feed.model) or trained_on or (DEFAULT_MODEL,)
        has_snow = "snowfall" in names
        past_days = _SNOW_DAYS if has_snow else span.past_days
        poll.calls = calls_of(len(names), len(models), past_days + span.forecast_days)
        response = self._api.hourly(
            card.place, names, models, past_days=past_days, forecast_days=span.forecast_days
        )
        weather = decode_message(response, card.place, models)
        if has_snow:  # so that a device on its first day knows of last week's snow
            store_cm = with_snow_store(weather).get(SNOW_STORE).round(2)
            weather = replace(weather, variables=weather.variables | {SNOW_STORE: store_cm})
        weather = weather.between(span.start, span.end)
        message = native.encode(replace(weather, issued_at=now, source=source_of(models)))
        read_weather(message, card)
        return message
