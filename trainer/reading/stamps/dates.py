"""Which of a date's numbers is the day, decided over all files of a section."""

import re
from collections.abc import Collection
from datetime import date

from edge_runtime.errors import InputError
from trainer.reading.stamps.spellings import Day

_EPOCH = date(1970, 1, 1).toordinal()
_FORMATS = {"dmy": "%d/%m/%Y %H:%M", "mdy": "%m/%d/%Y %H:%M", "ymd": "%y/%m/%d %H:%M"}
_WIDEST_MEAN_GAP_DAYS = 100  # well above a month, and well below a year


class AmbiguousDates(InputError):
    """Day and month could be swapped; only `time_format` can say."""


def day_number(day: Day, order: str) -> int | None:
    """Days since 1970, or None if there is no such date."""
    part = dict(zip(day.order if day.order == "ymd" else order, day.numbers, strict=True))
    year = part["y"] + 2000 if part["y"] < 100 else part["y"]
    try:
        return date(year, part["m"], part["d"]).toordinal() - _EPOCH
    except ValueError:
        return None


def declared_order(text: str) -> str | None:
    """The order in a `time_format`, or in a header such as DD.MM.YYYY."""
    text = re.sub(r"%[A-XZ]", "", text).lower().replace("tt", "dd").replace("jj", "yy")
    found = re.search(r"%?([dmy])\1*[-/. ]+%?([dmy])\2*[-/. ]+%?([dmy])", text)
    order = "".join(found.groups()) if found else None
    return order if order in _FORMATS else None


def date_order(days: Collection[Day], declared: str | None) -> str:
    doubtful = [day for day in days if day.order != "ymd"]
    if not doubtful:
        return "ymd"
    short_years = all(day.order == "???" for day in doubtful)
    orders = ["dmy", "mdy", "ymd"] if short_years else ["dmy", "mdy"]
    if declared in orders:
        return declared
    readings = {order: [day_number(day, order) for day in doubtful] for order in orders}
    fewest = min(numbers.count(None) for numbers in readings.values())
    possible = {
        order: [number for number in numbers if number is not None]
        for order, numbers in readings.items()
        if numbers.count(None) == fewest
    }
    if short_years and len(doubtful) > 1 and not fewest:
        # One reading a year is no time series, which settles where a two-digit year stands.
        dense = {
            o: n
            for o, n in possible.items()
            if max(n) - min(n) < _WIDEST_MEAN_GAP_DAYS * (len(n) - 1)
        }
        possible = dense or possible
    if len({tuple(numbers) for numbers in possible.values()}) > 1:
        example = "/".join(f"{number:02}" for number in doubtful[-1].numbers)
        choices = " or ".join(f'"{_FORMATS[order]}"' for order in possible)
        choices = choices.replace("%Y", "%y") if short_years else choices
        raise AmbiguousDates(
            f"day and month could be swapped in dates like {example}; set time_format = {choices}"
        )
    return next(iter(possible))
