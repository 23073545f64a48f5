"""The page's look back: the last days' forecast energy, beside what was made."""

from collections.abc import Iterator, Mapping, Sequence

from edge_runtime.consumers.web.tables import figure, table
from edge_runtime.core.drawing.charts import days_chart
from edge_runtime.core.reviewing.past_days import PastDay


def look_back(
    days: Sequence[PastDay], scale_kwh: float, widths_px: Mapping[str, int]
) -> Iterator[str]:
    """There is a chart for each width, with its name as the class."""
    if not days:
        return
    yield "<h2>Looking back, kWh</h2><p>Each day's forecast is the last one before its dawn. "
    judged = [past.held for past in days if past.held is not None]
    if judged:
        yield (
            f"The band held <b>{sum(judged)} of {len(judged)}</b> soundly measured "
            f"{'day' if len(judged) == 1 else 'days'}; in the long run it should hold 8 of 10."
        )
    yield "</p>"
    for style, width in widths_px.items():
        yield f'<div class="{style}">{days_chart(days, width)}</div>'
    rows = (_cells(past, scale_kwh) for past in reversed(days))
    yield table(["Day", "Low", "Median", "High", "Made"], rows)


def _cells(past: PastDay, scale_kwh: float) -> list[str]:
    band = [figure(kwh, scale_kwh) for kwh in past.band_kwh] if past.band_kwh else ["", "", ""]
    made = "" if past.made_kwh is None else figure(past.made_kwh, scale_kwh)
    if made and not past.is_whole:
        made = f"<small>in part</small> {made}"
    elif past.is_marked:
        made = f"<small>curtailed or doubted</small> {made}"
    elif past.band_kwh and past.made_kwh is not None and not past.held:
        made = f"<small>{'below' if past.made_kwh < past.band_kwh[0] else 'above'}</small> {made}"
    return [f"{past.day:%a %d %b}", *band, made]
