"""JSON with lists of readings as cells, wherever in the document the lists lie."""

import re
from collections.abc import Iterator
from itertools import islice

import msgspec

from edge_runtime.core.text_encoding import marked_encoding, unicode_text
from edge_runtime.errors import InputError
from trainer.reading.stamps.spellings import looks_like_stamp
from trainer.reading.tables.cells import Cells, Row

_MOST_JSON_BYTES = 100_000_000  # it is parsed whole, into many times that much memory
_DEEPEST = 8  # levels of nesting
_MOST_FIELDS = 2000
Record = dict[str, object]


def is_json(head: bytes) -> bool:
    text = head[:400].decode(marked_encoding(head) or "utf-8", errors="ignore")
    return re.match(r'\s*(\[\s*)?(\{\s*"|\[\s*["\d])', text) is not None


def json_cells(data: bytes) -> Cells:
    if len(data) > _MOST_JSON_BYTES:
        raise InputError("JSON above the limit of 100 MB; split it, or save it as CSV")
    text = unicode_text(data)
    try:
        documents = msgspec.json.Decoder().decode_lines(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON ({error}); export it again") from None
    records = list(_records(documents[0] if len(documents) == 1 else documents, {}, 0))
    titles = list(dict.fromkeys(key for record in records for key in record))
    if not records or len(titles) > _MOST_FIELDS:
        raise InputError(
            "the JSON holds no list of readings with a time and a value; export such a list"
        )

    def rows() -> Iterator[Row]:
        yield titles
        for record in records:
            yield ["" if (value := record.get(key)) is None else str(value) for key in titles]

    return Cells(rows, dot_is_decimal=True)


def _is_time(value: object) -> bool:
    return isinstance(value, str | int | float) and looks_like_stamp(str(value))


def _flat(record: Record, prefix: str = "", depth: int = 0) -> Record:
    flat: Record = {}
    for key, value in record.items():
        if isinstance(value, dict) and depth < _DEEPEST:
            flat |= _flat(value, f"{prefix}{key}.", depth + 1)
        elif not isinstance(value, dict | list):
            flat[prefix + key] = value
    return flat


def _records(node: object, around: Record, depth: int) -> Iterator[Record]:
    """`around` is the text that enclosing objects carry, such as a unit or a meter's kind."""
    if not node or depth > _DEEPEST:
        return
    if isinstance(node, list):
        first = node[0]
        holds_lists = isinstance(first, dict) and any(
            isinstance(v, list) and len(v) > 3 for v in first.values()
        )
        if (
            isinstance(first, dict)
            and not holds_lists
            and any(map(_is_time, _flat(first).values()))
        ):
            yield from (
                _flat(item) | {k: v for k, v in around.items() if k not in item}
                for item in node
                if isinstance(item, dict)
            )
        elif isinstance(first, list) and first and _is_time(first[0]):
            for item in filter(lambda item: isinstance(item, list) and item, node):
                yield {
                    "time": item[0],
                    **{f"value{n or ''}": v for n, v in enumerate(item[1:])},
                    **around,
                }
        else:
            for item in node:
                yield from _records(item, around, depth + 1)
    elif isinstance(node, dict):
        lists = {
            key: value for key, value in node.items() if isinstance(value, list) and len(value) > 1
        }
        around = around | {k: v for k, v in node.items() if isinstance(v, str) and not _is_time(v)}
        if len(node) > 1 and all(map(_is_time, islice(node, 3))):
            yield from (
                {"time": time, **(_flat(v) if isinstance(v, dict) else {"value": v}), **around}
                for time, v in node.items()
            )
        elif times := next((value for value in lists.values() if _is_time(value[0])), None):
            lists = {key: value for key, value in lists.items() if len(value) == len(times)}
            yield from (
                dict(zip(lists, row, strict=True)) | around
                for row in zip(*lists.values(), strict=True)
            )
        else:
            for key, value in node.items():
                named = (
                    {"series": key}
                    if sum(isinstance(v, dict | list) for v in node.values()) > 1
                    else {}
                )
                yield from _records(value, around | named, depth + 1)
