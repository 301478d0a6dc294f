"""Exports as the sheets of an Excel workbook."""

import tempfile
from collections.abc import Sequence
from itertools import accumulate
from pathlib import Path
from typing import Any

from silowatch.errors import InputError, require
from silowatch.research.export.flags import MEANINGS, flag_words
from silowatch.research.export.table import Export
from silowatch.research.export.text import plain_rows

MAX_ROWS = 1_048_575  # a sheet's, less the header
_WIDTHS = {"time": 29, "flags": 30}


def write_workbook(exports: Sequence[Export], path: Path) -> None:
    """Times stay ISO 8601 text, since Excel's own have no offset and would repeat an hour each autumn."""
    xlsxwriter = require("xlsxwriter", extra="research")
    for export in exports:  # counting is quick, and writing a million rows only to refuse them is not
        for rows in accumulate(len(chunk["flags"]) for chunk in export.chunks()):
            _check_rows(export, rows)
    with tempfile.TemporaryDirectory() as scratch, path.open("wb") as stream:
        workbook = xlsxwriter.Workbook(stream, {"constant_memory": True, "tmpdir": scratch})
        bold = workbook.add_format({"bold": True})
        try:
            for export in exports:
                _write_sheet(workbook.add_worksheet(export.name), export, bold)
            _write_key(workbook.add_worksheet("key"), exports, bold)
        finally:
            workbook.close()


def _check_rows(export: Export, rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(
            f"{export.name} has more than the {MAX_ROWS:,} rows that Excel holds;"
            " narrow it with --from, --to or --every, or use csv or parquet"
        )


def _write_sheet(sheet: Any, export: Export, bold: Any) -> None:
    for index, column in enumerate(export.layout.columns):
        width = 80 if column.name in ("message", "text") else _WIDTHS.get(column.kind, len(column.name) + 5)
        sheet.set_column(index, index, width)
        sheet.write_string(0, index, column.name, bold)
    sheet.freeze_panes(1, 0)
    row = 0
    for row, cells in enumerate(plain_rows(export), start=1):
        _check_rows(export, row)  # a running collector may have added some
        _write_row(sheet, row, cells)
    sheet.autofilter(0, 0, row, len(export.layout.columns) - 1)


def _write_key(sheet: Any, exports: Sequence[Export], bold: Any) -> None:
    sheet.set_column(0, 1, 22)
    sheet.set_column(3, 3, 90)
    sheet.write_row(0, 0, ("sheet", "column or flag", "unit", "meaning"), bold)
    rows = [(one.name, c.name, c.unit, c.description) for one in exports for c in one.layout.columns]
    rows += [("", flag_words(flag), "", meaning) for flag, meaning in MEANINGS.items()]
    for row, cells in enumerate(rows, start=1):
        _write_row(sheet, row, cells)


def _write_row(sheet: Any, row: int, cells: Sequence[object]) -> None:
    for index, cell in enumerate(cells):
        if cell is not None and cell != "":
            # `write` would guess, and make a formula or a link of some text.
            (sheet.write_string if isinstance(cell, str) else sheet.write_number)(row, index, cell)
