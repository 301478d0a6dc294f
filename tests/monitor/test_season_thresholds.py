"""A case on each side of every threshold of the rules that take days, a gauge or the wall's rating."""

from msgspec.structs import replace

from silowatch.farm import DriftCorrection, Probe, TiltProbe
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
    alerts,
    at,
    column,
    full,
    log,
    outcomes,
    setting,
    thresholds,
)

AS_IT_IS = LADDER.juice.calibration
WITH_TILT = replace(LADDER, tilt=TiltProbe(channel="tilt", calibration=AS_IT_IS, limit_deg=1.0))
TILTED = setting(ladder=WITH_TILT)
RANGED = setting(ladder=replace(LADDER, surface=Probe(channel="range", calibration=AS_IT_IS)))
MIDNIGHT = 16 * H  # the first after the scene's start


def crept(kpa, a_day=0.0, days=5, channels=("p2",), before_kpa=19.99):
    """Whole days at `before_kpa`, or rising to `kpa` by so much a day. Then five minutes at `kpa`."""
    end_ms = MIDNIGHT + days * DAY
    times_ms = range(MIDNIGHT, end_ms, 4 * H)
    line = {t: kpa - a_day * (end_ms - t) / DAY if a_day else before_kpa for t in times_ms}
    line |= {end_ms: kpa, end_ms + 5 * MIN: kpa}
    return full() + [one for t, value in line.items() for one in at(t, **dict.fromkeys(channels, value))]


def present_level(kind):
    def outcome(verdict):
        found = [one for one in verdict.alerts if one.kind == kind and one.closed_ms is None]
        return "".join(str(one.present_level) for one in found)

    return outcome


CORRECTED = replace(
    LADDER,
    sensors=tuple(replace(one, drift_correction=DriftCorrection(pct_per_decade=0)) for one in LADDER.sensors),
)
ALL = ("p1", "p2", "p3", "p4")
# Settled to 3.44 m, at which 20.2 kPa on every sensor gives 119.5 kNm/m.
SETTLED = log(-99 * DAY, "fill-height", 4) + column(-99 * DAY, 5, 5, 5, 5) + column(-99 * DAY + H, 5, 5, 5, 5)
SETTLED += setting(silo=replace(FLAT, moment_rating_knm=119))


def shallow(silo_kpa):
    """Its line is 20 kPa at the lenient end of the fill height, and this at the strict end."""
    points = (replace(FLAT.maker_line[0], kpa=silo_kpa), replace(FLAT.maker_line[1], depth_m=3))
    return setting(silo=replace(FLAT, maker_line=points))


@thresholds(
    ("a load that has stood is allowed for", lambda days: crept(20.2, days=days), {3: "warning", 4: "watch"}),
    ("if it rises by under 0.4 % a day", lambda kpa: crept(20.01, kpa), {0.07: "watch", 0.09: "warning"}),
    ("and has not leapt by 3 %", lambda kpa: crept(20.2, before_kpa=kpa), {19.61: "watch", 19.59: "warning"}),
    ("up to 105 %", lambda kpa: crept(kpa, 0.05, days=30), {21: "watch", 21.01: "warning"}),
    (
        "and 110 % at the strict end",
        lambda kpa: crept(20.2)[2:] + shallow(kpa),
        {18.37: "watch", 18.36: "warning"},
    ),
    (
        "unless its drift is corrected",
        lambda ladder: crept(20.2) + setting(ladder=ladder),
        {LADDER: "watch", CORRECTED: "warning"},
    ),
    (
        "or the wall leans",
        lambda deg: crept(20.2) + TILTED + at(0, tilt=deg),
        {0.89: "watch", 0.9: "warning"},
    ),
    (
        "the moment too",
        lambda days: SETTLED + crept(20.2, days=days, channels=ALL)[2:],
        {3: "critical", 4: "watch"},
    ),
)
def test_drift(scene, expected):
    assert outcomes(scene, expected, present_level("pressure")) == expected


def leaning(deg, t_ms=5 * MIN):
    return TILTED + at(0, tilt=deg) + at(t_ms, tilt=deg)


@thresholds(
    (
        "the levels",
        leaning,
        {0.9: "", 0.901: "watch", 1: "watch", 1.001: "warning", 1.25: "warning", 1.251: "critical"},
    ),
    ("either way", leaning, {-0.5: "", -1.1: "warning"}),
    ("for five minutes", lambda t: leaning(1.1, t), {5 * MIN - 1: "", 5 * MIN: "warning"}),
    (
        "each eases under 95 %",
        lambda deg: leaning(1.1) + at(H, tilt=deg),
        {0.95: "warning", 0.949: "watch", 0.85: ""},
    ),
    (
        "on a sound reading only",
        lambda how: leaning(1.1) + at(H, tilt=Reading(0.1, how)),
        {Condition.SOUND: "", Condition.OUT_OF_RANGE: "warning"},
    ),
    (
        "with a limit",
        lambda deg: (
            leaning(2) + setting(ladder=replace(WITH_TILT, tilt=replace(WITH_TILT.tilt, limit_deg=deg)))
        ),
        {None: "", 1.9: "warning"},
    ),
)
def test_tilt(scene, expected):
    assert outcomes(scene, expected, present_level("tilt")) == expected


HEAVY = log(0, "machine", 20)


@thresholds(
    ("over the wall's own", lambda tonnes: log(0, "machine", tonnes), {10: "", 10.1: "warning"}),
    (
        "until a lighter one is logged",
        lambda tonnes: HEAVY + log(MIN, "machine", tonnes),
        {10: "closed warning", 11: "warning"},
    ),
    ("or for 72 hours", lambda t: HEAVY + at(t, p1=0), {72 * H: "warning", 72 * H + 1: "closed warning"}),
    (
        "after its last pass",
        lambda t: HEAVY + at(t, p1=Peak(5)) + at(100 * H, p1=0),
        {28 * H: "warning", 28 * H - 1: "closed warning", 73 * H: "closed warning"},
    ),
    (
        "or until the silo is empty",
        lambda stage: HEAVY + log(MIN, "stage", stage),
        {"storage": "warning", "empty": "closed warning"},
    ),
    ("not at a tower", lambda silo: HEAVY + setting(silo=silo), {FLAT: "warning", TOWER: ""}),
)
def test_a_heavy_machine(scene, expected):
    assert outcomes(scene, expected, lambda verdict: alerts(verdict, "machine")) == expected


@thresholds(
    ("50 mm over the wall", lambda m: full(fill_m=m), {4.04: "", 4.06: "watch"}),
    (
        "or the stated fill",
        lambda m: full(fill_m=m) + setting(silo=replace(FLAT, max_fill_m=4.5)),
        {4.54: "", 4.56: "warning"},
    ),
    (
        "by a buried sensor too",
        lambda kpa: column(0, 5, 5, 5, kpa) + setting(silo=replace(FLAT, max_fill_m=2.5)),
        {0: "", 2: "warning"},
    ),
    (
        "until it is down again",
        lambda m: full(fill_m=4.5) + log(2 * H, "fill-height", m),
        {4.01: "watch", 4: "closed watch"},
    ),
)
def test_overfilling(scene, expected):
    assert outcomes(scene, expected, lambda verdict: alerts(verdict, "overfill")) == expected


def unsure(kpa, t_ms=5 * MIN, p4=0):
    """The line at p2 is 9 to 11 kPa."""
    return setting(silo=SLU) + column(0, 5, kpa, 0, p4) + column(t_ms, 5, kpa, 0, p4)


@thresholds(
    ("over the line at the strict end only", unsure, {9: "", 9.01: "watch", 11: "watch", 11.01: ""}),
    ("for five minutes", lambda t: unsure(10, t), {5 * MIN - 1: "", 5 * MIN: "watch"}),
    ("closes under 90 %", lambda kpa: unsure(10) + column(H, 5, kpa), {8.11: "watch", 8.09: "closed watch"}),
    (
        "once every sensor has reported",
        lambda count: [one for one in unsure(10) if one[1] not in ALL[count:]],
        {3: "", 4: "watch"},
    ),
)
def test_asking_for_the_height(scene, expected):
    assert outcomes(scene, expected, lambda verdict: alerts(verdict, "height")) == expected


STOOD = full() + column(0, 9, 9, 9, 9) + column(H, 9, 9, 9, 9)


def freed(*times_ms, until_ms):
    """The sensors let go at these times, top first."""

    def loads(t_ms):
        return [9 * (row >= len(times_ms) or t_ms < times_ms[row]) for row in (3, 2, 1, 0)]

    ticks = sorted({t + after for t in (*times_ms, until_ms - MIN) for after in (0, MIN)})
    return STOOD + [one for t in ticks for one in column(t, *loads(t))]


@thresholds(
    (
        "the top one may be feed-out after 72 hours",
        lambda t: freed(t, until_ms=4 * DAY),
        {72 * H: "p4", 72 * H + 1: ""},
    ),
    ("for 14 days", lambda t: freed(4 * DAY, until_ms=4 * DAY + t), {14 * DAY - 1: "", 14 * DAY: "p4"}),
    (
        "or if the next follows",
        lambda count: freed(*[DAY, 2 * DAY][:count], until_ms=2 * DAY + H) + at(3 * DAY, p4=0),
        {1: "p4", 2: ""},
    ),
    (
        "but not all within a minute",
        lambda t: freed(4 * DAY, *[4 * DAY + t] * 3, until_ms=5 * DAY),
        {0: "p1 p2 p3 p4", H: ""},
    ),
    (
        "nor after 14 days",
        lambda t: freed(4 * DAY, *[4 * DAY + t] * 3, until_ms=4 * DAY + t + H),
        {14 * DAY: "", 14 * DAY + 1: "p1 p2 p3"},
    ),
    (
        "nor under one that is loaded",
        lambda p4: STOOD + column(4 * DAY, 9, 9, 0, p4) + column(4 * DAY + MIN, 9, 9, 0, p4),
        {0: "", 9: "p3"},
    ),
)
def test_feed_out(scene, expected):
    def cut(verdict):
        return " ".join(
            sorted(one.channel for one in verdict.alerts if one.kind == "sensor" and one.closed_ms is None)
        )

    assert outcomes(scene, expected, cut) == expected


def ranging(t_ms, surface_m, kpa=5.0, minutes=10):
    return [
        one
        for t in range(t_ms, t_ms + minutes * MIN + 1, MIN)
        for one in at(t, range=surface_m) + column(t, kpa, kpa, kpa, kpa)
    ]


ALONE = setting(ladder=replace(LADDER, sensors=(), surface=Probe(channel="range", calibration=AS_IT_IS)))
MEASURED = RANGED + ranging(0, 3.2)


@thresholds(
    (
        "a height that lasts five minutes",
        lambda minutes: RANGED + ranging(0, 3.2, minutes=minutes),
        {4: (4, 4), 5: (3.2, 3.2)},
    ),
    ("and that the sensors allow", lambda m: RANGED + ranging(0, m), {2.89: (4, 4), 3.1: (3.1, 3.1)}),
    (
        "with no sensor to weigh it, a rise must last 12 hours",
        lambda t: MEASURED + ALONE + ranging(H, 3.8) + ranging(t, 3.8),
        {13 * H - 20 * MIN: (3.2, 3.2), 13 * H + 20 * MIN: (3.8, 3.8)},
    ),
    ("a fall is settling", lambda m: MEASURED + ranging(11 * MIN, m), {3.15: (3.2, 3.15)}),
    (
        "a rise needs a kPa for each metre, less 0.1 m",
        lambda kpa: MEASURED + ranging(11 * MIN, 3.8, 5 + kpa),
        {0.48: (3.2, 3.2), 0.55: (3.8, 3.8)},
    ),
    (
        "a fall that was false is taken back after two days",
        lambda t: MEASURED + ranging(11 * MIN, 3.05) + ranging(22 * MIN, 3.2) + ranging(t, 3.2),
        {DAY: (3.2, 3.1), 2 * DAY + H: (3.2, 3.2)},
    ),
)
def test_the_rangefinder(scene, expected):
    def heights(verdict):
        extent = verdict.wall.filling.at(-1)
        return extent.most_m, extent.unsettled_m

    assert outcomes(scene, expected, heights) == expected
