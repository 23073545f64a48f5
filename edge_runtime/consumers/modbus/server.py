"""Functions 3 and 4, with pymodbus's framing on connections that we bound ourselves."""

import asyncio
import os
import struct
import time
from typing import NamedTuple

from pymodbus.constants import ExcCodes
from pymodbus.framer import FramerSocket
from pymodbus.pdu import DecodePDU, ExceptionResponse, ModbusPDU
from pymodbus.pdu.register_message import ReadHoldingRegistersResponse, ReadInputRegistersResponse

from edge_runtime.consumers.modbus import registers
from edge_runtime.core.presenting.view import Board, View
from edge_runtime.settings.listeners import Modbus
from edge_runtime.system.isolation import isolated
from edge_runtime.system.listening import serve_streams

_RESPONSES = {3: ReadHoldingRegistersResponse, 4: ReadInputRegistersResponse}
_OWN_UNITS = (0, 255)  # what a client sends to a server that is no gateway
_MOST_REGISTERS = 125  # in one read, by the standard
_LONGEST_FRAME = 254  # bytes after the length field, by the standard
_PATIENCE_S = 3600.0  # a client may poll seldom on one connection


class _Unit(NamedTuple):
    view: View
    image: bytes
    change: int


def start(settings: Modbus, board: Board) -> None:
    serve_streams("modbus", settings.host, settings.port, _Server(board).exchange, _PATIENCE_S)


class _Server:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._units = dict[int, _Unit]()
        self._framer = FramerSocket(DecodePDU(is_server=True))

    async def exchange(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> bool:
        header = await reader.readexactly(6)
        _, protocol, length = struct.unpack(">3H", header)
        if protocol or not 2 <= length <= _LONGEST_FRAME:
            return False
        _, unit, transaction, request = self._framer.decode(
            header + await reader.readexactly(length)
        )
        response = self._answer(1 if unit in _OWN_UNITS else unit, request)
        response.dev_id, response.transaction_id = unit, transaction
        writer.write(self._framer.buildFrame(response))
        return True

    def _answer(self, number: int, request: bytes) -> ModbusPDU:
        function = request[0]
        if function not in _RESPONSES:
            return ExceptionResponse(function, ExcCodes.ILLEGAL_FUNCTION)
        address, count = struct.unpack(">2H", request[1:]) if len(request) == 5 else (0, 0)
        if not 1 <= count <= _MOST_REGISTERS:
            return ExceptionResponse(function, ExcCodes.ILLEGAL_VALUE)
        if address + count > registers.SIZE:
            return ExceptionResponse(function, ExcCodes.ILLEGAL_ADDRESS)
        view = next((view for view in self._board.in_order() if view.number == number), None)
        if view is None:
            return ExceptionResponse(function, ExcCodes.GATEWAY_NO_RESPONSE)
        unit = None
        with isolated(self._board.failures, view.site, "[modbus]"):
            unit = self._unit(view)
        if unit is None:
            return ExceptionResponse(function, ExcCodes.DEVICE_FAILURE)
        age_s = unit.view.weather_age_s
        age_s = None if age_s is None else age_s + max(time.time() - unit.view.now, 0)
        data = registers.with_moving_parts(unit.image, int(self._board.beat_s), unit.change, age_s)
        return _RESPONSES[function](
            registers=list(struct.unpack_from(f">{count}H", data, 2 * address))
        )

    def _unit(self, view: View) -> _Unit:
        """Rendered from one view, so a read never mixes two forecasts."""
        old = self._units.get(view.number)
        if old is None or old.view is not view:
            image = registers.image(view)
            if old is None:  # a random start, so that a restart is a change too
                change = int.from_bytes(os.urandom(2))
            else:
                change = old.change if image == old.image else old.change + 1
            self._units[view.number] = _Unit(view, image, change)
        return self._units[view.number]
