"""A case on each side of every threshold and delay that decides which limit holds."""

import pytest
from msgspec.structs import replace

from silowatch.farm import LinePoint
from silowatch.monitor.latest import latest_of
from silowatch.sensing.health import Condition
from support.scenes import (
    DAY,
    FLAT,
    LADDER,
    MIN,
    SLU,
    TOWER,
    H,
    Peak,
    Reading,
    S,
    at,
    column,
    full,
    log,
    outcomes,
    setting,
    thresholds,
)

FAILED = Reading(0, Condition.FAILED)


def latest(verdict):
    return latest_of(verdict, LADDER)


def passes(*times_ms):
    return [one for t_ms in times_ms for one in at(t_ms, p1=Peak(10))]


EMPTY = log(-1, "stage", "empty")
BURIED = full(fill_m=1.5) + column(0, 8, 8) + column(10 * MIN, 8, 8)


@thresholds(
    ("empty with no load", lambda kpa: column(0, p1=kpa), {0.99: "empty", 1: "storage", 2: "storage"}),
    ("on every sensor", lambda p4: column(0, p4=p4), {0: "empty", FAILED: "storage"}),
    (
        "and no entry",
        lambda kind: column(0) + log(-1, kind, 2),
        {"dipstick": "empty", "fill-height": "storage"},
    ),
    (
        "a whole pass begins filling",
        lambda complete: column(0) + at(S, p1=Peak(10, complete)),
        {True: "filling", False: "empty"},
    ),
    (
        "unless storage is logged",
        lambda stage: log(-4 * DAY, "stage", stage) + at(0, p1=2) + passes(S, MIN, 2 * MIN),
        {"filling": "filling", "storage": "storage"},
    ),
    (
        "or the silage has lain for half an hour",
        lambda t: at(0, p1=3) + passes(t),
        {30 * MIN - 1: "filling", 30 * MIN: "storage", 72 * H: "storage"},
    ),
    (
        "but a layer on top begins it again",
        lambda kpa: at(0, p1=3) + at(H, p1=3) + at(H + MIN, p1=kpa) + passes(H + 2 * MIN),
        {3.35: "storage", 3.36: "filling"},
    ),
    (
        "in a silo logged empty it takes three passes",
        lambda count: EMPTY + passes(*range(0, count * MIN, MIN)),
        {2: "empty", 3: "filling"},
    ),
    ("within an hour", lambda t: EMPTY + passes(0, MIN, t), {H: "filling", H + 1: "empty"}),
    (
        "over ten seconds apart",
        lambda t: EMPTY + passes(0, t, MIN),
        {S: "empty", 10 * S: "empty", 10 * S + 1: "filling"},
    ),
    (
        "it lapses 72 hours after a pass",
        lambda t: passes(0) + at(t, p1=2),
        {72 * H: "filling", 72 * H + 1: "storage"},
    ),
    (
        "or after the entry",
        lambda t: log(0, "stage", "filling") + at(t, p1=2),
        {72 * H: "filling", 72 * H + 1: "storage"},
    ),
    (
        "an entry ends it at once",
        lambda stage: passes(0) + log(MIN, "stage", stage),
        {"filling": "filling", "storage": "storage", "empty": "empty"},
    ),
    (
        "a fill height after empty begins it",
        lambda fill_m: EMPTY + log(0, "fill-height", fill_m),
        {0: "empty", 0.3: "filling"},
    ),
    (
        "an hour's load outdates empty",
        lambda t: EMPTY + at(0, p1=3) + at(t, p1=3),
        {H - 1: "empty", H: "storage"},
    ),
    (
        "of 3 kPa",
        lambda kpa: EMPTY + at(0, p1=kpa) + at(H, p1=kpa),
        {2.99: "empty", 3: "storage", 9: "storage"},
    ),
    (
        "an entry of empty is refused under a load of 3 kPa",
        lambda kpa: at(0, p1=kpa) + log(MIN, "stage", "empty"),
        {2.99: "empty", 3: "storage"},
    ),
    (
        "that was read within two hours",
        lambda t: at(0, p1=9) + log(t, "stage", "empty"),
        {2 * H: "storage", 2 * H + 1: "empty"},
    ),
    (
        "ten bare minutes end the season",
        lambda t: BURIED + column(H, 0.5, 0.5) + column(H + t, 0.5, 0.5),
        {10 * MIN - 1: "storage", 10 * MIN: "empty", H: "empty"},
    ),
    (
        "with under a quarter of the load left",
        lambda kpa: BURIED + column(H, kpa, 0.5) + column(2 * H, kpa, 0.5),
        {1.99: "empty", 2: "storage"},
    ),
    (
        "on two sensors, if a third has failed",
        lambda p2: (
            column(0, 8, 8, 8)
            + column(H, 8, 8, 8)
            + column(2 * H, FAILED, p2, 0.5)
            + column(3 * H, FAILED, p2, 0.5)
        ),
        {0.5: "empty", FAILED: "storage"},
    ),
    (
        "with nothing ever buried, a stage holds for 30 days",
        lambda t: log(0, "stage", "storage") + column(t - 2 * H) + column(t),
        {30 * DAY: "storage", 30 * DAY + 1: "empty"},
    ),
    (
        "and the fill height too",
        lambda t: log(0, "fill-height", 4) + column(t - 2 * H) + column(t),
        {30 * DAY: "storage", 30 * DAY + 1: "empty"},
    ),
)
def test_the_stage(scene, expected):
    assert outcomes(scene, expected, lambda verdict: str(latest(verdict).stage)) == expected


def packed(*kpa):
    """A pass each ten minutes, with these pressures on the lowest sensors before it."""
    return column(-MIN) + [
        one for n, some in enumerate(kpa) for one in column(10 * n * MIN, *some) + passes(10 * n * MIN + S)
    ]


def rested(scene):
    return scene + at(6 * H, juice=0)


def layer(kpa):
    """With the ladder seen from the first, a logged 0.75 m, and then a rise between passes."""
    return full("filling", 0.75) + column(0, 2) + passes(S) + column(5 * MIN, 2) + column(9 * MIN, 2 + kpa)


# The silage reaches p2, half a metre above p1, and adds 1 kPa more. Then it reaches p3 at 2.5 kPa a metre.
TO_P2 = [(2,), (3, 2), (4, 3)]
TO_P3 = [*TO_P2, (5, 4), (5.75, 4.75, 2), (7, 6, 3.25)]


@thresholds(
    ("a free sensor bounds it", lambda p3: column(0, 2, 2, p3), {0: "1 to 2", FAILED: "1 to 3", 2: "2 to 3"}),
    (
        "or else the wall",
        lambda m: at(0, p2=2) + setting(silo=replace(FLAT, max_fill_m=m)),
        {3: "1 to 4", 4.5: "1 to 4.5"},
    ),
    (
        "a metre higher in a tower",
        lambda silo: column(0, 2, 2) + setting(silo=silo),
        {FLAT: "1 to 2", TOWER: "1 to 3"},
    ),
    (
        "unless it was buried for ten minutes",
        lambda t: column(0, 2, 2, 2) + column(t, 2, 2, 2) + column(H, 2, 2),
        {10 * MIN - 1: "1 to 2", 10 * MIN: "2 to 3"},
    ),
    (
        "or has failed since",
        lambda p3: column(0, 2, 2, 2) + column(MIN, 2, 2, p3),
        {0: "1 to 2", FAILED: "2 to 3"},
    ),
    (
        "in storage under 3 kPa on a free sensor is frost",
        lambda kpa: BURIED + column(H, 8, 8, kpa) + column(H + MIN, 8, 8, kpa),
        {2.99: "1.5", 3: "2 to 3"},
    ),
    (
        "and one reading is a spike",
        lambda t: BURIED + column(H, 8, 8, 9) + column(t, 8, 8, 9),
        {H: "1.5", H + MIN: "2 to 3"},
    ),
    (
        "and three days make it silage",
        lambda t: BURIED + column(H, 8, 8, 4) + column(H + t, 8, 8, 4) + column(99 * H, 8, 8, 0.5),
        {72 * H - 1: "1.5", 72 * H: "2 to 3"},
    ),
    ("packing narrows it", lambda count: rested(packed(*TO_P2[:count])), {2: "1 to 1.3", 3: "1.33 to 1.8"}),
    (
        "by the ladder's own slope, once it has one",
        lambda count: rested(packed(*TO_P3[:count])),
        {5: "2 to 2.3", 6: "2.4 to 2.95"},
    ),
    (
        "with a layer to spare while it goes on",
        lambda t: packed(*TO_P2[:2]) + at(10 * MIN + S + t, juice=0),
        {2 * H: "1 to 1.6", 3 * H: "1 to 1.3"},
    ),
    (
        "but not across a day with no readings",
        lambda t: packed(*TO_P2[:2]) + column(10 * MIN + S + t, 3, 2),
        {DAY: "1 to 1.3", DAY + 1: "1 to 2"},
    ),
    (
        "a sensor that stays free deep under the packing is broken",
        lambda kpa: rested(packed(*TO_P2, (5, 4), (6, 5), (kpa + 1, kpa))),
        {5.8: "2", 6: "2.33 to 3"},
    ),
    (
        "a logged height holds until a layer comes",
        lambda kpa: rested(layer(kpa)),
        {0.34: "0.75", 0.36: "0.75 to 1"},
    ),
    (
        "one that is made in the middle of the packing is no bound yet",
        lambda t: layer(1)[:1] + layer(1)[2:] + log(10 * MIN, "fill-height", 0.9) + at(t, juice=0),
        {H: "0.9 to 1", 3 * H: "0.9"},
    ),
    (
        "unless each layer is being logged",
        lambda t: (
            log(t, "fill-height", 0.6) + layer(1)[:1] + layer(1)[2:] + log(10 * MIN, "fill-height", 0.9)
        ),
        {-110 * MIN: "0.9", -110 * MIN - 1: "0.9 to 1"},
    ),
    (
        "a leap with no machine is no layer",
        lambda kpa: full("filling", 0.75) + column(0, 2) + column(H, 2 + kpa),
        {2: "0.75 to 1", 2.01: "0.75"},
    ),
    (
        "nor is any rise in storage",
        lambda stage: full(stage, 0.75) + column(0, 2) + column(H, 3),
        {"filling": "0.75 to 1", "storage": "0.75"},
    ),
    (
        "a new entry holds again",
        lambda kind: rested(layer(1)) + log(7 * H, kind, 0.9),
        {"fill-height": "0.9", "dipstick": "0.75 to 1"},
    ),
    (
        "a lower one within the hour corrects it",
        lambda t: column(-1, 2, 2) + log(0, "fill-height", 1.9) + log(t, "fill-height", 1.4),
        {H - 1: "1.4", H: "1.9"},
    ),
    (
        "one may be 0.1 m under a loaded sensor",
        lambda m: column(0, 2, 2) + log(MIN, "fill-height", m) + log(2 * MIN, "dipstick", 0),
        {1.1: "1.1", 0.89: "1 to 2 (loaded)", 0.91: "1 to 2"},
    ),
    (
        "and 0.3 m over a free one",
        lambda m: column(0, 2, 2) + log(MIN, "fill-height", m),
        {2.3: "1 to 2.3", 2.31: "1 to 2 (free)"},
    ),
    (
        "a late one may be of silage that has settled",
        lambda t: at(0, p2=2) + at(H, p2=2) + log(t, "fill-height", 2.4),
        {DAY: "2.4", 6 * DAY: "2.4 to 2.75", 90 * DAY: "2.4 to 3"},
    ),
    (
        "an empty silo has none",
        lambda stage: full() + column(0, 2, 2, 2, 2) + log(MIN, "stage", stage),
        {"storage": "4", "empty": "0"},
    ),
)
def test_the_fill_height(scene, expected):
    def fill(verdict):
        extent = latest(verdict).extent
        heights = dict.fromkeys([f"{extent.least_m:g}", f"{extent.most_m:g}"])
        return " to ".join(heights) + "".join(f" ({doubt.reason})" for doubt in extent.doubts)

    assert outcomes(scene, expected, fill) == expected


def step(from_kpa=5.0, to_kpa=10.0, within_ms=10 * S, stage="filling", fill_m=4.0):
    return full(stage, fill_m) + at(0, p3=from_kpa) + at(within_ms, p3=to_kpa)


@thresholds(
    ("a step of 1.5 kPa", lambda kpa: step(to_kpa=kpa), {6.49: False, 6.5: True, 30: True}),
    ("over two samples", lambda kpa: step(to_kpa=6) + at(20 * S, p3=kpa), {6.49: False, 6.5: True}),
    ("within 30 seconds", lambda t: step(within_ms=t), {30 * S: True, 30 * S + 1: False}),
    (
        "unless the sensor that a machine presses hardest feels under a quarter",
        lambda kpa: step() + at(0, p4=4) + at(10 * S, p4=4 + kpa),
        {1.24: False, 1.25: True},
    ),
    ("while filling", lambda stage: step(stage=stage), {"filling": True, "storage": False}),
    ("within 2.25 m of the surface", lambda m: step(fill_m=m), {4.25: True, 4.26: False}),
    ("for two hours", lambda t: step() + at(10 * S + t, p3=10), {2 * H - 1: True, 2 * H: False, DAY: False}),
    (
        "or at any pace, if a deeper sensor feels under half of it",
        lambda kpa: step(within_ms=MIN) + at(0, p1=9) + at(MIN, p1=9 + kpa),
        {2.49: True, 2.5: False},
    ),
    ("while half the step is left", lambda kpa: step() + at(MIN, p3=kpa), {5.74: False, 5.75: True}),
    ("on a buried sensor", lambda kpa: step(from_kpa=kpa), {0.99: False, 1: True}),
    ("or up to the watch level", lambda kpa: step(0, kpa), {17.99: False, 18: True, 25: True}),
    ("at a bunker", lambda silo: step() + setting(silo=silo), {FLAT: True, TOWER: False}),
)
def test_a_parked_machine(scene, expected):
    assert outcomes(scene, expected, lambda verdict: latest(verdict).sensors[2].machine_standing) == expected


def sloped(*points):
    return replace(FLAT, maker_line=tuple(LinePoint(depth_m=m, kpa=kpa) for m, kpa in points))


JBR = replace(SLU, guideline="jbr-1995")
CFBC = replace(TOWER, guideline="cfbc")
MAKERS_TOWER = replace(TOWER, maker_line=sloped((0, 1), (10, 11)).maker_line)


def p2_line(silo, fill_m=4.0, stage="storage", juice_m=0.0):
    return setting(silo=silo) + full(stage, fill_m) + at(0, p2=2 * (fill_m > 1), juice=juice_m)


@thresholds(
    ("only below the surface", lambda m: p2_line(SLU, m), {1.0: None, 1.01: 9.02}),
    ("by the stage", lambda stage: p2_line(SLU, stage=stage), {"filling": 13, "storage": 18}),
    (
        "a spike in the empty silo is no silage that has stood",
        lambda kpa: (
            setting(silo=SLU)
            + column(-9 * H)
            + column(-8 * H, p3=kpa)
            + column(-7 * H, p3=0.5)
            + column(-6 * H)
            + full("filling")
            + column(0, 2, 2, 2, 2)
        ),
        {0: 13, 9: 13},
    ),
    ("but not by JBR", lambda stage: p2_line(JBR, stage=stage), {"filling": 26.25, "storage": 26.25}),
    ("whose juice can be set", lambda m: p2_line(replace(JBR, jbr_juice_depth_m=m)), {2: 22.5, 3: 15}),
    (
        "a maker's goes on at its last slope",
        lambda m: p2_line(sloped((0, 5), (0.5, 6), (1.5, 8), (2, 11)), m),
        {2: 7, 3: 11, 3.5: 14},
    ),
    ("but never falls", lambda m: p2_line(sloped((0, 12), (2, 10)), m), {2: 11, 3: 10, 4: 10}),
    ("a tower's is at least 4.8 kPa", lambda m: p2_line(MAKERS_TOWER, m), {2: 4.8, 4.79: 4.8, 4.81: 4.81}),
    ("by its guideline", lambda m: p2_line(CFBC, m), {1.0: None, 11: 4.8 + 5.8 * 6.1**0.55}),
    (
        "with the juice that it was built for",
        lambda m: p2_line(replace(MAKERS_TOWER, juice_rating_m=m), 10, juice_m=5),
        {None: 10, 1: 10, 3: 29.613},
    ),
    (
        "by default the guideline's own",
        lambda pct: p2_line(replace(CFBC, moisture_pct=pct), 2),
        {66.95: 6.368, 67.95: 16.175},
    ),
    (
        "it stops at the rated fill",
        lambda m: p2_line(replace(SLU, max_fill_m=m), 4.5),
        {None: 18, 4.3: 19.5, 0.8: 9},
    ),
    ("which a bunker's leaves out", lambda m: p2_line(SLU, juice_m=m), {0: 18, 3: 18}),
)
def test_the_design_line(scene, expected):
    lines_kpa = outcomes(scene, expected, lambda verdict: latest(verdict).sensors[1].design_kpa)
    assert lines_kpa == pytest.approx(expected, abs=0.009)


@thresholds(
    ("the line and the machine", lambda m: p2_line(SLU, m, "filling"), {1.5: 20.5, 2: 22, 3: 10 + 15 / 2.6}),
    (
        "the highest at any height that an estimate allows",
        lambda silo: setting(silo=silo) + column(0, p1=2, p2=2, p3=FAILED) + passes(S),
        {SLU: 22, JBR: 10.25 + 10, replace(JBR, machine_tonnes=6): 16.25 + 6 / 2.65},
    ),
    ("a tower has no machine", lambda m: p2_line(MAKERS_TOWER, m), {8: 8, 10: 10}),
)
def test_the_limit_for_a_pass(scene, expected):
    limits_kpa = outcomes(scene, expected, lambda verdict: latest(verdict).sensors[1].pass_limit_kpa)
    assert limits_kpa == pytest.approx(expected)


@thresholds(
    (
        "the pressure reaches the surface from 1.25 m below it",
        lambda m: full(fill_m=m) + at(0, p2=12),
        {2.25: 6 * 2.25**2, 2.26: 6 + 12 * 1.26 / 2 * (1 + 1.26 / 3)},
    ),
    (
        "in the line's shape",
        lambda silo: full(fill_m=2) + at(0, p2=12) + setting(silo=silo),
        {FLAT: 24, sloped((0, 10), (1, 20)): 6 + 6 * 1.5 + 3 * 4 / 3},
    ),
    ("and ends at the wall's top", lambda m: full(fill_m=m) + at(0, p4=10), {3.5: 61.25, 4: 80, 4.25: 80}),
    (
        "it is straight between sensors, and never negative",
        lambda kpa: full(fill_m=2.25) + at(0, p2=6, p3=kpa),
        {6: 3 * 2.25**2, 0: 7, -1: 7},
    ),
    (
        "with no sensor above the surface",
        lambda m: full(fill_m=m) + at(0, p2=6 * (m > 1), p3=0.9),
        {2: 12, 1: None},
    ),
    ("and no parked machine", lambda kpa: step(6, kpa, fill_m=3), {7: 31.5, 8: 27}),
)
def test_the_moment(scene, expected):
    assert outcomes(scene, expected, lambda verdict: latest(verdict).moment_knm) == pytest.approx(expected)
