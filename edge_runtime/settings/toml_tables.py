"""TOML files read into typed structs, with errors in the file's own terms."""

import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import msgspec.inspect

from edge_runtime.core.text_encoding import unicode_text
from edge_runtime.errors import InputError, blame, suggestion
from edge_runtime.system.file_io import read_bytes

FORMAT = 1
T = TypeVar("T")
_MOST_FILE_BYTES = 1_000_000  # room for thousands of sites


class Table(msgspec.Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """Base of every table in a site or device file."""


def load_toml(
    path: Path, kind: type[T], complete: Callable[[dict[str, Any]], None] | None = None
) -> T:
    """`complete` may add to the document what its tables leave out."""
    with blame(path):
        text = unicode_text(read_bytes(path, _MOST_FILE_BYTES))
        try:
            document = tomllib.loads(text)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(f"not valid TOML ({error}); {_remedy(text, str(error))}") from None
        given = document.pop("format", FORMAT)
        if isinstance(given, int) and given > FORMAT:
            raise InputError(f"this release reads format = {FORMAT}, not {given}; upgrade it")
        if given != FORMAT:
            raise InputError(f"format cannot be {given!r}; write format = {FORMAT}, without quotes")
        if complete:
            complete(document)
        try:
            return msgspec.convert(msgspec.to_builtins(document), kind)  # dates become text
        except msgspec.ValidationError as error:
            _explain_unknown(document, msgspec.inspect.type_info(kind), "")
            cause = re.sub(r"`\$\.?", "`", str(error)).replace("`object`", "`table`")
            raise InputError(f"{cause}; correct that setting") from None


def _remedy(text: str, error: str) -> str:
    place = re.search(r"line (\d+), column (\d+)", error)
    letter = text.split("\n")[int(place[1]) - 1][int(place[2]) - 1 :][:1] if place else ""
    if not letter.isascii() and (letter.isspace() or not letter.isprintable()):
        return (
            f"that is an invisible U+{ord(letter):04X}, such as a no-break space; "
            "type an ordinary space"
        )
    return "put text in straight quotes, and a path with backslashes in single quotes"


def _explain_unknown(value: Any, kind: msgspec.inspect.Type, where: str) -> None:
    if isinstance(kind, msgspec.inspect.UnionType):
        for option in kind.types:
            _explain_unknown(value, option, where)
    elif (
        isinstance(kind, msgspec.inspect.LiteralType)
        and value is not None
        and value not in kind.values
    ):
        hint = suggestion(str(value), map(str, kind.values))
        raise InputError(f"{where} cannot be {value!r}; {hint}")
    elif isinstance(kind, msgspec.inspect.CollectionType) and isinstance(value, list):
        for item in value:
            _explain_unknown(item, kind.item_type, where)
    elif isinstance(kind, msgspec.inspect.DictType) and isinstance(value, dict):
        for key, item in value.items():
            _explain_unknown(item, kind.value_type, f"{where}.{key}")
    elif isinstance(kind, msgspec.inspect.StructType) and isinstance(value, dict):
        fields = {field.name: field.type for field in kind.fields}
        for key, item in value.items():
            name = f"{where}.{key}".lstrip(".")
            if key not in fields:
                raise InputError(f"unknown key {name!r}; {suggestion(key, fields)}")
            _explain_unknown(item, fields[key], name)
