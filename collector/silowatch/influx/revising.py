"""What must be written and deleted to turn the points of one analysis into those of the next."""

import numpy as np

from silowatch.influx.lines import Points


def revision(old: Points, new: Points, from_ms: int) -> tuple[int | None, Points]:
    """The time from which the series must be deleted, if it must, and the points to write after that.

    Writing a point again overwrites its fields, but removes neither a field nor a point.
    """
    first = int(old.t_ms.searchsorted(from_ms))
    old_ms = old.t_ms[first:]
    if not len(old_ms):
        return None, new
    shared = min(len(old_ms), len(new.t_ms))
    was, now = old.values[:, first : first + shared], new.values[:, :shared]
    broken, differs = old_ms[:shared] != new.t_ms[:shared], was != now
    if np.count_nonzero(lacking := np.isnan(now)):
        broken |= (lacking & ~np.isnan(was)).any(axis=0)
        differs &= ~lacking
    intact = int(broken.argmax()) if np.count_nonzero(broken) else shared
    changed = np.concatenate(
        (np.logical_or.reduce(differs)[:intact].nonzero()[0], np.arange(intact, len(new.t_ms)))
    )
    return (int(old_ms[intact]) if intact < len(old_ms) else None), new.only(changed)
