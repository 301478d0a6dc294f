"""Line protocol and InfluxQL. Every number is written as a float, so that no field can change its type."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import msgspec
import numpy as np
from numpy.typing import ArrayLike, NDArray

Tags = tuple[tuple[str, str], ...]

_DECIMALS = 4
_SINGLE, _DOUBLE = "'", '"'
# InfluxDB counts nanoseconds in 64 bits, which reach from 1677 to 2262.
_FURTHEST_MS = 9_000_000_000_000
_MARKS = np.arange(255, 191, -1, dtype=np.uint8)  # no number has these, and the series' name goes in last


@dataclass(frozen=True)
class Points:
    """The points of one series. A value of NaN is a field that the point lacks."""

    measurement: str
    tags: Tags
    t_ms: NDArray[np.int64]
    names: tuple[str, ...]
    values: NDArray[np.float64]  # a row for each name

    @classmethod
    def of(cls, measurement: str, tags: Tags, t_ms: NDArray[np.int64], **fields: ArrayLike) -> Self:
        values = np.empty((len(fields), len(t_ms)))
        for row, column in enumerate(fields.values()):
            values[row] = column
        return cls(measurement, tags, t_ms, tuple(fields), values.round(_DECIMALS, out=values))

    def only(self, which: NDArray[np.bool_] | NDArray[np.intp] | slice) -> Self:
        return type(self)(self.measurement, self.tags, self.t_ms[which], self.names, self.values[:, which])

    def lines(self) -> bytes:
        present = np.isfinite(self.values)
        if present.all():
            return self._lines(range(len(self.names)))
        patterns = (present.T @ (1 << np.arange(len(self.names)))).astype(np.int64)
        return b"".join(
            self.only(patterns == pattern)._lines(row for row in range(len(self.names)) if pattern >> row & 1)
            for pattern in set(patterns.tolist()) - {0}
        )

    def _lines(self, rows: Iterable[int]) -> bytes:
        if not (count := len(self.t_ms)):
            return b""
        names, columns = zip(*((self.names[row], self.values[row]) for row in rows), strict=True)
        start, width = f"{series_key(self.measurement, self.tags)} {names[0]}=".encode(), len(names) + 1
        numbers: list[float] = [0.0] * (count * width)
        for index, column in enumerate((*columns, self.t_ms)):
            numbers[index::width] = column.tolist()
        # The JSON encoder writes all the numbers at once. Each comma is then marked with its place in the
        # line, and each mark replaced by what belongs there.
        text = np.frombuffer(msgspec.json.encode(numbers), dtype=np.uint8)[1:].copy()
        text[-1] = ord(",")
        text[(text == ord(",")).nonzero()[0].reshape(count, width)] = _MARKS[:width]
        lines = text[:-1].tobytes()
        between = (*(f",{name}=".encode() for name in names[1:]), b" ", b"\n" + start)
        for mark, words in zip(_MARKS[:width].tolist(), between, strict=True):
            lines = lines.replace(bytes([mark]), words)
        return b"".join((start, lines, b"\n"))


@lru_cache(maxsize=8192)
def series_key(measurement: str, tags: Tags) -> str:
    """Names are refused at configuration if they hold a backslash or a line break, which no tag can."""
    escapes = str.maketrans({",": r"\,", " ": r"\ ", "=": r"\="})
    return measurement + "".join(f",{key}={value.translate(escapes)}" for key, value in sorted(tags) if value)


def field_set(fields: Mapping[str, float | str | None]) -> str:
    return ",".join(
        f"{name}={_quoted(value, _DOUBLE) if isinstance(value, str) else round(float(value), _DECIMALS)}"
        for name, value in fields.items()
        if isinstance(value, str) or (value is not None and math.isfinite(value))
    )


def line(measurement: str, tags: Tags, fields: str, t_ms: int) -> str:
    return f"{series_key(measurement, tags)} {fields} {t_ms}\n"


def where(tags: Iterable[tuple[str, str]]) -> str:
    return " AND ".join(f'"{key}" = {_quoted(value, _SINGLE)}' for key, value in tags)


def delete(measurement: str, tags: Iterable[tuple[str, str]], from_ms: int, to_ms: int) -> str:
    span = f"time >= {max(from_ms, -_FURTHEST_MS)}ms AND time < {min(to_ms, _FURTHEST_MS)}ms"
    return f'DELETE FROM "{measurement}" WHERE {where(tags)} AND {span}'


def _quoted(text: str, mark: str) -> str:
    plain = "".join(letter if letter.isprintable() else " " for letter in text)
    return mark + plain.replace("\\", "\\\\").replace(mark, "\\" + mark) + mark
