"""A column of whole numbers as bytes: its differences, byte plane by byte plane, under zlib.

Counts move little from one reading to the next, so the high planes are nearly empty and a reading costs one
or two bytes. The first byte counts the planes, and the next eight hold the first value.
"""

import zlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray


def pack_integers(integers: NDArray[np.int64]) -> bytes:
    if not len(integers):
        return b""
    steps = np.diff(integers, prepend=integers[0])
    zigzag = ((steps << 1) ^ (steps >> 63)).astype("<u8")
    width = max(1, (int(zigzag.max()).bit_length() + 7) // 8)
    planes = zigzag.view(np.uint8).reshape(-1, 8)[:, :width].T
    first = int(integers[0]).to_bytes(8, "little", signed=True)
    return bytes([width]) + first + zlib.compress(planes.tobytes(), 3)


def unpack_integers(packed: bytes) -> NDArray[np.int64]:
    return unpack_columns([packed]) if packed else np.empty(0, dtype=np.int64)


def unpack_columns(columns: Sequence[bytes], origins: Sequence[int] | int = 0) -> NDArray[np.int64]:
    """Columns, none of them empty, end to end, each added to its origin."""
    inflated = {packed: zlib.decompress(packed[9:]) for packed in set(columns)}
    parts = [(inflated[packed], len(inflated[packed]) // packed[0]) for packed in columns]
    counts, width = np.array([count for _, count in parts]), max(packed[0] for packed in columns)
    size = 1 << (width - 1).bit_length()
    planes = np.zeros((counts.sum(), size), dtype=np.uint8)
    for index in range(width):
        plane = b"".join([data[index * count : (index + 1) * count] or bytes(count) for data, count in parts])
        planes[:, index] = np.frombuffer(plane, dtype=np.uint8)
    zigzag = planes.view(f"<u{size}")[:, 0]
    steps = ((zigzag >> 1).view(f"i{size}") ^ -(zigzag & 1).view(f"i{size}")).astype(np.int64)
    firsts = np.frombuffer(b"".join([packed[1:9] for packed in columns]), dtype="<i8") + origins
    begins = np.cumsum(counts) - counts
    # Each column's first step leads from the last value of the one before.
    steps[begins] = firsts - np.append(0, (firsts + np.add.reduceat(steps, begins))[:-1])
    return np.asarray(np.cumsum(steps, out=steps))
