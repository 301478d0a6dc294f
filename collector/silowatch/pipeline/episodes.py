"""What people have been told of each episode, so that each thing is said once.

Alerts are derived, and shift as readings and logbook entries come in. Episodes stay. An alert belongs to
the episode of its kind that it overlaps in time.
"""

import math
import uuid
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

from msgspec import structs

from silowatch.farm import Farm
from silowatch.monitor.alerts import Alert, Level
from silowatch.pipeline import notices
from silowatch.pipeline.witnesses import other_ladders
from silowatch.pipeline.worsening import compare
from silowatch.storage.alerts import StoredAlert, open_alerts, remove_derived_alerts, save_alert
from silowatch.storage.episodes import Episode, loose_episodes, read_episode, save_episode
from silowatch.storage.journal import Journal
from silowatch.storage.outbox import Notice, enqueue
from silowatch.storage.stays import left_silo_at
from silowatch.times import DAY_MS, LATEST_MS, MINUTE_MS

DERIVED_KINDS = ("pressure", "juice", "sensor", "height", "overfill", "machine", "tilt")


class EpisodeRecorder:
    """For use within one writing transaction."""

    def __init__(self, farm: Farm, journal: Journal, now_ms: int) -> None:
        self._farm, self._journal, self._now_ms = farm, journal, now_ms
        self.told = 0  # how many notices it has given, be there recipients or not

    def replace_derived(
        self,
        silo: str,
        node: str,
        alerts: Sequence[Alert],
        span_ms: tuple[int, int],
        *,
        news_from_ms: int | None,
        silent: bool,
    ) -> None:
        """Put in place all of a node's alerts that were open from the span's start to the end of its data.

        One that is over is news only if it reaches into readings that have just come in.
        """
        from_ms = min([span_ms[0], *(alert.opened_ms for alert in alerts)])
        remove_derived_alerts(self._journal, node, span_ms[0])
        known = [one for one in loose_episodes(self._journal, node, from_ms) if one.kind in DERIVED_KINDS]
        matches, unmatched = _match(alerts, known)
        for episode in unmatched:
            if episode.sent_ms is not None and not episode.told_closed:
                told = (episode.kind, Level(episode.told_level), episode.opened_ms)
                self._send(episode, notices.withdrawn_notice(self._farm, silo, node, *told))
            save_episode(self._journal, replace(episode, told_closed=True))
        for alert, match in zip(alerts, matches, strict=True):
            episode = match or Episode(None, silo, node, alert.kind, alert.channel, 0, 0)
            episode.silo = left_silo_at(self._journal, node, alert.opened_ms) or silo
            news = news_from_ms is not None and (alert.closed_ms or LATEST_MS) >= news_from_ms
            if episode.restored and news_from_ms is not None:
                self._bear_out(episode, alert)
            self._tell(episode, alert, news=news, silent=silent)
            episode.until_ms = alert.closed_ms or span_ms[1]
            episode_id = save_episode(self._journal, episode)
            save_alert(self._journal, episode_id, episode.silo, node, alert, derived=True)

    def follow(
        self,
        silo: str,
        node: str,
        alert: Alert,
        episode_id: int | None,
        *,
        derived: bool = False,
        untold: bool = False,
    ) -> None:
        """Store an alert whose episode is known, or else is new. An `untold` one is only shown."""
        new = Episode(None, silo, node, alert.kind, alert.channel, alert.opened_ms, self._now_ms)
        episode = read_episode(self._journal, episode_id) or new
        self._tell(episode, alert, news=True, silent=derived or untold)
        save_alert(self._journal, save_episode(self._journal, episode), silo, node, alert, derived=derived)

    def announce(
        self,
        silo: str,
        node: str,
        kind: str,
        text: str,
        *,
        level: Level = Level.MAINTENANCE,
        since_ms: int | None = None,
    ) -> None:
        """One message with no closing. It is kept as an alert that is over."""
        since_ms = self._now_ms if since_ms is None else since_ms
        alert = Alert(kind=kind, level=level, opened_ms=since_ms, raised_ms=since_ms, message="").worded(text)
        episode = Episode(None, silo, node, kind, "", since_ms, self._now_ms, level, told_closed=True)
        self._send(episode, notices.announcing_notice(self._farm, silo, node, alert))
        over = structs.replace(alert, closed_ms=self._now_ms)
        save_alert(self._journal, save_episode(self._journal, episode), silo, node, over, derived=False)

    def tell_now(self, stored: StoredAlert, alert: Alert, *, reminder: bool = False) -> None:
        if episode := read_episode(self._journal, stored.id):
            self._raise(episode, alert, reminder=reminder)
            save_episode(self._journal, episode)

    def remind(self, corrected: Callable[[Hashable, int], int] = lambda _, t_ms: t_ms) -> None:
        """Repeat what nobody has acknowledged. `corrected` allows for steps of the clock since a time."""
        every_ms = {Level.WARNING: DAY_MS, Level.CRITICAL: self._farm.alerts.repeat_min * MINUTE_MS}
        for stored in open_alerts(self._journal):
            if stored.sent_ms is not None and stored.is_unheeded:
                waited_ms = self._now_ms - corrected(("sent", stored.id), stored.sent_ms)
                if waited_ms >= every_ms.get(stored.alert.present_level, math.inf):
                    self.tell_now(stored, stored.alert, reminder=True)

    def _bear_out(self, episode: Episode, alert: Alert) -> None:
        """A backup does not know what was told after it, so what a fresh reading confirms is told anew."""
        present = alert.present if alert.closed_ms is None and alert.present_level > Level.WATCH else None
        # One that is only slow to close is not borne out, until it is over its limit again.
        shares_pct = [one.pct for one in present.shown if one.pct] if present else []
        episode.restored = max(shares_pct, default=100) < 100
        if present and not episode.restored:
            episode.acknowledged_ms, episode.token = None, ""
            episode.told_level, episode.until_ms = max(alert.level, episode.told_level), present.at_ms
            anew = structs.replace(alert, present=structs.replace(present, worse_ms=present.at_ms))
            self._raise(episode, anew, worse=True)

    def _tell(self, episode: Episode, alert: Alert, *, news: bool, silent: bool) -> None:
        closed = alert.closed_ms is not None
        risen = alert.level > episode.told_level or (episode.told_closed and not closed)
        worse = False
        if alert.present and episode.told and not risen and not closed:
            worse, episode.told = compare(episode.told, alert.present, episode.until_ms)
            worse &= alert.present.level > Level.WATCH
        elif alert.present:
            episode.told = structs.replace(alert.present, sentences=())
        if risen or worse:
            episode.acknowledged_ms, episode.token = None, ""
        if silent:
            pass
        elif worse or (risen and alert.level > Level.WATCH and (news or not closed)):
            self._raise(episode, alert, worse=worse)
        elif closed and not episode.told_closed and episode.sent_ms is not None:
            notice = notices.closed_notice(self._farm, episode.silo, episode.node, alert)
            self._send(episode, replace(notice, level=Level(max(alert.level, episode.told_level))))
        if episode.told_closed and not closed:
            episode.told_level = alert.level
            episode.sent_ms = episode.sent_ms if alert.level > Level.WATCH else None
        episode.told_level, episode.told_closed = max(alert.level, episode.told_level), closed
        episode.opened_ms, episode.until_ms = alert.opened_ms, alert.closed_ms or episode.until_ms

    def _raise(self, episode: Episode, alert: Alert, *, reminder: bool = False, worse: bool = False) -> None:
        others = other_ladders(self._farm, self._journal, episode.node, alert)
        notice = notices.raised_notice(
            self._farm, episode.silo, episode.node, alert, reminder=reminder, worse=worse, others=others
        )
        if alert.closed_ms is None and alert.level >= Level.WARNING:
            episode.token = episode.token or uuid.uuid4().hex
            notice = replace(notice, about=structs.replace(notice.about, token=episode.token))
        episode.told = alert.present and structs.replace(alert.present, sentences=())
        self._send(episode, notice)

    def _send(self, episode: Episode, notice: Notice) -> None:
        episode.sent_ms, self.told = self._now_ms, self.told + 1
        if self._farm.alerts.has_recipients:
            episode.id = episode.id or save_episode(self._journal, episode)
            enqueue(self._journal, replace(notice, alert_id=episode.id), self._now_ms)


def _is_like(episode: Episode, alert: Alert) -> bool:
    return (episode.kind, episode.channel) == (alert.kind, alert.channel)


def _match(alerts: Sequence[Alert], known: list[Episode]) -> tuple[list[Episode | None], list[Episode]]:
    """Each alert's episode, if it has one, and the episodes that no alert belongs to any more."""
    matches: list[Episode | None] = [None] * len(alerts)
    claimed: set[int | None] = set()
    for index in reversed(range(len(alerts))):
        alert = alerts[index]
        end_ms = LATEST_MS if alert.closed_ms is None else alert.closed_ms
        overlapped = [
            e for e in known if e.until_ms >= alert.opened_ms and e.opened_ms <= end_ms and _is_like(e, alert)
        ]
        if not overlapped:
            continue
        last = overlapped[-1]
        told_level = max(episode.told_level for episode in overlapped)
        # An episode that has come apart goes on as its last part. The earlier parts have been told with it.
        split_off = last.id in claimed
        matches[index] = (
            replace(last, id=None, told_closed=True) if split_off else replace(last, told_level=told_level)
        )
        claimed.update(episode.id for episode in overlapped)
    for episode in known:
        # The peak of a pass moves on while the pass lasts, and takes the alert's opening with it.
        if episode.id not in claimed and not episode.told_closed:
            for index, alert in enumerate(alerts):
                if not matches[index] and _is_like(episode, alert) and alert.opened_ms > episode.opened_ms:
                    matches[index] = episode
                    claimed.add(episode.id)
                    break
    kept = {match.id for match in matches if match}
    merged = [replace(e, told_closed=True) for e in known if e.id in claimed and e.id not in kept]
    return matches, merged + [e for e in known if e.id not in claimed and not e.told_closed]
