"""pv/SITE/status and pv/SITE/score."""

import time

import msgspec

from edge_runtime import __version__
from edge_runtime.core.correcting.calibration import Correction
from edge_runtime.core.correcting.scoring import WINDOW_DAYS, Scoreboard, total
from edge_runtime.core.forecasting.impossible_days import day_name
from edge_runtime.core.presenting.payloads import (
    LeadScore,
    NowcastScore,
    ScorePayload,
    State,
    StatusPayload,
)
from edge_runtime.core.providers.weather_models import is_same_source
from edge_runtime.core.times import DAY, MINUTE, format_time
from edge_runtime.sites.ordering import in_future
from edge_runtime.sites.roster import Served
from edge_runtime.sites.site import Site

DEGRADING = {"clock", "disk", "broker", "saved weather", "saved calibration", "failure"}


def weather_age_s(site: Site, now: float) -> float | None:
    """At least the time that has really passed, whatever the clock says."""
    if (newest := site.newest) is None:
        return None
    arrived = newest.delivery.monotonic
    waited = 0.0 if arrived is None else time.monotonic() - arrived
    return max(now - newest.issued_at, waited)


def site_status(site: Site, now: float, stale_after_s: float) -> StatusPayload:
    troubles, live, age_s = site.troubles, site.tracker.state, weather_age_s(site, now)
    troubles.set("clock", _clock_doubt(site, now))
    problem = site.metering.problem(site.model.card.place, now, site.weather_time(now))
    troubles.set("meter", problem and f"{site.name}: {problem}")
    troubles.set("source", other_source(site))
    absence = site.absent_models.warning()
    troubles.set("weather models", absence and f"{site.name}: {absence}")
    set_aside = site.newest.message.set_aside if site.newest else ()
    causes = "; ".join(f"{day_name(day)} is set aside: {cause}" for day, cause in set_aside[:3])
    troubles.set("weather", f"{site.name}: {causes}" if causes else None)
    troubles.set("drift", (drift := live.scoreboard.drift()) and f"{site.name}: {drift}")
    change = site.notice.warning(site.model.id, now) if site.notice else None
    troubles.set("yield", change and f"{site.name}: {change}")
    forecast = site.publication.timeline if site.publication else None
    flags = list(forecast.flags) if forecast else []
    state: State = "ok"
    if forecast is None or age_s is None:
        state = "waiting"
    elif age_s >= stale_after_s or now >= forecast.grid.end:
        state = "stale"
    elif (
        DEGRADING & troubles.current.keys()
        or any(f.startswith("missing:") for f in flags)
        or (set_aside and set_aside[-1][0] >= (now + site.model.card.longitude * 240) // DAY)
    ):
        state = "degraded"
    return StatusPayload(
        site=site.name,
        model=site.model.id,
        generated_at=format_time(now),
        state=state,
        weather_issued_at=format_time(site.publication.weather_issued_at)
        if site.publication
        else None,
        weather_age_s=None if age_s is None else int(age_s),
        valid_until=format_time(forecast.grid.end) if forecast else None,
        flags=flags,
        warnings=list(troubles.current.values()),
        counts=msgspec.structs.replace(site.counts),
        last_error=troubles.last_error,
        last_error_at=optional_time(troubles.last_error_at),
        weather_source=site.newest.message.source if site.newest else None,
        engine=site.model.engine,
        version=__version__,
        last_reading=site.metering.last_reading,
    )


def failed_status(site: Served, now: float, failures: list[str]) -> StatusPayload:
    """For a site whose status itself cannot be worked out."""
    return StatusPayload(
        site=site.name,
        model=site.model_id,
        generated_at=format_time(now),
        state="stale",
        weather_issued_at=None,
        weather_age_s=None,
        valid_until=None,
        flags=[],
        warnings=failures,
        counts=msgspec.structs.replace(site.counts),
        last_error=site.troubles.last_error,
        last_error_at=optional_time(site.troubles.last_error_at),
        version=__version__,
    )


def other_source(site: Site) -> str | None:
    fed, trained = (
        site.newest.message.source if site.newest else None,
        site.model.card.trained_source,
    )
    if not fed or not trained or fed == site.entry.weather_source:
        return None
    if is_same_source(fed, trained):
        return None
    return (
        f"{site.name}: the weather comes from {fed}, but the model was trained on {trained}, so "
        "its bands may not fit; run edge-train retrain once the history has 10 days of it, or "
        "set weather_source = "
        f'"{fed}" to accept it'
    )


def _clock_doubt(site: Site, now: float) -> str | None:
    newest = site.newest
    if newest is None:
        return None
    dated = newest.dated
    if in_future(dated, now):
        return (
            f"{site.name}: the weather is dated {format_time(dated)}, in the future by this "
            "device's clock; check this clock and the sender's"
        )
    confirmed = abs(newest.delivery.at - (newest.message.issued_at or 0)) < 20 * MINUTE
    if (site.metering.clock.is_ahead or site.metering.clock.is_steadily_off) and not confirmed:
        return f"{site.name}: this device's clock is doubtful, as the meter's differs; check both"
    return None


def site_score(site: Site, now: float) -> ScorePayload:
    board = site.tracker.state.scoreboard
    drifted = board.drift() is not None
    return score_payload(site.name, site.model.id, board, site.tracker.correction, drifted, now)


def score_payload(
    name: str, model_id: str, board: Scoreboard, correction: Correction, drifted: bool, now: float
) -> ScorePayload:
    sums, nowcast, beside = (
        total(list(days.values()))
        for days in (board.published, board.nowcast, board.beside_nowcast)
    )

    def percent(part: float, whole: int) -> float | None:
        return round(100 * part / whole, 4) if whole else None

    return ScorePayload(
        site=name,
        model=model_id,
        generated_at=format_time(now),
        window_days=WINDOW_DAYS,
        until=optional_time(board.until),
        samples=sums.samples,
        daylight_samples=sums.lit,
        pinball_pct=percent(sums.loss, sums.samples),
        coverage_pct=percent(sums.covered, sums.lit),
        bias_pct=percent(sums.median - sums.measured, sums.samples),
        drifted=drifted,
        level_factor=round(correction.level, 4),
        spread_factor=round(correction.spread, 4),
        daylight_days=sum(day.lit > 0 for day in board.published.values()),
        nowcast=NowcastScore(
            nowcast.samples,
            nowcast.lit,
            round(100 * nowcast.loss / nowcast.samples, 4),
            round(100 * beside.loss / beside.samples, 4),
            percent(nowcast.covered, nowcast.lit),
        )
        if nowcast.samples
        else None,
        by_lead=[
            LeadScore(
                lead, round(part.lit), round(part.days), round(100 * part.covered / part.lit, 1)
            )
            for lead, part in sorted(board.by_lead.items())
            if part.lit
        ],
    )


def optional_time(time_s: float | None) -> str | None:
    return None if time_s is None else format_time(time_s)
