"""The spans of time that the history and the download offer."""

from typing import NamedTuple

from silowatch.errors import InputError
from silowatch.times import DAY_MS, HOUR_MS, MINUTE_MS, SECOND_MS

_WEEK_MS = 7 * DAY_MS


class Span(NamedTuple):
    label: str
    length_ms: int
    bin_ms: int

    def start_ms(self, now_ms: int, season_ms: int | None) -> int:
        """What lies more than a week back is shown only from the start of the season."""
        start_ms = now_ms - self.length_ms
        return start_ms if season_ms is None else max(start_ms, min(season_ms, now_ms - _WEEK_MS))


SPANS = {
    "hour": Span("Hour", HOUR_MS, 10 * SECOND_MS),
    "day": Span("Day", DAY_MS, 5 * MINUTE_MS),
    "week": Span("Week", _WEEK_MS, 30 * MINUTE_MS),
    "season": Span("Season", 365 * DAY_MS, HOUR_MS),
}


def named_span(name: str) -> Span:
    if name not in SPANS:
        raise InputError(f"span: expected one of {', '.join(SPANS)}")
    return SPANS[name]
