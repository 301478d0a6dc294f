import codecs
import gzip
import io
from datetime import UTC, date, datetime, time

import numpy as np
import pytest
import xlsxwriter

from silowatch.errors import InputError
from silowatch.research.tables.numbers import read_numbers, read_quantity
from silowatch.research.tables.reader import read_table
from silowatch.research.tables.table import TableOptions
from silowatch.research.tables.timeline import read_timeline
from silowatch.research.tables.units import TO_METRES, split_heading

CLEAN = "time,nivå_m,note\n2026-06-12 08:30,0.52,första\n2026-06-13 08:30,1.25,\n2026-06-14 14:30,2,ok\n"
HEADING, *ROWS = CLEAN.splitlines(keepends=True)
BODY = "".join(ROWS)
SEMICOLONS = CLEAN.replace(",", ";")
MOMENTS = [datetime(2026, 6, 12, 8, 30), datetime(2026, 6, 13, 8, 30), datetime(2026, 6, 14, 14, 30)]
EXPECTED = ([moment.replace(tzinfo=UTC).timestamp() * 1000 for moment in MOMENTS], [0.52, 1.25, 2.0])

AS_SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "windows code page": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "semicolons": SEMICOLONS,
    "decimal commas": SEMICOLONS.replace(".", ","),
    "quoted decimal commas": CLEAN.replace("0.52", '"0,52"').replace("1.25", '"1,25"'),
    "declared separator": "sep=;\n" + SEMICOLONS,
    "aligned with spaces": "date  time  nivå_m\n"
    "2026-06-12 08:30  0.52\n2026-06-13 08:30 1.25 \n2026-06-14 14:30 2\n",
    "space after comma": CLEAN.replace(",", ", "),
    "trailing separators": CLEAN.replace("\n", "," * 2000 + "\n") + ",,\n",
    "capitals": HEADING.upper() + BODY,
    "decomposed accent": CLEAN.replace("å", "a\u030a"),
    "titles": "Juice, north silo\n\nSerial,1234\nExported,2026-07-01\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n  \n"),
    "row of units": "time,nivå,note\nyyyy-mm-dd hh:mm,m,\n" + BODY,
    "row of dashes for units": HEADING + ",-,-\n" + BODY,
    "group names above": "When,What,Why\n" + CLEAN,
    "heading repeated": HEADING + ROWS[0] + HEADING + ROWS[1] + ROWS[2],
    "comment": HEADING + ROWS[0] + "# probe cleaned\n" + ROWS[1] + ROWS[2],
    "note over two lines": CLEAN.replace("första", '"one, two\nthree"'),
    "index column": ",time,nivå_m\n0,2026-06-12 08:30,0.52\n1,2026-06-13 08:30,1.25\n2,2026-06-14 14:30,2\n",
    "units in cells": CLEAN.replace("_m", "")
    .replace("0.52", "52 cm")
    .replace("25,", "25m,")
    .replace(",2,", ",2 m,"),
    "full-width digits": CLEAN.replace("0.52", "０.５２"),
    "exponents": CLEAN.replace("0.52", "5.2E-01"),
}


def levels(path, **options):
    table = read_table(path, TableOptions(**options))
    t_ms = read_timeline(table, UTC).t_ms
    level_m = read_quantity(table, table.column("nivå"), TO_METRES, table.options.unit)
    good = table.good_rows()
    return t_ms[good].tolist(), level_m[good].tolist()


def numbers(path, name, **options):
    table = read_table(path, TableOptions(**options))
    return read_numbers(table, table.column(name))[table.good_rows()].tolist()


def workbook(sheets, **options):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"default_date_format": "yyyy-mm-dd hh:mm", **options}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for index, row in enumerate(rows):
                sheet.write_row(index, 0, row)
    return stream.getvalue()


SHEET = [["Juice"], [], ["Time", "Nivå (m)"], *zip(MOMENTS, EXPECTED[1], strict=True)]


@pytest.mark.parametrize("way", AS_SAVED)
def test_table_reads_the_same_however_it_was_saved(saved, way):
    assert levels(saved(AS_SAVED[way])) == EXPECTED


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1251", "Уровень силосного сока"), ("cp1252", "Füllhöhe außen")]
)
def test_heading_in_a_windows_code_page_keeps_its_letters(saved, encoding, name):
    assert read_table(saved(f"time;{name}\n1;2\n".encode(encoding))).columns[1].name == name


def test_stray_byte_in_utf8_spoils_only_its_cell(saved):
    assert levels(saved(CLEAN.encode().replace(b"ok", b"\xe9"))) == EXPECTED


@pytest.mark.parametrize("options", [{}, {"date_1904": True}, {"constant_memory": True}])
def test_workbook_reads_as_its_csv_does(saved, options):
    assert levels(saved(workbook({"Read me": [["About"]], "Data": SHEET}, **options))) == EXPECTED


def test_workbook_with_date_and_time_apart(saved):
    rows = [["Date", "Time", "Nivå, m"], [date(2026, 6, 12), time(8, 30), 1.234]]
    assert levels(saved(workbook({"Data": rows}))) == (EXPECTED[0][:1], [1.234])


def test_workbook_with_two_sheets_of_data_asks_which(saved):
    path = saved(workbook({"North": SHEET[:4], "South": SHEET}))
    with pytest.raises(InputError, match="--sheet: 'North', 'South'"):
        levels(path)
    assert levels(path, sheet="south") == EXPECTED
    with pytest.raises(InputError, match="no sheet 'East'"):
        levels(path, sheet="East")


def test_bad_cell_in_a_workbook_is_named_by_its_row(saved):
    with pytest.raises(InputError, match=r"line 7: .* got 'dry'"):
        levels(saved(workbook({"Data": [*SHEET, [datetime(2026, 6, 15), "dry"]]})))


def test_row_with_decimal_comma_is_two_numbers(saved):
    path = saved("raw;pressure_kpa\n512;12,5\n")
    assert (numbers(path, "raw"), numbers(path, "pressure")) == ([512], [12.5])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a\n12,5\n13,5\n", [12.5, 13.5]),
        ("b,a\n12,5\n13,5\n", [5, 5]),
        ("b,a,note\n12,5\n13,5\n", [5, 5]),
        ("a, b\n0, 410\n3.447, 1650\n", [0, 3.447]),
        ("a,b\n0,\n3.447,\n", [0, 3.447]),
        ("a;b\n1.234,5;1\n2.000;1\n", [1234.5, 2000]),
        ("a;b\n1\xa0234,5;1\n−3;1\n", [1234.5, -3]),
        ("a\tb\n1,234.5\t1\n2,000\t1\n", [1234.5, 2000]),
        ("a\tb\n1,234\t0,5\n", [1.234]),
        ("a;b\n1,234;1\n", [1.234]),
        ("a;b\n1.234;1\n", [1.234]),
        ("time,a,2,3\n0,1,2,3\n1,4,5,6\n", [1, 4]),
    ],
)
def test_decimal_mark_is_settled_by_the_rest_of_the_file(saved, text, expected):
    assert numbers(saved(text), "a") == expected


@pytest.mark.parametrize(
    ("text", "point", "comma"), [("a\tb\n1,234\t7\n", 1234, 1.234), ("a;b\n10.432;3,5\n", 10.432, 10432)]
)
def test_doubtful_thousands_ask_for_the_decimal_mark(saved, text, point, comma):
    with pytest.raises(InputError, match=r"line 2: .* --decimal"):
        numbers(saved(text), "a")
    assert (numbers(saved(text), "a", decimal="."), numbers(saved(text), "a", decimal=",")) == (
        [point],
        [comma],
    )


@pytest.mark.parametrize(
    "cell", ["about 1", "inf", "1e999", "#DIV/0!", "1.2.3", "1_0", "<0.1", "0,52,", "0,52"]
)
@pytest.mark.parametrize("row", [0, 1, 2])
def test_bad_row_is_refused_or_skipped_with_its_line(saved, cell, row):
    rows = [f"{line[:16]},{cell},\n" if index == row else line for index, line in enumerate(ROWS)]
    path = saved("Title\n\n" + HEADING + "".join(rows))
    with pytest.raises(InputError, match=rf"line {row + 4}: .*--skip-bad-rows"):
        levels(path)
    assert levels(path, skip_bad_rows=True)[1] == np.delete(EXPECTED[1], row).tolist()


def test_unclosed_quotation_mark_cannot_swallow_rows(saved):
    with pytest.raises(InputError, match="line 2: a quotation mark"):
        levels(saved(CLEAN.replace("första", '"första')))


def test_unit_is_asked_for_and_may_not_contradict_the_heading(saved):
    with pytest.raises(InputError, match="names no unit; give the unit with --unit"):
        levels(saved(CLEAN.replace("_m", "")))
    assert levels(saved(CLEAN.replace("_m", "")), unit="cm")[1] == pytest.approx([0.0052, 0.0125, 0.02])
    with pytest.raises(InputError, match="headed m, but --unit says cm"):
        levels(saved(CLEAN), unit="cm")


@pytest.mark.parametrize(
    ("heading", "name", "unit"),
    [
        ("pressure_kpa", "pressure_kpa", "kPa"),
        ("Pressure (PSI)", "Pressure", "psi"),
        ("Tryck [kN/m²]", "Tryck", "kPa"),
        ("Sensor Depth, feet (LGR S/N: 102)", "Sensor Depth", "ft"),
        ("Level in cm", "Level in cm", "cm"),
        ("LevelMm", "LevelMm", "mm"),
        ("Feet", "Feet", "ft"),
        ("t/s", "t/s", "s"),
        ("sensor N", "sensor N", None),
        ("sensor D", "sensor D", None),
        ("p1 (0.5 m)", "p1 (0.5 m)", None),
        ("p 0.5 m", "p 0.5 m", None),
        ("sensor_d", "sensor_d", None),
        ("bottom", "bottom", None),
    ],
)
def test_unit_is_found_in_a_heading(heading, name, unit):
    assert split_heading(heading) == (name, unit)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (HEADING, "rows of numbers"),
        (BODY, "column names"),
        (bytes(range(256)) * 4, "not a table"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cut short"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "xls"),
        (b"PK\x03\x04 and no more", "not a readable xlsx"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_file_that_is_no_table_is_refused_with_the_cause(saved, content, cause):
    with pytest.raises(InputError, match=f"table.csv: .*{cause}"):
        read_table(saved(content))
