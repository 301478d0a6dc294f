"""The rows of a sheet in an xlsx workbook."""

import io
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from typing import IO, Any
from xml.parsers import expat

from silowatch.errors import InputError, require
from silowatch.research.tables import limits
from silowatch.research.tables.cells import cell_text, is_value, quoted
from silowatch.research.tables.delimited import Row, trimmed

_DAMAGED = "not a readable xlsx workbook; save it again as xlsx or CSV"
_CHUNK_BYTES = 2**20
_MAX_PARTS = 1000
_LIKELY_PACKING = 100  # sheets pack about 10 to 1; a part of over a megabyte that beats this is a bomb


def workbook_rows(data: bytes, sheet: str | None, usual_sheet: str | None = None) -> Iterator[Row]:
    """The rows that are not blank, with cells written as they would be in a CSV file."""
    _check_workbook(data)
    calamine = require("python_calamine", extra="research")
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        visible = [s.name for s in book.sheets_metadata if s.visible == calamine.SheetVisibleEnum.Visible]
        names = [name for name in book.sheet_names if sheet and name.casefold() == sheet.casefold()]
        if not sheet and usual_sheet in visible and "key" in visible:  # a workbook of our own
            names = [usual_sheet]
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names or visible
        }
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # a panic in calamine's Rust is no Exception
        raise InputError(_DAMAGED) from None
    if sheet and not names:
        raise InputError(f"no sheet {quoted(sheet)}; it has {', '.join(map(quoted, visible))}")
    with_data = [name for name, rows in sheets.items() if any(_is_data(row) for row in rows)]
    if not with_data:
        raise InputError(f"no rows of numbers in {', '.join(map(quoted, sheets))}")
    if len(with_data) > 1:
        raise InputError(f"choose a sheet with --sheet: {', '.join(map(quoted, with_data))}")
    rows = (
        (line, [cell_text(cell) for cell in row])
        for name in with_data
        for line, row in enumerate(sheets[name], 1)
    )
    return (trimmed(row) for row in rows if any(row[1]))


def _is_data(row: list[Any]) -> bool:
    return any(is_value(cell_text(cell)) for cell in row)


def _check_workbook(data: bytes) -> None:
    """calamine lays out whole sheets, blanks included, so a tiny file could ask it for any memory."""
    limits.check_limit(data.count(b"PK\x01\x02"), _MAX_PARTS, "parts in a workbook")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            parts = archive.infolist()
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError("an archive, but not an xlsx workbook; unpack it, or save it as xlsx or CSV")
            limits.check_size(sum(part.file_size for part in parts), unpacked=True)
            if any(part.file_size > max(2**20, _LIKELY_PACKING * part.compress_size) for part in parts):
                raise InputError(
                    f"unpacks to over the limit of {_LIKELY_PACKING} times its size; save it as CSV"
                )
            survey = _Survey()
            for part in parts:
                with archive.open(part) as stream:
                    survey.read(stream, is_xml=part.filename.lower().endswith((".xml", ".rels")))
            limits.check_size(survey.shared_text_bytes(), unpacked=True)
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        expat.ExpatError,
        ValueError,
        LookupError,
        RuntimeError,
        EOFError,
        OSError,
    ):
        raise InputError(_DAMAGED) from None


class _Survey:
    """Adds up the area of the sheets, and the text that their cells repeat from the shared strings."""

    def __init__(self) -> None:
        self.area = 0
        self.string_lengths: list[int] = []
        self.string_uses: Counter[int] = Counter()

    def read(self, stream: IO[bytes], *, is_xml: bool) -> None:
        self.row = self.column = self.rows = self.columns = self.cells = 0
        self.open: list[str] = []
        self.shared = False
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.CharacterDataHandler = self._start, self._characters
        parser.EndElementHandler = lambda _: self.open.pop()
        parser.EntityDeclHandler = self._refuse_entity
        try:
            while chunk := stream.read(_CHUNK_BYTES):
                parser.Parse(chunk)
            parser.Parse(b"", True)
        except expat.ExpatError:
            if is_xml or self.open:  # anything else is a picture or a printer's settings
                raise
        self.area += max(self.cells, self.rows * self.columns)

    def shared_text_bytes(self) -> int:
        return sum(length * self.string_uses[index] for index, length in enumerate(self.string_lengths))

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        self.open.append(tag)
        limits.check_limit(len(self.open), limits.MAX_NESTING, "levels of nesting")
        if tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 1)), 0
        elif tag == "c":
            self.shared = attributes.get("t") == "s"
            self.column, self.cells = self.column + 1, self.cells + 1
            if place := re.fullmatch(r"([A-Z]*)(.*)", attributes.get("r", "").upper()):
                self.row = int(place[2] or self.row)
                letters = enumerate(reversed(place[1][:8]))
                self.column = sum((ord(letter) - 64) * 26**i for i, letter in letters) or self.column
        elif tag in ("v", "is"):  # a cell that is only formatted takes no room
            self.rows, self.columns = max(self.rows, self.row), max(self.columns, self.column)
        elif tag == "si":
            self.string_lengths.append(0)
        used = max(self.cells, self.rows * self.columns, len(self.string_lengths))
        declared = int(attributes.get("uniqueCount", 0))
        limits.check_limit(max(self.area + used, declared), limits.MAX_WORKBOOK_CELLS, "cells in a workbook")

    def _characters(self, text: str) -> None:
        if "si" in self.open:
            self.string_lengths[-1] += len(text)
        elif self.shared and self.open[-1] == "v":
            self.string_uses[int(text)] += 1

    def _refuse_entity(self, *_: object) -> None:
        raise InputError(_DAMAGED)
