"""What an alert says: where, how much, and what to do."""

from dataclasses import dataclass

import numpy as np

from silowatch.farm import Ladder, Limits, Silo
from silowatch.monitor.alerts import Level
from silowatch.monitor.lines import line_notes, line_words, moment_limit_knm
from silowatch.monitor.logbook import Stage
from silowatch.monitor.rules import Findings
from silowatch.monitor.wall import Wall
from silowatch.sensing.health import Condition

_FAULTS = {
    Condition.SOUND: "went to full scale for a moment: a load beyond its range, or a lead that shorts",
    Condition.OUT_OF_RANGE: "reads outside its calibrated range, so its value is an extrapolation",
    Condition.STUCK: "has given the very same count for hours. Check its converter and wiring",
    Condition.SATURATED: "is saturated: the load may be higher than it can show",
    Condition.SHORTED: "has leapt to full scale, as a shorted one does. Check its lead for water or juice",
    Condition.OPEN: "reads as if its lead were cut. Check the lead, or log the silo as empty if it is",
    Condition.FAILED: "gives no readings. Check its wiring and its converter",
    Condition.MISSING: "is missing from the ladder's messages. Check the channel's name in farm.toml",
}


@dataclass(frozen=True)
class Wording:
    silo: Silo
    ladder: Ladder
    limits: Limits
    wall: Wall
    findings: Findings

    def pressure(self, tick: int, level: Level) -> str:
        wall, found = self.wall, self.findings
        if level == Level.CRITICAL:
            whose = "the maker's rating" if self.silo.moment_rating_knm else "its serviceability moment"
            what = (
                f"The bending moment reached {wall.moment_knm[tick]:.1f} kNm/m, "
                f"more than {whose} of {moment_limit_knm(self.silo):.1f} kNm/m."
            )
            advice = (
                "Keep people and machines away from the wall, stop filling, and call the wall's maker now."
            )
        elif level == Level.WARNING and not found.over_line[:, tick].any():
            # A load that has not gone yet may turn out to be static, and no second warning would say so.
            passed = wall.ticks.pass_ended[tick] and self.silo.kind == "bunker"
            subject = "A pass pressed" if passed else "A sudden load pressed"
            what = self._compare(tick, subject, wall.ticks.pass_kpa, found.pass_over_line, machine=True)
            advice = "Keep the machine further from the wall, or use a lighter one. " * (
                self.silo.kind == "bunker"
            )
            advice += "Keep people away from the wall" + (
                "." if passed else ", and call its maker if the load stays."
            )
        elif level == Level.WARNING:
            what = self._compare(tick, "Static pressure reached", wall.static_kpa, found.over_line)
            advice = (
                "Keep machines and people away from the wall, and add no height. "
                "Call the wall's maker if it lasts or the wall moves."
            )
        else:
            what = self._compare(tick, "Static pressure reached", wall.static_kpa, found.near_line)
            advice = "Keep an eye on it before adding height."
        fill_m = float(wall.filling.fill_m[tick])
        basis = f"The fill height, {fill_m:.2f} m, is an estimate."
        if not wall.filling.estimated[tick]:
            basis = f"The fill height was logged as {fill_m:.2f} m; log it again if it has changed."
        return " ".join([what, advice, basis, *line_notes(self.silo, fill_m)])

    def juice(self, tick: int, _level: Level) -> str:
        return (
            f"Juice stands {self.wall.juice_m[tick]:.2f} m high in {self.wall.filling.fill_m[tick]:.2f} m of "
            f"silage, less than {self.limits.juice_clearance_m:g} m below the surface. Check the drains."
        )

    def fault(self, row: int, tick: int, _level: Level) -> str:
        probe = self.ladder.probes[row]
        what = "The juice probe"
        if row < len(self.ladder.sensors):
            what = f"Sensor {probe.channel}, {self.ladder.sensors[row].height_m:g} m above the floor,"
        return f"{what} {_FAULTS[Condition(self.wall.probes.condition[row, tick])]}."

    def _compare(
        self, tick: int, subject: str, kpa: np.ndarray, among: np.ndarray, *, machine: bool = False
    ) -> str:
        wall = self.wall
        with_machine = wall.standing[:, tick] | machine
        limits_kpa = np.where(with_machine, wall.pass_limit_kpa[:, tick], wall.design_kpa[:, tick])
        shares = kpa[: len(limits_kpa), tick] / limits_kpa
        row = int(np.argmax(np.where(among[:, tick], np.nan_to_num(shares), -1)))
        decimals = 1 if abs(shares[row] - 1) < 0.01 else 0  # or just over the line would read as on it
        line = line_words(self.silo, Stage(wall.filling.stage[tick]))
        if with_machine[row] and self.silo.machine_tonnes:
            line += f" plus a machine of {self.silo.machine_tonnes:g} t"
        return (
            f"{subject} {kpa[row, tick]:.1f} kPa at sensor {self.ladder.sensors[row].channel}, "
            f"{wall.depth_m[row, tick]:.2f} m below the surface: "
            f"{100 * shares[row]:.{decimals}f} % of the {line} ({limits_kpa[row]:.2f} kPa)."
        )
