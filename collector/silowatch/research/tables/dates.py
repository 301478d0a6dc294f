"""Written dates and times of day as milliseconds on the clock that wrote them."""

import re
from dataclasses import dataclass
from datetime import date

import numpy as np

from silowatch.research.tables.cells import CLOCK, MONTHS, match_moment, quoted, tidy
from silowatch.research.tables.numbers import Floats
from silowatch.research.tables.table import Column, Table
from silowatch.times import DAY_MS, HOUR_MS, MINUTE_MS, SECOND_MS

ORDERS = ("dmy", "mdy", "ymd")
_EPOCH = date(1970, 1, 1)


@dataclass
class ClockTimes:
    """NaN marks a bad row in `wall_ms`, and a cell that names no offset from UTC in `offset_ms`."""

    wall_ms: Floats
    offset_ms: Floats


def read_dates(table: Table, column: Column, *, spans_only: bool) -> ClockTimes:
    """With `spans_only`, a file of one day needs no --date-order."""
    count = len(column.cells)
    times = ClockTimes(np.full(count, np.nan), np.full(count, np.nan))
    codes, code_of = np.full(count, -1), dict[str, int]()
    for row, cell in enumerate(column.cells):
        if match := match_moment(cell):
            codes[row] = code_of.setdefault(match["date"], len(code_of))
            _set_clock(times, row, match)
    texts = list(code_of)
    days = {order: [_parse_date(text, order) for text in texts] for order in ORDERS}
    orders = [table.options.date_order] if table.options.date_order else _likely_orders(texts, days)
    differing = [code for code in range(len(texts)) if len({days[order][code] for order in orders}) > 1]
    if differing and not (spans_only and len(texts) == 1):
        readings = " or ".join(f"--date-order {order} ({days[order][differing[0]]})" for order in orders)
        row = int((codes == differing[0]).argmax())
        raise table.error(f"the date {quoted(texts[differing[0]])} is ambiguous; use {readings}", row)
    day_ms = [(day - _EPOCH).days * DAY_MS if day else np.nan for day in days[orders[0]]]
    times.wall_ms += np.array([*day_ms, np.nan])[codes]
    table.reject_cells(np.isnan(times.wall_ms), column, "a date such as 2026-06-12 08:30")
    return times


def read_clock(table: Table, column: Column) -> ClockTimes:
    """Times of day, counted from midnight."""
    times = ClockTimes(np.full(len(column.cells), np.nan), np.full(len(column.cells), np.nan))
    for row, cell in enumerate(column.cells):
        if match := _match_clock(cell):
            _set_clock(times, row, match)
    table.reject_cells(np.isnan(times.wall_ms), column, "a time of day such as 08:30")
    return times


def _match_clock(text: str) -> re.Match[str] | None:
    """Swedes and Finns write 08:30 as 08.30."""
    return CLOCK.fullmatch(tidy(text if ":" in text else text.replace(".", ":", 2)))


def offset_ms(zone: str) -> float:
    """The offset of `Z`, `GMT-04:00` or `+0530`. NaN if it is not one."""
    match = re.fullmatch(r"Z|UTC|GMT|(?:UTC|GMT)? ?([-+])(\d\d?)(?::?([0-5]\d))?", zone, re.IGNORECASE)
    if not match or int(match[2] or 0) > 14:
        return np.nan
    return (-1 if match[1] == "-" else 1) * (int(match[2] or 0) * HOUR_MS + int(match[3] or 0) * MINUTE_MS)


def _set_clock(times: ClockTimes, row: int, match: re.Match[str]) -> None:
    hour_text, minute_text, second_text, half, zone = match.group("hour", "minute", "second", "half", "zone")
    hour, minute = int(hour_text or 0), int(minute_text or 0)
    second = float(second_text.replace(",", ".")) if second_text else 0.0
    if half:
        hour = hour % 12 + (12 if half in "pP" else 0) if hour <= 12 else 99
    since_midnight_ms = hour * HOUR_MS + minute * MINUTE_MS + round(second * SECOND_MS)
    if zone:
        times.offset_ms[row] = offset_ms(zone)
        if np.isnan(times.offset_ms[row]):
            return
    if minute < 60 and second < 61 and since_midnight_ms <= DAY_MS:
        times.wall_ms[row] = since_midnight_ms


def _likely_orders(texts: list[str], days: dict[str, list[date | None]]) -> list[str]:
    """The orders that make sense of the most dates."""
    valid = {order: sum(day is not None for day in days[order]) for order in ORDERS}
    orders = [order for order in ORDERS if valid[order] == max(valid.values())]
    # A series runs from day to day, not from year to year: 13/06/26 and 14/06/26 are both in 2026.
    years = {order: len({day.year for day in days[order] if day}) for order in orders}
    orders = [order for order in orders if years[order] == min(years.values())]
    if "dmy" in orders and all("." in text for text in texts):  # no country writes month.day.year
        return ["dmy"]
    return orders


def _parse_date(text: str, order: str) -> date | None:
    parts = re.findall(r"\d+|[^\W\d_]+", text.lower())
    if len(parts) == 1:
        parts = [text[:4], text[4:6], text[6:]]
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    elif not parts[0].isdigit():
        order = "mdy"
    elif not parts[1].isdigit():
        order = "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    full_year = int(year) if len(year) == 4 else 1970 + (int(year) - 70) % 100
    try:
        parsed = date(full_year, int(month) if month.isdigit() else MONTHS.get(month[:3], 0), int(day))
    except ValueError:
        return None
    return parsed if 1970 <= full_year <= 2200 else None
