"""The rows of files that hold records and not lines: XML, JSON, Parquet, and a data package's tables."""

import io
import json
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from silowatch.errors import InputError, require
from silowatch.research.tables import limits
from silowatch.research.tables.cells import cell_text, is_value, quoted
from silowatch.research.tables.delimited import Row


@dataclass(slots=True)
class _Element:
    tag: str
    line: int
    text: str = ""
    children: list["_Element"] = field(default_factory=list)


def xml_rows(text: str) -> Iterator[Row]:
    """The commonest element with values in its children is a row. What precedes it is the preamble."""
    elements = _parse_xml(text)
    records = [one for one in elements if sum(is_value(child.text) for child in one.children[:20]) >= 2]
    if not records:
        raise InputError("an XML file with no readings that can be found; export it as CSV")
    tag = Counter(one.tag for one in reversed(records)).most_common(1)[0][0]
    records = [one for one in elements if one.tag == tag]
    for one in elements:
        if one is records[0]:
            break
        yield one.line, [f"[{one.tag}]" if one.children else f"{one.tag} = {one.text or '-'}"]
    names = list(dict.fromkeys(child.tag for one in records for child in one.children))
    limits.check_limit(len(names), limits.MAX_COLUMNS, "columns")
    yield records[0].line, names
    for one in records:
        cells = {child.tag: child.text for child in one.children}
        yield one.line, [cells.get(name, "") for name in names]


def _parse_xml(text: str) -> list[_Element]:
    """Every element, in the file's order."""
    limits.check_limit(text.count("<") - text.count("</"), limits.MAX_RECORD_CELLS, "XML elements")
    elements, path, parser = list[_Element](), [_Element("", 0)], expat.ParserCreate()

    def start(tag: str, _: object) -> None:
        limits.check_limit(len(path), limits.MAX_NESTING, "levels of nesting")
        elements.append(_Element(tag.rpartition(":")[2], parser.CurrentLineNumber))
        path[-1].children.append(elements[-1])
        path.append(elements[-1])

    def characters(piece: str) -> None:
        path[-1].text = (path[-1].text + piece)[:1000].strip()

    def refuse_entity(*_: object) -> None:
        raise InputError("an XML file that defines entities; export it as CSV")

    parser.buffer_text = True
    parser.StartElementHandler, parser.CharacterDataHandler = start, characters
    parser.EndElementHandler, parser.EntityDeclHandler = lambda _: path.pop(), refuse_entity
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise InputError(
            f"line {error.lineno}: not well-formed XML ({expat.ErrorString(error.code)}); export it as CSV"
        ) from None
    return elements


def json_rows(text: str) -> Iterator[Row]:
    """An array of objects. The first is line 2, as in an export."""
    limits.check_limit(sum(map(text.count, ",[{")), limits.MAX_RECORD_CELLS, "JSON values")
    try:
        records = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON ({error})") from None
    if not all(isinstance(record, dict) for record in records):
        raise InputError("expected JSON with an object for each row")
    names = list(dict.fromkeys(name for record in records for name in record))
    limits.check_limit(len(names), limits.MAX_COLUMNS, "columns")
    yield 1, names
    for line, record in enumerate(records, start=2):
        yield line, [cell_text(record.get(name)) for name in names]


def parquet_rows(data: bytes) -> Iterator[Row]:
    arrow, parquet = require("pyarrow", extra="research"), require("pyarrow.parquet", extra="research")
    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        about, names = file.metadata, file.schema_arrow.names
        limits.check_limit(about.num_columns, limits.MAX_COLUMNS, "columns")
        limits.check_limit(about.num_rows, limits.MAX_LINES, "lines")
        limits.check_limit(about.num_rows * about.num_columns, limits.MAX_CELLS, "cells")
        groups = map(about.row_group, range(about.num_row_groups))
        limits.check_size(sum(group.total_byte_size for group in groups), unpacked=True)
        yield 1, names
        line, size_bytes = 1, 0
        for batch in file.iter_batches(batch_size=100):  # small, since one long text may stand in every row
            limits.check_size(size_bytes := size_bytes + batch.nbytes, unpacked=True)
            for cells in zip(*(column.to_pylist() for column in batch.columns), strict=True):
                yield (line := line + 1), list(map(cell_text, cells))
    except InputError:
        raise
    except (arrow.ArrowException, OSError, ValueError, OverflowError):
        raise InputError("a Parquet file that is damaged or cut short") from None


def package_table(data: bytes, sheet: str | None, usual_sheet: str | None) -> bytes | None:
    """One table of a zipped data package. None for any other archive."""
    if b"datapackage.json" not in data:
        return None
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = [name.removesuffix(".csv") for name in archive.namelist() if name.endswith(".csv")]
            name = sheet or (names[0] if len(names) == 1 else usual_sheet)
            if name not in names:
                raise InputError(f"choose a table with --sheet: {', '.join(map(quoted, names[:12]))}")
            limits.check_size(size_bytes := archive.getinfo(f"{name}.csv").file_size, unpacked=True)
            with archive.open(f"{name}.csv") as stream:
                return stream.read(size_bytes)
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError):
        raise InputError("a data package that is damaged or cut short") from None
