"""The spline that a band rests on: its fit, its noise and its standard errors."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtr, ndtri
from jax.scipy.stats import norm
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import divide, epsilon, root
from jaxsizer.kernels._core._sample import packed
from jaxsizer.kernels._curves._band_noise import fit_scale, fit_sparsity, long_run_ratio
from jaxsizer.kernels._curves._nodes import Nodes
from jaxsizer.kernels._curves._scoring import Scored, SplineRows, at_points
from jaxsizer.kernels._noise._resolution import step_of
from jaxsizer.kernels._noise._variogram import dependence_gap, lag_differences
from jaxsizer.kernels._smoothing._pseudo_residuals import robust_scale

_ROUNDS = 4  # of fitting the curve and its noise in turn
_FIRST_REACH = 10  # rows each way, whose differences give the first guess at the local noise
_ROUNDING = 0.5  # of the check loss's corner, in standard errors, so that its bias is negligible
# A faint curve is easily taken for a line, whose band then misses it. So the penalty is this many
# of its standard errors below its estimate.
_CAUTION = 1.0
# The prior allows for a squared bias of a third of the variance, which is far more than so cautious
# a fit has where there are data. This much of that is taken back; in a gap it is a small part.
_SPARE_BIAS = 0.2
_SHARPER = 2  # times narrower is the bandwidth of a rougher spline, which looks for missed detail
_MOST_LEVERAGE = 0.5  # that a residual is corrected for
_LEAST_NOISE = 1e3  # in rounding errors of the curve


class _Noise(NamedTuple):
    """At each row. The pseudo-data are curve + sparsity × score; a mean's score is its residual."""

    log_size: Array  # of the residuals: their mean square for a mean, or their mean absolute value
    sparsity: Array
    variance: Array  # of the pseudo-data
    run: Array  # how many rows are worth one independent row
    doubt: Array  # the variance of the logarithm of a standard error


class _BandRound(NamedTuple):
    fit: Scored
    noise: _Noise


class BandParts(NamedTuple):
    """A band before its level is chosen, at each row."""

    centre: Array  # of the reference spline
    detail: Array  # of the estimate, which that spline smooths away
    error: Array  # the spline's standard error
    total_error: Array  # with its likely bias
    sharper: Array  # how far a rougher spline lies from the centre
    sharper_error: Array
    doubt: Array
    rounding: Array  # of a quantile of values that repeat in steps: half a step
    freedom: Array  # of the spline


def band_parts(nodes: Nodes, fit: Array, level: Array | None, gap: ArrayLike | None) -> BandParts:
    used, known = nodes.weights > 0, ~jnp.isnan(fit)
    sample = packed(nodes.x, nodes.y, nodes.weights, used)
    rows, count = SplineRows.of(nodes.x, used, sample.x), jnp.sum(used, dtype=fit.dtype)
    gap = dependence_gap(sample) if gap is None else jnp.asarray(gap, jnp.int32)
    # All that follows is in units of a first guess at the noise.
    fit = jnp.where(known, fit, nodes.y)
    scales = jnp.where(sample.used, robust_scale(sample), 0)
    unit = jnp.sum(scales) / count
    local = (_running_mean(scales, sample.used) / unit)[jnp.maximum(jnp.cumsum(used) - 1, 0)]
    unit = jnp.where(gap > 0, jnp.maximum(lag_differences(sample, gap[None] + 1)[0], unit), unit)
    least = _LEAST_NOISE * epsilon(fit) * (jnp.max(used * jnp.abs(fit)) / unit + 1)
    y, fit = nodes.y / unit, fit / unit
    # These shares add up to the number of equal weights that are worth as much.
    weights = nodes.weights / jnp.max(nodes.weights)
    shares = weights * jnp.sum(weights) / jnp.sum(weights**2)
    square_shares = weights**2 * jnp.sum(weights**2) / jnp.sum(weights**4)

    def scores(curve: Array, error: Array) -> Array:
        if level is None:
            return jnp.where(used, y - curve, 0)
        return jnp.where(used, level - ndtr((curve - y) / (_ROUNDING * error)), 0)

    def advance(last: _BandRound, _: None) -> tuple[_BandRound, None]:
        noise, error = last.noise, root(last.fit.variance) + least
        precision = shares / (noise.variance * noise.run)
        found = rows.scored(
            last.fit.curve,
            lambda curve: noise.sparsity * scores(curve, error),
            precision,
            caution=_CAUTION,
        )
        leverage = precision * found.variance
        sizes = jnp.where(used, jnp.abs(y - found.curve), 0) + least
        if level is None:
            squares = sizes**2 / (1 - jnp.minimum(leverage, _MOST_LEVERAGE))
            size = fit_scale(rows, noise.log_size, squares, square_shares / noise.run, False)
            sparsity, variance, doubt = noise.sparsity, jnp.exp(size.value), size.variance / 4
        else:
            size = fit_scale(rows, noise.log_size, sizes, shares / noise.run, True)
            relative = (y - found.curve) * jnp.exp(-size.value)
            shape = fit_sparsity(rows, relative, shares / noise.run, level)
            sparsity, doubt = jnp.exp(size.value + shape.value), size.variance + shape.variance
            variance = level * (1 - level) * sparsity**2
        standard = shares * scores(found.curve, error) * (variance**-0.5 if level is None else 1)
        in_order = packed(nodes.x, standard, weights, used).y
        run = long_run_ratio(in_order, gap, jnp.sum(leverage), count)
        doubt += run.variance / 4
        return _BandRound(
            found, _Noise(size.value, sparsity, variance, jnp.exp(run.value), doubt)
        ), None

    ones = jnp.ones_like(fit)
    sparsity = ones if level is None else local / norm.pdf(ndtri(level))
    variance = local**2 if level is None else level * (1 - level) * sparsity**2
    guess = _Noise(
        jnp.log(variance if level is None else local),
        sparsity,
        variance,
        1 + gap.astype(fit.dtype) / 2,
        0 * ones,
    )
    start = _BandRound(Scored(fit, ones[0], variance / count**0.5), guess)
    (found, noise), _ = lax.scan(advance, start, length=_ROUNDS)

    # With Σ the posterior covariance, the derivative of Σ along a diagonal D is −ΣDΣ.
    precision = shares / (noise.variance * noise.run)

    def sandwich(middle: Array) -> tuple[Array, Array]:
        both: tuple[Array, Array] = jax.jvp(
            lambda p: rows.posterior_variance(p, found.penalty), (precision,), (-middle,)
        )
        return both

    (posterior, _), (own, modelled) = lax.map(sandwich, jnp.stack([shares * precision, precision]))
    smooth = at_points(rows.smoothed(rows.factored(precision, found.penalty), precision, fit))
    error = root(posterior) + least
    rougher = rows.at_penalty(
        found.curve,
        lambda curve: noise.sparsity * scores(curve, error),
        precision,
        found.penalty / _SHARPER**4,
    )
    return BandParts(
        centre=unit * found.curve,
        detail=unit * jnp.where(known, fit - smooth, 0),
        error=unit * root(own),
        total_error=unit * root(own + jnp.maximum(posterior - (1 + _SPARE_BIAS) * modelled, 0)),
        sharper=unit * (rougher.curve - found.curve),
        sharper_error=unit * root(rougher.variance),
        doubt=noise.doubt,
        rounding=0 * unit if level is None else step_of(sample) / 2,
        freedom=jnp.sum(precision * posterior),
    )


def _running_mean(values: Array, used: Array) -> Array:
    def nearby(column: Array) -> Array:
        padded = jnp.pad(column.astype(values.dtype), _FIRST_REACH)
        return jnp.convolve(padded, jnp.ones(2 * _FIRST_REACH + 1, values.dtype), "valid")

    return divide(nearby(values), nearby(used))
