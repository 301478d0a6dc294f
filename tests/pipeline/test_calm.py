"""No count that is called calm can be an overloading pass, at any fill that the evidence allows."""

import json

import numpy as np
import pytest

from silowatch.messages import decode_batch
from silowatch.monitor import lines
from silowatch.monitor.logbook import Stage
from silowatch.pipeline.refresher import Refresher
from support.farms import BUNKER, HEIGHTS_M, MINUTE_MS, Bench, Sender, ladder_toml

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


class Watch(Bench):
    """A bench with a live refresher, whose bounds follow what it judges."""

    def __init__(self, folder, **settings):
        super().__init__(folder, **settings)
        self.refresher = Refresher(self.farm, self.journal)
        self.calm = self.refresher.calm["north-1"]

    def judge(self, minutes=5, **kpa):
        self.receive(self.sender.steady(minutes, **kpa))
        for watched in self.refresher.pending():
            list(self.refresher.steps(watched))
        return self

    def highest_calm_kpa(self, channel):
        steps = np.arange(0, 99, 0.05)
        return next(kpa for kpa in steps if not self.calm.holds(batch(**{channel: [0.0, kpa + 0.05]})))


@pytest.mark.parametrize("name", SILOS)
@pytest.mark.parametrize("buried", [0, 4])
def test_the_bound_lies_just_under_the_lowest_limit_that_the_evidence_allows(tmp_path, name, buried):
    watch = Watch(tmp_path, silo=SILOS[name]).judge(60, **dict.fromkeys(HEIGHTS_M, buried))
    silo, rng = watch.farm.silos[0], np.random.default_rng(1)
    for channel, height_m in HEIGHTS_M.items():
        most_m = max(height_m, 3.05 if buried else 0) + np.append(1e-6, rng.uniform(0, 5, 20_000))
        least_m = most_m - rng.choice([0, 0, 0.3, 2], len(most_m))
        lowest_kpa = np.min(
            [lines.bunker_pass_line_kpa(silo, one, least_m, most_m, height_m) for one in Stage]
        )
        assert 0.94 * lowest_kpa < watch.highest_calm_kpa(channel) < lowest_kpa


def test_a_full_bunker_at_its_static_line_is_calm(tmp_path):
    at_line = {"p1": 15.85, "p2": 12.85, "p3": 9.85, "p4": 6.85}
    assert Watch(tmp_path).judge(60, **at_line).calm.holds(batch(**at_line))


def test_in_a_tower_it_is_the_least_that_its_line_can_be(tmp_path):
    assert 4.5 < Watch(tmp_path, silo=TOWER).judge(p1=2.0).highest_calm_kpa("p1") < 4.8


def test_nothing_is_calm_of_a_sensor_that_has_not_been_judged(tmp_path):
    watch = Watch(tmp_path)
    assert not watch.calm.holds(batch(p1=0.0))
    assert [watch.judge(p1=0.0).calm.holds(batch(**{name: 0.0})) for name in ("p1", "p2")] == [True, False]


def test_a_pass_that_only_the_cold_and_a_zero_make_an_overload_is_not_calm(tmp_path):
    watch = Watch(tmp_path, ladders=ladder_toml(sensor_keys=", temperature_correction = { pct_per_c = 0.5 }"))
    kpa = [1.0] * 200 + [16.0] * 20 + [1.0] * 200
    assert watch.judge(p4=-2.9, temp=2.0).calm.holds(batch(p4=kpa))  # the counts of 20 °C
    watch.log("zero")
    watch.log("fill-height", 4.0, at_ms=watch.sender.t_ms + MINUTE_MS)
    assert watch.judge(10, p4=1.0, temp=2.0).calm.holds(batch(p4=kpa))
    assert not watch.judge(p4=1.0, temp=-2.0).calm.holds(batch(p4=kpa))
    assert 0.95 * 23.35 < (watch.highest_calm_kpa("p4") + 2.9) / 0.8 < 23.35  # its limit at this fill
    watch.send(50, p4=kpa)
    assert watch.levels() == [("warning", True)]


def test_counts_that_fall_with_the_load_are_judged_by_their_lowest(tmp_path):
    falling = ladder_toml().replace("gain = 0.001, offset = 0.0", "gain = -0.001, offset = 30.0")
    calm = Watch(tmp_path, ladders=falling).judge(p1=29.0).calm
    assert calm.holds(batch(p1=[29.0, 25.0]))
    assert not calm.holds(batch(p1=[29.0, 5.0, 25.0]))


def test_failed_readings_and_other_channels_say_nothing_and_a_refusal_is_not_learnt(tmp_path):
    calm = Watch(tmp_path).judge(p2=3.0).calm
    assert calm.holds(batch(p1=[None, None], p2=[None, 3.0], juice=99.0, unknown=99.0))
    assert [calm.holds(batch(p2=[None, 40.0])) for _ in range(2)] == [False, False]
