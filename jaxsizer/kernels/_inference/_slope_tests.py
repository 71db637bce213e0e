"""Standard errors of the local polynomial's top derivative, for independent noise."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxsizer.kernels._core._xla import Sample, divide, epsilon, root
from jaxsizer.kernels._inference._thresholds import t_to_normal
from jaxsizer.kernels._noise._resolution import step_of
from jaxsizer.kernels._smoothing._coverage import coverage, coverage_columns, ninety_percent_size
from jaxsizer.kernels._smoothing._pseudo_residuals import (
    Ties,
    absolute_differences,
    find_ties,
    squared_residuals,
)
from jaxsizer.kernels._smoothing._smoother import Basis, fit_columns, orthogonal_basis
from jaxsizer.kernels._smoothing._windows import BINNING_ERROR, Window, over_windows

_FREEDOM_PER_RESIDUAL = 0.65  # neighbouring pseudo-residuals share points


class SlopeTest(NamedTuple):
    fit: Array
    derivative: Array
    standard_error: Array
    statistic: Array
    effective_size: Array
    tested: Array
    gain: Array  # the standard error for unit white noise
    rounding: Array  # the least noise that arithmetic can tell from none
    freedom: Array  # of the local estimate of the noise


class Contrast(NamedTuple):
    """The top derivative of a window, as `gain` × Σ uᵢyᵢ with Σ uᵢ² = 1."""

    basis: Basis
    fit: Array
    derivative: Array
    unit: Array  # uᵢ, before it is multiplied by the row's weight
    gain: Array
    score: Array  # Σ uᵢyᵢ
    rounding: Array  # how far arithmetic alone can move the score
    size: Array
    spread: Array

    def test(self, noise: Array, statistic: Array, tested: Array, freedom: Array) -> SlopeTest:
        error, limits = self.gain * noise, (self.gain, self.rounding, freedom)
        return SlopeTest(self.fit, self.derivative, error, statistic, self.size, tested, *limits)


def contrast(window: Window, order: int, binned: bool) -> Contrast:
    """Fit the polynomial of degree `order` in a window on the fit and coverage columns."""
    basis = orthogonal_basis(window, order)
    coefficients = basis.project(window, "y")
    size, spread = coverage(window, basis)
    shape = window.kernel * basis.values[order]
    length = root(window.total("weight2", shape**2))
    spread &= length > 0
    per_length = divide(1, length, spread)

    eps = 64 * epsilon(shape)
    slope = jnp.abs(coefficients[1])
    level = jnp.abs(coefficients[0]) + slope * (1 + jnp.abs(window.location) / window.bandwidth)
    # Binning leaks a trace of a line into the curvature, which shows if there is no noise.
    leak = BINNING_ERROR * slope if binned and order == 2 else 0
    return Contrast(
        basis=basis,
        fit=basis.derivative(window, coefficients, 0),
        derivative=basis.derivative(window, coefficients, order),
        unit=shape * per_length,
        gain=math.factorial(order)
        * divide(length, basis.norms[order], spread)
        / window.bandwidth**order,
        score=coefficients[order] * basis.norms[order] * per_length,
        rounding=(eps * level + leak) * root(size) + epsilon(shape) ** 2,
        size=size,
        spread=spread,
    )


def design_columns(sample: Sample, ties: Ties) -> dict[str, Array]:
    """Return the columns that `contrast` and `reliability` need."""
    own = dict.fromkeys(("weight4", "cost"), sample.weights)
    if not ties.plain:
        fourth, pair = sample.weights**4, ties.sizes[ties.run] == 2
        own = {
            "weight4": fourth,
            "cost": jnp.where(pair, 2 * _FREEDOM_PER_RESIDUAL * fourth, fourth),
        }
    return fit_columns(sample) | coverage_columns(sample, ties) | own


def reliability(window: Window, line: Contrast) -> tuple[Array, Array, Array]:
    """Return Σ uᵢ⁴, whether the pixel can be tested, and its noise's degrees of freedom."""
    fourth = window.total("weight4", line.unit**4)
    tested = line.spread & (line.size >= 5) & (fourth > 0) & (fourth <= 1 / 3)
    total_cost = jnp.maximum(window.total("cost", line.unit**4), fourth)
    return fourth, tested, _FREEDOM_PER_RESIDUAL / jnp.where(tested, total_cost, 0.1)


def studentised(
    score: Array, variance: Array, rounding: Array, tested: Array, freedom: Array
) -> tuple[Array, Array]:
    """Return the noise, and the statistic on the normal scale."""
    noise = jnp.maximum(root(variance), rounding)
    return noise, t_to_normal(divide(score, noise, tested), freedom)


def calibrated_test(
    sample: Sample,
    grid: Array,
    bandwidths: Array,
    order: int,
    bins: int | None,
    sorted_y: ArrayLike | None,
    plain: bool,
) -> SlopeTest:
    """Studentise by pseudo-residuals, with an allowance for the steps of discrete y."""
    step, ties = step_of(sample, sorted_y), find_ties(sample, plain)
    squares, weights = squared_residuals(sample, ties), sample.weights
    columns = design_columns(sample, ties)
    noise = weights * squares
    columns |= {"noise": noise, "noise2": noise if plain else weights * noise}

    def pixel(window: Window) -> SlopeTest:
        line = contrast(window, order, bins is not None)
        fourth, tested, freedom = reliability(window, line)
        pooled = divide(window.total("noise", window.kernel), line.basis.norms[0], tested)
        variance = jnp.maximum(window.total("noise2", line.unit**2), pooled) + step**2 * fourth
        noise, statistic = studentised(line.score, variance, line.rounding, tested, freedom)
        return line.test(noise, statistic, tested, freedom)

    return over_windows(pixel, sample, columns, grid, bandwidths, bins, order)


def published_test(
    sample: Sample,
    grid: Array,
    bandwidths: Array,
    order: int,
    bins: int | None,
    plain: bool,
    least_noise: Array | float = 0,
) -> SlopeTest:
    """Studentise by the smoothed absolute differences, as in the quantile SiZer paper's (6)."""
    ties = find_ties(sample, plain)
    differences, shares = absolute_differences(sample, ties)
    columns = (
        fit_columns(sample)
        | coverage_columns(sample, ties)
        | {"share": sample.weights * shares, "difference": sample.weights * shares * differences}
    )

    def pixel(window: Window) -> SlopeTest:
        line = contrast(window, order, bins is not None)
        basis = orthogonal_basis(window, 1, "share")
        scale = basis.derivative(window, basis.project(window, "difference", "share"), 0)
        scale = jnp.where(basis.defined, scale, 0)
        flat = window.total("difference", window.kernel) <= line.rounding * basis.norms[0]
        tested = line.spread & basis.defined & ((scale > 0) | flat)
        noise = jnp.maximum(scale, jnp.maximum(line.rounding, least_noise))
        statistic = divide(line.score, noise, tested)
        return line.test(noise, statistic, tested, jnp.full_like(noise, jnp.inf))

    test = over_windows(pixel, sample, columns, grid, bandwidths, bins, order)
    size = ninety_percent_size(sample, grid, bandwidths, bins)
    return test._replace(effective_size=size, tested=test.tested & (size > 5))
