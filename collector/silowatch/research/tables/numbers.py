"""A column as numbers, in the unit that the product wants."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from silowatch.research.tables.cells import is_missing, parse_number, quoted
from silowatch.research.tables.table import Column, Table

Floats = NDArray[np.float64]

_LARGEST = 1e15


def read_numbers(table: Table, column: Column) -> Floats:
    """The numbers as they stand. A missing one is NaN; anything else makes its row bad."""
    values, units = _parse(table, column)
    if len(units) > 1:
        raise table.error(f"{quoted(column.name)} mixes the units {' and '.join(units)}")
    return values


def read_quantity(
    table: Table, column: Column, factors: Mapping[str, float], unit: str | None, *, flag: str = "--unit"
) -> Floats:
    """The numbers times their unit's factor: the cell's own unit, else the heading's, else `unit`."""
    values, units = _parse(table, column)
    name, choices = quoted(column.name), ", ".join(list(factors)[:6])
    if unit and column.unit in factors and unit != column.unit:
        raise table.error(f"{name} is headed {column.unit}, but {flag} says {unit}")
    bare = ~np.isnan(values)
    for cell_unit, rows in units.items():
        if cell_unit not in factors:
            raise table.error(f"{name} holds {cell_unit}; expected one of {choices}", rows[0])
        values[rows] *= factors[cell_unit]
        bare[rows] = False
    if not bare.any():
        return values
    unit = unit or column.unit
    if unit is None:
        raise table.error(f"{name} names no unit; give the unit with {flag} ({choices})")
    if unit not in factors:
        raise table.error(f"{name} is in {unit}; expected one of {choices}")
    values[bare] *= factors[unit]
    return values


def unit_of(column: Column) -> str | None:
    """The unit in the heading, or else one typed in the cells."""
    typed = (number.unit for number in map(parse_number, column.sample) if number and number.unit)
    return column.unit or next(typed, None)


def _parse(table: Table, column: Column) -> tuple[Floats, dict[str, list[int]]]:
    values, units = _parse_plain(table, column), dict[str, list[int]]()
    if values is None:
        values, units = _parse_each(table, column)
    table.reject_cells(unreadable := np.abs(values) > _LARGEST, column, "a number")
    values[unreadable] = np.nan
    return values, units


def _parse_plain(table: Table, column: Column) -> Floats | None:
    """The quick way, for a column that Python reads as it stands in a file with no decimal commas."""
    if table.options.decimal == "," or "," in _marks_in(table.columns):
        return None
    if (np.strings.find(column.cells, "_") >= 0).any():  # Python would read 1_0 as 10
        return None
    try:
        with np.errstate(over="ignore"):
            return np.where(column.cells == "", "nan", column.cells).astype(np.float64)
    except ValueError:
        return None


def _parse_each(table: Table, column: Column) -> tuple[Floats, dict[str, list[int]]]:
    """Unreadable cells become infinite."""
    values, as_thousands = np.full(len(column.cells), np.nan), np.full(len(column.cells), np.nan)
    doubtful_comma = np.zeros(len(values), dtype=np.bool_)
    units: dict[str, list[int]] = {}
    marks, grouped = set(), False
    parse = lru_cache(maxsize=65536)(parse_number)
    for row, cell in enumerate(column.cells):
        if (number := parse(cell)) is None:
            values[row] = np.nan if is_missing(cell) else np.inf
            continue
        values[row] = number.value
        grouped |= number.grouped
        if number.unit:
            units.setdefault(number.unit, []).append(row)
        if number.as_thousands is not None:
            as_thousands[row], doubtful_comma[row] = number.as_thousands, number.decimal_mark == ","
        elif number.decimal_mark:
            marks.add(number.decimal_mark)
    for mark, rows in ((",", doubtful_comma), (".", ~doubtful_comma & ~np.isnan(as_thousands))):
        if not rows.any():
            continue
        decimal = table.options.decimal or _decimal_mark(table, mark, marks, grouped)
        if decimal is None:
            row = int(rows.argmax())
            raise table.error(
                f"{quoted(column.cells[row])} could be {values[row]:g} or {as_thousands[row]:g}; "
                "name the decimal mark with --decimal point or --decimal comma",
                row,
            )
        if decimal != mark:
            values[rows] = as_thousands[rows]
    return values, units


def _decimal_mark(table: Table, doubtful: str, column_marks: set[str], grouped: bool) -> str | None:
    """The decimal mark by which to read 1.234 or 1,234, if the rest of the file settles it."""
    marks = column_marks or _marks_in(table.columns)
    if marks == {doubtful} or (not marks and (doubtful == "." or table.separator == ";")):
        return doubtful
    return next(iter(column_marks)) if grouped and len(column_marks) == 1 else None


def _marks_in(columns: list[Column]) -> set[str]:
    return {mark for column in columns for mark in column.decimal_marks}
