"""What a silo's other ladders show, for a message about one of them.

It is added when the message is sent. The alert rests on its own ladder alone, so that it comes out the same
in whatever order the ladders' readings arrive.
"""

from silowatch.farm import Farm
from silowatch.language import Text, advised, join, tr
from silowatch.monitor.alerts import Alert
from silowatch.monitor.latest import Latest
from silowatch.monitor.lines import rated_juice_m
from silowatch.pipeline.ladders import configured_ladders
from silowatch.storage.derived import read_latest
from silowatch.storage.journal import Journal
from silowatch.times import HOUR_MS

_MAX_NAMED = 3


def other_ladders(farm: Farm, journal: Journal, node: str, alert: Alert) -> Text:
    if (
        alert.kind not in ("pressure", "tilt")
        or alert.closed_ms
        or not alert.present
        or node not in farm.ladders
    ):
        return join([])
    (silo, own), since_ms = farm.ladders[node], alert.present.at_ms - HOUR_MS
    others = {
        name: latest
        for name, watched in (configured_ladders(farm) if len(silo.ladders) > 1 else {}).items()
        if name != node
        and watched.silo is silo
        and (latest := read_latest(journal, name, watched.fingerprint))
    }
    highest = {name: _highest_share(one, since_ms) for name, one in others.items()}
    shares = sorted(((pct, name, parked) for name, (pct, parked) in highest.items() if pct), reverse=True)
    words = [
        tr("witness.ladder-parked" if parked else "witness.ladder", node=name, pct=pct)
        for pct, name, parked in shares[:_MAX_NAMED]
    ]
    # A tower's juice has one level all round, which a bunker's need not have.
    levels = [
        (one.juice_m or 0.0, name)
        for name, one in others.items()
        if silo.kind == "tower"
        and not own.juice
        and not one.juice_condition
        and (one.juice_ms or 0) >= since_ms
    ]
    if levels and max(levels)[0] > rated_juice_m(silo):
        words.append(advised("witness.juice", juice_m=round(max(levels)[0], 2), node=max(levels)[1]))
    return join(words)


def _highest_share(latest: Latest, since_ms: int) -> tuple[int, bool]:
    """In per cent, and whether that is of the line plus a parked machine."""
    sound = (one for one in latest.sensors if not one.condition and (one.reading_ms or 0) >= since_ms)
    pct, parked = max(((one.line_pct or 0, one.machine_standing) for one in sound), default=(0, False))
    return round(pct), parked
