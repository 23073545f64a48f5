"""The page's tables and links."""

from collections.abc import Iterable, Sequence
from html import escape
from urllib.parse import quote

from edge_runtime.core.array_types import Floats
from edge_runtime.core.quantiles import TAG_LEVELS

FULL_LOAD_HOURS = 5  # of a good day, which sets the energy's decimals
_TWO_DECIMALS_BELOW = 20  # kW or kWh; a figure then has three or four digits
_ONE_DECIMAL_BELOW = 500


def figure(value: float, scale: float) -> str:
    places = 2 if scale < _TWO_DECIMALS_BELOW else 1 if scale < _ONE_DECIMAL_BELOW else 0
    return f"{value:,.{places}f}"


def figures(quantiles: Floats, scale: float) -> list[str]:
    """P10, P50 and P90."""
    return [figure(quantiles[level], scale) for level in TAG_LEVELS.values()]


def link(site: str) -> str:
    return f'<a href="?site={quote(site, safe="")}">{escape(site)}</a>'


def table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """The cells are HTML. One that is too wide for a phone scrolls by itself."""
    body = "".join(_row("td", cells) for cells in rows)
    return f'<div class="table"><table>{_row("th", heads)}{body}</table></div>'


def _row(tag: str, cells: Iterable[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{cell}</{tag}>' for cell in cells)}</tr>"
