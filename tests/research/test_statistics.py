import numpy as np
import pytest
from scipy import optimize, stats

from silowatch.research.statistics import best_log_curve, fit_line, fit_log_curve, paired_test, summarise

# Extra hours of sleep in ten patients on two drugs: Student (1908), The probable error of a mean.
SLEEP = (
    [0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0],
    [1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4],
)
# The first of Anscombe's (1973) four sets.
ANSCOMBE = (
    [10, 8, 13, 9, 11, 14, 6, 4, 12, 7, 5],
    [8.04, 6.95, 7.58, 8.81, 8.33, 9.96, 7.24, 4.26, 10.84, 4.82, 5.68],
)


def test_a_summary_matches_scipy():
    values = np.random.default_rng(1).gamma(2, 3, 137)
    summary, described = summarise(values), stats.describe(values)
    assert (summary.n, summary.highest) == (described.nobs, described.minmax[1])
    assert (summary.mean, summary.sd**2) == pytest.approx((described.mean, described.variance))
    assert summary.p95 == pytest.approx(stats.scoreatpercentile(values, 95))


def test_the_paired_test_gives_students_own_result():
    test = paired_test(*SLEEP)
    assert (test.t, test.p) == pytest.approx((4.0621, 0.002833), rel=1e-4)
    assert test.interval == pytest.approx((0.7001, 2.4599), abs=1e-4)
    assert test.significant


def test_the_line_gives_anscombes_result():
    line = fit_line(*ANSCOMBE)
    assert (line.intercept, line.slope, line.r_squared) == pytest.approx((3.0, 0.5, 0.667), abs=1e-3)
    assert line.p == pytest.approx(0.00217, abs=1e-5)


def test_a_log_line_and_its_prediction_limit_match_the_textbook_formula():
    rng = np.random.default_rng(2)
    x = rng.uniform(0.1, 1.5, 30)
    y = np.exp(3 - 1.6 * x + rng.normal(0, 0.3, 30))
    curve, line = fit_log_curve(x, y, degree=1), stats.linregress(x, np.log(y))
    squares = np.sum((x - x.mean()) ** 2)
    spread = line.stderr * np.sqrt(squares) * np.sqrt(1 + 1 / 30 + (0.1 - x.mean()) ** 2 / squares)
    limit = stats.t.ppf(0.95, 28, loc=line.intercept + 0.1 * line.slope, scale=spread)
    assert (*curve.coefficients, curve.r_squared) == pytest.approx(
        (line.intercept, line.slope, line.rvalue**2)
    )
    assert curve.p95(0.1) == pytest.approx([np.exp(limit)])


def test_a_log_parabola_matches_scipy_and_leaves_5_percent_of_new_values_above_its_95th_percentile():
    rng, above = np.random.default_rng(3), []
    for _ in range(200):
        x = rng.uniform(0, 2, 125)
        logs = 2 + 2 * x - 1.5 * x**2 + rng.normal(0, 0.4, 125)
        curve = fit_log_curve(x[:25], np.exp(logs[:25]), degree=2)
        above.append(np.exp(logs[25:]) > curve.p95(x[25:]))
    fitted, _ = optimize.curve_fit(lambda z, a, b, c: a + b * z + c * z**2, x[:25], logs[:25])
    assert curve.coefficients == pytest.approx(fitted, abs=1e-5)
    assert np.mean(above) == pytest.approx(0.05, abs=0.01)


@pytest.mark.parametrize(("power", "depths", "degree"), [(2, 10, 2), (4, 10, 4), (4, 5, 2)])
def test_a_curve_bends_no_more_than_the_data_shows(power, depths, degree):
    x = np.repeat(np.linspace(0, 2, depths), 20)
    logs = 2 - (x - 1) ** power + np.random.default_rng(4).normal(0, 0.05, len(x))
    assert len(best_log_curve(x, np.exp(logs)).coefficients) == degree + 1


def test_too_little_data_gives_no_figure():
    assert (summarise([1.0]).sd, summarise(range(19)).p95) == (None, None)
    assert fit_line([1, 1, 2, 2], [1, 2, 3, 4]) is None
    assert best_log_curve(np.arange(19), np.ones(19)) is None
    assert best_log_curve(np.arange(60) % 3, np.ones(60)) is None
    assert paired_test([1.0], [2.0]) is None
    assert paired_test([1.0, 2.0, 3.0], [2.0, 3.0, 4.0]) is None
