"""A tower silo's filling record, from a user's table."""

import numpy as np

from silowatch.design.arrays import Array, floats
from silowatch.design.drained_tower import Load
from silowatch.research.tables.cells import match_moment, quoted
from silowatch.research.tables.dates import read_dates
from silowatch.research.tables.numbers import read_numbers, unit_of
from silowatch.research.tables.table import Column, Table, headings
from silowatch.research.tables.units import words_of
from silowatch.times import DAY_MS

_SPREADSHEET_1990, _SPREADSHEET_2100 = 32874, 73051  # a date that has lost its format is a count of days


def read_loads(table: Table, moisture_pct: float | None) -> list[Load]:
    """A load for each row. `moisture_pct` holds for the rows that give none."""
    days, tonnes, moistures_pct = _days(table), _tonnes(table), _moistures_pct(table, moisture_pct)
    rows = np.column_stack([days, tonnes, moistures_pct])[table.good_rows()]
    return [Load(*row) for row in rows.tolist()]


def _days(table: Table) -> Array:
    column = _find(table, "day", "days") or _find(table, "date")
    if column is None:
        raise table.error(f"expected a column day or date; it has {headings(table.columns)}")
    if column.mostly(match_moment):
        dates = read_dates(table, column, spans_only=True).wall_ms / DAY_MS
    else:
        dates = read_numbers(table, column)
        table.reject_cells(~(dates >= 1), column, "a day counted from 1")
        if not ((dates > _SPREADSHEET_1990) & (dates < _SPREADSHEET_2100))[~table.bad].all():
            return dates
    return floats(np.floor(dates) - np.floor(dates[~table.bad].min(initial=1e9)) + 1)


def _tonnes(table: Table) -> Array:
    column = _find(table, "tonnes", "tonne", "t", "kg")
    if column is None:
        raise table.error(f"expected a column tonnes or kg; it has {headings(table.columns)}")
    words = set(words_of(column.heading))
    if words & {"dry", "dm"}:
        raise table.error(f"{quoted(column.heading)} is dry matter; give the wet mass")
    mass = read_numbers(table, column)
    table.reject_cells(~(mass >= 0), column, "a mass of 0 or more")
    return mass / 1000 if "kg" in words or unit_of(column) == "kg" else mass


def _moistures_pct(table: Table, usual_pct: float | None) -> Array:
    wet = _find(table, "moisture")
    column = wet or _find(table, "dry", "dm")
    if column is None:
        if usual_pct is None:
            raise table.error("no column of moisture or dry matter: add one, or give --moisture")
        return np.full(len(table.lines), usual_pct)
    given_pct = read_numbers(table, column)
    # 0.74 would be a share, not a percentage.
    table.reject_cells((given_pct <= 1) | (given_pct >= 100), column, "a percentage between 1 and 100")
    if usual_pct is None:
        table.reject_cells(np.isnan(given_pct), column, "a percentage (or give --moisture)")
    return np.where(np.isnan(given_pct), usual_pct or 0, given_pct if wet else 100 - given_pct)


def _find(table: Table, *words: str) -> Column | None:
    found = [column for column in table.columns if set(words) & set(words_of(column.heading))]
    if len(found) > 1:
        raise table.error(f"keep only one of the columns {headings(found)}")
    return found[0] if found else None
