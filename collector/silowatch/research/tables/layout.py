"""Finding the heading among the titles, export details and units that stand above a table's data."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from silowatch.research.tables.cells import is_missing, is_value
from silowatch.research.tables.units import TIME_WORDS, unit_named, words_of

SAMPLE_ROWS = 300
# Besides units, loggers put date patterns and the kind of sampling under a heading.
_UNDER_HEADING = re.compile(
    r"[(\[].*[)\]]|units?|ts|rn|smp|avg|utc|[ymdhs]+(?:[-/:. ][ymdhs]+)+", re.IGNORECASE
)


class Layout(NamedTuple):
    heading_row: int
    first_row: int
    headings: list[str]


def find_layout(rows: Sequence[Sequence[str]]) -> Layout | None:
    """The layout of a table that begins with these rows, none of them blank. None if it has no heading."""
    valued = [frozenset(i for i, cell in enumerate(row) if is_value(cell)) for row in rows]
    filled = [frozenset(i for i, cell in enumerate(row) if not is_missing(cell)) for row in rows]
    with_values = [columns for columns in valued if columns]
    patterns = Counter(with_values[len(with_values) // 2 :])
    if not patterns:
        return None
    data = max(patterns, key=lambda columns: (patterns[columns] * len(columns), len(columns)))
    first = next(
        i for i in range(len(rows)) if 2 * len(valued[i] & data) > len(data) and filled[i] & data <= valued[i]
    )
    # An index column often has no heading, and sensors may be headed by their numbers.
    full = [i for i in range(first) if filled[i] >= (data - {0} or data) and len(rows[i]) > max(data)]
    half = [i for i in range(first) if not valued[i] and 2 * len(filled[i] & data) > len(data)]
    candidates = [i for i in full if not valued[i]] or half or full
    if not candidates:
        return None
    heading = candidates[-1]
    while heading and _holds_units(rows[heading]) and not valued[heading - 1]:
        if len(filled[heading - 1]) < len(filled[heading]):
            break
        heading -= 1
    headings, below = list(rows[heading]), heading + 1
    while below < first and not valued[below] and (not filled[below] or _holds_units(rows[below])):
        for i, cell in enumerate(rows[below][: len(headings)]):
            if unit_named(unit := cell.strip("()[]")) or unit.upper() == "UTC":
                headings[i] += f" ({unit})"
        below += 1
    while not headings[-1]:
        headings.pop()
    headings[0] = headings[0].removeprefix("# ")
    return Layout(heading, below, headings)


def _holds_units(row: Sequence[str]) -> bool:
    cells = [cell for cell in row if not is_missing(cell)]
    units = sum(bool(unit_named(cell) or _UNDER_HEADING.fullmatch(cell)) for cell in cells)
    return 2 * units >= len(cells) > 0 and not any(TIME_WORDS.intersection(words_of(cell)) for cell in cells)
