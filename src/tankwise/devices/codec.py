"""Numbers in Modbus registers, in all four byte orders."""

import struct
from array import array
from typing import get_args

from tankwise.site.profile_points import Order, ValueType

TYPES: tuple[ValueType, ...] = get_args(ValueType)
ORDERS: tuple[Order, ...] = get_args(Order)

_LETTERS = {"u16": "H", "i16": "h", "u32": "I", "i32": "i", "f32": "f", "u64": "Q", "i64": "q", "f64": "d"}
# Each order is big- or little-endian once the two bytes of each register have, or have not, been swapped.
_LAYOUTS = {"abcd": (">", False), "dcba": ("<", False), "badc": (">", True), "cdab": ("<", True)}


def layout(value_type: ValueType, order: Order) -> tuple[struct.Struct, bool]:
    """The struct of one value, and whether it applies to the bytes after `swap_bytes`."""
    endian, swapped = _LAYOUTS[order]
    return struct.Struct(endian + _LETTERS[value_type]), swapped


def swap_bytes(data: bytes) -> bytes:
    words = array("H", data)
    words.byteswap()
    return words.tobytes()


def decode(data: bytes, value_type: ValueType, order: Order = "abcd") -> float:
    """The value at the start of `data`."""
    shape, swapped = layout(value_type, order)
    value: float = shape.unpack_from(swap_bytes(data) if swapped else data)[0]
    return value


def encode(value: float, value_type: ValueType, order: Order = "abcd") -> bytes:
    """An integer type is rounded, and wraps as a device's counter does."""
    shape, swapped = layout(value_type, order)
    data = shape.pack(value if value_type.startswith("f") else wrap(round(value), value_type))
    return swap_bytes(data) if swapped else data


def limits(value_type: ValueType) -> tuple[int, int]:
    """The lowest and highest value of an integer type."""
    bits = int(value_type[1:])
    lowest = -(1 << bits - 1) if value_type.startswith("i") else 0
    return lowest, lowest + (1 << bits) - 1


def wrap(number: int, value_type: ValueType) -> int:
    """What the low bits of `number` mean in an integer type: 0x8000 as an i16 is -32768."""
    lowest, highest = limits(value_type)
    return (number - lowest) % (highest - lowest + 1) + lowest
