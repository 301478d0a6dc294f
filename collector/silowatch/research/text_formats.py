"""Rows as CSV, JSON or an aligned table, written as they come."""

import csv
import json
import math
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import TextIO

from silowatch.storage.replacing import replacing

Rows = Iterable[Sequence[object]]

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_ROWS_FOR_WIDTHS = 1000


@contextmanager
def open_output(path: Path | None) -> Iterator[TextIO]:
    if path is None:
        yield sys.stdout
        return
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as stream:
        yield stream


def spreadsheet_safe(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text


def write_text(stream: TextIO, text_format: str, columns: Sequence[str], rows: Rows) -> None:
    plain = ([_plain(cell) for cell in row] for row in rows)
    {"table": _write_table, "csv": _write_csv, "json": _write_json}[text_format](stream, columns, plain)


def _plain(cell: object) -> object:
    if hasattr(cell, "item"):  # a NumPy scalar
        cell = cell.item()
    if isinstance(cell, float):
        return round(cell, 6) + 0.0 if math.isfinite(cell) else None
    return cell


def _write_csv(stream: TextIO, columns: Sequence[str], rows: Rows) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    for row in chain([columns], rows):
        writer.writerow([spreadsheet_safe(cell) if isinstance(cell, str) else cell for cell in row])


def _write_json(stream: TextIO, columns: Sequence[str], rows: Rows) -> None:
    stream.write("[")
    for index, row in enumerate(rows):
        stream.write(",\n " if index else "\n ")
        stream.write(json.dumps(dict(zip(columns, row, strict=True)), ensure_ascii=False))
    stream.write("\n]\n")


def _write_table(stream: TextIO, columns: Sequence[str], rows: Rows) -> None:
    rows = iter(rows)
    head = list(islice(rows, _ROWS_FOR_WIDTHS))
    widths = [max(len(_shown(row[i])) for row in [columns, *head]) for i in range(len(columns))]
    numeric = [any(isinstance(row[i], int | float) for row in head) for i in range(len(columns))]
    for row in chain([columns], head, rows):
        cells = (
            _shown(cell).rjust(width) if right else _shown(cell).ljust(width)
            for cell, width, right in zip(row, widths, numeric, strict=True)
        )
        stream.write("  ".join(cells).rstrip() + "\n")


def _shown(cell: object) -> str:
    if cell is None:
        return "-"
    if isinstance(cell, float):
        return f"{cell:.2f}" if cell == 0 or abs(cell) >= 0.1 else f"{cell:.3g}"
    return "".join(letter if letter.isprintable() else " " for letter in str(cell))
