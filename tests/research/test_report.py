"""The report of farms with little, faulty or awkward data."""

import re

import numpy as np
import pytest
from scipy import stats

from silowatch.pipeline.refresh import refresh
from silowatch.research.export.selection import select
from silowatch.research.report.study import make_study
from silowatch.storage.imports import import_series
from support.farms import BUNKER, DAY_MS, HOUR_MS, MINUTE_MS, T0_MS, pulse_kpa

TOWER = (
    'name = "north"\nkind = "tower"\nwall_height_m = 18\ndiameter_m = 6\nmoisture_pct = 60\nfriction = 0.4'
)


@pytest.fixture
def report(cli, bench):
    def write(*arguments):
        outcome = cli("report", "--config", bench.config, "--output", bench.folder / "r.html", *arguments)
        assert (outcome.code, outcome.out) == (0, ""), outcome.err
        return " ".join(re.sub(r'src="[^"]*"', "", (bench.folder / "r.html").read_text("utf-8")).split())

    return write


@pytest.fixture
def study(bench):
    def make(**times):
        refresh(bench.farm, bench.journal)
        return make_study(bench.farm, bench.journal, select(bench.farm, **times))

    return make


def test_an_empty_farm_gets_a_report_that_says_so(report):
    page = report()
    assert "There are no readings" in page
    assert "<img" not in page
    assert "Simulated" not in page
    assert not re.search(r"\bnan\b", page)


@pytest.mark.parametrize("silo", [BUNKER, TOWER], ids=["bunker", "tower"])
def test_little_data_is_shown_but_not_fitted(bench, report, silo):
    bench.configure(silo=silo)
    bench.log("dry-matter", 30)
    bench.send(50, p1=pulse_kpa(5.0, 10.0), juice=[0.2])
    page = report()
    for subject in ("a trend", "a regression", "the test", "this farm's own regression"):
        assert f"Too little data for {subject}" in page
    assert "The depths are estimates" in page
    assert "R²" not in page
    assert not re.search(r"\bnan\b", page)


def test_a_sources_name_stays_text(bench, report):
    import_series(bench.journal, "north", "<b>$x^$", "juice", [T0_MS, T0_MS + 9 * DAY_MS], [0.5, 0.6])
    page = report()
    assert "north/&lt;b&gt;$x^$" in page
    assert "<b>" not in page


def test_fast_sampling_weighs_no_more_and_faults_are_left_out(bench, study):
    bench.log("stage", "filling")
    bench.log("fill-height", 3.0)
    bench.hold(40, dt_ms=2 * MINUTE_MS, p1=8.0)
    bench.hold(40, dt_ms=1000, p1=9.0)
    bench.hold(10, p1=None)
    found = study()
    (level,) = found.groups[0].filling.levels
    assert (level.top_m, level.kpa.n, level.kpa.mean) == (2.5, 40, pytest.approx(8.5, abs=0.05))
    assert found.observed["north"].tally.faulty == 60


def test_a_cut_pass_is_counted_but_not_analysed(bench, study):
    bench.log("fill-height", 1.0)
    bench.send(50, p1=pulse_kpa(5.0, 10.0))
    bench.send(50, p1=pulse_kpa(5.0, 12.0)[:305])
    found = study()
    assert list(found.groups[0].dynamic.placed.rows["dynamic_kpa"]) == [pytest.approx(10, abs=0.05)]
    assert found.observed["north"].incomplete_passes == 1


def test_gaps_are_found_for_each_channel(bench, study):
    bench.hold(60, dt_ms=MINUTE_MS, p1=3.0, p2=2.0)
    bench.sender.t_ms += 5 * HOUR_MS
    bench.hold(120, dt_ms=MINUTE_MS, p1=3.0)
    p1, p2, p3, *_ = study().observed["north"].coverage
    assert (p1.readings, p1.gaps_ms) == (180, [(T0_MS + 59 * MINUTE_MS, T0_MS + 6 * HOUR_MS)])
    assert (p2.readings, p2.missing_ms) == (60, 7 * HOUR_MS)
    assert (p3.readings, p3.missing_ms) == (0, 8 * HOUR_MS - MINUTE_MS)


def test_each_crop_gives_a_pair_and_a_juice_peak_and_the_statistics_match_scipy(bench, study, report):
    rng = np.random.default_rng(5)
    filling_kpa, storage_kpa = rng.normal([[10], [14]], 1, (2, 5)).round(3)
    dry_matter_pct, peaks_m = [22, 26, 30, 35, 40], [1.7, 1.3, 1.25, 0.8, 0.7]
    for before, after, pct, peak_m in zip(filling_kpa, storage_kpa, dry_matter_pct, peaks_m, strict=True):
        for entry in (("stage", "filling"), ("fill-height", 3.0), ("dry-matter", pct)):
            bench.log(*entry)
        bench.hold(10, p1=before)
        bench.log("stage", "storage")
        bench.sender.t_ms += 40 * DAY_MS
        bench.hold(10, p1=after, juice=peak_m)
        bench.sender.t_ms += DAY_MS
        bench.log("fill-height", 1.0)  # fed out, so no part of a pair
        bench.hold(10, p1=4.0, juice=0.1)
        bench.log("stage", "empty")
        bench.sender.t_ms += DAY_MS
    found = study()
    (level,) = found.comparisons["bunker"]
    expected = stats.ttest_rel(storage_kpa, filling_kpa)
    assert (level.level_m, level.filling.n) == (3, 5)
    assert (level.test.t, level.test.p) == pytest.approx((expected.statistic, expected.pvalue), rel=1e-3)
    line = stats.linregress(dry_matter_pct, peaks_m)
    assert (found.juice_line.slope, found.juice_line.p) == pytest.approx((line.slope, line.pvalue))
    assert f"This farm: level = {line.intercept:.4f}" in report()
    assert len(study(end="2025-08-30").crops) == 1


def test_dry_matter_goes_with_its_own_crop_though_no_emptying_was_logged(bench, study):
    for pct, level_m in ((25, 1.5), (35, 0.9)):
        bench.log("stage", "filling")
        bench.log("dry-matter", pct)
        bench.sender.t_ms += 20 * DAY_MS
        bench.log("dipstick", level_m)
        bench.sender.t_ms += 80 * DAY_MS
    bench.log("dry-matter", 50)
    assert [(crop.dry_matter_pct, crop.peak_m) for crop in study().crops] == [(25, 1.5), (35, 0.9)]


def test_a_name_that_promises_another_format_is_refused(cli, bench):
    outcome = cli("report", "--config", bench.config, "--output", bench.folder / "report.pdf")
    assert (outcome.code, ".html" in outcome.err) == (2, True)
