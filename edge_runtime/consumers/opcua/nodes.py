"""A site's values as OPC UA variables."""

from datetime import UTC
from typing import Any

import numpy as np
from asyncua import Server, ua

from edge_runtime.core.escaping import escape
from edge_runtime.core.presenting.metrics import Value, values
from edge_runtime.core.presenting.view import Quality, View
from edge_runtime.core.times import local_time

_TYPES = {
    "number": "Double",
    "integer": "Int32",
    "text": "String",
    "numbers": "Float",
    "times": "DateTime",
}
_STATUS = {
    Quality.GOOD: ua.StatusCodes.Good,
    Quality.STALE: ua.StatusCodes.UncertainLastUsableValue,
    Quality.ABSENT: ua.StatusCodes.BadNoData,
}
_UNITS = {"kW": ("KWT", "kilowatt"), "kWh": ("KWH", "kilowatt hour"), "min": ("MIN", "minute")}


class SiteNodes:
    def __init__(self, server: Server, namespace: int, site: str) -> None:
        self._server = server
        self._namespace = namespace
        self._site = site
        self._written: dict[str, object] = {}
        self.view: View | None = None

    async def show(self, view: View) -> None:
        """Only what has changed is written, so a source time is that of the last change."""
        if self.view is None:
            await self._declare(view)
        self.view = view
        for value in values(view):
            content = value.value.tobytes() if hasattr(value.value, "tobytes") else value.value
            if self._written.get(value.name) != (mark := (hash(content), value.quality)):
                self._written[value.name] = mark
                await self._server.write_attribute_value(
                    self._id(value.name), _data_value(value, view.now)
                )

    def _id(self, name: str) -> ua.NodeId:
        return ua.NodeId(f"{escape(self._site)}/{name}".rstrip("/"), self._namespace)

    async def _declare(self, view: View) -> None:
        name = ua.QualifiedName(self._site, self._namespace)
        site = await self._server.nodes.objects.add_object(self._id(""), name)
        for value in values(view):
            kind = _TYPES[value.kind]
            is_array = value.kind in ("numbers", "times")
            empty = [] if is_array else ua.get_default_value(ua.VariantType[kind])
            variable = await site.add_variable(
                self._id(value.name),
                ua.QualifiedName(value.name, self._namespace),
                ua.Variant(empty, ua.VariantType[kind]),
            )
            await variable.write_value_rank(
                ua.ValueRank.OneDimension if is_array else ua.ValueRank.Scalar
            )
            if value.unit:
                key = ua.QualifiedName("EngineeringUnits", 0)
                await variable.add_property(
                    self._id(f"{value.name}/EngineeringUnits"),
                    key,
                    _unit(value.unit),
                    datatype=ua.NodeId(ua.ObjectIds.EUInformation),
                )


def _unit(symbol: str) -> ua.EUInformation:
    code, name = _UNITS[symbol]
    return ua.EUInformation(
        NamespaceUri="http://www.opcfoundation.org/UA/units/un/cefact",
        UnitId=int.from_bytes(code.encode()),
        DisplayName=ua.LocalizedText(symbol),
        Description=ua.LocalizedText(name),
    )


def _data_value(value: Value, now: float) -> ua.DataValue:
    content: Any = None if value.quality is Quality.ABSENT else value.value
    if content is not None and value.kind == "times":
        content = [local_time(time, UTC) for time in content]
    elif content is not None and value.kind in ("number", "numbers"):
        content = np.asarray(content, dtype=float).tolist()
    variant = (
        ua.Variant() if content is None else ua.Variant(content, ua.VariantType[_TYPES[value.kind]])
    )
    moment = local_time(now, UTC)
    return ua.DataValue(
        variant,
        ua.StatusCode(_STATUS[value.quality]),
        SourceTimestamp=moment,
        ServerTimestamp=moment,
    )
