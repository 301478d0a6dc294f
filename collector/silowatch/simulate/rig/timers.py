"""Stand-ins for a board's `time` module. Their ticks wrap as a board's do, which the unix port's never do."""

import time

TICKS_PERIOD = 1 << 30


class VirtualTimer:
    """Moves only when it is told to, or slept on."""

    def __init__(self, first_tick: int = 0) -> None:
        self.elapsed_us = 0
        self._first_tick = first_tick

    def now_us(self) -> int:
        return self.elapsed_us

    def ticks_ms(self) -> int:
        return (self._first_tick + self.now_us() // 1000) % TICKS_PERIOD

    def ticks_diff(self, later: int, earlier: int) -> int:
        return (later - earlier + TICKS_PERIOD // 2) % TICKS_PERIOD - TICKS_PERIOD // 2

    def sleep_us(self, duration_us: int) -> None:
        self.elapsed_us += duration_us


class SwitchingTimer(VirtualTimer):
    """Virtual until `follow_real_time`."""

    _origin_us: "int | None" = None

    def follow_real_time(self) -> None:
        self._origin_us = time.ticks_us() - self.now_us()

    def now_us(self) -> int:
        return self.elapsed_us if self._origin_us is None else time.ticks_us() - self._origin_us

    def sleep_us(self, duration_us: int) -> None:
        if self._origin_us is None:
            self.elapsed_us += duration_us
        else:
            time.sleep_us(duration_us)
