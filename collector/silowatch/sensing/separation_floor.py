"""The floor under a signal: the highest level that lasts longer than a machine may stand."""

import numpy as np

from silowatch.sensing.seconds import Floats, Integers

LASTING_MS = 150_000
"""Two minutes of standing, and half a minute to arrive and leave."""
GAP_MS = 70_000
"""A silence longer than this is a gap; a quiet node reports once a minute."""

# Nodes send 10 s of quiet before any movement, so data that falls sooner began in the middle of a pass.
_LEAD_IN_MS = 8000
_LOG2 = np.array([count.bit_length() - 1 for count in range(1, 257)])
_OVERHANG = 2 ** np.arange(9) - 1


def floor_kpa(t_ms: Integers, kpa: Floats) -> Floats:
    """The morphological opening of unevenly spaced rows, from those within LASTING_MS + GAP_MS.

    A level counts as lasting only between rows that show it, so a load that is still on at the end of
    the data lies above the floor. The level at which the data begins is taken to have lasted.
    """
    rows = np.arange(len(t_ms))
    behind, ahead = rows_within(t_ms, LASTING_MS)
    earlier, later = np.maximum(behind - 1, 0), np.minimum(ahead, len(t_ms) - 1)
    has_earlier = (behind > 0) & (t_ms - t_ms[earlier] <= LASTING_MS + GAP_MS)
    has_later = (ahead < len(t_ms)) & (t_ms[later] - t_ms <= LASTING_MS + GAP_MS)

    first, last = np.where(has_earlier, earlier, behind), rows.copy()
    opening = (~has_earlier).nonzero()[0]
    lead_in = t_ms.searchsorted(t_ms[behind[opening]] + _LEAD_IN_MS, "right") - 1
    last[opening] = np.maximum(opening, lead_in)

    lowest = over_ranges(np.minimum, kpa, np.concatenate((first, rows)), np.concatenate((last, later)))
    lowest[len(rows) :][~has_later] = -np.inf
    highest = over_ranges(
        np.maximum,
        lowest,
        np.concatenate((rows, behind + len(rows))),
        np.concatenate((ahead - 1, rows + len(rows))),
    )
    return np.maximum(highest[: len(rows)], highest[len(rows) :])


def rows_within(t_ms: Integers, span_ms: int) -> tuple[Integers, Integers]:
    """For each row, the start and stop of the rows less than `span_ms`, a whole number of seconds, away."""
    count, span = len(t_ms), span_ms // 1000
    if t_ms[-1] - t_ms[0] == 1000 * (count - 1):  # no second is missing, so there is no need to search
        return np.maximum(np.arange(1 - span, count + 1 - span), 0), np.minimum(
            np.arange(span, count + span), count
        )
    return t_ms.searchsorted(t_ms - span_ms, "right"), t_ms.searchsorted(t_ms + span_ms)


def over_ranges(extreme: np.ufunc, values: Floats, first: Integers, last: Integers) -> Floats:
    """The `extreme` of each `values[first : last + 1]`, by a sparse table. At most 256 each."""
    level = _LOG2.take(last - first)
    size = len(values)
    table = np.empty((int(level.max()) + 1, size))
    table[0] = values
    for k in range(1, len(table)):
        half, whole = 1 << (k - 1), size + 1 - (1 << k)
        extreme(table[k - 1, :whole], table[k - 1, half : half + whole], out=table[k, :whole])
    start = level * size
    result: Floats = extreme(table.take(start + first), table.take(start + last - _OVERHANG.take(level)))
    return result
