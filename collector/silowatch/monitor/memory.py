"""State machines on whole arrays, which can stop at any tick and go on later with the same result.

The last axis of every array is time. Each step has a name, under which its last value is carried over.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Carried = dict[str, list[float]]


def any_row(flags: Flags) -> Flags:
    """For each tick, whether it is true of any sensor."""
    return np.asarray(np.logical_or.reduce(flags, axis=0))


class Memory:
    def __init__(self, carried: Mapping[str, list[float]]) -> None:
        self._carried = carried
        self._tracks: dict[str, Floats] = {}  # each begins with the value that was carried in

    def hold(self, name: str, where: Flags, values: ArrayLike, initial: float = np.nan) -> Floats:
        """The value at the latest tick at which `where` was true."""
        track = self._track(name, where.shape, initial)
        track[..., 1:] = values
        if not where.any():
            track[..., 1:] = track[..., :1]
        elif not where.all():
            latest = np.arange(track.size).reshape(track.shape)
            latest[..., 1:] *= where
            track[...] = track.ravel()[np.maximum.accumulate(latest, axis=-1)]
        return track[..., 1:]

    def before(self, name: str) -> Floats:
        """The result of the step of this name, one tick earlier."""
        return self._tracks[name][..., :-1]

    def two_back(self, name: str, where: Flags) -> Floats:
        """What the `hold` of this name held before the value that `before` gives."""
        self.hold(f"{name} earlier", where, self.before(name))
        return self.before(f"{name} earlier")

    def latch(self, name: str, on: Flags, off: Flags) -> Flags:
        """True from an `on` until an `off`. At the same tick, `on` wins."""
        return self.hold(name, on | off, on, 0) > 0

    def since(self, name: str, true: Flags, t_ms: NDArray[np.int64]) -> Floats:
        """When the present run of true ticks began, or NaN at a false one."""
        track = self._track(f"{name} before", true.shape, 0)
        track[..., 1:] = true
        return self.hold(name, true != track[..., :-1], np.where(true, t_ms, np.nan))

    def count(self, name: str, events: Flags, restart: Flags) -> Floats:
        """The events after the latest restart."""
        track = self._track(name, events.shape, 0)
        track[..., 1:] = events
        total = np.cumsum(track, axis=-1)[..., 1:]
        track[..., 1:] = total - np.maximum.accumulate(total * restart, axis=-1)
        return track[..., 1:]

    def carried_into(self, tick: int) -> Carried:
        """What a run that begins at this tick must be given."""
        return {name: track[..., tick].ravel().tolist() for name, track in self._tracks.items()}

    def _track(self, name: str, shape: tuple[Any, ...], initial: float) -> Floats:
        track = self._tracks[name] = np.empty((*shape[:-1], shape[-1] + 1))
        track.reshape(-1, shape[-1] + 1)[:, 0] = self._carried.get(name, initial)
        return track
