"""The statistics of von Wachenfelt et al. (2014), section 2.5. With too little data they give None."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import stats

Floats = NDArray[np.float64]

MIN_FOR_PERCENTILE = 20  # with fewer, not one value is expected above the 95th
MIN_FOR_REGRESSION = 20
MIN_PAIRS = 2
SIGNIFICANCE = 0.05

_SAME_WITHIN = 1e-9


@dataclass(frozen=True)
class Summary:
    n: int
    mean: float
    sd: float | None
    p95: float | None
    highest: float


def summarise(values: ArrayLike) -> Summary:
    """The percentile is interpolated between ranks, as by Excel's PERCENTILE.INC."""
    x = np.asarray(values, dtype=np.float64)
    return Summary(
        n=len(x),
        mean=float(x.mean()),
        sd=float(x.std(ddof=1)) if len(x) > 1 else None,
        p95=float(np.percentile(x, 95)) if len(x) >= MIN_FOR_PERCENTILE else None,
        highest=float(x.max()),
    )


@dataclass(frozen=True)
class Line:
    n: int
    intercept: float
    slope: float
    r_squared: float
    p: float  # that a slope this steep comes by chance

    def at(self, x: ArrayLike) -> Floats:
        return self.intercept + self.slope * np.asarray(x, dtype=np.float64)


def fit_line(x: ArrayLike, y: ArrayLike, *, at_least: int = 3) -> Line | None:
    """Least squares. It needs three different x, since any two lie on a line."""
    xs, ys = np.asarray(x, dtype=np.float64), np.asarray(y, dtype=np.float64)
    if len(xs) < at_least or len(np.unique(xs)) < 3:
        return None
    if np.ptp(ys) < _SAME_WITHIN:
        return Line(len(xs), float(ys[0]), 0.0, 0.0, 1.0)
    fit = stats.linregress(xs, ys)
    return Line(len(xs), float(fit.intercept), float(fit.slope), float(fit.rvalue**2), float(fit.pvalue))


@dataclass(frozen=True)
class LogCurve:
    """ln y as a polynomial in x, with normal residuals."""

    n: int
    coefficients: Floats  # the constant first
    residual_sd: float
    r_squared: float
    x_range: tuple[float, float]
    inverse_gram: Floats

    @property
    def information(self) -> float:
        """The Bayesian information criterion, but for a constant. Lower is better."""
        terms = len(self.coefficients)
        variance = max(self.residual_sd, _SAME_WITHIN) ** 2 * (self.n - terms) / self.n
        return float(self.n * np.log(variance) + terms * np.log(self.n))

    def median(self, x: ArrayLike) -> Floats:
        return np.exp(self._terms(x) @ self.coefficients)

    def p95(self, x: ArrayLike) -> Floats:
        """What 95 % of new values stay under: the one-sided prediction limit, transformed back."""
        terms = self._terms(x)
        leverage = ((terms @ self.inverse_gram) * terms).sum(axis=1)
        quantile = stats.t.ppf(0.95, self.n - len(self.coefficients))
        return np.asarray(self.median(x) * np.exp(quantile * self.residual_sd * np.sqrt(1 + leverage)))

    def _terms(self, x: ArrayLike) -> Floats:
        xs = np.atleast_1d(np.asarray(x, dtype=np.float64))
        return np.vander(xs, len(self.coefficients), increasing=True).astype(np.float64)


def fit_log_curve(x: ArrayLike, y: ArrayLike, *, degree: int) -> LogCurve | None:
    """All y must be positive. It needs one more different x than the curve has coefficients."""
    xs, logs = np.asarray(x, dtype=np.float64), np.log(np.asarray(y, dtype=np.float64))
    if len(xs) < MIN_FOR_REGRESSION or len(np.unique(xs.round(2))) < degree + 2:
        return None
    inverse = np.linalg.pinv(terms := np.vander(xs, degree + 1, increasing=True))
    coefficients = inverse @ logs
    unexplained, total = np.sum((logs - terms @ coefficients) ** 2), len(xs) * logs.var()
    return LogCurve(
        n=len(xs),
        coefficients=coefficients,
        residual_sd=float(np.sqrt(unexplained / (len(xs) - degree - 1))),
        r_squared=float(1 - unexplained / total) if total > _SAME_WITHIN else 0.0,
        x_range=(float(xs.min()), float(xs.max())),
        inverse_gram=inverse @ inverse.T,
    )


def best_log_curve(x: ArrayLike, y: ArrayLike) -> LogCurve | None:
    """Of degree 2 to 4, with the lowest BIC. Each degree needs two different x, or the curve could swing."""
    highest = min(4, len(np.unique(np.round(np.asarray(x), 2))) // 2)
    curves = [curve for degree in range(2, highest + 1) if (curve := fit_log_curve(x, y, degree=degree))]
    return min(curves, key=lambda curve: curve.information, default=None)


@dataclass(frozen=True)
class PairedTest:
    t: float
    p: float
    interval: tuple[float, float]  # 95 %, of the mean difference

    @property
    def significant(self) -> bool:
        return self.p < SIGNIFICANCE


def paired_test(before: ArrayLike, after: ArrayLike) -> PairedTest | None:
    """Student's two-sided test of `after` less `before`. Differences that are all alike give it no scale."""
    differences = np.subtract(after, before)
    if len(differences) < MIN_PAIRS or np.ptp(differences) < _SAME_WITHIN:
        return None
    result = stats.ttest_rel(after, before)
    low, high = result.confidence_interval(1 - SIGNIFICANCE)
    return PairedTest(float(result.statistic), float(result.pvalue), (float(low), float(high)))
