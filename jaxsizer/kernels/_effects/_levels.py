"""Values whose mean, given x and the covariates, is a quantile of y.

They are q + s·(τ − [y < q]), where q is a pilot of that quantile and s is one over the density
there. Regressing them on the covariates is a Newton step of quantile regression, so the pilot's own
error drops out.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import divide, dot, epsilon
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._effects._regression import Regression
from jaxsizer.kernels._effects._trend import Trend, likely_trend, ridge_share
from jaxsizer.kernels._smoothing._pseudo_values import box_sparsity
from jaxsizer.kernels._solvers._dense import solve

_ROWS_PER_PIECE = 16  # of the first trend, which need only follow what is far above the noise
# Steps of three iterations. Each gives only a pilot, and has settled to a fraction of its error.
_CENTRE_STEPS, _SCALE_STEPS, _LEVEL_STEPS = 8, 6, 12
_CLIPPED = 5.0  # times their scale, beyond which residuals count no more in it
_SCALE_PRIOR = 10.0  # rows that say that a column does not change the scale


class _Centre(NamedTuple):
    residuals: Array
    penalties: Array
    pieces: Array  # of the trend


class Centred(NamedTuple):
    """y as a robust centre, plus a scale times residuals."""

    centre: Array
    residuals: Array
    scale: Array
    columns: Array  # on which the scale and the quantiles depend
    penalties: Array


class LevelValues(NamedTuple):
    sample: Sample  # the values, with the weights of quantile regression
    score_sd: Array
    season: Array  # of this level, beyond that of the mean


def centre_and_scale(
    sample: Sample, columns: Array, terms: Array, clusters: Array | None
) -> Centred:
    """Fit the centre by Huber's loss, and the residuals' size by gamma regression."""
    count = jnp.sum(sample.used, dtype=sample.y.dtype)

    def fit_centre(last: _Centre, _: None) -> tuple[_Centre, None]:
        trend = Trend.of(sample, last.pieces)

        def reweigh(_: Array, centre: _Centre) -> _Centre:
            size = _typical_size(sample, centre.residuals)
            weights = sample.weights * size / jnp.maximum(jnp.abs(centre.residuals), size)
            fit = Regression.of(Sample(sample.x, sample.y, weights), trend, columns, terms)
            return _Centre(fit.residuals, fit.penalties, centre.pieces)

        centre = loops.fori_loop(0, _CENTRE_STEPS, reweigh, last)
        reach = _CLIPPED * _typical_size(sample, centre.residuals)
        tamed = sample.y - centre.residuals + jnp.clip(centre.residuals, -reach, reach)
        pieces = likely_trend(sample.with_y(tamed), columns, clusters).pieces
        return centre._replace(pieces=pieces), None

    # A supple trend finds the outliers. Its own errors would blur a tail, so the data choose the
    # next.
    start = _Centre(
        sample.y, jnp.zeros_like(columns[:, 0]), (count - len(columns)) // _ROWS_PER_PIECE
    )
    residuals, penalties, _ = loops.scan(fit_centre, start, length=2)[0]
    rank = 2 * jnp.cumsum(sample.used, dtype=count.dtype) / count - 1
    slow = jnp.stack([rank**0, rank, rank**2, rank**3])
    columns, penalties = jnp.concatenate([slow, columns]), jnp.pad(penalties, (len(slow), 0))
    return Centred(
        sample.y - residuals, residuals, _typical_size(sample, residuals), columns, penalties
    )


def level_values(sample: Sample, centred: Centred, waves: Array, tau: Array) -> LevelValues:
    """`waves` are harmonics, by which this level's season may differ from the mean's."""
    columns, residuals = jnp.concatenate([centred.columns, waves]), centred.residuals
    penalties, used = jnp.pad(centred.penalties, (0, len(waves))), sample.used

    def projection(weights: Array, prior: float) -> Array:
        weighted = columns * weights[None]
        ridge = (
            penalties + prior * jnp.mean(weights, where=used) + ridge_share(tau) * jnp.sum(weights)
        )
        return solve(dot(weighted, columns.T) + jnp.diag(ridge), weighted)

    to_scale = projection(sample.weights, _SCALE_PRIOR)

    def rescale(_: Array, scale: Array) -> Array:
        misses = jnp.minimum(jnp.abs(residuals) / scale, _CLIPPED)
        misses = misses / jnp.average(misses + epsilon(tau), weights=sample.weights) - 1
        return scale * jnp.exp(jnp.clip(dot(dot(to_scale, misses), columns), -1, 1) / 2)

    scale = loops.fori_loop(0, _SCALE_STEPS, rescale, jnp.broadcast_to(centred.scale, used.shape))
    standard, weights = residuals / scale, sample.weights * centred.scale / scale
    sparsity = scale * jnp.maximum(box_sparsity(standard, used, tau)[0], epsilon(tau) ** 0.5)
    to_level = projection(weights, 0)

    def step(number: Array, level: Array) -> Array:
        move = dot(dot(to_level, sparsity * (tau - (residuals < level))), columns)
        return level + move / (2 + number.astype(tau.dtype) / 2)

    first = scale * jnp.nanquantile(jnp.where(used, standard, jnp.nan), tau)
    level = loops.fori_loop(0, _LEVEL_STEPS, step, first)
    season = dot(dot(to_level, level)[len(centred.columns) :], waves)
    values = centred.centre + level + sparsity * (tau - (residuals < level)) - season
    return LevelValues(
        sample=Sample(sample.x, jnp.where(used, values, 0), weights / jnp.max(weights)),
        score_sd=jnp.sqrt(tau * (1 - tau)) * sparsity,
        season=season,
    )


def _typical_size(sample: Sample, values: Array) -> Array:
    """Return a size that is finite in Cauchy noise, and positive without noise."""
    roots = divide(dot(sample.weights, jnp.sqrt(jnp.abs(values))), jnp.sum(sample.weights))
    return jnp.asarray(roots**2 + epsilon(values) ** 0.5)
