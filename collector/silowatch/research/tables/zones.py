"""From a wall clock's times to UTC, across changes of daylight saving time."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
from numpy.typing import NDArray

from silowatch.research.tables.cells import quoted, tidy
from silowatch.research.tables.dates import offset_ms
from silowatch.research.tables.numbers import Floats
from silowatch.research.tables.preamble import UTC_OFFSET, Statement
from silowatch.research.tables.table import Column, Table
from silowatch.research.tables.units import TIME_WORDS, words_of
from silowatch.times import DAY_MS, HOUR_MS, MINUTE_MS

_STEP_MS = 15 * MINUTE_MS  # clocks change on a quarter of an hour
_ZONE_HEADINGS = ({"timezone"}, {"time", "zone"}, {"tz"}, {"tz", "cd"}, {"utc", "offset"})
_HINT = "if the logger ignores daylight saving time, give its offset, such as --timezone UTC+1"
_ZONE_IN_HEADING = re.compile(
    r"\b(?:[A-Z][a-z]+/[A-Z]\w+(?=[)\]]|$)|(?:[CEW]ES?T|MES?Z|BST|(?:[ECMPAH]|AK|A[ECW]|NZ)[SD]T)\b)"
)


def zone_named(text: str) -> tzinfo | None:
    """Such as Europe/Stockholm or UTC+1."""
    if not np.isnan(offset := offset_ms(text)):
        return timezone(timedelta(milliseconds=offset))
    try:
        return ZoneInfo(text)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return None


def stated_zone(table: Table, columns: list[Column], wall_ms: Floats, *, needed: bool) -> tzinfo | None:
    """The zone of these local times by the file or by --timezone, which must agree."""
    flag = table.options.timezone
    statements = _in_headings(table, columns) or table.zones
    zones = {_understood(stated.text) for stated in statements}
    if not statements:
        return flag
    if len(zones) > 1 or None in zones:
        if needed and not flag:
            said = " and ".join(dict.fromkeys(f"{quoted(text)} ({where})" for text, where in statements[:4]))
            raise table.error(
                f"the file's time zone, {said}, is not clear; "
                "give --timezone, such as UTC+1 or Europe/Stockholm"
            )
        return flag
    zone = zones.pop()
    assert zone
    hours_ms = np.unique(wall_ms[~np.isnan(wall_ms)] // HOUR_MS) * HOUR_MS
    if flag and any(_offsets_ms(hour_ms, flag) != _offsets_ms(hour_ms, zone) for hour_ms in hours_ms):
        raise table.error(f"the times are in {zone} by {statements[0].where}, but --timezone says {flag}")
    return zone


def _in_headings(table: Table, columns: list[Column]) -> list[Statement]:
    """In the headings of the times, or in a column of zones."""
    found = [
        Statement(match[0], "the heading")
        for column in columns
        if (match := UTC_OFFSET.search(tidy(column.heading)) or _ZONE_IN_HEADING.search(column.heading))
        and not TIME_WORDS.intersection(words_of(match[0]))  # Date/Time
    ]
    for column in table.columns:
        if column.words in _ZONE_HEADINGS:
            found += [Statement(text, f"the column {quoted(column.name)}") for text in {*column.cells} - {""}]
    return found


def _understood(text: str) -> tzinfo | None:
    """None for CET and "(UTC+01:00) Stockholm", which may or may not mean summer time in summer."""
    text = re.sub(r"^(?=\d)", "+", re.sub(r"(?<=\d\d:\d\d):00$", "", tidy(text).replace(" ", "")))
    return zone_named(text) if "/" in text or not np.isnan(offset_ms(text)) else None


def to_utc_ms(table: Table, wall_ms: Floats, zone: tzinfo) -> Floats:
    """NaN stays NaN. A time that the zone's clocks skipped, or showed twice, may make its row bad."""
    if (fixed := zone.utcoffset(None)) is not None:
        return wall_ms - fixed / timedelta(milliseconds=1)
    utc_ms = wall_ms.copy()
    for series in np.unique(table.series):
        rows = np.flatnonzero(~np.isnan(wall_ms) & (table.series == series))
        _place(table, wall_ms, rows, zone, utc_ms)
    return utc_ms


def _place(table: Table, wall_ms: Floats, rows: NDArray[np.intp], zone: tzinfo, utc_ms: Floats) -> None:
    if len(rows) and wall_ms[rows[0]] > wall_ms[rows[-1]] + 8 * _STEP_MS:  # newest first
        rows = rows[::-1]
    steps, step_of = np.unique(wall_ms[rows] // _STEP_MS, return_inverse=True)
    offsets = np.array([_offsets_ms(step * _STEP_MS, zone) for step in steps]).reshape(-1, 2)
    earlier, later = offsets[step_of].T
    skipped, unsettled = np.zeros((2, len(wall_ms)), dtype=np.bool_)
    skipped[rows] = earlier < later
    twice = np.flatnonzero(earlier > later)
    for night in np.split(twice, np.flatnonzero(np.abs(np.diff(wall_ms[rows[twice]])) > DAY_MS) + 1):
        # Where the file's times step back, the clock was put back.
        steps_ms = np.diff(wall_ms[rows[night]])
        turns = np.flatnonzero(steps_ms < 0 if (steps_ms < 0).any() else steps_ms == 0)
        if len(turns) == 1:
            earlier[night[turns[0] + 1 :]] = later[night[turns[0] + 1 :]]
        else:
            unsettled[rows[night]] = True
    table.reject(skipped, lambda _: f"clocks in {zone} skipped this time; {_HINT}")
    table.reject(unsettled, lambda _: f"clocks in {zone} showed this time twice; {_HINT}")
    utc_ms[rows] -= earlier


def _offsets_ms(wall_ms: float, zone: tzinfo) -> list[float]:
    """The offsets before and after a change of the clocks. At any other time they are equal."""
    moment = datetime(1970, 1, 1) + timedelta(milliseconds=wall_ms)
    offsets = (zone.utcoffset(moment.replace(fold=fold)) or timedelta() for fold in (0, 1))
    return [offset / timedelta(milliseconds=1) for offset in offsets]
