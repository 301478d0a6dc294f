"""The words of a notification."""

from collections.abc import Sequence

from silowatch.farm import Farm
from silowatch.language import Text, has_key, join, render, tr
from silowatch.monitor.alerts import SUDDEN, Alert, Level
from silowatch.storage.outbox import About, Notice
from silowatch.times import duration_words, from_ms

_MOVED_PCT = 5
_MAX_QUOTED, _MAX_NAMED = 6, 30  # ntfy takes 4,096 bytes


def raised_notice(
    farm: Farm,
    silo: str,
    node: str,
    alert: Alert,
    *,
    reminder: bool = False,
    worse: bool = False,
    belated: bool = False,
    others: str = "",
) -> Notice:
    """A `reminder`, or one that is `worse`, speaks of the alert as it stands and not of its highest level.

    So does one that is `belated`, the first word to a recipient that was not there when the alert opened.
    """
    level, text, since_ms, present = alert.level, alert.text, alert.raised_ms, alert.present
    if present and (reminder or worse or belated):
        level, text, since_ms = (
            present.level,
            alert.present_text,
            present.worse_ms if worse else present.since_ms,
        )
    lines = [text, others] if others else [text]
    if alert.closed_ms is not None:
        lines.append(tr("notice.past", time=_clock(farm, since_ms), ended=_clock(farm, alert.closed_ms)))
    else:
        figures = present.shown if present else ()
        moved = any(abs((one.pct or one.peak_pct) - one.worded_pct) >= _MOVED_PCT for one in figures)
        moved |= worse and any(one.pct and one.pct != one.worded_pct for one in figures)
        several = len(figures) > 1 and level < Level.CRITICAL
        if present and figures and (reminder or belated or moved or several):
            lines.append(join([figure_words(alert), tr("notice.as-of", time=_clock(farm, present.at_ms))]))
        lines.append(tr("notice.since", time=_clock(farm, since_ms)))
        if level == alert.present_level == Level.CRITICAL:
            # An SMS or a lock screen shows 160 characters, the title among them.
            pct = max((one.pct for one in figures if one.pct), default=None)
            lines[-1] = join([tr("notice.since", time=_clock(farm, since_ms)), tr("notice.repeated")])
            lines.insert(0, tr("notice.keep-away", pct=pct) if pct else tr("notice.danger"))
    about = _about(farm, silo, node, alert.kind)
    title = tr("title.reminder" if reminder else "title.raised", level=tr(f"level.{level}"), **about)
    return _notice(level, False, alert.kind, node, title, *lines, reminder=reminder)


def figure_words(alert: Alert) -> Text:
    """Each finding's present figure and its peak."""
    words = []
    for one in alert.present.shown if alert.present else ():
        load = tr(f"load.{one.finding}")
        if one.finding in ("pass", SUDDEN) or one.pct is None:
            words.append(tr("figure.past", load=load, peak_pct=one.peak_pct))
        elif one.pct == one.peak_pct:
            words.append(tr("figure.at-peak", load=load, pct=one.pct))
        else:
            words.append(tr("figure.present", load=load, pct=one.pct, peak_pct=one.peak_pct))
    return join(words)


def closed_notice(farm: Farm, silo: str, node: str, alert: Alert) -> Notice:
    assert alert.closed_ms is not None
    ended, lasted = _clock(farm, alert.closed_ms), duration_words(alert.closed_ms - alert.opened_ms)
    body = tr("notice.closed", ended=ended, duration=lasted, finding=alert.finding)
    title = tr("title.closed", **_about(farm, silo, node, alert.kind))
    return _notice(alert.level, True, alert.kind, node, title, body)


def withdrawn_notice(farm: Farm, silo: str, node: str, kind: str, level: Level, opened_ms: int) -> Notice:
    title = tr("title.withdrawn", **_about(farm, silo, node, kind))
    return _notice(level, True, kind, node, title, tr("notice.withdrawn", time=_clock(farm, opened_ms)))


def announcing_notice(farm: Farm, silo: str, node: str, alert: Alert) -> Notice:
    title = tr("title.raised", level=tr(f"level.{alert.level}"), **_about(farm, silo, node, alert.kind))
    return _notice(alert.level, False, alert.kind, node, title, alert.text)


def trouble_notice(farm: Farm, kind: str, trouble: str, now_ms: int) -> Notice:
    """Of the collector itself, for when no alert can be stored."""
    alert = Alert(kind=kind, level=Level.MAINTENANCE, opened_ms=now_ms, raised_ms=now_ms, message="")
    return raised_notice(farm, "", "", alert.worded(trouble))


def recovered_notice(farm: Farm, trouble: Notice) -> Notice:
    title = tr("title.closed", **_about(farm, "", "", trouble.about.kind))
    return _notice(Level.MAINTENANCE, True, trouble.about.kind, "", title, tr("notice.recovered"))


def gathered_notice(farm: Farm, alike: Sequence[Notice]) -> Notice:
    """One message for maintenance notices of one kind, all opening or all closing."""
    first, nodes = alike[0], list(dict.fromkeys(one.about.node for one in alike))
    if len(alike) == 1:
        return first
    about = _about(farm, "", "", first.about.kind)
    about["place"] = tr("place.ladders", count=len(nodes), place=about["place"])
    title = tr("title.closed" if first.closing else "title.raised", level=tr("level.maintenance"), **about)
    names = tr("notice.concerns", nodes=", ".join(nodes[:_MAX_NAMED]) + ", …" * (len(nodes) > _MAX_NAMED))
    quoted = [one.about.lines[1] for one in alike[: _MAX_QUOTED if len(alike) <= _MAX_QUOTED else 1]]
    lines = (title.phrases, names.phrases, *quoted, *first.about.lines[2:])
    body = "\n".join(map(render, lines[1:]))
    return Notice(first.level, first.closing, str(title), body, about=About(first.about.kind, lines=lines))


def _notice(level: Level, closing: bool, kind: str, node: str, *lines: str, reminder: bool = False) -> Notice:
    keyed = tuple(line.phrases if isinstance(line, Text) else line for line in lines)
    about = About(kind, node, lines=keyed)
    return Notice(level, closing, str(lines[0]), "\n".join(lines[1:]), reminder=reminder, about=about)


def _about(farm: Farm, silo: str, node: str, kind: str) -> dict[str, str]:
    place = tr("place.ladder", silo=silo, node=node, site=farm.site.name) if node else farm.site.name
    subject = tr(f"subject.{kind}") if has_key(f"subject.{kind}") else kind
    return {"subject": subject, "place": tr("place.simulated", place=place) if farm.site.simulated else place}


def _clock(farm: Farm, t_ms: int) -> Text:
    return tr("time.exact", at=from_ms(t_ms, farm.zone))
