"""The finished demo, against the simulator's truth."""

import numpy as np
import pytest

from silowatch.config import load_farm
from silowatch.monitor.alerts import Level
from silowatch.pipeline.status import farm_status
from silowatch.simulate.board import runtime_name
from silowatch.storage.alerts import read_alerts
from silowatch.storage.journal import Journal
from silowatch.storage.passes import read_passes
from support.demo import demo_run


@pytest.fixture(scope="module", params=["bunker", "tower"])
def run(request, tmp_path_factory):
    return demo_run(tmp_path_factory, request.param)


@pytest.fixture
def journal(run):
    with Journal(run.folder / "data") as opened:
        yield opened


def test_only_the_wet_silo_has_an_alert_and_it_is_one_open_warning(run, journal):
    (stored,) = read_alerts(journal)
    assert stored.node == run.season.ladders[1].node
    assert (stored.alert.kind, stored.alert.level, stored.alert.closed_ms) == (
        "pressure",
        Level.WARNING,
        None,
    )
    assert stored.alert.raised_ms > run.season.covered_ms
    assert stored.alert.message in " ".join(run.out.split())


def test_season_ends_now_with_the_true_pressures_on_show(run, journal):
    season = run.season
    status = farm_status(load_farm(run.config), journal, season.end_ms)
    assert [ladder.state for ladder in status.ladders] == ["ok", "warning"]
    assert status.set_aside == 0
    end_s = np.array([season.end_ms / 1000])
    for shown, true in zip(status.ladders, season.ladders, strict=True):
        assert shown.latest.juice_m == pytest.approx(true.silo.juice_m(end_s)[0], abs=0.02)
        for sensor in shown.latest.sensors:
            true_kpa = true.silo.static_kpa(end_s, sensor.height_m)[0]
            assert abs(sensor.static_kpa - true_kpa) < 0.4 + 0.01 * true_kpa  # noise and drift
            assert f"{sensor.depth_m:.2f} {sensor.static_kpa:.1f} {sensor.design_kpa:.1f}" in " ".join(
                run.out.split()
            )


def test_passes_found_are_the_simulated_ones(run, journal):
    for ladder in run.season.ladders:
        passes = read_passes(journal, ladder.node, 0, run.season.end_ms)
        assert bool(passes) == (run.season.kind == "bunker")
        for probe in ladder.probes[:-1]:
            found = [one for one in passes if one.channel == probe.channel]
            for true in ladder.silo.passes(probe.height_m):
                near = [one for one in found if abs(one.t_ms / 1000 - true.crossing.t_s) < 4]
                if true.dynamic_kpa >= 1:
                    assert [one.dynamic_kpa for one in near] == pytest.approx([true.dynamic_kpa], abs=0.3)
                    assert near[0].depth_m == pytest.approx(true.depth_m)
                found = [one for one in found if one not in near]
            assert found == []


def test_output_says_that_it_is_simulated_and_what_ran_the_firmware(run):
    assert load_farm(run.config).site.simulated
    assert run.out.count("(simulated)") == 3
    assert runtime_name() in run.err
