"""Users' names as harmless text in topics, paths and spreadsheets."""

import re
from functools import lru_cache
from urllib.parse import quote

from edge_runtime.errors import InputError

_LONGEST = 200


@lru_cache(maxsize=1024)
def escape(name: str) -> str:
    """Percent-encode, as in a URL. A leading . or _ is encoded too: those names are reserved."""
    escaped = quote(name, safe="")
    if escaped.startswith((".", "_")):
        return f"%{ord(escaped[0]):02X}{escaped[1:]}"
    return escaped


def check_name(name: str) -> None:
    if (
        not name.strip()
        or re.search(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", name)
        or len(escape(name)) > _LONGEST
    ):
        raise InputError(
            f"the name {name[:40]!r} is empty, too long or has control characters; "
            "choose a short, printable one"
        )


def printable(text: str) -> str:
    """With nothing that a terminal would obey."""
    return "".join(c if c.isprintable() else "?" for c in text)


def spreadsheet_text(name: str) -> str:
    """A CSV cell that no spreadsheet takes for a formula."""
    return f"'{name}" if name.startswith(("=", "+", "-", "@", "\t", "\r", "'")) else name
