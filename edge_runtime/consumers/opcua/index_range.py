"""A part of an array, read or subscribed to. asyncua ignores the range, and gives the whole."""

import re
from collections.abc import Callable
from dataclasses import replace

from asyncua import ua
from asyncua.server.monitored_item_service import MonitoredItemService

Read = Callable[[ua.ReadParameters], list[ua.DataValue]]
_DIMENSION = re.compile(r"([0-9]{1,10})(?::([0-9]{1,10}))?")


def with_index_ranges(read: Read) -> Read:
    def read_parts(parameters: ua.ReadParameters) -> list[ua.DataValue]:
        pairs = zip(read(parameters), parameters.NodesToRead, strict=True)
        return [
            _part(value, node.IndexRange) if node.IndexRange else value for value, node in pairs
        ]

    return read_parts


class ItemsWithIndexRanges(MonitoredItemService):  # type: ignore[misc]
    """A subscriber hears of a change only if it lies within the range."""

    async def datachange_callback(
        self, handle: int, value: ua.DataValue, error: ua.StatusCode | None = None
    ) -> None:
        item = self._monitored_items[self._monitored_datachange[handle]]
        if not error and (index_range := item.read_value_id.IndexRange):
            value = _part(value, index_range)
        await super().datachange_callback(handle, value, error)


def _part(whole: ua.DataValue, index_range: str) -> ua.DataValue:
    """As OPC 10000-4 defines a NumericRange: both ends count, and the last may lie beyond."""
    found = [_DIMENSION.fullmatch(text) for text in index_range.split(",")]
    ranges = [match for match in found if match and (not match[2] or int(match[2]) > int(match[1]))]
    if len(ranges) < len(found):
        return _refusal(ua.StatusCodes.BadIndexRangeInvalid)
    if whole.StatusCode.is_bad():
        return whole
    first, last = int(ranges[0][1]), int(ranges[0][2] or ranges[0][1])
    content = whole.Value.Value
    if len(ranges) > 1 or not isinstance(content, list | str | bytes) or first >= len(content):
        return _refusal(ua.StatusCodes.BadIndexRangeNoData)
    return replace(whole, Value=ua.Variant(content[first : last + 1], whole.Value.VariantType))


def _refusal(code: int) -> ua.DataValue:
    return ua.DataValue(ua.Variant(), ua.StatusCode(code))
