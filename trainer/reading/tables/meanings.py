"""What a column's title, or a register's name, says that it measures."""

import re
from enum import IntEnum

from trainer.reading.tables.table import fold
from trainer.site_file import PowerSource, listed


class Meaning(IntEnum):
    """In the order of preference. Only those above OTHER can be PV power."""

    IMPORT = -1
    OTHER = 0
    EXPORT = 1
    DC = 2
    UNSAID = 3
    PRODUCTION = 4


_PATTERNS = {
    Meaning.OTHER: (
        r"batt|akku|\bbat\b|\bsoc\b|(?<!solar )(?<!pv )charg|lade(?!n)|\b(?:ent|be|auf)?laden|"
        r"irrad|strahlung|w/m|\b[gd][hn]i\b|forecast|prognos|predict|expect|theoret|estimat|nwp|"
        r"limit|setpoint|specific|curtail|reactive|blind|apparent|schein|\bk?var|price|cost|"
        r"revenue|co2|period|factor|efficien|self|eigenverb|autocons|"
        r"\breact\b|\baprt\b|\bsoll|modell?ed|simul|normali[sz]ed|divert|eigen ?(?:ge|ver)bruik"
    ),
    Meaning.IMPORT: (
        r"consum|consomm|verbrauch|verbruik|\bload|import|bezug|bezogen|offtake|afname|purchas|"
        r"from grid|wh ?in\b|(?<!terug)levering|\b1\.8\.\d|prelie|"
        r"soutir|odb[eě]r|^gc$|^cl$|\ba\+|\+a\b|to ?user|用电|消費|買電"
    ),
    Meaning.EXPORT: (
        r"export|ein(?:ge)?speis|feed ?-?in|inject|terug|returned|to ?grid|\bsold\b|\bsell|"
        r"\b2\.8\.\d|immess|dod[aá]v|\ba-(?!\w)|(?<!\w)-a\b|上网|売電"
    ),
    Meaning.DC: r"\bdc|\bp?dc\b|dc\d|input power|\bmppt?|string|\b[pe]?pv ?\d(?!\d\d)|\b[pe]pv\b",
    Meaning.PRODUCTION: (
        r"\bpv|solar|produ[ckz]|generat|yield|ertrag|erzeug|opwek|v[yý]rob|tot ?wh? ?out|"
        r"\b[pe]?ac\d?\b|output|^gg$|photovolt|fotovolt|发电|發電|発電"
    ),
}
# Production in kW is no voltage, so there these words are part of a name, as in "PV No. 2 (kW)".
_NO_POWER = re.compile(
    r"volt(?!ai)|spannung|current\b(?! power)|\bamp|\b[uvi](?:pv|ac|dc)|temp|freq|status|"
    r"\bid\b|serial|\bno\b|\bother\b"
)
_STATED_UNIT = re.compile(r"[(\[]\s*[km]?wh?\s*[)\]]")
_PATH = re.compile(r"\S*(?:\\\S+){2,}|(?<!\S)(?:/[^\s/]+){2,}")
_COUPLING = re.compile(r"\bdc[- ]?(?:coupled|gekoppelt)")  # a plant of its own, and no DC side
TARIFF = re.compile(
    r"\b(t\d|tarif+ ?\d?|day|night|dag|nacht|tag|ht|nt|high|low|normal|(off "
    r"?-?)?peak|shoulder)\b|(?<=\.8)\.[1-9]"
)


def words_of(title: str) -> str:
    return fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", title))


def meaning_of(title: str) -> Meaning:
    words = words_of(_PATH.sub("", title))  # where the file was kept says nothing
    words = _COUPLING.sub("", words)
    meaning = next(
        (meaning for meaning, pattern in _PATTERNS.items() if re.search(pattern, words)),
        Meaning.UNSAID,
    )
    is_stated_production = meaning is Meaning.PRODUCTION and _STATED_UNIT.search(title.lower())
    return Meaning.OTHER if _NO_POWER.search(words) and not is_stated_production else meaning


def column_notes(source: PowerSource) -> list[str]:
    values = [
        v
        for value in source.where.values()
        for v in (value if isinstance(value, list) else [value])
    ]
    meanings = {meaning_of(str(name)) for name in (*listed(source.column), *values)}
    notes = {
        Meaning.EXPORT: (
            "this is export to the grid, not production: it lacks what the house uses, and "
            "so will the forecast"
        ),
        Meaning.DC: (
            "this seems to be DC power, which is a few percent above what the inverter delivers"
        ),
    }
    return [note for meaning, note in notes.items() if meaning in meanings]
