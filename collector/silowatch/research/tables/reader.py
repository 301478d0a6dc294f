"""From a file to a Table."""

import gzip
import io
import re
import zlib
from collections.abc import Iterator
from itertools import chain, islice, pairwise
from pathlib import Path

import numpy as np

from silowatch.errors import InputError
from silowatch.research.tables import limits
from silowatch.research.tables.delimited import Row, text_rows
from silowatch.research.tables.layout import SAMPLE_ROWS, Layout, find_layout
from silowatch.research.tables.table import NOTE_WORDS, Column, Mask, Table, TableOptions, line_list
from silowatch.research.tables.workbook import workbook_rows

_CHUNK_BYTES = 2**20
_CHUNK_CELLS = 50_000
_LONGEST_HEADING = 200
_COMMA_HINT = "with commas between cells, a decimal comma needs quotes"
_COMMENT = re.compile(r"#\s|#$|```")
_OTHER_FORMATS = {b"\xd0\xcf\x11\xe0": "an xls or password-protected workbook", b"PAR1": "a Parquet file"}


def read_table(path: Path, options: TableOptions | None = None) -> Table:
    """Read CSV, TSV or xlsx, gzipped or not. The content tells the format, not the name."""
    options = options or TableOptions()
    try:
        data = _unpacked(_read_bytes(path))
        if kind := _OTHER_FORMATS.get(data[:4]):
            raise InputError(f"{kind}; save it as plain xlsx or CSV")
        is_workbook = data.startswith(b"PK\x03\x04")
        rows, separator = (workbook_rows(data, options.sheet), "") if is_workbook else text_rows(data)
        head = list(islice(rows, SAMPLE_ROWS))
        layout = find_layout([cells for _, cells in head])
        if not head:
            raise InputError("the file is empty")
        if layout is None:
            raise InputError("expected a row of column names, and rows of numbers below it")
        table = _collect(path, chain(head[layout.first_row :], rows), head, layout, separator, options)
    except InputError as error:
        raise InputError(f"{path}{', ' if str(error).startswith('line ') else ': '}{error}") from None
    if titles := [line for line, _ in head[: layout.heading_row]]:
        table.notes.append(f"took {line_list(titles)} as a title")
    return table


def _read_bytes(path: Path) -> bytes:
    try:
        limits.check_size(path.stat().st_size)
        with path.open("rb") as stream:
            return _read_within_limit(stream)
    except OSError as error:
        raise InputError(error.strerror) from None


def _read_within_limit(stream: io.BufferedIOBase) -> bytes:
    """A pipe tells no size beforehand."""
    kept = io.BytesIO()
    while chunk := stream.read(_CHUNK_BYTES):
        limits.check_size(kept.tell() + len(chunk))
        kept.write(chunk)
    return kept.getvalue()


def _unpacked(data: bytes) -> bytes:
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        with gzip.open(io.BytesIO(data)) as stream:
            while stream.read(_CHUNK_BYTES):  # measure it before keeping any of it
                limits.check_size(stream.tell(), unpacked=True)
            stream.rewind()
            return _read_within_limit(stream)
    except (OSError, EOFError, zlib.error):
        raise InputError("a gzip file that is damaged or cut short") from None


def _collect(
    path: Path, rows: Iterator[Row], head: list[Row], layout: Layout, separator: str, options: TableOptions
) -> Table:
    width = len(layout.headings)
    # Files that were joined end to end repeat their heading.
    repeated = [cells for _, cells in head[layout.heading_row : layout.first_row]]
    blocks, lines, overlong, comments, count = [], [], [], [], 0
    while chunk := list(islice(rows, _CHUNK_CELLS // width)):
        comments += [line for line, cells in chunk if _COMMENT.match(cells[0]) and cells not in repeated]
        chunk = [row for row in chunk if not _COMMENT.match(row[1][0]) and row[1] not in repeated]
        count += len(chunk)
        limits.check_limit(count * width, limits.MAX_CELLS, "cells")
        cells = [row if len(row) == width else (row + [""] * width)[:width] for _, row in chunk]
        blocks.append(np.array(cells, dtype=np.dtypes.StringDType()).reshape(-1, width))
        lines.append(np.array([line for line, _ in chunk], dtype=np.int64))
        overlong.append(np.array([len(row) > width and any(row[width:]) for _, row in chunk], dtype=np.bool_))
    if not count:
        raise InputError("expected rows of numbers below the column names")
    columns = [
        Column(
            " ".join(heading[:_LONGEST_HEADING].split()), np.concatenate([block[:, i] for block in blocks])
        )
        for i, heading in enumerate(layout.headings)
    ]
    table = Table(path, columns, np.concatenate(lines), separator, options)
    hint = f" ({_COMMA_HINT})" if separator == "," else ""
    table.reject(np.concatenate(overlong), lambda _: f"more cells than the {width} column names{hint}")
    if separator == ",":
        table.reject(_split_numbers(table), lambda _: f"a number seems to run into the next column{hint}")
    if comments:
        table.notes.append(f"took {line_list(comments)} as a comment")
    return table


def _split_numbers(table: Table) -> Mask:
    """Rows such as `0,52` under `level,note`, where the cells add up but the level would be read as 0."""
    split = np.zeros(len(table.lines), dtype=np.bool_)
    for left, right in pairwise(table.columns):
        has_fractions = "." in "".join(left.sample) and left.numeric
        if has_fractions and (right.words & NOTE_WORDS or not right.numeric):
            split |= np.strings.isdigit(left.cells) & np.strings.isdigit(right.cells)
    return split
