"""Titles as hints: which quantity they name, and whether only a device's name tells them apart."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from trainer.reading.tables.meanings import TARIFF, Meaning, meaning_of, words_of
from trainer.reading.tables.table import Table, without_unit
from trainer.site_file import ColumnName

_POWER = r"power|leistung|vermogen|puissance|poten[zc]|\bp(?:ac|dc|pv)?\d*\b"
_ENERGY = r"[eé]nerg|yield|ertrag|opbrengst|volume|sum\b|\be(?:ac|dc|pv)?\d*\b"
_QUANTITY = re.compile(
    rf"{_POWER}|{_ENERGY}|produ[ckz]|erzeug|generat|tot|gesamt|today|daily|\bday|tages|month|monat|"
    r"year|jahr|\bmax|\bmin\b|peak|input|output|active|\b[ad]c|\bpv|solar|\bnet\b|gross|grid|\bk?wh?\b"
)
_DEVICE_WORDS = re.compile(
    r"\b(?:inv(?:erter)?|wr|wechselrichter|omvormer|onduleur|inversor|sn|string|mppt?|channel|ch|"
    r"[ad]c[- ]?(?:coupled|gekoppelt)|roof|dach|garage|barn|carport|shed|balcony|balkon|array|"
    r"east|west|north|south|ost|nord|s(?:ü|ue)d|oost|zuid)(?![a-z])"
)
_PLAIN_WORDS = re.compile(  # they name neither a quantity nor a device
    r"av(?:era)?ge?|mean|mittelwerte?|cumul\w*|accumulated|lifetime|current|now|actual|aktuell\w*|"
    r"instant\w*|real|meter|counter|z(?:ä|ae)hler\w*|reading|value|state|sensor|system|plant|site|"
    r"anlage|station|watts?|hours?|week\w*|annual|this|of|per|pro|in|out|all|[km]wh?|\w"
)
_PHASE = re.compile(
    r"\b(?:phase|phs)(?: ?[abcrst])?\b|\bl(?=[123]\b)|(?<=\bpac)[rst]\b|\b[abcrst]\b"
)
_GARBLED = re.compile(r"[\u2018-\u2021\ufffd]")  # all that is left of letters in another code page
_BARE_UNIT = re.compile(r"\W*[km]?wh?\W*")
_SERIAL = re.compile(r"\b[a-z]*\d+[a-z]+\d\w*|\b[a-z]{0,3}\d{5,}\w*")


class Title(NamedTuple):
    stem: str
    """Without what tells inverters, phases and strings apart."""
    quantity: frozenset[str]
    """The words that say what is measured."""
    is_numbered: bool
    names_a_device: bool
    device_marks: frozenset[str]
    """The numbers and words that say whose reading it is."""
    has_other_words: bool
    names: frozenset[str]
    """The words that may be a device's own name, such as its maker's."""
    says_power: bool
    says_energy: bool


def read_title(titles: Sequence[str], device: str, is_tariff: bool) -> Title:
    """From a column's header cells, and the name of its rows' device, if any."""
    pieces = [words_of(piece) for title in titles for piece in _pieces(title)]
    telling = [piece for piece in pieces if _is_telling(piece)]
    if all(_BARE_UNIT.fullmatch(piece) for piece in telling):  # the rest may name the quantity
        telling = list(pieces)
    if _is_telling(words_of(device)) and not is_an_inverter(device, titles):
        telling.append(words_of(device))
    text = " ".join(telling)
    plain = TARIFF.sub(" ", text) if is_tariff else text
    for numbering in (_SERIAL, _PHASE, _DEVICE_WORDS, re.compile(r"\d+")):
        plain = numbering.sub(" ", plain)
    words = re.findall(r"[^\W\d]+[+-]?(?!\w)", plain)
    whole = " ".join([*pieces, words_of(device)])
    return Title(
        stem=" ".join([*words, *_GARBLED.findall(text)]),
        quantity=frozenset(_QUANTITY.findall(" ".join(words))),
        is_numbered=words != re.findall(r"[^\W]+[+-]?(?!\w)", text) or len(telling) < len(pieces),
        names_a_device=bool(device or _DEVICE_WORDS.search(" ".join(pieces))),
        device_marks=frozenset(re.findall(r"\d+", whole) + _DEVICE_WORDS.findall(whole)),
        has_other_words=any(not _QUANTITY.search(word) for word in words),
        names=frozenset(
            word for word in words if not (_QUANTITY.search(word) or _PLAIN_WORDS.fullmatch(word))
        ),
        says_power=bool(re.search(_POWER, text)),
        says_energy=bool(re.search(_ENERGY, text)),
    )


def is_an_inverter(device: str, titles: Sequence[str]) -> bool:
    """Whether the column names the quantity, and the rows' name only says whose it is."""
    name = words_of(device)
    measure = f"{_POWER}|{_ENERGY}"
    return bool(
        re.search(measure, words_of(" ".join(titles)))
        and not re.search(measure, name)
        and meaning_of(device) >= Meaning.UNSAID
        and (_DEVICE_WORDS.search(name) or re.search(r"\d", name))
    )


def _pieces(title: str) -> list[str]:
    """A title such as "Energy | Symo 8.2 [Wh]" holds what other files put in several rows."""
    return re.split(r"[|\[]| / ", title) if "|" in title or " / " in title else [title]


def _is_telling(words: str) -> bool:
    return bool(_QUANTITY.search(words)) or meaning_of(words) is not Meaning.UNSAID


def shown_name(table: Table, index: int) -> str:
    """As the owner knows the column: the device above it, and its title."""
    titles = list(dict.fromkeys(table.titles(index)))
    if len(titles) > 2:
        own = [
            title
            for title in titles
            if table.width > 2 and len(table.matches(title)) < table.width - 1
        ]
        titles = own or titles
        titles = [titles[0], *(title for title in titles[1:] if _is_telling(words_of(title)))]
    return " ".join(titles) or f"column {index + 1}"


def column_name(tables: Sequence[Table], index: int) -> ColumnName:
    """A title that names this column alone in every file, preferably more than a unit."""
    first = tables[0]
    titles: list[str] = []
    for spelt in (first.titles(index), map(without_unit, first.titles(index))):
        titles = titles or [
            title
            for title in list(spelt)[::-1]
            if title
            and first.matches(title) == [index]
            and all(len(table.matches(title)) == 1 for table in tables[1:])
        ]
    telling = [title for title in titles if meaning_of(title) is Meaning.PRODUCTION]
    wordy = [title for title in titles if not re.fullmatch(r"\[.*\]|\(.*\)|\w{1,3}", title)]
    wordy.sort(key=lambda title: not _is_telling(words_of(title)))
    return next(iter(telling or wordy or titles), index + 1)


def column_names(tables: Sequence[Table], columns: Sequence[int]) -> ColumnName | list[ColumnName]:
    names = [column_name(tables, index) for index in columns]
    return names if len(names) > 1 else names[0]
