"""Tests of a local polynomial's top coefficient, with the variance summed from its own residuals.

The coefficient is a multiple of Σ K(dᵢ)p(dᵢ) × signalᵢ. The error of row i enters it as
K(dᵢ)p(dᵢ) × (errorᵢ − fit(dᵢ) × leverᵢ). The variance is the sum of the squares of those terms.
"""

import math
from typing import NamedTuple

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
from jaxsizer.kernels._smoothing._basis import Basis, orthogonal_basis
from jaxsizer.kernels._smoothing._coverage import FEWEST_POINTS, Coverage, coverage
from jaxsizer.kernels._sums._operator import over_windows
from jaxsizer.kernels._sums._plan import Binning
from jaxsizer.kernels._sums._window import Factor, Window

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
    error: Array
    lever: Array

    @classmethod
    def of_mean(cls, sample: Sample) -> "Terms":
        w = sample.weights
        return cls(weight=w, signal=w * sample.y, loading=w, error=w * sample.y, lever=w)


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


def _fit_window(window: Window, order: int) -> ScoredFit:
    basis = orthogonal_basis(window, order)
    covered = coverage(window, basis)
    coefficients = basis.project(window, "y")
    curve = basis.curve(coefficients)
    return ScoredFit(basis, covered, window.kernel * basis.values[order], curve, coefficients)


def _term_columns(sample: Sample, terms: Terms) -> dict[str, Array]:
    ties, weight = find_ties(sample), terms.weight
    return {
        "weight": weight,
        "weight2": weight**2,
        "tie": weight * ties.totals(weight)[ties.run],
        "y": terms.signal,
        "size": weight * jnp.abs(sample.y),
        "loading2": terms.loading**2,
    }


def error_columns(terms: Terms) -> dict[str, Array]:
    return {"error2": terms.error**2, "both": terms.error * terms.lever, "lever2": terms.lever**2}


def squared_errors(window: Window, shape: Factor, curve: Factor) -> Array:
    """Return Σ (shapeᵢ × (errorᵢ − curveᵢ × leverᵢ))², from the `error_columns`."""
    squared = shape**2
    return (
        window.total("error2", squared)
        - 2 * window.total("both", squared * curve)
        + window.total("lever2", squared * curve**2)
    )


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
    columns = (
        _term_columns(sample, terms)
        | error_columns(terms)
        | {
            "loading4": terms.loading**4,
            "expected": expected,
            "expected2": expected**2,
            "third": terms.loading**3 * steady.third_moment,
            "unsure": expected / steady.freedom,
        }
    )

    def pixel(window: Window) -> SlopeTest:
        fit = _fit_window(window, order)
        squared = fit.shape**2
        observed = squared_errors(window, fit.shape, fit.curve)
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
