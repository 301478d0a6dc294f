"""Plays virtual time through a node, as far as control.json allows, and reports on standard output."""

import json
import sys
import time

from ladder.batch import PERIOD_MS
from ladder.reporter import BEFORE
from rig.audit import Audit
from rig.bench import Bench
from rig.signals import BusySpans

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CONTROL_US = 20_000
_IDLE_US = 2000
_MAX_IDLE_SPEED = 30  # of timeouts while readings stand still; faster, and a real ack could never be in time
_DELAY_MS = BEFORE * PERIOD_MS
_MAX_JUMP_MS = 86_400_000


def _read_json(path: str) -> "dict[str, Any]":
    with open(path, "rb") as file:
        document: dict[str, Any] = json.loads(file.read())
    return document


class Player:
    def __init__(self, folder: str) -> None:
        self._folder = folder
        plan = _read_json(folder + "/plan.json")
        self._speed: float | None = plan["speed"]
        self._quiet_step_ms: int | None = plan["quiet_step_ms"]
        self._bench = Bench(folder, plan)
        if not self._speed:
            self._bench.link_timer.follow_real_time()
        self._node = self._bench.node
        log_path = folder + "/audit.log" if plan["audit"] else None
        self._audit = Audit(self._node, log_path, self._report)
        self._busy = BusySpans(folder + "/busy.spans")
        self._until_ms = self._wake_ms = self._controlled_us = self._paced_us = self._longest_step_us = 0
        self._live = self._stopped = False

    def run(self) -> None:
        self._control()
        while not self._stopped:
            now_ms = self._bench.now_ms()
            until_ms = time.time_ns() // 1_000_000 if self._live else self._until_ms
            if self._live and now_ms + PERIOD_MS > until_ms:
                self._run_in_real_time()
            elif now_ms >= until_ms or self._must_wait():
                self._idle()
            else:
                self._node.sample()
                self._chores()
                self._advance(until_ms)
            self._control()
        self._node.save()
        self._report()

    def _run_in_real_time(self) -> None:
        self._bench.timer.follow_real_time()
        self._bench.link_timer.follow_real_time()
        while not self._stopped:
            began_us = time.ticks_us()
            self._node.step()
            self._longest_step_us = max(self._longest_step_us, time.ticks_us() - began_us)
            self._control()

    def _must_wait(self) -> bool:
        if self._speed:
            return time.ticks_us() < self._paced_us
        outbox = self._node.outbox
        return len(outbox.fresh) >= outbox.window or outbox.spool.used_bytes > outbox.spool.size_bytes // 2

    def _chores(self) -> None:
        while self._node.do_chores():
            pass

    def _idle(self) -> None:
        self._chores()
        pacing_us = self._paced_us - time.ticks_us()
        time.sleep_us(pacing_us if 0 < pacing_us < _IDLE_US else _IDLE_US)
        if self._speed and pacing_us <= 0:
            self._bench.link_timer.sleep_us(int(_IDLE_US * min(self._speed, _MAX_IDLE_SPEED)))

    def _advance(self, until_ms: int) -> None:
        bench = self._bench
        period = bench.timer.elapsed_us // 1000 // PERIOD_MS
        now_ms = bench.start_ms + period * PERIOD_MS
        step_ms = PERIOD_MS
        if self._quiet_step_ms and period >= self._node.reporter.send_until:
            # Wake twice in each step: for a reading, and to push that reading out of the delay line.
            if now_ms >= self._wake_ms:
                self._wake_ms = now_ms + self._quiet_step_ms
                target_ms = now_ms + _DELAY_MS
            else:
                target_ms = self._wake_ms
            target_ms = min(target_ms, self._busy.next_start_ms(now_ms), until_ms, now_ms + _MAX_JUMP_MS)
            step_ms = max((target_ms - now_ms) // PERIOD_MS, 1) * PERIOD_MS
        bench.timer.elapsed_us = (period * PERIOD_MS + step_ms) * 1000
        if self._speed:
            self._pass_link_time(step_ms, self._speed)

    def _pass_link_time(self, duration_ms: int, speed: float) -> None:
        """In slices, since a timeout that is jumped over would fire before the reply could be read."""
        while duration_ms > 0 and not self._stopped:
            slice_ms = min(duration_ms, 5000 if speed > 1000 else 250)
            duration_ms -= slice_ms
            self._bench.link_timer.sleep_us(slice_ms * 1000)
            self._paced_us = max(self._paced_us, time.ticks_us() - _IDLE_US) + int(slice_ms * 1000 / speed)
            while duration_ms and time.ticks_us() < self._paced_us:
                self._idle()
            if duration_ms:
                self._chores()
                self._control()

    def _control(self) -> None:
        if time.ticks_us() - self._controlled_us < _CONTROL_US:
            return
        self._controlled_us = time.ticks_us()
        control = _read_json(self._folder + "/control.json")
        self._until_ms, self._live, self._stopped = control["until_ms"], control["live"], control["stop"]
        self._bench.wlan.in_range = control["wifi"]
        self._report()

    def _report(self) -> None:
        """This fails when the parent has gone, so no board is left running."""
        empty = int(self._node.outbox.is_empty())
        sys.stdout.write(
            f"@ {self._bench.now_ms()} {self._audit.acked_batches} {empty} {self._longest_step_us}\n"
        )
