"""The binary log that a Crazyflie's micro-SD card deck writes.

The layout is that of `tools/usdlog` in Bitcraze's firmware, in little-endian order: a mark, the
version, the kinds of event with their variables, the events, and a CRC-32 of all before it.
"""

import struct
import zlib
from collections import defaultdict

import numpy as np

from amswarm_env._io.checks import InputError
from amswarm_env.validation.formats.headings import AXES, parse_heading
from amswarm_env.validation.formats.table import Table
from amswarm_env.validation.paths import check_samples

MARKS = (b"\xbc\x01\x00", b"\xbc\x02\x00")

_STAMPS = {1: ("timestamp [ms]", "<u4"), 2: ("timestamp [us]", "<u8")}
_TYPES = {letter: f"<{letter}" for letter in "bBhHiIfe"}


def read_usd(data: bytes, name: str) -> Table:
    """The table of the most frequent kind of event that has a position."""
    if zlib.crc32(data[:-4]) != int.from_bytes(data[-4:], "little"):
        raise InputError(
            "this log of a micro-SD card deck fails its checksum: it is damaged, or logging was "
            "not stopped before the drone was switched off"
        )
    try:
        kinds, offset = _kinds(data)
        events: dict[int, bytearray] = defaultdict(bytearray)
        count = 0
        while offset < len(data) - 4:
            kind = data[offset] | data[offset + 1] << 8
            start, offset = offset + 2, offset + 2 + kinds[kind].itemsize
            events[kind] += data[start:offset]
            count += 1
            check_samples(count)
        records = [np.frombuffer(own, kinds[kind]) for kind, own in events.items()]
    except InputError:
        raise
    except (struct.error, KeyError, ValueError):
        raise InputError("this log of a micro-SD card deck is not laid out as one") from None
    placed = [own for own in records if _has_position(own.dtype.names or ())]
    if not placed:
        raise InputError("this log has no position; log stateEstimate.x, .y and .z")
    best = max(placed, key=len)
    headings = best.dtype.names or ()
    columns = [best[heading] for heading in headings]
    return Table.of(headings, columns, "a log of a micro-SD card deck", name=name)


def _kinds(data: bytes) -> tuple[dict[int, np.dtype], int]:
    """The record of each kind of event, and where the events begin."""
    version, count = struct.unpack_from("<HH", data, 1)
    kinds, offset = {}, 5
    for _ in range(count):
        (kind,) = struct.unpack_from("<H", data, offset)
        offset = data.index(0, offset + 2) + 1  # past the event's name
        (variables,) = struct.unpack_from("<H", data, offset)
        fields, offset = [_STAMPS[version]], offset + 2
        for _ in range(variables):
            end = data.index(0, offset)
            variable = data[offset:end].decode()  # as in `stateEstimate.x(f)`
            fields.append((variable[:-3], _TYPES[variable[-2:-1]]))
            offset = end + 1
        kinds[kind] = np.dtype(fields)
    return kinds, offset


def _has_position(names: tuple[str, ...]) -> bool:
    return {heading.role for heading in map(parse_heading, names) if heading.onboard} >= set(AXES)
