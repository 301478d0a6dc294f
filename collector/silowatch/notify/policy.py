"""Who gets which of the waiting notices, when, and in how many messages. It does no input or output."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from silowatch.farm import Farm
from silowatch.monitor.alerts import Level
from silowatch.notify.recipients import Recipient
from silowatch.pipeline.notices import gathered_notice
from silowatch.storage.outbox import Notice, Queued
from silowatch.times import SECOND_MS

# These say that an alarm may not come, so whoever waits for alarms must hear them too.
_FOR_EVERYONE = ("recipient", "journal", "start", "collector")
# Maintenance of one kind waits for a lull, but no longer than this.
_LULL_MS, _GATHER_MS = 2 * SECOND_MS, 9 * SECOND_MS


@dataclass(frozen=True)
class Parcel:
    """One message, and the waiting notices that it stands for."""

    notice: Notice
    covers: tuple[Queued, ...]

    @property
    def id(self) -> int:
        return self.covers[0].id


@dataclass(frozen=True)
class Situation:
    told: Collection[
        tuple[int, str]
    ] = ()  # an alert's id, and the digest of a recipient that has heard of it
    unheeded: Collection[int] = ()  # the alerts that are open and not acknowledged
    nobody_first: bool = False  # no recipient without a delay can be reached


def awaits(recipient: Recipient, queued: Queued, situation: Situation) -> bool:
    notice = queued.notice
    if notice.about.only_to not in ("", recipient.digest):
        return False
    # The first release kept one digest for all of a URL's targets.
    if {recipient.digest, recipient.digest.partition("/")[0]} & queued.delivered_to:
        return False
    if notice.closing and (notice.alert_id, recipient.digest) in situation.told:
        return True
    if notice.about.kind in _FOR_EVERYONE:
        return not recipient.after_ms or (situation.nobody_first and not notice.closing)
    if _is_delayed(recipient, notice, situation):
        return recipient.wants(notice) and not notice.closing and notice.alert_id in situation.unheeded
    return recipient.wants(notice)


def parcels(
    farm: Farm,
    recipient: Recipient,
    waiting: Sequence[Queued],
    ages_ms: Mapping[int, int],
    situation: Situation,
) -> list[Parcel]:
    """What is to go now, in order, of the notices that a recipient `awaits`."""
    groups: list[list[Queued]] = []
    for queued in waiting:
        if group := _group_for(groups, queued, recipient, situation):
            group.append(queued)
        else:
            groups.append([queued])
    due, gathering = [], False
    for group in groups:
        first, oldest_ms, newest_ms = group[0].notice, ages_ms[group[0].id], ages_ms[group[-1].id]
        if _is_delayed(recipient, first, situation):
            if oldest_ms >= recipient.after_ms:
                news = [queued.notice for queued in group if not queued.notice.reminder]
                due.append(Parcel((news or [first])[-1], tuple(group)))
        elif first.level != Level.MAINTENANCE:
            due.append(Parcel(first, tuple(group)))
        else:
            gathering |= bool(first.about.node) and newest_ms < _LULL_MS and oldest_ms < _GATHER_MS
            if not gathering:  # later ones wait too, to keep their order
                due.append(Parcel(gathered_notice(farm, [queued.notice for queued in group]), tuple(group)))
    return due


def _is_delayed(recipient: Recipient, notice: Notice, situation: Situation) -> bool:
    told = (notice.alert_id, recipient.digest) in situation.told
    return bool(recipient.after_ms) and not told and notice.about.kind not in _FOR_EVERYONE


def _group_for(
    groups: list[list[Queued]], queued: Queued, recipient: Recipient, situation: Situation
) -> list[Queued] | None:
    notice = queued.notice
    if _is_delayed(recipient, notice, situation):  # it gets the latest word alone
        return next((group for group in groups if group[0].notice.alert_id == notice.alert_id), None)
    if notice.level != Level.MAINTENANCE or not notice.about.node:
        return None
    # Only the last of its kind, or a closing could go ahead of its opening.
    last = next(
        (group for group in reversed(groups) if group[0].notice.about.kind == notice.about.kind), None
    )
    alike = last and (last[0].notice.level, last[0].notice.closing) == (notice.level, notice.closing)
    return last if alike else None
