"""Reading the loads and counts of a calibration run, for one sensor or many."""

import unicodedata
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from silowatch.research.tables.numbers import Floats, read_numbers, read_quantity, unit_of
from silowatch.research.tables.series import is_side_column, sensor_column
from silowatch.research.tables.table import Column, Mask, Table, headings
from silowatch.research.tables.units import TIME_WORDS, TO_KPA, TO_MS

MAX_SENSORS = 200

_PRESSURE_WORDS = frozenset({"pressure", "load", "tryck", "druck"})
_RAW_WORDS = frozenset({"raw", "count", "counts", "adc"})
_SPREAD_WORDS = frozenset({"sd", "std", "stdev", "noise"})
_FALLING = {"up": False, "loading": False, "rising": False, "down": True, "unloading": True, "falling": True}


@dataclass(frozen=True)
class SensorRun:
    sensor_id: str | None  # None if the file does not name its one sensor
    raw: Floats
    kpa: Floats
    falling: Mask | None


def raw_column(table: Table, wanted: str | None) -> Column:
    if wanted:
        return table.column(wanted)
    named = _named_raw(table.columns)
    if len(named) != 1:
        raise table.error(f"expected one column 'raw' among {headings(table.columns)}; name it with --column")
    return named[0]


def read_runs(
    table: Table, *, pressure: str | None = None, wanted: list[str] | None = None
) -> list[SensorRun]:
    """Sensors may have a column each, or share `raw` and be named in a column `sensor_id`."""
    loads, names = _pressure_column(table, pressure), sensor_column(table)
    columns = [table.column(name) for name in wanted] if wanted else _count_columns(table, [loads, names])
    kpa = read_quantity(table, loads, TO_KPA, table.options.unit)
    table.reject_cells((kpa < -1) | (kpa > 10_000), loads, "a pressure from 0 to 10,000 kPa")
    falling = _directions(table)
    counts = [(column, read_numbers(table, column)) for column in columns]
    every_row = np.arange(len(kpa))
    sensors = [(column.name if len(columns) > 1 else None, raw, every_row) for column, raw in counts]
    if names and names not in columns:
        if len(columns) > 1:
            raise table.error(f"choose the counts among {headings(columns)} with --column")
        table.reject_cells(names.cells == "", names, "a sensor's name")
        sensors = [(name, counts[0][1], rows) for name, rows in _rows_by_name(names).items()]
    if len(sensors) > MAX_SENSORS:
        raise table.error(f"over the limit of {MAX_SENSORS} sensors; split the file")
    usable = table.good_rows() & ~np.isnan(kpa)
    for column, values in [(loads, kpa), *counts]:
        table.note_missing(column, values)
    runs = []
    for name, raw, rows in sensors:
        own = rows[usable[rows] & ~np.isnan(raw[rows])]
        runs.append(SensorRun(name, raw[own], kpa[own], None if falling is None else falling[own]))
    return runs


def _pressure_column(table: Table, wanted: str | None) -> Column:
    if wanted:
        return table.column(wanted)
    named = [column for column in table.columns if column.words & _PRESSURE_WORDS and column.numeric]
    with_unit = [column for column in table.columns if unit_of(column) in TO_KPA]
    found = [column for column in named if column in with_unit] or with_unit or named
    if len(found) > 1 and all(column.words <= _PRESSURE_WORDS | {"kpa", "psi"} for column in found):
        found = [column for column in found if column.unit == "kPa"]  # the same loads in two units
    if len(found) != 1:
        raise table.error(
            f"expected one column 'pressure_kpa' or 'pressure_psi' among {headings(table.columns)}; "
            "name it with --pressure-column"
        )
    return found[0]


def _named_raw(columns: list[Column]) -> list[Column]:
    named = [
        c for c in columns if (c.words & _RAW_WORDS or c.unit == "counts") and not c.words & _SPREAD_WORDS
    ]
    return [column for column in named if column.words == {"raw"}] or named


def _count_columns(table: Table, taken: list[Column | None]) -> list[Column]:
    others = [column for column in table.columns if column not in taken]
    found = _named_raw(others) or [
        column
        for column in others
        if column.numeric
        and not (is_side_column(column) or column.words & TIME_WORDS or unit_of(column) in (*TO_KPA, *TO_MS))
    ]
    if not found:
        raise table.error(f"expected a column 'raw', or one for each sensor, among {headings(table.columns)}")
    return found


def _directions(table: Table) -> Mask | None:
    column = next((column for column in table.columns if column.words == {"direction"}), None)
    if column is None or not column.sample:
        return None
    falling = [_FALLING.get(cell.lower()) for cell in column.cells]
    table.reject_cells(np.array([value is None for value in falling]), column, "up or down")
    return np.array([bool(value) for value in falling])


def _rows_by_name(names: Column) -> dict[str, NDArray[np.int64]]:
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(names.cells):
        rows.setdefault(unicodedata.normalize("NFC", name), []).append(row)
    return {name: np.array(own) for name, own in rows.items() if name}
