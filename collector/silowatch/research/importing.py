"""Reading juice levels and pressures from users' files, checked against the silo that they are for."""

from datetime import tzinfo

from silowatch.farm import Silo
from silowatch.research.tables.cells import quoted
from silowatch.research.tables.numbers import read_quantity, unit_of
from silowatch.research.tables.series import Series, is_side_column, pressure_columns, read_series
from silowatch.research.tables.table import Column, Table, headings, line_list
from silowatch.research.tables.timeline import Timeline, read_timeline
from silowatch.research.tables.units import TO_KPA, TO_METRES

# An import cannot be taken back, so a logger's -9999 or a level in the wrong unit must not get in.
_LOWEST_LEVEL_M = -0.5
_HIGHEST_IN_WALL_HEIGHTS = 2
_PRESSURES_KPA = (-20.0, 1000.0)
_LEVEL_WORDS = frozenset({"juice", "level", "dipstick", "nivå", "pressvatten", "pegel", "füllstand"})


def read_juice(table: Table, silo: Silo, zone: tzinfo, wanted: str | None) -> Series:
    """Levels in metres above the floor."""
    timeline = read_timeline(table, zone)
    column = table.column(wanted) if wanted else _level_column(table, timeline)
    level_m = read_quantity(table, column, TO_METRES, table.options.unit)
    highest_m = _HIGHEST_IN_WALL_HEIGHTS * silo.wall_height_m
    absurd = (level_m < _LOWEST_LEVEL_M) | (level_m > highest_m)
    table.reject(
        absurd,
        lambda row: (
            f"a level of {level_m[row]:g} m cannot be, behind a {silo.wall_height_m:g} m wall; check the unit"
        ),
    )
    (series,) = read_series(table, timeline, [(column, level_m)])
    if (above := (level_m > silo.wall_height_m) & ~table.bad).any():
        table.notes.append(f"the level is above the top of the wall on {line_list(table.lines[above])}")
    return series


def read_pressures(table: Table, zone: tzinfo, wanted: list[str]) -> list[Series]:
    """The named columns in kPa, in the order given."""
    timeline = read_timeline(table, zone)
    if not wanted:
        columns = pressure_columns(table, timeline)
        example = quoted(f"{columns[0].name}=0.05")
        raise table.error(
            f"give each sensor's height in m, as in --sensor {example}; it has {headings(columns)}"
        )
    columns = [table.column(name) for name in wanted]
    if len(set(columns)) < len(columns):
        raise table.error("--sensor names the same column twice")
    readings = [(column, read_quantity(table, column, TO_KPA, table.options.unit)) for column in columns]
    lowest, highest = _PRESSURES_KPA
    for column, kpa in readings:
        table.reject_cells((kpa < lowest) | (kpa > highest), column, f"{lowest:g} to {highest:g} kPa")
    return read_series(table, timeline, readings)


def _level_column(table: Table, timeline: Timeline) -> Column:
    others = [column for column in table.columns if column not in timeline.columns]
    possible = [
        column for column in others if unit_of(column) in (None, *TO_METRES) and not is_side_column(column)
    ]
    numeric = [column for column in possible if column.numeric]
    lengths = [column for column in possible if unit_of(column)]
    named = [column for column in possible if column.words & _LEVEL_WORDS]
    both = [column for column in named if column in lengths]
    found = both or [column for column in named if column in numeric] or lengths or numeric
    if len(found) != 1:
        raise table.error(
            f"name the column of levels with --column; it has {headings(found or table.columns)}"
        )
    return found[0]
