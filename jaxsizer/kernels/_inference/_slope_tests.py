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
from jaxsizer.kernels._core._ties import find_ties
from jaxsizer.kernels._inference._field import Field, Tails, count_blocks, largest_size
from jaxsizer.kernels._inference._student import t_to_normal
from jaxsizer.kernels._noise._differences import absolute_differences
from jaxsizer.kernels._noise._resolution import step_of
from jaxsizer.kernels._smoothing._basis import Basis, orthogonal_basis
from jaxsizer.kernels._smoothing._coverage import FEWEST_POINTS, coverage, coverage_columns
from jaxsizer.kernels._smoothing._pseudo_residuals import squared_residuals
from jaxsizer.kernels._smoothing._published_size import ninety_percent_size
from jaxsizer.kernels._smoothing._smoother import fit_column
from jaxsizer.kernels._sums._operator import over_windows
from jaxsizer.kernels._sums._plan import Binning
from jaxsizer.kernels._sums._window import Factor, Window

# Neighbouring pseudo-residuals share points, so at even x each has 18/35 of a degree of freedom by
# Satterthwaite's rule. The larger of two estimates is steadier than either, and counts for a little
# more. `benchmarks.tuning` weighs how much. In a tie of two, each has exactly a half.
_FREEDOM_PER_RESIDUAL = 0.65
_FEWEST_CONTRIBUTORS = 3  # 1 / Σ uᵢ⁴; the slope of two points has no noise to be judged by
# The larger of two variances is too large, by a share that falls as one over the root of the
# window's size N. Rows then behave as if their level were higher by shift / √N + bend × c³ / N².
# Simulated rows of 50 to 512 normal points have a shift of 0.8 or more. A smaller one leaves room
# for skewed noise whose spread changes fivefold. `benchmarks.tuning` has the false alarms.
_SHIFT, _BEND = 0.55, 0.2
_UNTESTED_COST = 0.1  # any value that keeps an untested pixel's arithmetic finite
# A slope that rests on points where the kernel is lower than this has its degrees of freedom from
# the far tail of the kernel's fourth power, which a lattice gets wrong by a tenth or more. Such a
# pixel is summed directly, unless it has so many that their error cannot matter near a threshold.
_LOWEST_KERNEL, _AMPLE_FREEDOM = 0.015, 1000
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

    def field(self, sample: Sample, grid: Array, bandwidths: Array, roughness: ArrayLike) -> Field:
        cautious = self.freedom is not None  # it took the larger of two estimates of the noise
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


class PixelDesign(NamedTuple):
    """What a pixel's test takes from x alone."""

    gain: Array  # the derivative over the score
    size: Array
    fourth_powers: Array  # Σ uᵢ⁴
    freedom: Array  # of the estimate of the noise
    tested: Array
    cancelling: Array  # how many times larger the score's terms are on the lattice


class PixelSums(NamedTuple):
    """What it takes from y, and from the squared pseudo-residuals r². Each is linear in those."""

    fit: Array
    derivative: Array
    sandwich: Array  # Σ uᵢ²rᵢ²
    pooled: Array  # Σ wᵢrᵢ², for kernel weights w that sum to 1


class _Contrast(NamedTuple):
    """A window's fit, and the weights of its top derivative."""

    basis: Basis
    shape: Factor  # uᵢ is the row's weight × this × `per_length`
    per_length: Array
    gain: Array
    size: Array
    spread: Array  # whether the data can carry a test
    fit: Array
    derivative: Array
    cancelling: Array
    rounding: Array  # how far arithmetic alone can move the score


def rounding_error(level: Array, size: Array) -> Array:
    """Return how far rounding can move the score of `size` values near `level`."""
    eps = epsilon(level)
    return _ROUNDING_ERRORS * eps * level * root(size) + eps**2


def _contrast(window: Window, order: int, shared: Array) -> _Contrast:
    """Fit the polynomial of degree `order` to the column of `fit_column`."""
    basis = orthogonal_basis(window, order)
    coefficients, covered = basis.project(window, "y"), coverage(window, basis)
    shape = window.kernel * basis.values[order]
    length = root(window.total("weight2", shape**2))
    spread, top = covered.spread & (length > 0), basis.norms[order]
    # The terms of the score cancel as those of the norm do, to half the power.
    cancelling = root(1 + divide(basis.errors[order], top) / epsilon(top))
    rise = jnp.abs(coefficients[1]) * window.lever if order else 0
    level = cancelling * (jnp.abs(coefficients[0]) + rise)
    return _Contrast(
        basis=basis,
        shape=shape,
        per_length=divide(1, length, spread),
        gain=math.factorial(order) * divide(length, top, spread) / window.bandwidth**order,
        size=covered.size,
        spread=spread,
        fit=basis.derivative(window, coefficients, 0),
        derivative=basis.derivative(window, coefficients, order),
        cancelling=cancelling,
        rounding=rounding_error(level + jnp.abs(shared), covered.size),
    )


def pixel_sums(
    sample: Sample, squares: Array, grid: Array, bandwidths: Array, order: int, binning: Binning
) -> tuple[PixelDesign, PixelSums, Array]:
    """Return both parts of each pixel's test, and how far rounding can move its score.

    The noise has about 0.65 / Σ uᵢ⁴ degrees of freedom.
    """
    ties, weights = find_ties(sample), sample.weights
    fourth = cost = weights if sample.hints.equal_weights else weights**4
    noise = sample.weighted(squares)
    if not sample.hints.plain:
        cost = jnp.where(ties.sizes[ties.run] == 2, 2 * _FREEDOM_PER_RESIDUAL * fourth, fourth)
    column, shared = fit_column(sample)
    tables = (
        coverage_columns(sample, ties) | {"weight4": fourth, "cost": cost},
        column | {"noise": noise, "noise2": sample.weighted(noise)},
    )

    def pixel(window: Window) -> tuple[PixelDesign, PixelSums, Array]:
        line = _contrast(window, order, shared)
        squared, norms = line.shape**2, line.basis.norms
        tested = line.spread & (line.size >= FEWEST_POINTS)
        fourth = window.sure_total("weight4", squared**2, tested) * line.per_length**4
        tested &= (fourth > 0) & (fourth <= 1 / _FEWEST_CONTRIBUTORS)
        cost = jnp.maximum(window.total("cost", squared**2) * line.per_length**4, fourth)
        freedom = _FREEDOM_PER_RESIDUAL / jnp.where(tested, cost, _UNTESTED_COST)
        # Σw²K²p² / ΣwKp² is the mean of wK where the slope rests, and ΣwK / size the mean of w.
        far = line.size < _LOWEST_KERNEL * line.per_length**2 * norms[order] * norms[0]
        window.require(~(tested & far & (freedom < _AMPLE_FREEDOM)))
        sums = PixelSums(
            fit=shared + line.fit,
            derivative=line.derivative,
            sandwich=window.total("noise2", squared) * line.per_length**2,
            pooled=window.total("noise", window.kernel) * divide(1, norms[0], tested),
        )
        return (
            PixelDesign(line.gain, line.size, fourth, freedom, tested, line.cancelling),
            sums,
            line.rounding,
        )

    return over_windows(pixel, sample.x, tables, grid, bandwidths, binning)


def studentise(design: PixelDesign, sums: PixelSums, rounding: Array, step: Array) -> SlopeTest:
    """Divide the score by √V, and move it from Student's t to the normal scale.

    V = max(Σ uᵢ²rᵢ², Σ wᵢrᵢ²) + g² Σ uᵢ⁴. The sandwich estimate allows for a spread that changes,
    and the pooled one is steadier. The `step` g of a discrete y keeps a run of equal values from
    passing for no noise.
    """
    # Rounding can make either negative beside a wild value, and their size then bounds it.
    variance = (
        jnp.maximum(jnp.abs(sums.sandwich), jnp.abs(sums.pooled)) + step**2 * design.fourth_powers
    )
    error = design.gain * jnp.maximum(root(variance), rounding)
    t = divide(jnp.where(design.tested, sums.derivative, 0), error, design.tested)
    return SlopeTest(
        fit=sums.fit,
        derivative=sums.derivative,
        standard_error=error,
        statistic=t_to_normal(t, design.freedom),
        effective_size=design.size,
        tested=design.tested,
        gain=design.gain,
        rounding=rounding,
        freedom=design.freedom,
    )


def calibrated_test(
    sample: Sample, grid: Array, bandwidths: Array, order: int, binning: Binning
) -> SlopeTest:
    """Test every pixel by `studentise`."""
    squares = squared_residuals(sample, find_ties(sample))
    parts = pixel_sums(sample, squares, grid, bandwidths, order, binning)
    return studentise(*parts, step=step_of(sample))


def weighed_test(
    sample: Sample,
    variances: Array,
    squares: Array,
    freedom: Array,
    fewest: int,
    grid: Array,
    bandwidths: Array,
    order: int,
    binning: Binning,
) -> SlopeTest:
    """Test rows whose `variances` a model gives, with so many degrees of `freedom`.

    V = max(Σ uᵢ²vᵢ, Σ uᵢ²rᵢ²), where the `squares` r² let a window's own noise count. A window
    needs the `fewest` points.
    """
    (column, shared), columns = fit_column(sample), coverage_columns(sample, find_ties(sample))
    modelled, own = (columns["weight2"] * one for one in (variances, squares))
    tables = [columns | column | {"modelled": modelled, "own": own}]

    def pixel(window: Window) -> SlopeTest:
        line = _contrast(window, order, shared)
        squared, tested = line.shape**2, line.spread & (line.size >= fewest)
        usual, found = (jnp.abs(window.total(name, squared)) for name in ("modelled", "own"))
        noise = root(jnp.maximum(usual, found)) * line.per_length
        error = line.gain * jnp.maximum(noise, line.rounding)
        both = jnp.maximum(freedom, _FREEDOM_PER_RESIDUAL * line.size)
        t = divide(jnp.where(tested, line.derivative, 0), error, tested)
        return SlopeTest(
            fit=shared + line.fit,
            derivative=line.derivative,
            standard_error=error,
            statistic=t_to_normal(t, both),
            effective_size=line.size,
            tested=tested,
            gain=line.gain,
            rounding=line.rounding,
            freedom=both,
        )

    return over_windows(pixel, sample.x, tables, grid, bandwidths, binning)


def published_test(
    sample: Sample,
    grid: Array,
    bandwidths: Array,
    order: int,
    binning: Binning,
    least_noise: Array | float = 0,
) -> SlopeTest:
    """Divide the score by the local linear smooth of (√π / 2)·|yᵢ − yᵢ₋₁|.

    That is equation (6) of Park, Lee and Hannig (2010), for the mean.
    """
    ties = find_ties(sample)
    (differences, shares), (column, shared) = absolute_differences(sample, ties), fit_column(sample)
    tables = (
        coverage_columns(sample, ties) | {"share": sample.weights * shares},
        column | {"difference": sample.weights * shares * differences},
    )

    def pixel(window: Window) -> SlopeTest:
        line, basis = _contrast(window, order, shared), orthogonal_basis(window, 1, "share")
        scale = basis.derivative(window, basis.project(window, "difference"), 0)
        scale = jnp.where(basis.defined, scale, 0)
        flat = window.total("difference", window.kernel) <= line.rounding * basis.norms[0]
        tested = line.spread & basis.defined & ((scale > 0) | flat)
        error = line.gain * jnp.maximum(scale, jnp.maximum(line.rounding, least_noise))
        return SlopeTest(
            fit=shared + line.fit,
            derivative=line.derivative,
            standard_error=error,
            statistic=divide(jnp.where(tested, line.derivative, 0), error, tested),
            effective_size=line.size,
            tested=tested,
            gain=line.gain,
            rounding=line.rounding,
            freedom=None,
        )

    test = over_windows(pixel, sample.x, tables, grid, bandwidths, binning)
    size = ninety_percent_size(sample, grid, bandwidths, binning)
    return test._replace(effective_size=size, tested=test.tested & (size > FEWEST_POINTS))
