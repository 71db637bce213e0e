"""Estimates of the noise that need no fit: they compare each point with its neighbours in x."""

import math

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri
from jax.scipy.stats import norm

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import divide, epsilon, root
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._core._ties import Ties, find_ties, following, previous

_ROUNDING_ERRORS = 1000  # a residual within so many of y's own is no noise
_MEDIAN_STEPS = 12  # of a quickly converging iteration, for a scale that need not be exact
# A residual r counts as t·(floor + ceiling·r / (r + knee·t)), where t is the typical one. The floor
# keeps it positive and the knee bounds a wild one. For normal noise t is 0.57 σ, and the ceiling
# then makes the mean σ.
_FLOOR, _CEILING, _KNEE = 0.01, 6.2, 3


def squared_residuals(sample: Sample, ties: Ties) -> Array:
    """Return squared pseudo-residuals, whose expectation is the noise variance at each row.

    A lone point is compared with the line through its two neighbours (Gasser, Sroka and
    Jennen-Steinmetz, 1986), a tied neighbour counting as its mean. A tied point is compared with
    the mean of its tie. A lone end point takes its neighbour's value.

    Without ties, rᵢ = (a·yᵢ₋₁ + b·yᵢ₊₁ − yᵢ) / √(1 + a² + b²), where a and b interpolate at xᵢ.
    """
    y, run, (left, right, share) = sample.y, ties.run, _neighbours(sample, ties)

    def off_line(before: Array, after: Array, n_before: Array | int, n_after: Array | int) -> Array:
        miss = share * (before - y) + (1 - share) * (after - y)
        return miss**2 / (1 + share**2 / n_before + (1 - share) ** 2 / n_after)

    if sample.hints.plain:
        return _with_ends(sample, ties, off_line(previous(y, y[0]), following(y), 1, 1))
    means, size = divide(ties.totals(y), ties.sizes), ties.sizes[run]
    lone = off_line(means[left], means[right], ties.sizes[left], ties.sizes[right])
    tied = divide(size * (y - means[run]) ** 2, size - 1)
    return _with_ends(sample, ties, jnp.where(size > 1, tied, lone))


def expected_squares(sample: Sample, ties: Ties, variances: Array) -> Array:
    """Return the expectation of `squared_residuals`, for independent rows of these variances."""
    run, (left, right, share) = ties.run, _neighbours(sample, ties)
    a, b = share**2, (1 - share) ** 2
    if sample.hints.plain:
        near = a * previous(variances, variances[0]) + b * following(variances)
        return _with_ends(sample, ties, (variances + near) / (1 + a + b))
    means, size = divide(ties.totals(variances), ties.sizes), ties.sizes[run]
    a, b = a / ties.sizes[left], b / ties.sizes[right]
    lone = (variances + a * means[left] + b * means[right]) / (1 + a + b)
    tied = divide((size - 2) * variances + means[run], size - 1)
    return _with_ends(sample, ties, jnp.where(size > 1, tied, lone))


def _neighbours(sample: Sample, ties: Ties) -> tuple[Array, Array, Array]:
    """Return the runs before and after each row, and the share of the first in a line at its x."""
    x, run = sample.x, ties.run
    share = divide(following(x) - x, following(x) - previous(x, x[0]))
    return jnp.maximum(run - 1, 0), jnp.minimum(run + 1, run[-1]), share


def _with_ends(sample: Sample, ties: Ties, squares: Array) -> Array:
    """Give a lone end point its neighbour's value, and the unused rows 0."""
    run = ties.run
    inner = jnp.stack([jnp.minimum(run[0] + 1, run[-1]), jnp.maximum(run[-1] - 1, 0)])
    if sample.hints.plain:
        squares = squares.at[jnp.stack([run[0], run[-1]])].set(squares[inner])
        return jnp.where(ties.used, squares, 0)
    squares, lone = jnp.where(ties.used, squares, 0), ties.sizes[run] == 1

    def mean_of(neighbour: Array) -> Array:
        return divide(jnp.sum(jnp.where(run == neighbour, squares, 0)), ties.sizes[neighbour])

    squares = jnp.where(lone & (run == 0), mean_of(inner[0]), squares)
    return jnp.where(lone & (run == run[-1]) & ties.used, mean_of(inner[1]), squares)


def robust_scale(sample: Sample) -> Array:
    """Return a positive value for each row, whose local mean is near the noise's scale.

    No value exceeds a few times the typical one, so a wild point cannot inflate a window's mean.
    """
    eps = epsilon(sample.y)
    sizes = root(squared_residuals(sample, find_ties(sample)))
    magnitude = _geometric_mean(jnp.abs(sample.y), sample.y != 0)
    real = sample.used & (
        sizes > _ROUNDING_ERRORS * eps * jnp.maximum(jnp.abs(sample.y), magnitude)
    )
    count = jnp.sum(real, dtype=sizes.dtype)

    def towards_median(_: Array, typical: Array) -> Array:
        """Move to where the residuals' shares r / (r + typical) average a half."""
        above = jnp.sum(jnp.where(real, sizes / (sizes + typical), 0))
        return typical * (above + 1) / (count - above + 1)

    # Where most residuals are exactly 0, the few others are more likely jumps than noise.
    share = count / jnp.sum(sample.used, dtype=count.dtype)
    typical = (
        loops.fori_loop(0, _MEDIAN_STEPS, towards_median, _geometric_mean(sizes, real)) * share**2
    )
    typical = jnp.where(count > 0, typical, math.sqrt(eps) * magnitude)
    return typical * (_FLOOR + _CEILING * sizes / (sizes + _KNEE * typical))


def variance_ratio(quantiles: Array) -> Array:
    """Return r(τ) = τ(1 − τ) / φ(Φ⁻¹(τ))², the variance of a normal quantile over the mean's."""
    return quantiles * (1 - quantiles) / norm.pdf(ndtri(quantiles)) ** 2


def _geometric_mean(values: Array, chosen: Array) -> Array:
    """Return the geometric mean of the `chosen` values, or 1 if there are none."""
    logs = jnp.log(jnp.where(chosen, values, 1))
    return jnp.exp(divide(jnp.sum(logs), jnp.sum(chosen, dtype=values.dtype)))
