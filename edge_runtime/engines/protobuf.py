"""The fields of a protobuf message, read and written without its schema."""

from collections.abc import Iterator


def fields(data: memoryview) -> Iterator[tuple[int, int | memoryview]]:
    """Each field's number, and its integer or bytes. Raises ValueError if it is not protobuf."""
    at = 0
    while at < len(data):
        key, at = _varint(data, at)
        field, wire_type = key >> 3, key & 7
        if wire_type == 0:
            number, at = _varint(data, at)
            yield field, number
            continue
        length = {1: 8, 5: 4}.get(wire_type)
        if wire_type == 2:
            length, at = _varint(data, at)
        if length is None or at + length > len(data):
            raise ValueError("a field is cut short or of an unknown kind")
        yield field, data[at : at + length]
        at += length


def integers(value: int | memoryview) -> Iterator[int]:
    """The signed 64-bit numbers of a repeated field, packed or not."""
    at = 0
    if isinstance(value, int):
        yield value - (value >> 63 << 64)
    while isinstance(value, memoryview) and at < len(value):
        number, at = _varint(value, at)
        yield from integers(number)


def _varint(data: memoryview, at: int) -> tuple[int, int]:
    number = 0
    for count, byte in enumerate(data[at : at + 10]):
        number |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            return number & (2**64 - 1), at + count + 1
    raise ValueError("a number is cut short")


def encoded(field: int, value: int | bytes | memoryview) -> bytes:
    """One field, with an integer that is not negative, or with bytes."""
    if isinstance(value, int):
        return _encoded_varint(field << 3) + _encoded_varint(value)
    return _encoded_varint(field << 3 | 2) + _encoded_varint(len(value)) + bytes(value)


def _encoded_varint(number: int) -> bytes:
    digits = bytearray()
    while number >= 0x80:
        digits.append(number & 0x7F | 0x80)
        number >>= 7
    return bytes([*digits, number])
