"""Tests of the local polynomial's top derivative, for independent noise.

That derivative is a multiple of the score Σ uᵢyᵢ, where Σ uᵢ² = 1.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import divide, epsilon, root
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._core._ties import Ties, find_ties
from jaxsizer.kernels._inference._field import Field, Tails, count_blocks, largest_size
from jaxsizer.kernels._inference._student import t_to_normal
from jaxsizer.kernels._noise._differences import absolute_differences
from jaxsizer.kernels._noise._resolution import step_of
from jaxsizer.kernels._smoothing._coverage import coverage, coverage_columns, ninety_percent_size
from jaxsizer.kernels._smoothing._pseudo_residuals import squared_residuals
from jaxsizer.kernels._smoothing._smoother import Basis, fit_columns, orthogonal_basis
from jaxsizer.kernels._smoothing._windows import BINNING_ERROR, Window, over_windows

# Neighbouring pseudo-residuals share points, so at even x each has 18/35 of a degree of freedom by
# Satterthwaite's rule. The larger of two estimates is steadier than either, and counts for a little
# more. `benchmarks.tuning` weighs how much. In a tie of two, each has exactly a half.
_FREEDOM_PER_RESIDUAL = 0.65
FEWEST_POINTS = 5  # in a window, for a test: the rule of Chaudhuri and Marron (1999)
_FEWEST_CONTRIBUTORS = 3  # 1 / Σ uᵢ⁴; the slope of two points has no noise to be judged by
# The larger of two variances is too large, by a share that falls as one over the root of the
# window's size N. Rows then behave as if their level were higher by shift / √N + bend × c³ / N².
# Simulated rows of 50 to 512 normal points have a shift of 0.8 or more. A smaller one leaves room
# for skewed noise whose spread changes fivefold. `benchmarks.tuning` has the false alarms.
_SHIFT, _BEND = 0.55, 0.2
_UNTESTED_COST = 0.1  # any value that keeps an untested pixel's arithmetic finite
_ROUNDING_ERRORS = 64  # that a window's sums may gather, with room to spare


class SlopeTest(NamedTuple):
    fit: Array
    derivative: Array
    standard_error: Array
    statistic: Array
    effective_size: Array
    tested: Array
    gain: Array  # the standard error for unit white noise
    rounding: Array  # the least noise that arithmetic can tell from none
    freedom: Array | None  # of the local estimate of the noise; None if it is taken as exact

    def field(
        self,
        sample: Sample,
        grid: Array,
        bandwidths: Array,
        roughness: ArrayLike,
        cautious: bool = True,
    ) -> Field:
        """A `cautious` test took the larger of two estimates of the noise."""
        cautious = cautious and self.freedom is not None
        return Field(
            grid=grid,
            bandwidths=bandwidths,
            statistic=self.statistic,
            tested=self.tested,
            effective_size=self.effective_size,
            roughness=roughness,
            fit=self.fit,
            derivative=self.derivative,
            standard_error=self.standard_error,
            degrees_of_freedom=self.freedom,
            block_counts=count_blocks(sample, self.effective_size),
            extent=sample.extent,
            tails=mean_tails(self.effective_size, self.tested) if cautious else None,
        )


def mean_tails(effective_size: Array, tested: Array) -> Tails:
    size = largest_size(effective_size, tested)
    return Tails(shift=_SHIFT / jnp.sqrt(size), bend=_BEND / size**2)


class Score(NamedTuple):
    """A window's fit, before anything is known of the noise."""

    fit: Array
    derivative: Array
    value: Array  # Σ uᵢyᵢ
    gain: Array  # the derivative over that value
    rounding: Array  # how far arithmetic alone can move the value
    size: Array

    def test(
        self, noise: Array, statistic: Array, tested: Array, freedom: Array | None
    ) -> SlopeTest:
        return SlopeTest(
            fit=self.fit,
            derivative=self.derivative,
            standard_error=self.gain * noise,
            statistic=statistic,
            effective_size=self.size,
            tested=tested,
            gain=self.gain,
            rounding=self.rounding,
            freedom=freedom,
        )


class Contrast(NamedTuple):
    """The weights of a window's top derivative, and their score."""

    basis: Basis
    unit: Array  # uᵢ, before it is multiplied by the row's weight
    spread: Array  # whether the data can carry a test
    score: Score


class Reliability(NamedTuple):
    """What x alone says of a pixel's estimate of the noise."""

    fourth_powers: Array  # Σ uᵢ⁴
    tested: Array
    freedom: Array


def rounding_error(level: Array, size: Array, leak: Array | int = 0) -> Array:
    """Return how far rounding, and a `leak`, can move the score of `size` values near `level`."""
    eps = epsilon(level)
    return (_ROUNDING_ERRORS * eps * level + leak) * root(size) + eps**2


def contrast(window: Window, order: int, binned: bool) -> Contrast:
    """Fit the polynomial of degree `order` in a window on the fit and coverage columns."""
    basis = orthogonal_basis(window, order)
    coefficients, covered = basis.project(window, "y"), coverage(window, basis)
    shape = window.kernel * basis.values[order]
    length = root(window.total("weight2", shape**2))
    spread = covered.spread & (length > 0)
    per_length = divide(1, length, spread)

    slope = jnp.abs(coefficients[1])
    level = jnp.abs(coefficients[0]) + slope * (1 + jnp.abs(window.location) / window.bandwidth)
    # Binning leaks a trace of a line into the curvature, which shows if there is no noise.
    leak = BINNING_ERROR * slope if binned and order == 2 else 0
    gain = math.factorial(order) * divide(length, basis.norms[order], spread)
    score = Score(
        fit=basis.derivative(window, coefficients, 0),
        derivative=basis.derivative(window, coefficients, order),
        value=coefficients[order] * basis.norms[order] * per_length,
        gain=gain / window.bandwidth**order,
        rounding=rounding_error(level, covered.size, leak),
        size=covered.size,
    )
    return Contrast(basis, shape * per_length, spread, score)


def design_columns(sample: Sample, ties: Ties) -> dict[str, Array]:
    """Return the columns that `contrast` and `reliability` need."""
    own = dict.fromkeys(("weight4", "cost"), sample.weights)
    if not sample.hints.plain:
        fourth, pair = sample.weights**4, ties.sizes[ties.run] == 2
        own = {
            "weight4": fourth,
            "cost": jnp.where(pair, 2 * _FREEDOM_PER_RESIDUAL * fourth, fourth),
        }
    return fit_columns(sample) | coverage_columns(sample, ties) | own


def reliability(window: Window, line: Contrast) -> Reliability:
    """Tell whether a pixel can be tested. Its noise has about 0.65 / Σ uᵢ⁴ degrees of freedom."""
    fourth = window.total("weight4", line.unit**4)
    tested = line.spread & (line.score.size >= FEWEST_POINTS)
    tested &= (fourth > 0) & (fourth <= 1 / _FEWEST_CONTRIBUTORS)
    cost = jnp.maximum(window.total("cost", line.unit**4), fourth)
    freedom = _FREEDOM_PER_RESIDUAL / jnp.where(tested, cost, _UNTESTED_COST)
    return Reliability(fourth, tested, freedom)


def studentise(
    score: Score, design: Reliability, *, sandwich: Array, pooled: Array, step: Array
) -> SlopeTest:
    """Divide the score by √V, and move it from Student's t to the normal scale.

    V = max(Σ uᵢ²rᵢ², Σ wᵢrᵢ²) + g² Σ uᵢ⁴, for pseudo-residuals r and kernel weights w that sum
    to 1. The `sandwich` estimate allows for a spread that changes, and the `pooled` one is
    steadier. The `step` g of a discrete y keeps a run of equal values from passing for no noise.
    """
    # Binning can make either negative beside a wild value, and their size then bounds its leak.
    variance = jnp.maximum(jnp.abs(sandwich), jnp.abs(pooled)) + step**2 * design.fourth_powers
    noise = jnp.maximum(root(variance), score.rounding)
    statistic = t_to_normal(divide(score.value, noise, design.tested), design.freedom)
    return score.test(noise, statistic, design.tested, design.freedom)


def calibrated_test(
    sample: Sample, grid: Array, bandwidths: Array, order: int, bins: int | None
) -> SlopeTest:
    """Test every pixel by `studentise`."""
    step, ties = step_of(sample), find_ties(sample)
    noise = sample.weights * squared_residuals(sample, ties)
    columns = design_columns(sample, ties)
    columns |= {"noise": noise, "noise2": noise if sample.hints.plain else sample.weights * noise}

    def pixel(window: Window) -> SlopeTest:
        line = contrast(window, order, bins is not None)
        design = reliability(window, line)
        return studentise(
            line.score,
            design,
            sandwich=window.total("noise2", line.unit**2),
            pooled=divide(window.total("noise", window.kernel), line.basis.norms[0], design.tested),
            step=step,
        )

    return over_windows(pixel, sample, columns, grid, bandwidths, bins, order)


def published_test(
    sample: Sample,
    grid: Array,
    bandwidths: Array,
    order: int,
    bins: int | None,
    least_noise: Array | float = 0,
) -> SlopeTest:
    """Divide the score by the local linear smooth of (√π / 2)·|yᵢ − yᵢ₋₁|.

    That is equation (6) of Park, Lee and Hannig (2010), for the mean.
    """
    ties = find_ties(sample)
    differences, shares = absolute_differences(sample, ties)
    columns = (
        fit_columns(sample)
        | coverage_columns(sample, ties)
        | {"share": sample.weights * shares, "difference": sample.weights * shares * differences}
    )

    def pixel(window: Window) -> SlopeTest:
        line = contrast(window, order, bins is not None)
        score, basis = line.score, orthogonal_basis(window, 1, "share")
        scale = basis.derivative(window, basis.project(window, "difference", "share"), 0)
        scale = jnp.where(basis.defined, scale, 0)
        flat = window.total("difference", window.kernel) <= score.rounding * basis.norms[0]
        tested = line.spread & basis.defined & ((scale > 0) | flat)
        noise = jnp.maximum(scale, jnp.maximum(score.rounding, least_noise))
        statistic = divide(score.value, noise, tested)
        return score.test(noise, statistic, tested, freedom=None)

    test = over_windows(pixel, sample, columns, grid, bandwidths, bins, order)
    size = ninety_percent_size(sample, grid, bandwidths, bins)
    return test._replace(effective_size=size, tested=test.tested & (size > FEWEST_POINTS))
