"""Every figure of the report, before any of it is drawn."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from silowatch.farm import Farm, Silo
from silowatch.monitor.logbook import Stage
from silowatch.research.export.selection import Selection
from silowatch.research.report.juice import Crop, crops_of, juice_by_dry_matter
from silowatch.research.report.observations import Observations, observe
from silowatch.research.report.pairs import Comparison, compare_stages, sensor_pairs
from silowatch.research.report.pressures import (
    LEVEL_M,
    TOWER_LEVEL_M,
    DynamicProfile,
    StaticProfile,
    dynamic_profile,
    static_profile,
)
from silowatch.research.statistics import Line
from silowatch.storage.alerts import StoredAlert, read_alerts
from silowatch.storage.journal import Journal


@dataclass(frozen=True)
class Group:
    """One silo, or all the bunker silos together, as the study pooled them."""

    silos: tuple[Silo, ...]
    filling: StaticProfile
    storage: StaticProfile
    dynamic: DynamicProfile
    highest_juice_m: float

    @property
    def pooled(self) -> bool:
        return len(self.silos) > 1


@dataclass(frozen=True)
class Study:
    farm: Farm
    observed: dict[str, Observations]
    groups: list[Group]
    comparisons: dict[str, list[Comparison]]  # by the kind of silo
    crops: list[Crop]
    juice_line: Line | None
    alerts: list[StoredAlert]


def make_study(
    farm: Farm,
    journal: Journal,
    selection: Selection,
    add_bar: Callable[[str], Callable[[float], None]] = lambda name: lambda share: None,
) -> Study:
    bars = [add_bar(silo.name) for silo in selection.silos]
    observed = [
        observe(farm, journal, silo, selection, bar) for silo, bar in zip(selection.silos, bars, strict=True)
    ]
    # A tower's pressure depends on its diameter, so towers are not pooled by depth.
    bunkers = [one for one in observed if one.silo.kind == "bunker" and len(one.static)]
    memberships = [*([bunkers] if len(bunkers) > 1 else []), *([one] for one in observed)]
    crops = [crop for one in observed for crop in crops_of(one)]
    alerts = read_alerts(journal, selection.from_ms, selection.to_ms)
    return Study(
        farm=farm,
        observed={one.silo.name: one for one in observed},
        groups=[_group(members) for members in memberships],
        comparisons={
            kind: compare_stages(
                pair for one in observed if one.silo.kind == kind for pair in sensor_pairs(one.static)
            )
            for kind in sorted({silo.kind for silo in selection.silos})
        },
        crops=crops,
        juice_line=juice_by_dry_matter(crops),
        alerts=[stored for stored in alerts if selection.whole_farm or selection.has(stored.silo)],
    )


def _group(members: list[Observations]) -> Group:
    static = pd.concat([one.static for one in members], ignore_index=True)
    level_m = TOWER_LEVEL_M if members[0].silo.kind == "tower" else LEVEL_M
    return Group(
        tuple(one.silo for one in members),
        static_profile(static, Stage.FILLING, level_m),
        static_profile(static, Stage.STORAGE, level_m),
        dynamic_profile(pd.concat([one.passes for one in members], ignore_index=True)),
        max(one.daily_juice["level_m"].to_numpy().max(initial=0.0) for one in members),
    )
