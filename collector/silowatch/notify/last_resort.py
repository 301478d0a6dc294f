"""Telling people without the journal: that the collector is broken, and of criticals that are still open."""

import threading
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import count
from pathlib import Path

from msgspec.structs import replace

from silowatch import times
from silowatch.config import load_farm
from silowatch.errors import InputError
from silowatch.farm import Farm, Mqtt, Web
from silowatch.language import advised
from silowatch.notify.courier import Courier
from silowatch.notify.policy import Parcel
from silowatch.notify.recipients import Recipient, load_recipients
from silowatch.pipeline import notices
from silowatch.storage.memo import read_memo, save_memo
from silowatch.storage.outbox import Notice, Queued
from silowatch.times import DAY_MS, MINUTE_MS

_FAILED_START_WAIT_S = 45.0


class LastResort:
    """What it has sent is kept in the memo, so a collector that starts again and again says it once."""

    def __init__(self, farm: Callable[[], Farm], clock: Callable[[], int] = times.now_ms) -> None:
        self._current_farm, self._clock, self._steady = farm, clock, times.steady_clock(clock)
        self._lock = threading.Lock()
        self.memo = read_memo(farm().path, farm().data_dir)
        # The memo's times are taken over once, and then go by the steady clock.
        self._told_ms = {key: self._steady() - abs(clock() - t_ms) for key, t_ms in self.memo.told_ms.items()}
        self._recipients: tuple[Farm | None, list[Recipient]] = (None, [])
        self._couriers: dict[str, Courier] = defaultdict(lambda: Courier(self._steady))
        self._ids, self._sending = count(1), dict[str, Parcel]()
        self._closing: Notice | None = None

    def remember(self, **changes: object) -> None:
        with self._lock:
            if (memo := replace(self.memo, **changes)) != self.memo:
                farm = self._current_farm()
                self.memo = save_memo(farm.path, farm.data_dir, memo)

    def fail(self, notice: Notice) -> None:
        """The first cause stands until `recover`, unless it gives way to one of another kind."""
        outage = self.memo.outage
        if not outage or notice.about.kind not in (outage.about.kind, "collector"):
            self._closing = None
            self.remember(outage=notice)

    def recover(self) -> None:
        if outage := self.memo.outage:
            self._closing = notices.recovered_notice(self._current_farm(), outage)
            self.remember(outage=None)

    def step(self) -> None:
        if not (self.memo.outage or self._closing):
            return
        if self._recipients[0] is not (farm := self._current_farm()):
            self._recipients = farm, load_recipients(farm, leniently=True)
        for recipient in self._recipients[1]:
            if not (courier := self._couriers[recipient.digest]).busy:
                courier.offer(recipient, self._due(farm, recipient, courier))
        wall_ms = self._clock() - self._steady()
        if self._told_ms.keys() != self.memo.told_ms.keys() or any(
            abs(wall_ms + t_ms - self.memo.told_ms[key]) > MINUTE_MS / 60
            for key, t_ms in self._told_ms.items()
        ):
            self.remember(told_ms={key: wall_ms + t_ms for key, t_ms in self._told_ms.items()})

    def finish(self, timeout_s: float) -> None:
        """Wait for what is on its way, and note it."""
        for courier in list(self._couriers.values()):
            courier.wait(timeout_s)
        self.step()

    def _due(self, farm: Farm, recipient: Recipient, courier: Courier) -> list[Parcel]:
        own = f"{recipient.digest} "
        for key in [
            key for key, one in self._sending.items() if key.startswith(own) and one.id in courier.done
        ]:
            self._told_ms[key] = self._steady()
            if self._sending.pop(key).notice.closing:
                self._told_ms = {key: t_ms for key, t_ms in self._told_ms.items() if not key.startswith(own)}
        schedule: Sequence[tuple[Notice, float]] = []
        if outage := self.memo.outage:
            # Nobody can acknowledge now, so those who are told later are told at once.
            criticals = [one for one in self.memo.criticals if recipient.wants(one)]
            schedule = [(one, farm.alerts.repeat_min * MINUTE_MS) for one in criticals]
            schedule += [(outage, DAY_MS)] * (not recipient.after_ms or bool(criticals))
        elif self._closing and any(key.startswith(own) for key in self._told_ms):
            schedule = [(self._closing, 0)]
        due = []
        for notice, every_ms in schedule:
            key = own + notice.title
            if key not in self._told_ms or self._steady() - self._told_ms[key] >= every_ms:
                queued = Queued(next(self._ids), self._clock(), notice, frozenset())
                due.append(self._sending.setdefault(key, Parcel(notice, (queued,))))
        return due


def tell_of_failed_start(config_path: Path, cause: str) -> None:
    try:
        farm = load_farm(config_path)
    except (InputError, OSError):
        memo = read_memo(config_path.absolute())
        if not (memo.site and memo.alerts):  # it has never run, so someone is at the terminal
            return
        tables = {"site": memo.site, "alerts": memo.alerts, "mqtt": Mqtt(), "web": Web()}
        farm = Farm(path=config_path.absolute(), files=(), wifi=None, influxdb=None, silos=(), **tables)  # type: ignore[arg-type]
    last_resort = LastResort(lambda: farm)
    trouble = advised("trouble.start", problem=cause)
    last_resort.fail(notices.trouble_notice(farm, "start", trouble, times.now_ms()))
    last_resort.step()
    last_resort.finish(_FAILED_START_WAIT_S)
