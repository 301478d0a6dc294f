"""The collector's live run of the pipeline. It takes the ladders in turn, a chunk at a time.

Judging a ladder costs nearly the same for one new second as for ten. So the more ladders send, the longer
calm readings wait for a round. Anything else is judged at once, ahead of the round.
"""

import logging
import sqlite3
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator

from silowatch.farm import Farm
from silowatch.messages import Batch
from silowatch.pipeline.ladders import Watched
from silowatch.pipeline.refresher import Refresher
from silowatch.storage.derived import awaited_change_id
from silowatch.storage.journal import Journal

_ROUND_S_PER_LADDER = 1.0
_LONGEST_ROUND_S = 12.0  # InfluxDB is then under 15 s behind
_LOOK_S = (0.2, 1.0)  # between looks for what others have put in the journal, by the length of the round
_STEP_S = 1.0  # it looks up from a long round this often
_STIRRED_S = 10.0  # a pass can lower its own limit as it ends, by showing that filling has begun
_RETRY_S = 30.0
_RETIRE_EVERY_S = 60.0

_log = logging.getLogger(__name__)


class PipelineWorker:
    def __init__(
        self,
        farm: Callable[[], Farm],
        clock: Callable[[], int],
        *,
        on_judged: Callable[[], None] = lambda: None,
        on_told: Callable[[], None] = lambda: None,
    ) -> None:
        """`on_told` is called as soon as an alert has given a notice."""
        self._current_farm, self._clock = farm, clock
        self._on_judged, self._on_told = on_judged, on_told
        self._journal = Journal(farm().data_dir, durable=False)
        self._urgent: deque[str] = deque()  # filled by the intake's threads
        self._stirred_until_s: dict[str, float] = {}
        self._takes_notes = False  # without them nothing is known to be calm, so nothing waits
        self._round_s = self._round_began_s = self._retire_s = 0.0
        self._configure()

    def take_note(self, batches: Iterable[tuple[str, Batch]]) -> bool:
        """From any thread, once they are in the journal. Returns whether `step` should be called now."""
        calm, now_s, urgent = self.refresher.calm, time.monotonic(), set()
        for node, batch in batches:
            if node in calm and not calm[node].holds(batch):
                self._stirred_until_s[node] = now_s + _STIRRED_S
            if now_s < self._stirred_until_s.get(node, 0):
                urgent.add(node)
        self._takes_notes = True
        self._urgent.extend(urgent.difference(self._urgent.copy()))
        return bool(urgent) or self._until_round_s() <= 0

    def step(self) -> float:
        if self.refresher.farm is not self._current_farm():
            self._configure()
        if time.monotonic() >= self._retire_s:
            self.refresher.retire_unknown()
            self._retire_s = time.monotonic() + _RETIRE_EVERY_S
        self._find_work()
        until_s, judged = time.monotonic() + _STEP_S, bool(self._jobs or self._urgent)
        turn_s = 0.0
        for node in list(self._jobs):
            if (began_s := time.monotonic()) >= turn_s:
                self._judge_urgent()
                # As long again for the round, or many ladders near their limits would starve it.
                turn_s = 2 * time.monotonic() - began_s
            if node in self._jobs:
                self._advance(node)
            if time.monotonic() > max(until_s, turn_s):
                break
        if not self._jobs:
            self._judge_urgent()
        if judged:
            self._on_judged()
        if self._jobs or self._urgent:
            return 0.0
        look_s = min(max(self._round_s / 10, _LOOK_S[0]), _LOOK_S[1])
        return until_s if 0 < (until_s := self._until_round_s()) < look_s else look_s

    def close(self) -> None:
        self._journal.close()

    def _configure(self) -> None:
        self.refresher = Refresher(self._current_farm(), self._journal, clock=self._clock)
        self.failures: dict[str, str] = {}  # by node
        self._jobs: dict[str, Iterator[None]] = {}  # in the order of their turns
        self._retry_s: dict[str, float] = {}
        self._retire_s = 0.0
        self._idle_stamp: tuple[int, int] | None = None  # of the journal, when nothing at all was to do

    def _until_round_s(self) -> float:
        return self._round_began_s + self._round_s - time.monotonic()

    def _find_work(self) -> None:
        if (stamp := self._journal.stamp()) == self._idle_stamp:
            return
        if self._takes_notes and self._until_round_s() > 0:
            pending = self.refresher.pending(awaited_change_id(self._journal))
        elif pending := self.refresher.pending():
            self._round_began_s = time.monotonic()
            self._round_s = min(_LOOK_S[0] + _ROUND_S_PER_LADDER * (len(pending) - 1), _LONGEST_ROUND_S)
        else:
            self._idle_stamp = stamp
        for watched in pending:
            self._begin(watched)

    def _begin(self, watched: Watched) -> None:
        if watched.node not in self._jobs and time.monotonic() >= self._retry_s.get(watched.node, 0):
            self._jobs[watched.node] = self.refresher.steps(watched)

    def _judge_urgent(self) -> None:
        for _ in range(len(self._urgent)):
            if watched := self.refresher.configured.get(node := self._urgent.popleft()):
                self._begin(watched)
            if node in self._jobs:
                self._advance(node)

    def _advance(self, node: str) -> None:
        job, told = self._jobs.pop(node), self.refresher.told
        try:
            next(job)
        except StopIteration:
            self.failures.pop(node, None)
        except sqlite3.OperationalError:
            raise
        except Exception as error:
            # One ladder's trouble must not blind the others.
            _log.exception("cannot judge the readings of %s", node)
            self.failures[node] = f"{type(error).__name__}: {error}"
            self._retry_s[node] = time.monotonic() + _RETRY_S
        else:
            self._jobs[node] = job
        if self.refresher.told != told:
            self._on_told()
