import gzip
import io
import tracemalloc
import zipfile

import pytest
import xlsxwriter

from silowatch.errors import InputError
from silowatch.research.tables import limits
from silowatch.research.tables.reader import read_table

MIB = 2**20
SHEET, STRINGS = "xl/worksheets/sheet1.xml", "xl/sharedStrings.xml"


def refused_within(path, cause, memory_bytes=16 * MIB):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=cause):
            read_table(path)
        return tracemalloc.get_traced_memory()[1] < memory_bytes
    finally:
        tracemalloc.stop()


def workbook_with(changes):
    """A sound workbook, with a piece of text replaced in some of its parts."""
    sound, changed = io.BytesIO(), io.BytesIO()
    with xlsxwriter.Workbook(sound) as book:
        book.add_worksheet().write_column(0, 0, ["raw", 1, 2])
    with (
        zipfile.ZipFile(sound) as source,
        zipfile.ZipFile(changed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target,
    ):
        for name in source.namelist():
            old, new = changes.get(name, (b"", b""))
            assert old in source.read(name)
            target.writestr(name, source.read(name).replace(old, new))
    return changed.getvalue()


def test_oversized_file_is_refused_unread(saved):
    path = saved("raw\n1\n")
    with path.open("ab") as stream:
        stream.truncate(limits.MAX_BYTES + 1)
    assert refused_within(path, "larger than the limit of 128 MiB", MIB)


def test_gzip_bomb_is_refused_without_being_kept(saved):
    assert refused_within(
        saved(gzip.compress(b"1,2\n" * (MIB // 4)) * 2000), "unpacks to more than the limit"
    )


@pytest.mark.parametrize(
    ("unit", "count", "cause"),
    [
        ("1\n", limits.MAX_LINES + 1, "5,000,000 lines"),
        ("1", 3 * MIB, "characters in a line"),
        ("1,", limits.MAX_COLUMNS + 1, "500 columns"),
        ("1,2" + "," * 398 + "\n", limits.MAX_CELLS // 400, "20,000,000 cells"),
    ],
    ids=["lines", "line length", "columns", "cells"],
)
def test_text_past_a_limit_is_refused_before_it_is_parsed(saved, unit, count, cause):
    assert refused_within(saved("a,b\n" + unit * count), cause, 40 * MIB)


def test_short_rows_count_as_wide_as_their_heading(saved, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 5000)
    with pytest.raises(InputError, match="5,000 cells"):
        read_table(saved(",".join(f"c{i}" for i in range(100)) + "\n" + "1,2\n" * 100))


BOMBS = {
    "padding": ({SHEET: (b"<sheetData>", b"<sheetData>" + b" " * 20 * MIB)}, "100 times its size"),
    "far cell": ({SHEET: (b'<c r="A3"', b'<c r="XFD1048576"')}, "cells in a workbook"),
    "far row": (
        {SHEET: (b"</sheetData>", b'<row r="999999999"><c><v>1</v></c></row></sheetData>')},
        "cells in",
    ),
    "string count": ({STRINGS: (b'uniqueCount="1"', b'uniqueCount="99999999999"')}, "cells in a workbook"),
    "repeated string": (
        {
            STRINGS: (b"raw", b"x" * 500_000),
            SHEET: (b"</sheetData>", b'<row><c t="s"><v>0</v></c></row>' * 999 + b"</sheetData>"),
        },
        "unpacks to more",
    ),
    "nesting": ({SHEET: (b"<sheetData>", b"<a>" * 1000)}, "nesting"),
    "entity": (
        {SHEET: (b"<worksheet ", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet ')},
        "not a readable xlsx",
    ),
}


@pytest.mark.parametrize("bomb", BOMBS)
def test_workbook_bomb_is_refused_before_it_is_opened(saved, bomb):
    changes, cause = BOMBS[bomb]
    assert refused_within(saved(workbook_with(changes)), cause)


def test_workbook_that_unpacks_past_the_limit_is_refused(saved, monkeypatch):
    path = saved(workbook_with({}))
    assert read_table(path).columns[0].cells.tolist() == ["1", "2"]
    monkeypatch.setattr(limits, "MAX_BYTES", path.stat().st_size)
    assert refused_within(path, "unpacks to more")
