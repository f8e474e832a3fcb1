"""The Huffman coding of SCP-ECG. Faults are raised as ValueError or struct.error, for the reader to name."""

import struct
from typing import NamedTuple

_DEFAULT_TABLE_MARK = 19_999


class Code(NamedTuple):
    """What a prefix stands for: a value, a value in the `extra_bits` that follow, or a switch to table `value`."""

    value: int = 0
    extra_bits: int = 0
    switches: bool = False


Table = dict[str, Code]


def default_table() -> Table:
    """The standard's own table: short codes for -8 to 8, and two prefixes for any 8-bit or 16-bit value."""
    table = {"0": Code(0), "1" * 9 + "0": Code(extra_bits=8), "1" * 10: Code(extra_bits=16)}
    for size in range(1, 9):
        table |= {"1" * size + "00": Code(size), "1" * size + "01": Code(-size)}
    return table


def read_tables(section: bytes) -> list[Table]:
    """The tables of section 2. Writers of uncoded samples may keep the section, with none in it."""
    (count,) = struct.unpack_from("<H", section)
    if count == _DEFAULT_TABLE_MARK:
        return [default_table()]
    tables, at = [], 2
    for _ in range(count):
        (codes,) = struct.unpack_from("<H", section, at)
        table = {}
        for index in range(codes):
            prefix_bits, all_bits, mode, value, pattern = struct.unpack_from("<BBBhI", section, at + 2 + 9 * index)
            if not prefix_bits <= min(all_bits, 32) or not 0 < all_bits <= prefix_bits + 32:
                raise ValueError("a Huffman code has an impossible length")
            # A prefix is stored with its first bit lowest.
            table[f"{pattern:032b}"[::-1][:prefix_bits]] = Code(value, all_bits - prefix_bits, mode == 0)
        tables.append(table)
        at += 2 + 9 * codes
    return tables


def decode(data: bytes, tables: list[Table], count: int) -> list[int]:
    """Up to `count` values; fewer if the data end first."""
    bits = "".join(f"{byte:08b}" for byte in data)
    values: list[int] = []
    table, at = tables[0], 0
    while len(values) < count:
        end = at
        while (code := table.get(bits[at:end])) is None:
            end += 1
            if end > len(bits):
                return values
            if end > at + 32:
                raise ValueError("the samples hold a code that is not in the Huffman table")
        at = end + code.extra_bits
        if at > len(bits):
            return values
        if code.switches:
            if not 1 <= code.value <= len(tables):
                raise ValueError("a Huffman code switches to a table that does not exist")
            table = tables[code.value - 1]
        elif code.extra_bits:
            value = int(bits[end:at], 2)
            is_negative = bits[end] == "1"  # two's complement
            values.append(value - 2**code.extra_bits if is_negative else value)
        else:
            values.append(code.value)
    return values
