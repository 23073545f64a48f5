"""One site or group as a page. It has no script: the browser reloads it."""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from html import escape
from urllib.parse import quote

import numpy as np

from edge_runtime.consumers.web.look_back import look_back
from edge_runtime.consumers.web.tables import FULL_LOAD_HOURS, figure, figures, link, table
from edge_runtime.core.drawing.charts import fan_chart
from edge_runtime.core.presenting.payloads import ScorePayload
from edge_runtime.core.presenting.scalars import day_energy
from edge_runtime.core.presenting.view import Made, Publication, View
from edge_runtime.core.quantiles import P50
from edge_runtime.core.times import DAY, HOUR, local_date, local_midnight, local_time, time_zone

_RELOAD_S = 20
_STYLE = """
body{font:16px/1.45 system-ui,sans-serif;color:#1f2937;background:#fff;max-width:60rem;
margin:auto;padding:1rem;overflow-wrap:anywhere}
h1{margin:0}h2{font-size:1.1rem;margin:1.4rem 0 .3rem}p{margin:.4rem 0}a{color:#1565c0}
.state{padding:.5rem .8rem;border-radius:.4rem;background:#fef3c7}.ok{background:#dcfce7}
.stale,.waiting{background:#fee2e2}.old{opacity:.45}.narrow{display:none}
table{border-collapse:collapse;width:100%;max-width:34rem;overflow-wrap:normal}
td,th{text-align:right;padding:.2rem .4rem;border-bottom:1px solid #e5e7eb}
tr>:first-child{text-align:left;white-space:nowrap}
small{color:#9a3412}.table{overflow-x:auto}
footer{margin-top:1.5rem;font-size:.85rem;color:#4b5563}
@media(max-width:40rem){.wide{display:none}.narrow{display:block}
table{font-size:.8rem}td,th{padding:.2rem .25rem}}
"""
_STATES = {
    "ok": "The forecast is current.",
    "degraded": "The forecast is current, but something needs attention.",
    "stale": "The forecast is out of date. Do not rely on it.",
    "waiting": "There is no forecast: no weather has arrived yet.",
}
_NO_SUM = "There is no forecast: it takes one for each of its sites."
_FLAGS = {
    "no_history": "The model has seen no data of this plant, so its bands are wide.",
    "calibrated": "The meter has corrected the model's level and band.",
    "nowcast": "The next hours follow the meter's last readings.",
    "missing": "The weather lacks {}, so the forecast is less sure than it looks.",
    "filled": "Short gaps in {} were filled.",
    "derived": "{} was derived from the other weather.",
    "estimated": "{} was estimated, which matters little.",
    "set_aside": "The weather for {} was impossible, and is not used.",
}
_CHART_DAYS = {"wide": 4, "narrow": 2}  # by the style that shows it
_CHART_WIDTHS_PX = {"wide": 920, "narrow": 380}
_NOTABLE_CORRECTION = 0.02  # of the level; less is the weather's noise


def page(view: View, views: Sequence[View], problems: Sequence[str]) -> str:
    status = view.status
    publication = view.publication
    state = _state(view)
    warnings = [*problems, *(status.warnings if status else ())]
    state = "degraded" if state == "ok" and warnings else state
    summary = _NO_SUM if state == "waiting" and _members_of(view) else _STATES[state]
    links = (link(other.site) for other in views)
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width,initial-scale=1">',
        f'<meta http-equiv="refresh" content="{_RELOAD_S}"><link rel="icon" href="data:,">',
        f"<title>PV forecast: {escape(view.site)}</title><style>{_STYLE}</style>",
        f"<nav>{' · '.join(links)}</nav>" if len(views) > 1 else "",
        f'<h1>{escape(view.site)}</h1><p class="state {state}">{summary}</p>',
        _list([*warnings, *map(_in_words, status.flags if status else ())]),
        _groups(view, views),
    ]
    if publication:
        parts += [
            f'<main class="{"" if view.live else "old"}">',
            *_forecast(view, publication),
            "</main>",
        ]
    parts += _members(view, views)
    if publication:
        scale_kwh = FULL_LOAD_HOURS * publication.timeline.card.capacity_kw
        parts += look_back(view.past_days, scale_kwh, _CHART_WIDTHS_PX)
    parts += ["<h2>How good it has been</h2>", *(f"<p>{line}</p>" for line in _scores(view.score))]
    return "".join(
        [*parts, "<footer>", *(f"<p>{line}</p>" for line in _footer(view)), "</footer></html>"]
    )


def _state(view: View) -> str:
    if view.publication and not view.live:
        return "stale"
    return view.status.state if view.status else "waiting"


def _list(texts: Sequence[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(text)}</li>' for text in texts)}</ul>" if texts else ""


def _in_words(flag: str) -> str:
    kind, _, subject = flag.partition(":")
    return _FLAGS[kind].format(subject) if kind in _FLAGS else flag


def _forecast(view: View, publication: Publication) -> Iterator[str]:
    timeline = publication.timeline
    card = publication.timeline.card
    if (now_kw := timeline.at(view.now)) is not None:
        low, median, high = figures(now_kw, card.capacity_kw)
        yield f"<p>Now: <b>{median} kW</b>, likely between {low} and {high}.</p>"
    for style, days in _CHART_DAYS.items():
        first = timeline.grid.row(view.midnight(0)) if view.now < timeline.grid.end else 0
        rows = min(days * DAY // timeline.grid.step, timeline.grid.size - first)
        part = timeline.part(timeline.grid.rows(first, first + rows), ())
        measured = np.array(
            [publication.measured_kw.get(t, np.nan) for t in part.grid.starts.tolist()]
        )
        if rows:
            dots = None if np.isnan(measured).all() else measured
            chart = fan_chart(
                "Power",
                part.grid,
                part.power_kw,
                card.timezone,
                card.capacity_kw,
                dots,
                _CHART_WIDTHS_PX[style],
                view.now,
            )
            yield f'<div class="{style}">{chart}</div>'
    yield "<h2>Energy, kWh</h2>"
    heads = ["Day", "Low (P10)", "Median", "High (P90)", "Made so far"]
    yield table(heads, _energy_rows(view, publication))


def _energy_rows(view: View, publication: Publication) -> Iterator[list[str]]:
    card = publication.timeline.card
    zone = time_zone(card.timezone)
    scale_kwh = FULL_LOAD_HOURS * card.capacity_kw
    for day in publication.days:
        edges = (local_midnight(day.date + timedelta(days=n), zone) for n in (0, 1))
        name = f"{day.date:%a %d %b}"
        if not publication.knows_light(*edges):
            if not day.energy_kwh.any():  # only its first night
                continue
            name += ", in part"
        if day.date >= local_date(view.now, zone) or not view.live:
            made = _made_cell(publication.made(day.date), scale_kwh)
            yield [name, *figures(day.energy_kwh, scale_kwh), made]


def _made_cell(made: Made | None, scale_kwh: float) -> str:
    if made is None:
        return ""
    text = figure(made.energy_kwh, scale_kwh)
    return text if made.is_complete else f"<small>at least</small> {text}"


def _members_of(view: View) -> list[str]:
    return (view.status.members if view.status else None) or []


def _groups(view: View, views: Sequence[View]) -> str:
    links = [link(other.site) for other in views if view.site in _members_of(other)]
    return f"<p>It is part of {', '.join(links)}.</p>" if links else ""


def _members(view: View, views: Sequence[View]) -> Iterator[str]:
    if names := _members_of(view):
        by_name = {other.site: other for other in views}
        rows = (_member_row(name, by_name.get(name)) for name in names)
        yield "<h2>Its sites</h2>"
        yield table(["Site", "State", "Now, kW", "Today, kWh", "Tomorrow"], rows)
        yield (
            "<p>These are medians. The group's band is narrower than theirs added up, as "
            "far as their errors cancel.</p>"
        )


def _member_row(name: str, view: View | None) -> list[str]:
    if view is None:
        return [escape(name), "not loaded", "", "", ""]
    publication = view.publication
    if publication is None or not view.live:
        return [link(name), _state(view), "", "", ""]
    capacity_kw = publication.timeline.card.capacity_kw
    now_kw = publication.timeline.at(view.now)
    cells = [link(name), _state(view), "" if now_kw is None else figure(now_kw[P50], capacity_kw)]
    for days_ahead in (0, 1):
        energy_kwh, is_whole = day_energy(publication, view.now, days_ahead)
        if energy_kwh is not None and is_whole:
            cells.append(figure(energy_kwh[P50], FULL_LOAD_HOURS * capacity_kw))
        else:
            cells.append("")
    return cells


def _scores(score: ScorePayload | None) -> Iterator[str]:
    if score is None or score.coverage_pct is None:
        yield "Nothing has been scored yet. That takes a meter, and a day of light."
        return
    yield (
        f"The band from P10 to P90 held <b>{score.coverage_pct:.0f} %</b> of "
        f"{score.daylight_samples} daylight intervals on {score.daylight_days} "
        f"{'day' if score.daylight_days == 1 else 'days'}; it should hold 80 %. "
        f"The pinball loss was {score.pinball_pct:.2f}&nbsp;% of capacity."
    )
    if abs(score.level_factor - 1) >= _NOTABLE_CORRECTION:
        yield f"The meter has corrected the model's level by {score.level_factor - 1:+.0%}."


def _footer(view: View) -> Iterator[str]:
    zone = time_zone(view.publication.forecast.card.timezone if view.publication else "UTC")
    age = (
        ""
        if view.weather_age_s is None
        else f" The weather is {view.weather_age_s / HOUR:.1f} h old."
    )
    yield f"As of {local_time(view.now, zone):%a %d %b %H:%M}, {escape(zone.key)}.{age}"
    if view.status and view.status.last_error:
        yield f"Last error, {view.status.last_error_at}: {escape(view.status.last_error)}"
    if view.publication and view.publication.attribution:
        yield escape(view.publication.attribution)
    api = f"api/{quote(view.site, safe='')}"
    routes = {name: f"{api}/{name}" for name in ("forecast", "summary", "energy", "status")}
    routes |= {"health": "health", "metrics": "metrics"}
    yield " · ".join(f'<a href="{route}">{name}</a>' for name, route in routes.items())
