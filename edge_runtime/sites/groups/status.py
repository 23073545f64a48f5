"""pv/GROUP/status and pv/GROUP/score."""

from collections.abc import Sequence

import numpy as np

from edge_runtime import __version__
from edge_runtime.core.correcting.calibration import Correction
from edge_runtime.core.presenting.payloads import ScorePayload, State, StatusPayload
from edge_runtime.core.times import format_time
from edge_runtime.sites.groups.group import Group
from edge_runtime.sites.status import DEGRADING, optional_time, score_payload, weather_age_s

_MOST_NAMED = 5
_CONSEQUENCES: dict[State, str] = {
    "waiting": "there is no sum, as there is no forecast yet for {}",
    "stale": "the sum is out of date, as is the forecast for {}",
    "degraded": "something needs attention at {}",
}


def group_status(group: Group, now: float, stale_after_s: float) -> StatusPayload:
    troubles = group.troubles
    publication = group.publication
    timeline = publication.timeline if publication else None
    age_s = _weather_age_s(group, now)
    states = {news.state for news in group.news.values()}
    doubters = [name for name, news in group.news.items() if news.doubts_the_clock]
    doubt = f"{group.name}: the clock is in doubt at {_listed(doubters)}"
    troubles.set("clock", doubt if doubters else None)
    state: State = "ok"
    if group.unserved or "waiting" in states:
        state = "waiting"
    elif "stale" in states:
        state = "stale"
    elif timeline is None or age_s is None:
        state = "waiting"
    elif age_s >= stale_after_s or now >= timeline.grid.end:
        state = "stale"
    elif "degraded" in states or DEGRADING & troubles.current.keys():
        state = "degraded"
    return StatusPayload(
        site=group.name,
        model=group.model_id,
        generated_at=format_time(now),
        state=state,
        weather_issued_at=optional_time(publication.weather_issued_at if publication else None),
        weather_age_s=None if age_s is None else int(age_s),
        valid_until=format_time(timeline.grid.end) if timeline else None,
        flags=list(timeline.flags) if timeline else [],
        warnings=[*troubles.current.values(), *_about_members(group)],
        counts=group.counts,
        last_error=troubles.last_error,
        last_error_at=optional_time(troubles.last_error_at),
        version=__version__,
        members=list(group.entry.sites),
    )


def _weather_age_s(group: Group, now: float) -> float | None:
    """Of the oldest weather in the published sum."""
    if group.publication is None:
        return None
    ages_s = (weather_age_s(site, now) or 0.0 for site in group.members)
    return max(now - group.publication.weather_issued_at, *ages_s)


def _about_members(group: Group) -> list[str]:
    """Their own statuses give the causes."""
    texts = []
    if group.unserved:
        texts.append(
            f"there is no sum, as no loaded model is for {_listed(group.unserved)}; run "
            "edge-runtime check"
        )
    for state, consequence in _CONSEQUENCES.items():
        if names := [name for name, news in group.news.items() if news.state == state]:
            texts.append(consequence.format(_listed(names)))
    has_tried = len(group.news) == len(group.members) and group.burst.wait_s() is None
    if not texts and group.publication is None and has_tried:
        texts.append("there is no sum, as its sites' forecasts share no interval; check their feed")
    return [f"{group.name}: {text}" for text in texts]


def _listed(names: Sequence[str]) -> str:
    first = ", ".join(map(repr, names[:_MOST_NAMED]))
    return f"{first} and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else first


def group_score(group: Group, now: float) -> ScorePayload | None:
    """None unless all members have a meter. The factors are their means, by capacity."""
    members = group.members
    if not members or not all(site.metering.has_meter for site in members):
        return None
    corrections = (site.tracker.correction for site in members)
    factors = [(correction.level, correction.spread) for correction in corrections]
    weights = [site.model.card.capacity_kw for site in members]
    level, spread = np.average(factors, axis=0, weights=weights).tolist()
    return score_payload(
        group.name,
        group.model_id,
        group.learning.record.scoreboard,
        Correction(level=level, spread=spread),
        drifted=any("drift" in site.troubles.current for site in members),
        now=now,
    )
