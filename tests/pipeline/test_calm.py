"""No count that is called calm can be an overloading pass, whatever the fill and the logbook say."""

import json

import numpy as np
import pytest

from silowatch.config import load_farm
from silowatch.messages import decode_batch
from silowatch.monitor import lines
from silowatch.monitor.logbook import Stage
from silowatch.pipeline.calm import CalmCounts
from support.farms import BUNKER, HEIGHTS_M, MINUTE_MS, Bench, Sender, ladder_toml, write_farm

SILOS = {
    "slu": BUNKER,
    "jbr": BUNKER + 'guideline = "jbr-1995"\n',
    "light machine": BUNKER.replace("11.0", "2.0"),
    "heaped": BUNKER + "max_fill_m = 5.5\n",
    "low rating": BUNKER + "max_fill_m = 2.5\n",
    "maker": BUNKER + "maker_line = [{ depth_m = 0, kpa = 9 }, { depth_m = 3, kpa = 10 }]\n",
}
TOWER = (
    'name = "east"\nkind = "tower"\nwall_height_m = 18\ndiameter_m = 6\nmoisture_pct = 65\nfriction = 0.4\n'
)


def batch(**kpa):
    return decode_batch(json.dumps(Sender().message(50, **kpa)).encode())


def placed(folder, **settings):
    return load_farm(write_farm(folder, **settings)).ladders["north-1"]


def highest_calm_kpa(silo, ladder, channel):
    calm = CalmCounts(silo, ladder)
    return next(
        kpa for kpa in np.arange(0, 99, 0.05) if not calm.holds(batch(**{channel: [0.0, kpa + 0.05]}))
    )


@pytest.mark.parametrize("name", SILOS)
@pytest.mark.parametrize("channel", HEIGHTS_M)
def test_the_bound_lies_just_under_the_lowest_limit_less_the_largest_zero(tmp_path, name, channel):
    silo, ladder = placed(tmp_path, silo=SILOS[name])
    height_m, rng = HEIGHTS_M[channel], np.random.default_rng(1)
    most_m = height_m + np.append(1e-6, rng.uniform(0, 5, 20_000))
    least_m = most_m - rng.choice([0, 0, 0.3, 2], len(most_m))
    limits_kpa = [lines.bunker_pass_line_kpa(silo, stage, least_m, most_m, height_m) for stage in Stage]
    assert (
        0.95 * np.min(limits_kpa)
        < highest_calm_kpa(silo, ladder, channel) + 3.05
        <= np.min(limits_kpa) + 0.05
    )


def test_in_a_tower_it_is_the_least_that_its_line_can_be(tmp_path):
    assert highest_calm_kpa(*placed(tmp_path, silo=TOWER), "p1") == pytest.approx(4.8 - 3, abs=0.051)


def test_a_pass_that_only_the_cold_and_a_zero_make_an_overload_is_not_calm(tmp_path):
    bench = Bench(tmp_path, ladders=ladder_toml(sensor_keys=", temperature_correction = { pct_per_c = 0.5 }"))
    bench.hold(5, p4=-2.9, temp=-2.0)  # the counts of -20 °C
    bench.log("zero")
    bench.log("fill-height", 4.0, at_ms=bench.sender.t_ms + MINUTE_MS)
    bench.hold(10, p4=1.0, temp=-2.0)
    kpa = [1.0] * 200 + [16.5] * 20 + [1.0] * 200
    bench.send(50, p4=kpa)
    assert bench.levels() == [("warning", True)]
    assert not CalmCounts(*bench.farm.ladders["north-1"]).holds(batch(p4=kpa))
    assert CalmCounts(*placed(tmp_path / "uncorrected")).holds(batch(p4=kpa))


def test_counts_that_fall_with_the_load_are_judged_by_their_lowest(tmp_path):
    falling = ladder_toml().replace("gain = 0.001, offset = 0.0", "gain = -0.001, offset = 30.0")
    calm = CalmCounts(*placed(tmp_path, ladders=falling))
    assert calm.holds(batch(p1=[29.0, 25.0]))
    assert not calm.holds(batch(p1=[29.0, 5.0, 25.0]))


def test_failed_readings_and_other_channels_say_nothing_and_a_refusal_is_not_learnt(tmp_path):
    calm = CalmCounts(*placed(tmp_path))
    assert calm.holds(batch(p1=[None, None], p2=[None, 3.0], juice=99.0, unknown=99.0))
    assert [calm.holds(batch(p2=[None, 40.0])) for _ in range(2)] == [False, False]
