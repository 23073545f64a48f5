"""A backtest as one self-contained HTML page."""

from html import escape

import numpy as np

from edge_runtime.core.drawing.charts import fan_chart, line_chart
from edge_runtime.core.forecasting.energy import local_days
from edge_runtime.core.providers.open_meteo import CREDIT
from edge_runtime.core.providers.weather_models import SOURCE
from edge_runtime.core.quantiles import LEVELS
from edge_runtime.core.scores import pinball
from trainer.backtest.results import FORECASTERS, Results
from trainer.backtest.run import Month
from trainer.backtest.weather_models import comparison_table
from trainer.site_file import Site

_STYLE = """
body{font:16px/1.5 sans-serif;color:#1f2937;background:#fff;max-width:60rem;margin:2rem auto;
padding:0 1rem}h1{overflow-wrap:anywhere}
.verdict{background:#eef4fb;border-left:4px solid #1565c0;padding:.2rem 1rem}
.charts{display:grid;grid-template-columns:repeat(auto-fill,minmax(min(22rem,100%),1fr));gap:1rem}
.table{overflow-x:auto}table{border-collapse:collapse}tr:last-child{font-weight:bold}
td,th{padding:.2rem .8rem;text-align:right;border-bottom:1px solid #e5e7eb;white-space:nowrap}
"""


def report_page(site: Site, results: Results, months: list[Month], source: str | None) -> str:
    credit = f"<p>{escape(CREDIT)}</p>" if source and source.startswith(SOURCE) else ""
    title = escape(f"Backtest of {site.name}")
    models = ""
    if results.weather_models:
        models = (
            "<h2>Weather models</h2><p>The loss with each alone, and with their mean on the same "
            f"intervals.</p>{_table(comparison_table(results.weather_models))}"
        )
    verdict = "".join(f"<p>{escape(sentence)}</p>" for sentence in results.verdict)
    return f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>{title}</title><style>{_STYLE}</style>
<h1>{title}</h1>
<p>{site.capacity_kw:g} kW, {months[0].name} to {months[-1].name}. Each month was forecast by a
model trained on the data before it. Every reading is scored, snow and outages too.</p>
<h2>Verdict</h2><div class="verdict">{verdict}</div>
<h2>Good and bad days</h2><p>Among the brighter half of the days, in local time.</p>
<div class="charts">{_day_charts(site, months)}</div>
<h2>Reliability and loss</h2><div class="charts">{_score_charts(results)}</div>
<h2>Months</h2><p>Pinball loss in % of capacity; lower is better. Skill is the share of
climatology's loss that the model saves. Persistence repeats yesterday.</p>
{_table(results.table())}{models}{credit}</html>
"""


def _table(cells: list[list[str]]) -> str:
    head, *rows = cells
    body = "".join(
        "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
        for tag, row in [("th", head), *(("td", row) for row in rows)]
    )
    return f'<div class="table"><table>{body}</table></div>'


def _day_charts(site: Site, months: list[Month]) -> str:
    days = []
    for month in months:
        for day in local_days(month.grid, site.timezone):
            outcome = month.outcome_kw[day.rows]
            quantiles = month.quantiles_kw["model"][day.rows]
            grid = month.grid.rows(day.rows.start, day.rows.stop)
            if day.complete and not np.isnan(outcome[~grid.dark].sum() + quantiles.sum()):
                loss = 100 * np.nanmean(pinball(outcome, quantiles)) / site.capacity_kw
                days.append((loss, day.date, grid, quantiles, outcome))
    middle = np.median([quantiles.mean() for _, _, _, quantiles, _ in days] or [0])
    days = sorted(day for day in days if day[3].mean() >= middle)
    shown = [*(("Good", day) for day in days[:2]), *(("Bad", day) for day in days[2:][-2:])]
    return "".join(
        fan_chart(
            f"{kind} day: {date}, loss {loss:.2f} %",
            grid,
            quantiles,
            site.timezone,
            site.capacity_kw,
            outcome,
        )
        for kind, (loss, date, grid, quantiles, outcome) in shown
    )


def _score_charts(results: Results) -> str:
    reliability = line_chart(
        "Reliability: % of outcomes at or below each level",
        100 * LEVELS,
        {level: f"P{level}" for level in (10, 30, 50, 70, 90)},
        {"model": results.overall["model"].reliability_pct, "ideal": 100 * LEVELS},
    )
    names = list(results.months)
    by_month = line_chart(
        "Loss by month, % of capacity",
        np.arange(len(names)),
        {index: names[index] for index in range(0, len(names), len(names) // 7 + 1)},
        {f: [scores[f].pinball_pct for scores in results.months.values()] for f in FORECASTERS},
    )
    by_hour = line_chart(
        "Loss by local hour, % of capacity",
        np.arange(24),
        {hour: f"{hour:02}:00" for hour in range(0, 24, 4)},
        results.pinball_pct_by_local_hour,
    )
    return reliability + by_month + by_hour
