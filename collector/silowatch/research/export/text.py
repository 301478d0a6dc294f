"""An export as CSV, JSON or an aligned table."""

import re
from collections.abc import Iterator
from datetime import tzinfo
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from silowatch.research.export.columns import Column
from silowatch.research.export.flags import flag_words
from silowatch.research.export.local_time import iso_times
from silowatch.research.export.table import Export
from silowatch.research.text_formats import spreadsheet_safe, write_text

DECIMALS = 6
# A spreadsheet that splits at another separator would start a cell in the middle of bare text.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def csv_chunks(export: Export, *, decimal_comma: bool = False) -> Iterator[str]:
    """The header, then whole lines in pieces of bounded size. Decimal commas come with semicolons."""
    separator, zone = ";" if decimal_comma else ",", export.farm.zone
    yield separator.join(export.layout.names) + "\n"
    for chunk in export.chunks():
        texts = [_csv_cells(one, chunk[one.name], zone, decimal_comma) for one in export.layout.columns]
        yield "\n".join(map(separator.join, zip(*texts, strict=True))) + "\n"


def write_rows(export: Export, stream: TextIO, text_format: str) -> None:
    """As "table" or "json"."""
    write_text(stream, text_format, export.layout.names, plain_rows(export))


def plain_rows(export: Export) -> Iterator[tuple[Any, ...]]:
    for chunk in export.chunks():
        cells = (
            plain_cells(column, chunk[column.name], export.farm.zone) for column in export.layout.columns
        )
        yield from zip(*cells, strict=True)


def plain_cells(column: Column, values: NDArray[Any], zone: tzinfo) -> list[Any]:
    """Python's own numbers and strings, and None for an empty cell."""
    if column.kind in ("text", "integer"):
        return list(values.tolist())
    if column.kind == "flags":
        return list(map(flag_words, values.tolist()))
    known = ~np.isnan(values)
    cells = np.full(len(values), None, dtype=object)
    if column.kind == "time":
        cells[known] = iso_times(values[known].astype(np.int64), zone)
    elif column.kind == "count":
        whole = known & (values == values.round()) & (np.abs(values) < 2**53)
        cells[known], cells[whole] = values[known], values[whole].astype(np.int64)
    else:
        cells[known] = values[known].round(DECIMALS) + 0.0
    return list(cells.tolist())


def _csv_cells(column: Column, values: NDArray[Any], zone: tzinfo, decimal_comma: bool) -> list[str]:
    if column.kind == "text":
        texts = values.tolist()
        return list(map({text: _csv_text(text) for text in set(texts)}.__getitem__, texts))
    # Values repeat, and writing a number is slow.
    distinct, which = np.unique(values, return_inverse=True)
    cells = ["" if cell is None else str(cell) for cell in plain_cells(column, distinct, zone)]
    if decimal_comma and column.kind != "time":
        cells = [cell.replace(".", ",") for cell in cells]
    return list(np.array(cells, dtype=object)[which].tolist())


def _csv_text(text: str) -> str:
    safe = spreadsheet_safe(text)
    return '"{}"'.format(safe.replace('"', '""')) if _NEEDS_QUOTES.search(safe) else safe
