"""Telling a recipient that is new in farm.toml of the warnings and criticals that nobody has acknowledged.

The journal lists the recipients that have been caught up, so a restart makes nobody new.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from msgspec import structs

from silowatch.farm import Farm
from silowatch.monitor.alerts import Level
from silowatch.notify import policy
from silowatch.notify.recipients import Recipient
from silowatch.pipeline.notices import raised_notice
from silowatch.pipeline.witnesses import other_ladders
from silowatch.storage import outbox
from silowatch.storage.alerts import StoredAlert, open_alerts
from silowatch.storage.journal import Journal
from silowatch.times import MINUTE_MS

_SETTING = "recipients"
# A round of the pipeline that began with no recipients queues nothing, and may end after the first look.
_SECOND_LOOK_MS = MINUTE_MS


class _Newcomers:
    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._seen: Sequence[Recipient] | None = None
        self._new: set[str] = set()
        self._second_look_ms: int | None = None

    def catch_up(
        self, farm: Farm, recipients: Sequence[Recipient], now_ms: int, steady_ms: int
    ) -> dict[int, int]:
        """Queue what they have missed. It gives each new notice's age, towards a recipient's delay."""
        changed = recipients is not self._seen
        if not changed and (self._second_look_ms is None or steady_ms < self._second_look_ms):
            return {}
        journal, ages_ms = self._journal, dict[int, int]()
        listed, keys = journal.setting(_SETTING), {_key(one) for one in recipients}
        added = keys - set((listed or "").split())
        if listed != (listing := " ".join(sorted(keys))) or self._new:
            new = self._new | added
            with journal.writing():  # or an alert could close meanwhile, and this be the last word on it
                for stored, recipient in list(self._missed([r for r in recipients if _key(r) in new])):
                    # The first release made no token, and kept no record of whom it had told.
                    if stored.token or listed is not None:
                        ages_ms |= self._enqueue(farm, stored, recipient, now_ms)
                if listed != listing:
                    journal.set_setting(_SETTING, listing)
            self._new = new if changed and listed is not None else set()
        self._seen, self._second_look_ms = recipients, steady_ms + _SECOND_LOOK_MS if self._new else None
        return ages_ms

    def _missed(self, recipients: Sequence[Recipient]) -> Iterator[tuple[StoredAlert, Recipient]]:
        unheeded = {
            one.id: one
            for one in open_alerts(self._journal)
            if one.is_unheeded and one.sent_ms is not None and one.alert.present_level >= Level.WARNING
        }
        told = {
            (one.alert_id, _target(one.digest)) for one in outbox.read_deliveries(self._journal, unheeded)
        }
        queue, situation = outbox.read_outbox(self._journal), policy.Situation(unheeded=unheeded)
        for recipient in recipients:
            coming = {one.notice.alert_id for one in queue if policy.awaits(recipient, one, situation)}
            for id_, stored in unheeded.items():
                wanted = stored.alert.present_level in recipient.wall_levels
                if wanted and id_ not in coming and (id_, _target(recipient.digest)) not in told:
                    yield stored, recipient

    def _enqueue(self, farm: Farm, stored: StoredAlert, recipient: Recipient, now_ms: int) -> dict[int, int]:
        alert = stored.alert
        others = other_ladders(farm, self._journal, stored.node, alert)
        notice = raised_notice(farm, stored.silo, stored.node, alert, belated=True, others=others)
        about = structs.replace(notice.about, token=stored.token, only_to=recipient.digest)
        since_ms = alert.present.worse_ms if alert.present else alert.raised_ms
        age_ms = min(max(now_ms - since_ms, 0), recipient.after_ms)
        notice = replace(notice, alert_id=stored.id, about=about)
        return {outbox.enqueue(self._journal, notice, now_ms - age_ms): age_ms}


def _key(recipient: Recipient) -> str:
    """One that takes a further level is new to the alerts of that level."""
    return ":".join([recipient.digest, *map(str, sorted(recipient.wall_levels))])


def _target(digest: str) -> str:
    """Less its delay: the same phone with another `after_min` has been told all the same."""
    return digest.partition("+")[0]
