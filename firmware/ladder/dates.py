"""Unix time to and from the calendar, for 1970 to 2099, when every fourth year is a leap year."""

_DAYS_BEFORE_MONTH = (0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334)


def _first_day(year: int, month: int) -> int:
    leap_days = (year - (1968 if month > 2 else 1969)) // 4
    return (year - 1970) * 365 + leap_days + _DAYS_BEFORE_MONTH[month - 1]


def to_unix_ms(year: int, month: int, day: int, hour: int, minute: int, second: int) -> int:
    return ((((_first_day(year, month) + day - 1) * 24 + hour) * 60 + minute) * 60 + second) * 1000


def from_unix_ms(t_ms: int) -> "tuple[int, int, int, int, int, int, int]":
    """Year, month, day, weekday (Monday is 0), hour, minute and second."""
    days, seconds = divmod(t_ms // 1000, 86400)
    year, month = 1970 + (4 * days + 2) // 1461, 12
    while _first_day(year, month) > days:
        month -= 1
    day = days - _first_day(year, month) + 1
    return year, month, day, (days + 3) % 7, seconds // 3600, seconds // 60 % 60, seconds % 60
