"""Tests of a local polynomial's top coefficient, with the variance summed from its own residuals.

The coefficient is a multiple of Σ K(dᵢ)p(dᵢ) × signalᵢ. The error of row i enters it as
K(dᵢ)p(dᵢ) × (ownᵢ − fit(dᵢ) × leverᵢ). The variance is the sum of the squares of those terms, or of
their totals in each cluster (Liang and Zeger, 1986).
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxsizer.kernels._core._arithmetic import divide, root
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._core._ties import find_ties
from jaxsizer.kernels._inference._slope_tests import (
    SlopeTest,
    rounding_error,
)
from jaxsizer.kernels._inference._student import t_to_normal
from jaxsizer.kernels._smoothing._basis import FARTHEST, Basis, orthogonal_basis
from jaxsizer.kernels._smoothing._coverage import FEWEST_POINTS, Coverage, coverage
from jaxsizer.kernels._sums._direct import over_pixels
from jaxsizer.kernels._sums._operator import over_windows
from jaxsizer.kernels._sums._plan import Binning
from jaxsizer.kernels._sums._window import Factor, PointWindow, Window, window_at

FEWEST_CLUSTERS = 5  # that count in a window, for a test
_DECIDED = 3.5  # a t beyond most thresholds; a larger one needs no wider interval
# Where a window holds more rows than the steady variance rests on, its own variance is the surer.
# Each row then counts for half, which allows for tails heavier than normal.
_FREEDOM_PER_ROW = 0.5
_FEWEST_CONTRIBUTORS = 3  # as in the mean map


class Terms(NamedTuple):
    """What each row of a sample adds to a test. All are 0 in unused rows."""

    weight: Array  # in the fit
    signal: Array  # that weight × the value that is fitted
    loading: Array  # of the row's noise in the signals
    own: Array
    lever: Array

    @classmethod
    def of_mean(cls, sample: Sample) -> "Terms":
        w = sample.weights
        return cls(weight=w, signal=w * sample.y, loading=w, own=w * sample.y, lever=w)


class Steady(NamedTuple):
    """A second estimate of each row's variance, from many neighbours."""

    variance: Array
    third_moment: Array
    freedom: Array
    step: Array  # of a discrete y


class ScoredFit(NamedTuple):
    basis: Basis
    covered: Coverage
    shape: Factor  # K(d)p(d)
    curve: Factor
    coefficients: list[Array]

    @property
    def score(self) -> Array:
        return self.coefficients[-1] * self.basis.norms[-1]

    def test(self, window: Window, variance: Array, freedom: Array, tested: Array) -> SlopeTest:
        order, top = len(self.coefficients) - 1, self.basis.norms[-1]
        length = root(window.total("loading2", self.shape**2))
        level = divide(window.total("size", window.kernel), self.basis.norms[0])
        level += sum(jnp.abs(one) for one in self.coefficients)
        rounding = rounding_error(level, self.covered.size) * length
        noise, tested = jnp.maximum(root(variance), rounding), tested & (length > 0)
        freedom = jnp.where(tested, freedom, FEWEST_POINTS)
        gain = math.factorial(order) * divide(1, top, tested) / window.bandwidth**order
        return SlopeTest(
            fit=self.basis.derivative(window, self.coefficients, 0),
            derivative=self.basis.derivative(window, self.coefficients, order),
            standard_error=gain * noise,
            statistic=t_to_normal(divide(self.score, noise, tested), freedom),
            effective_size=self.covered.size,
            tested=tested,
            gain=gain * length,
            rounding=divide(rounding, length),
            freedom=freedom,
        )


def check_clusters(method: str) -> None:
    if method != "calibrated":
        raise ValueError(f"clusters need the calibrated method; got method={method!r}")


def fit_window(window: Window, order: int) -> ScoredFit:
    basis = orthogonal_basis(window, order)
    if order:
        covered = coverage(window, basis)
    else:  # a level needs no second x
        total = basis.norms[0]
        near = window.total("weight", window.kernel * window.offset**2) < FARTHEST**2 * total
        size = divide(total**2, window.total("weight2", window.kernel), basis.defined)
        covered = Coverage(size, basis.defined & near)
    coefficients = basis.project(window, "y")
    curve = sum(c * p for c, p in zip(coefficients, basis.values, strict=True))
    return ScoredFit(basis, covered, window.kernel * basis.values[order], curve, coefficients)


def term_columns(sample: Sample, terms: Terms) -> dict[str, Array]:
    ties, weight = find_ties(sample), terms.weight
    return {
        "weight": weight,
        "weight2": weight**2,
        "tie": weight * ties.totals(weight)[ties.run],
        "y": terms.signal,
        "size": weight * jnp.abs(sample.y),
        "loading2": terms.loading**2,
    }


def independent_test(
    sample: Sample,
    terms: Terms,
    steady: Steady,
    grid: Array,
    bandwidths: Array,
    order: int,
    binning: Binning,
) -> SlopeTest:
    """Take the larger of the window's own variance and the steady one.

    In skewed noise a few values may lie close together, far from their mean, and then the steady
    variance holds. Beside a wild value the window's own does.
    """
    expected = terms.loading**2 * steady.variance
    columns = term_columns(sample, terms) | {
        "own2": terms.own**2,
        "both": terms.own * terms.lever,
        "lever2": terms.lever**2,
        "loading4": terms.loading**4,
        "expected": expected,
        "expected2": expected**2,
        "third": terms.loading**3 * steady.third_moment,
        "unsure": expected / steady.freedom,
    }

    def pixel(window: Window) -> SlopeTest:
        fit = fit_window(window, order)
        squared = fit.shape**2
        observed = (
            window.total("own2", squared)
            - 2 * window.total("both", squared * fit.curve)
            + window.total("lever2", squared * fit.curve**2)
        )
        usual, length = window.total("expected", squared), window.total("loading2", squared)
        tested = fit.covered.spread & (fit.covered.size >= FEWEST_POINTS)
        fourth = window.sure_total("loading4", squared**2, tested)
        variance = jnp.maximum(observed, usual) + steady.step**2 * divide(fourth, length)
        skewness = divide(window.total("third", fit.shape**3), root(variance) ** 3)
        variance *= _skew_factor(divide(fit.score, root(variance)), skewness) ** 2
        local = divide(usual**2, window.total("expected2", squared**2))
        wide = jnp.where(usual > 0, divide(usual, window.total("unsure", squared)), FEWEST_POINTS)
        tested &= length**2 >= _FEWEST_CONTRIBUTORS * fourth
        return fit.test(window, variance, jnp.maximum(wide, _FREEDOM_PER_ROW * local), tested)

    return over_windows(pixel, sample.x, [columns], grid, bandwidths, binning)


def _skew_factor(t: Array, skewness: Array) -> Array:
    """Return the factor on a standard error that undoes the long tail of Student's t.

    If the noise is skewed upwards, a low mean comes with a low variance. This is Hall's (1992)
    transformation, on that side alone.
    """
    a = jnp.clip(skewness * jnp.clip(t, -_DECIDED, _DECIDED) / 3, -1.5, 0)  # it turns at −1.5
    return 1 / (1 + a + a**2 / 3)


def cluster_variance(
    window: PointWindow, fit: ScoredFit, errors: Array, clusters: Array
) -> tuple[Array, Array, Array]:
    """Return the variance from the rows' `errors`, its degrees of freedom, and whether it holds.

    Each cluster's total is enlarged for its share of the fit. For a level, that makes the variance
    unbiased (Bell and McCaffrey, 2002). A line takes more, so it is done twice, as in a jackknife.
    """
    reach = jnp.abs(fit.shape * window.columns["loading"])
    totals = jax.ops.segment_sum(jnp.stack([fit.shape * errors, reach], 1), clusters, len(clusters))
    shares = divide(totals[:, 1] ** 2, jnp.sum(totals[:, 1] ** 2))
    count = divide(1, jnp.sum(shares**2))
    variance = jnp.sum(divide(totals[:, 0] ** 2, (1 - shares) ** min(len(fit.coefficients), 2)))
    return variance, count - 1, count >= FEWEST_CLUSTERS


def clustered_test(
    sample: Sample,
    terms: Terms,
    clusters: Array,
    step: Array,
    grid: Array,
    bandwidths: Array,
    order: int,
    steady_variance: Array | None = None,
) -> SlopeTest:
    """Let the rows of a cluster depend on each other in any way.

    Pseudo-values are nearly binary, so those of a small window may all agree and leave no residual.
    What the window's own rows lack of their `steady_variance` is therefore added.
    """
    columns: Mapping[str, Array] = term_columns(sample, terms) | {"loading": terms.loading}

    def pixel(location: Array, bandwidth: Array) -> SlopeTest:
        window = window_at(location, bandwidth, sample.x, columns)
        fit = fit_window(window, order)
        errors = terms.own - fit.curve * terms.lever
        variance, freedom, enough = cluster_variance(window, fit, errors, clusters)
        squares = (fit.shape * terms.loading) ** 2
        variance += step**2 * divide(jnp.sum(squares**2), jnp.sum(squares))
        if steady_variance is not None:
            lacking = jnp.sum(squares * steady_variance - (fit.shape * errors) ** 2)
            variance += jnp.maximum(lacking, 0)
        tested = fit.covered.spread & (fit.covered.size >= FEWEST_POINTS) & enough
        return fit.test(window, variance, freedom, tested)

    return over_pixels(pixel, len(sample.x), grid, bandwidths)
