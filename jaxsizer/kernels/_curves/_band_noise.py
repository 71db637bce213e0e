"""What a band must know of the noise: its scale, its density at a quantile, and its dependence."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtr, ndtri
from jax.scipy.stats import norm

from jaxsizer.kernels._core._arithmetic import divide, lagged_products
from jaxsizer.kernels._curves._scoring import SplineRows

_LEAST_DISPERSION = 0.25  # of the sizes about their mean; that of uniform noise is a third
_LARGEST_SIZE = 10  # in scales. A quantile does not feel how much further a value lies.
# The density is that in a box of so many normal deviates each way, at n = 500. On that scale the
# quantile functions of normal, exponential and uniform noise are all straight to within 5%.
_BOX, _BOX_ROWS = 0.6, 500
_LEAST_SPARSITY = 0.1  # in scales, for data that tie at the quantile
_LAGS_PER_GAP = 2  # the variogram levels off where some correlation is still left
_MOST_ABSORBED = 0.5  # of the long-run variance, that the fit is believed to have taken


class LogCurve(NamedTuple):
    """The logarithm of something positive at each row, and the variance of that estimate."""

    value: Array
    variance: Array


def fit_scale(rows: SplineRows, last: Array, sizes: Array, shares: Array, robust: bool) -> LogCurve:
    """Smooth the `sizes` of the residuals by gamma regression, starting from the `last` fit."""

    def step(curve: Array) -> Array:
        ratios = sizes * jnp.exp(-curve)
        return (jnp.minimum(ratios, _LARGEST_SIZE) if robust else ratios) - 1

    dispersion = jnp.sum(shares * step(last) ** 2) / jnp.sum(shares)
    found = rows.scored(last, step, shares / jnp.maximum(dispersion, _LEAST_DISPERSION), reach=1)
    return LogCurve(found.curve, found.variance)


def fit_sparsity(rows: SplineRows, residuals: Array, shares: Array, level: Array) -> LogCurve:
    """Return one over the density at the quantile, for `residuals` that are in units of a scale.

    All the rows together give the slope of their quantile function. Where the noise changes shape,
    more or fewer of them fall in that box, which Poisson regression follows.
    """
    used, z = shares > 0, ndtri(level)
    count = jnp.sum(used, dtype=level.dtype)
    half, last = _BOX * (_BOX_ROWS / count) ** 0.2, ndtri(1 - 0.5 / count)
    half = jnp.minimum(half, last)
    ends = jnp.clip(z, half - last, last - half) + jnp.stack([-half, half])
    ordered = jnp.sort(jnp.where(used, residuals, jnp.inf))
    ranks = jnp.clip(jnp.round(ndtr(ends) * count - 0.5), 0, count - 1).astype(jnp.int32)
    low, high = ordered[ranks]
    pooled = jnp.maximum((high - low) / (2 * half), _LEAST_SPARSITY) / norm.pdf(z)

    inside = ((low <= residuals) & (residuals <= high)).astype(level.dtype)
    rate = jnp.sum(shares * inside) / jnp.sum(shares)

    def step(curve: Array) -> Array:
        return jnp.asarray(inside / rate - jnp.exp(curve))

    found = rows.scored(0 * inside, step, shares * rate / jnp.maximum(1 - rate, 0.1), reach=1)
    return LogCurve(jnp.log(pooled) - found.curve, found.variance)


def long_run_ratio(scores: Array, gap: Array, freedom: Array, count: Array) -> LogCurve:
    """Return how many rows are worth one independent row. Unused rows come last, and hold 0.

    A fit with so many degrees of `freedom` has taken a share of every lag's covariance.
    """
    products, most = lagged_products(scores), _LAGS_PER_GAP * gap
    lags = jnp.arange(len(scores), dtype=gap.dtype)
    near = divide(jnp.sum(jnp.where((lags > 0) & (lags <= most), products, 0)), products[0])
    span = jnp.where(gap > 0, 2 * most + 1, 0).astype(count.dtype)
    ratio = (1 + 2 * near) / (1 - jnp.minimum(span * freedom / count, _MOST_ABSORBED))
    return LogCurve(jnp.log(jnp.maximum(ratio, 1)), 2 * span / count)
