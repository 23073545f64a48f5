"""The spellings of one time stamp."""

import re
import unicodedata
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

from edge_runtime.core.times import DAY, HOUR, MINUTE

_MONTHS = (
    "jan gen ene",
    "feb fev",
    "mar mrz maa mrt",
    "apr avr abr",
    "may mai mei mag",
    "jun juin giu",
    "jul juil lug",
    "aug aou ago",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez dic",
)
_MONTH_OF = {stem: number for number, stems in enumerate(_MONTHS, 1) for stem in stems.split()}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun|mo|di|mi|do|fr|sa|so)[a-z]*\b\.?,?\s*")
_CLOCK = re.compile(
    r"(?<![\d:])(?P<h>\d{1,2})(?::(?P<m>\d\d)(?::(?P<s>\d\d)(?P<part>[.,]\d+)?)?|(?=\s*[ap]\.?m))"
    r"\s*(?:(?P<half>[ap])\.?\s?m\b\.?)?\s*(?:uhr\b|h\b)?\s*"
    r"(?:[a-z]{2,4}t(?=[+-]\d{4})|(?P<bracket>\()(?=utc|gmt))?(?P<utc>z\b|utc|gmt)?\s*"
    r"(?P<offset>[+-]\d{1,2}(?::?\d\d)?(?![\d/.-]))?(?(bracket)\))"
    r"\s*(?:\[[\w/+-]+\]|\(?(?P<zone>dst|[a-z]{1,4}[tz])\b\)?)?"
)
_COMPACT = re.compile(r"((?:19|20)\d{6})[t _:-]?(\d\d)(\d\d)?(\d\d)?(z|[+-]\d{4})?")
_DOTTED_CLOCK = re.compile(r"(?<=\s)(\d{1,2})[.h](\d\d)(?:\.(\d\d))?$")
_ANYWHERE = re.compile(r"\d:\d\d|\d{1,4}[-/.]\d\d?[-/.]\d\d|\b(?:1\d{9}|20\d{6})")
_PLAIN_NUMBER = re.compile(r"\s*(-?\d{0,7}([.,]\d*)?)\s*")
_EXCEL_1970 = 25569


class Day(NamedTuple):
    """Three numbers as written. `order` is "ymd" once their meaning is certain."""

    numbers: tuple[int, int, int]
    order: str


class Clock(NamedTuple):
    seconds: float
    offset: int | None = None
    zone: str = ""


EPOCH = Day((1970, 1, 1), "ymd")
Stamp = tuple[Day, Clock | None]


def has_stamp(line: str) -> bool:
    return _ANYWHERE.search(line) is not None


@lru_cache(maxsize=10_000)  # several steps ask about the same first rows
def looks_like_stamp(text: str) -> bool:
    """Spreadsheet day numbers do not count: any counter could be one."""
    if len(text) > 100 or _PLAIN_NUMBER.fullmatch(text):
        return False
    return not is_day_number(text.strip()) and split_stamp(text) is not None


def is_clock(text: str) -> bool:
    return len(text) < 60 and not _PLAIN_NUMBER.fullmatch(text) and read_clock(text) is not None


def clock_seconds(text: str) -> float | None:
    """The time of day in a stamp or a bare clock time."""
    clock = read_clock(text) if is_clock(text) else (split_stamp(text) or (None, None))[1]
    return None if clock is None else clock.seconds % DAY


def clock_text(minutes: int) -> str:
    return f"{minutes // 60:02}:{minutes % 60:02}"


def split_stamp(text: str) -> Stamp | None:
    if len(text) > 200:
        return None
    # Long files repeat few dates and clock times, so the usual form is parsed from two caches.
    cut = text.find(":") - 2
    if cut > 5 and not text[cut - 1 : cut + 1].isdigit():
        day = read_day(text[:cut])
        clock = read_clock(text[cut:])
        if day and clock:
            return day, clock
    text = _plain(text).strip("'\"= ")
    if match := _COMPACT.fullmatch(text):
        text = f"{match[1]} {match[2]}:{match[3] or '00'}:{match[4] or '00'}{match[5] or ''}"
    elif re.fullmatch(r"\d{9,10}([.,]\d+)?|\d{13}|\d{16}|\d{19}", text):
        seconds = float(text.replace(",", "."))
        return EPOCH, Clock(seconds / 10 ** (len(text) - 10) if seconds > 1e11 else seconds, 0)
    elif is_day_number(text):
        days = float(text.replace(",", ".")) - _EXCEL_1970
        return EPOCH, Clock(round(days * DAY / 10) * 10)
    text = _DOTTED_CLOCK.sub(lambda found: ":".join(filter(None, found.groups())), text)
    if (found := _CLOCK.search(text)) is None:
        day = read_day(text)
        return (day, None) if day else None
    day = read_day(f"{text[: found.start()]} {text[found.end() :]}")
    clock = _clock(found)
    return (day, clock) if day and clock else None


def is_day_number(text: str) -> bool:
    return re.fullmatch(r"[3-6]\d{4}([.,]\d+)?", text) is not None


def _plain(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.replace("\u2212", "-").lower())
    return "".join(c for c in letters if unicodedata.category(c) not in ("Mn", "Cf")).strip()


@lru_cache(maxsize=200_000)
def read_clock(text: str) -> Clock | None:
    found = _CLOCK.fullmatch(text.lower().strip().removeprefix("t"))
    return _clock(found) if found else None


def _clock(found: re.Match[str]) -> Clock | None:
    hours, minutes, seconds = (int(found[part] or 0) for part in "hms")
    if hours > 24 or minutes > 59 or seconds > 60:
        return None
    if found["half"] and hours <= 12:
        hours = hours % 12 + (12 if found["half"] == "p" else 0)
    offset = 0 if found["utc"] else None
    if written := found["offset"]:
        digits = written[1:].replace(":", "")
        whole, rest = (digits, "0") if len(digits) <= 2 else (digits[:-2], digits[-2:])
        offset = (int(whole) * HOUR + int(rest) * MINUTE) * (-1 if written[0] == "-" else 1)
    part = float("0." + found["part"][1:]) if found["part"] else 0.0
    return Clock(hours * HOUR + minutes * MINUTE + seconds + part, offset, found["zone"] or "")


@lru_cache(maxsize=50_000)
def read_day(text: str) -> Day | None:
    text = _WEEKDAY.sub("", _plain(text)).strip("'\"= ,_-")
    text = re.sub(r"(?<=\d)(t$|st\b|nd\b|rd\b|th\b)|\b(at|of|de|um)\b", " ", text)
    if re.fullmatch(r"(19|20)\d{6}", text := text.strip()):
        return Day((int(text[:4]), int(text[4:6]), int(text[6:])), "ymd")
    if re.fullmatch(r"[3-6]\d{4}", text):
        counted = date(1970, 1, 1) + timedelta(days=int(text) - _EXCEL_1970)
        return Day((counted.year, counted.month, counted.day), "ymd")
    if re.search(r"[^a-z0-9\s,./年月日-]", text):
        return None
    words = re.findall(r"[a-z]+", text)
    digits = re.findall(r"[0-9]+", text)
    if any(len(part) not in (1, 2, 4) for part in digits):
        return None
    numbers = [int(part) for part in digits]
    if len(words) == 1 and len(numbers) == 2:
        month = _MONTH_OF.get(words[0][:4]) or _MONTH_OF.get(words[0][:3])
        year, day = numbers if len(digits[0]) == 4 else numbers[::-1]
        return Day((year if year > 99 else year + 2000, month, day), "ymd") if month else None
    if words or len(numbers) != 3 or len(digits[1]) == 4 or len(digits[0] + digits[2]) < 3:
        return None
    order = "ymd" if len(digits[0]) == 4 else "??y" if len(digits[2]) == 4 else "???"
    return Day((numbers[0], numbers[1], numbers[2]), order)
