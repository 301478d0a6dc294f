"""The few words that answer the farmer's question, for a ladder, a silo and the farm."""

from dataclasses import dataclass
from typing import Literal

from silowatch.farm import Farm, Silo
from silowatch.monitor.alerts import Level
from silowatch.monitor.logbook import Stage
from silowatch.pipeline.status import FarmStatus, LadderStatus
from silowatch.times import SECOND_MS, duration_words

Tone = Literal["idle", "ok", "watch", "unknown", "warning", "critical"]
_TONES: tuple[Tone, ...] = ("idle", "ok", "watch", "unknown", "warning", "critical")
# While an alert of these kinds is open, the readings that are stored may look fresh but are not followed up.
_BLINDING = ("disk", "broker", "pipeline", "clock")


@dataclass(frozen=True)
class Headline:
    tone: Tone
    words: str
    advice: str = ""
    line_pct: float | None = None

    @property
    def gravity(self) -> tuple[int, float]:
        return _TONES.index(self.tone), self.line_pct or 0


@dataclass(frozen=True)
class LadderView:
    status: LadderStatus
    headline: Headline


@dataclass(frozen=True)
class SiloView:
    silo: Silo
    ladders: list[LadderView]  # as in farm.toml

    @property
    def worst(self) -> LadderView | None:
        return max(self.ladders, key=lambda ladder: ladder.headline.gravity, default=None)

    @property
    def headline(self) -> Headline:
        worst = self.worst
        return worst.headline if worst else Headline("idle", "Not watched", "This silo has no ladder.")


def silo_views(farm: Farm, status: FarmStatus) -> list[SiloView]:
    """The gravest first. Those of one tone keep farm.toml's order, so they stay put under a finger."""
    blind = {stored.node for stored in status.alerts if stored.alert.kind in _BLINDING}
    views = {silo.name: SiloView(silo, []) for silo in farm.silos}
    for ladder in status.ladders:
        headline = _headline(ladder, blind="" in blind or ladder.watched.node in blind)
        views[ladder.watched.silo.name].ladders.append(LadderView(ladder, headline))
    return sorted(views.values(), key=lambda view: -view.headline.gravity[0])


def _headline(ladder: LadderStatus, *, blind: bool) -> Headline:
    if ladder.latest.level >= Level.WARNING:
        return _overload(ladder)
    if blind:
        return Headline("unknown", "Not watched", "The collector has a fault. The load is unknown.")
    if ladder.stale:
        words = "No readings yet" if ladder.reading_ms is None else "No fresh readings"
        return Headline("unknown", words, "The load is unknown. Check the ladder's power and Wi-Fi.")
    if ladder.state == "fault":
        return Headline("unknown", "Sensor fault", "Part of the wall is not watched.")
    return _within_limits(ladder)


def _overload(ladder: LadderStatus) -> Headline:
    latest, line_pct = ladder.latest, None if ladder.stale else ladder.line_pct
    if latest.level == Level.CRITICAL:
        advice = "Keep people and machines away. Stop filling. Call the wall's maker now."
        return Headline("critical", "Danger: wall overloaded", advice, line_pct)
    eased = ladder.watched.limits.close_pct / 100
    warned = [sensor for sensor in latest.sensors if sensor.level >= Level.WARNING]
    if all(not s.condition and (s.static_kpa or 0) < eased * (s.design_kpa or 0) for s in warned):
        # The static share is low, and beside these words it would only puzzle.
        advice = "Keep the machine further from the wall, or use a lighter one."
        return Headline("warning", "A pass was over design load", advice)
    advice = "Keep machines and people away from the wall. Add no height."
    return Headline("warning", "Over design load", advice, line_pct)


def _within_limits(ladder: LadderStatus) -> Headline:
    latest, line_pct = ladder.latest, ladder.line_pct
    if line_pct is not None and line_pct > 100:
        hold = duration_words(ladder.watched.limits.hold_s * SECOND_MS)
        return Headline("watch", "Over the line just now", f"This is a warning if it lasts {hold}.", line_pct)
    if latest.level:
        return Headline("watch", "Near design load", "Keep an eye on it before adding height.", line_pct)
    if ladder.unjudged_channels:
        return Headline(
            "watch", "Load above the logged surface", "It is not judged until you log the fill height."
        )
    if latest.juice_high:
        return Headline("watch", "Juice is high", "Check the drains.", line_pct)
    if line_pct is not None:
        return Headline("ok", "Within design load", "", line_pct)
    if not latest.sensors:
        return Headline("idle", "Juice level only", "This ladder has no pressure sensor.")
    if latest.stage == Stage.EMPTY:
        return Headline("idle", "Empty", "Log a fill height when filling begins.")
    return Headline("idle", "No sensor is covered", "Log the fill height as it rises.")
