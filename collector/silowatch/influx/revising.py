"""What must be written and deleted to turn the points of one analysis into those of the next."""

import numpy as np

from silowatch.influx.lines import Points


def revision(old: Points, new: Points, from_ms: int) -> tuple[int | None, Points]:
    """The time from which the series must be deleted, if it must, and the points to write after that.

    Writing a point again overwrites its fields, but removes neither a field nor a point.
    """
    old = old.only(slice(old.t_ms.searchsorted(from_ms), None))
    count = len(old.t_ms)
    if not count:
        return None, new
    shared = min(count, len(new.t_ms))
    was, now = old.values[:, :shared], new.values[:, :shared]
    was_there, is_there = was == was, now == now
    broken = (old.t_ms[:shared] != new.t_ms[:shared]) | (was_there & ~is_there).any(axis=0)
    intact = int(broken.argmax()) if broken.any() else shared
    changed = np.ones(len(new.t_ms), dtype=np.bool_)
    changed[:intact] = ((was != now) & is_there).any(axis=0)[:intact]
    return (int(old.t_ms[intact]) if intact < count else None), new.only(changed)
