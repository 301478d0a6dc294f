"""Plays a season through simulated boards into a farm's broker."""

import socket
import time
from collections.abc import Callable
from pathlib import Path
from typing import Self

from silowatch import secrets
from silowatch.errors import ServiceError
from silowatch.farm import Farm
from silowatch.simulate.board import SimulatedBoard
from silowatch.simulate.season import Season
from silowatch.simulate.sensors import knots_s
from silowatch.storage.journal import Journal
from silowatch.storage.logbook import add_entry, newest_entry_id
from silowatch.storage.readings import last_reading_ms
from silowatch.times import DAY_MS, HOUR_MS, MINUTE_MS, SECOND_MS, now_ms

_STORAGE_STEP_S = 1800
_BOARD_STEP_S = 60
_LIVE_MS = 30 * DAY_MS  # of signal beyond the season's end; after that the levels hold
_REBOOT_MS = 2 * SECOND_MS
_STALLED_S = 120


def write_logbooks(farm: Farm, season: Season) -> None:
    with Journal(farm.data_dir) as journal, journal.writing():
        for ladder in season.ladders:
            silo, _ = farm.ladders[ladder.node]
            if not newest_entry_id(journal, silo.name):
                for t_s, kind, value in ladder.logbook:
                    add_entry(journal, silo, kind, value, at_ms=round(t_s * 1000), now_ms=now_ms())


def log_between(farm: Farm, season: Season, from_ms: int, to_ms: int) -> None:
    """The entries of [from_ms, to_ms), for a season that is under way. A live driver logs no tracks."""
    for ladder in season.ladders:
        for t_s, kind, value in ladder.logbook:
            if from_ms <= (at_ms := round(t_s * 1000)) < to_ms and kind != "distance":
                with Journal(farm.data_dir) as journal:
                    add_entry(journal, farm.ladders[ladder.node][0], kind, value, at_ms=at_ms, now_ms=to_ms)


class Boards:
    """The season's boards. They keep their flash in `folder`, and go on after what was played before."""

    def __init__(self, farm: Farm, season: Season, folder: Path) -> None:
        self._farm, self._season, self._folder = farm, season, folder
        self._boards: list[SimulatedBoard] = []
        self._signals = {}
        for ladder in season.ladders:
            t_s = knots_s(ladder.silo, (season.end_ms + _LIVE_MS) / 1000)
            self._signals[ladder.node] = {p.channel: p.signal(ladder.silo, t_s) for p in ladder.probes}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for board in self._boards:
            board.kill()

    def play_filling(self, show: Callable[[int], None]) -> None:
        """As a real board would report it, up to the present at most. `show` is told the simulated time."""
        self._play(self._season.start_ms, min(self._storage_ms, now_ms()), _BOARD_STEP_S, show)

    def play_storage(self, show: Callable[[int], None]) -> None:
        """With a reading each half hour, to save time, but for the last hours. It ends at the present."""
        recent_ms = now_ms() - 3 * HOUR_MS
        self._play(self._storage_ms, recent_ms, _STORAGE_STEP_S, show)
        self._play(recent_ms, now_ms(), _BOARD_STEP_S, show)

    def go_live(self) -> None:
        """Follow real time from here on."""
        for board in self._boards:
            board.go_live()

    def check(self) -> bool:
        """Whether all that was played is acknowledged. Raises ServiceError if a board has died."""
        return sum(board.settled for board in self._boards) == len(self._boards)

    @property
    def _storage_ms(self) -> int:
        return self._season.covered_ms + 10 * MINUTE_MS

    def _play(self, from_ms: int, until_ms: int, quiet_step_s: int, show: Callable[[int], None]) -> None:
        if not self._boards and any((self._folder / node).exists() for node in self._signals):
            self._hand_over(from_ms, show)
        self._boot(from_ms, quiet_step_s)
        for board in self._boards:
            board.play(until_ms)
        self._wait(show)
        show(until_ms)

    def _hand_over(self, from_ms: int, show: Callable[[int], None]) -> None:
        """Get all that an earlier run made into the journal, or its time would be played twice.

        Some may lie on flash, and some wait for a busy collector. The ack of a newer batch follows both.
        """
        self._boot(from_ms, _BOARD_STEP_S)
        for board in self._boards:
            board.play(board.now_ms + SECOND_MS)  # too short for the collector to see a second board
        self._wait(show)
        for board in self._boards:
            board.stop()  # which ends the batch in hand
            board.start()
        self._wait(show)

    def _wait(self, show: Callable[[int], None]) -> None:
        acked, acked_s = 0, time.monotonic()
        while not self.check():
            show(min(board.now_ms for board in self._boards))
            if acked < (acked := sum(board.acked_batches for board in self._boards)):
                acked_s = time.monotonic()
            if time.monotonic() - acked_s > _STALLED_S:
                raise ServiceError(
                    f"no collector has answered the simulated boards on port {self._farm.mqtt.port} "
                    f"for {_STALLED_S} s; is `silowatch run` running?"
                )
            time.sleep(0.05)

    def _boot(self, start_ms: int, quiet_step_s: int) -> None:
        for board in self._boards:
            board.stop()
        farm, self._boards = self._farm, []
        try:
            address = socket.gethostbyname(farm.mqtt.host or "127.0.0.1")
        except OSError:
            raise ServiceError(f"cannot find the broker {farm.mqtt.host}") from None
        with Journal(farm.data_dir) as journal:
            played_ms = {node: last_reading_ms(journal, node) or 0 for node in self._signals}
        for seed, (node, signals) in enumerate(self._signals.items()):
            board = SimulatedBoard(
                self._folder / node,
                site=farm.site.name,
                node=node,
                port=farm.mqtt.port,
                signals=signals,
                start_ms=max(start_ms, played_ms[node]) + _REBOOT_MS,
                seed=seed,
                quiet_step_s=quiet_step_s,
                password=secrets.node_password(farm.path, node),
                settings={"host": address},
            )
            self._boards.append(board.start())
