"""Whatever a file holds, reading it gives sound numbers or a one-line InputError."""

import csv
import io
from contextlib import suppress
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from silowatch.errors import InputError
from silowatch.farm import Silo
from silowatch.research.calibration_runs import read_runs
from silowatch.research.importing import read_juice
from silowatch.research.tables.numbers import read_numbers
from silowatch.research.tables.reader import read_table
from silowatch.research.tables.table import TableOptions
from silowatch.sensing.fitting import fit_sensor

pytestmark = pytest.mark.filterwarnings("error")

SILO = Silo(name="north", wall_height_m=4.0)
HEADINGS = [
    "time",
    "date",
    "t_ms",
    "level_m",
    "Feet",
    "raw",
    "pressure_kpa",
    "sensor",
    "direction",
    "",
    "#",
    "m",
]
CELLS = st.one_of(
    st.sampled_from(
        ["", "nan", "inf", "1e308", "1,234", "1.234,5", "2 m", "46186.5", "1781353800", "up", '"', "a"]
    ),
    st.sampled_from(
        ["2026-10-25 02:30", "01/02/26", "13 maj 2026", "08:30", "24:00:00", "0000-00-00", "9:9:9"]
    ),
    st.integers(-2, 30).map(str),
    st.text("0123456789-+.,:/ eTZ", max_size=20),
    st.text(max_size=5),
)
TABLES = st.builds(
    lambda separator, heading, rows: "\n".join(separator.join(row) for row in [heading, *rows]).encode(),
    st.sampled_from(",;\t "),
    st.lists(st.sampled_from(HEADINGS), min_size=1, max_size=4),
    st.lists(st.lists(CELLS, min_size=1, max_size=4), max_size=6),
)


def sound_workbook():
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream) as book:
        book.add_worksheet().write_column(0, 0, ["raw", 1, 2])
    return stream.getvalue()


SOUND = [
    b"date,time,level_m\n2026-10-25,01:30,0.5\n2026-10-25,03:30:01,0.6\n13/6/2026,2:30 PM,0.7\n",
    b"pressure_psi;raw\n0;400\n1;1500,5\n2;2400\n3;3100\n4;3600\n4,5;3800\n2;2450\n",
    sound_workbook(),
]


@st.composite
def damaged(draw):
    data = bytearray(draw(st.sampled_from(SOUND)))
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(data) - 1))
        data[at : at + draw(st.integers(0, 2))] = draw(st.binary(max_size=2) | CELLS.map(str.encode))
    return bytes(data)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "table"


@settings(max_examples=400)
@given(content=st.binary(max_size=60) | TABLES | damaged(), skip=st.booleans())
def test_any_file_gives_sound_numbers_or_a_clear_refusal(path, content, skip):
    path.write_bytes(content)
    options = TableOptions(skip_bad_rows=skip)
    try:
        series = read_juice(read_table(path, options), SILO, ZoneInfo("Europe/Stockholm"), None)
    except InputError as error:
        assert str(error).startswith(str(path)) and "\n" not in str(error)
    else:
        assert (np.diff(series.t_ms) > 0).all() and series.t_ms[0] > -(10**8)
        assert (np.abs(series.values) <= 8).all()
    with suppress(InputError):
        for run in read_runs(read_table(path, options)):
            assert np.isfinite(fit_sensor(run.raw, run.kpa).residuals_kpa).all()


@given(
    rows=st.lists(
        st.tuples(st.integers(-(10**6), 10**6), st.floats(-1e9, 1e9), st.text("ab ;,\"'\tå")),
        min_size=1,
        max_size=8,
    ),
    separator=st.sampled_from(",;\t"),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "North silo, 2026; ladder 1\r\n\r\n"]),
)
def test_numbers_come_back_exactly_as_any_program_wrote_them(path, rows, separator, decimal, encoding, title):
    text = io.StringIO()
    cells = [(raw, repr(kpa).replace(".", decimal), note) for raw, kpa, note in rows]
    csv.writer(text, delimiter=separator).writerows([("raw", "Pressure (kPa)", "note"), *cells])
    path.write_bytes((title + text.getvalue()).encode(encoding))
    table = read_table(path, TableOptions(decimal=decimal))
    read = [read_numbers(table, table.column(name)).tolist() for name in ("raw", "pressure")]
    assert list(zip(*read, strict=True)) == [row[:2] for row in rows]
    assert table.good_rows().all()
