"""The spline that a band rests on: its fit, its noise and its standard errors."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtr, ndtri
from jax.scipy.stats import norm
from jax.typing import ArrayLike

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import divide, epsilon, root
from jaxsizer.kernels._core._sample import Sample, packed
from jaxsizer.kernels._curves._band_axes import band_axes
from jaxsizer.kernels._curves._band_clusters import BandClusters
from jaxsizer.kernels._curves._band_noise import fit_scale, fit_sparsity, long_run_ratio
from jaxsizer.kernels._curves._band_rivals import Rivals, rivals_at_level, rivals_at_nodes
from jaxsizer.kernels._curves._nodes import Nodes
from jaxsizer.kernels._curves._scoring import Scored, at_points
from jaxsizer.kernels._curves._spikes import find_spikes
from jaxsizer.kernels._noise._resolution import step_of
from jaxsizer.kernels._noise._variogram import dependence_gap, lag_differences
from jaxsizer.kernels._smoothing._pseudo_residuals import robust_scale

_ROUNDS = 4  # of fitting the curve and its noise in turn
# Rows each way, whose differences give a first guess at the local noise. The rivals, which never
# correct it, take the larger of the two.
_REACHES = 10, 30
_ROUNDING = 0.5  # of the check loss's corner, in standard errors, so that its bias is negligible
# A faint curve is easily taken for a line, whose band then misses it. So the penalty is this many
# of its standard errors below its estimate.
_CAUTION = 1.0
# The prior allows for a squared bias of a third of the variance, which is far more than so cautious
# a fit has where there are data. This much of that is taken back; in a gap it is a small part.
_SPARE_BIAS = 0.2
_MOST_LEVERAGE = 0.5  # that a residual is corrected for
_WILD = 3  # times further beyond a spike's bound than that lies: no tail of noise reaches so far
# A window counts so many more events than it saw, as in the interval of Agresti and Coull (1998).
# A run of zeros is then no absence of noise.
_UNSEEN = 2
_HEAPED = 0.5  # of the rows differ from the median, at the most, if that is a heap
_ENDS = jnp.nanmin, jnp.nanmax
_LEAST_NOISE = 1e3  # in rounding errors of the curve


class Known(NamedTuple):
    variances: Array  # of each row
    excess: ArrayLike  # whether the noise may be larger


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
    rivals: Rivals  # as distances from the centre
    doubt: Array
    rounding: Array  # of a quantile of values that repeat in steps: half a step
    freedom: Array  # of the spline


def band_parts(
    nodes: Nodes,
    fit: Array,
    level: Array | None,
    gap: ArrayLike | None,
    least_run: Array,
    codes: Array | None,
    given: Known | None,
) -> BandParts:
    known = ~jnp.isnan(fit)
    fit = jnp.where(known, fit, nodes.y)
    if level is None:
        # The band holds the fit that follows a wild value. It must not widen everywhere else.
        spikes = find_spikes(nodes.x, nodes.y, nodes.weights > 0)
        wild = jnp.abs(nodes.y - spikes.tamed) > _WILD * jnp.abs(spikes.tamed - spikes.level)
        nodes = nodes._replace(weights=jnp.where(wild, 0, nodes.weights))
        low, high = (end(jnp.where(nodes.weights > 0, nodes.y, jnp.nan)) for end in _ENDS)
        fit = jnp.where(jnp.any(wild), jnp.clip(fit, low, high), fit)
    used = nodes.weights > 0
    sample, count = packed(nodes.x, nodes.y, nodes.weights, used), jnp.sum(used, dtype=fit.dtype)
    axes = band_axes(nodes, sample)
    rows, by_rank = axes.curve, axes.noise
    gap = dependence_gap(sample) if gap is None else jnp.asarray(gap, jnp.int32)
    clusters = None if codes is None else BandClusters.of(codes, used)
    if clusters is not None:  # at first, each cluster counts as one row
        gap = 2 * (jnp.sum(clusters.sizes.astype(count.dtype)) / count - 1).astype(jnp.int32)
        gap = jnp.minimum(gap, count.astype(jnp.int32) // 2)
    # All that follows is in units of a first guess at the noise.
    scales = jnp.where(sample.used, robust_scale(sample), 0)
    unit, sample_row = jnp.sum(scales) / count, jnp.maximum(jnp.cumsum(used) - 1, 0)
    near, wider = (_running_mean(scales, sample.used, reach) / unit for reach in _REACHES)
    local = near[sample_row]
    unit = jnp.where(gap > 0, jnp.maximum(lag_differences(sample, gap[None] + 1)[0], unit), unit)
    least = _LEAST_NOISE * epsilon(fit) * (jnp.max(used * jnp.abs(fit)) / unit + 1)
    y, fit, grain = nodes.y / unit, fit / unit, _grain(lax.stop_gradient(sample)) / unit
    # These shares add up to the number of equal weights that are worth as much.
    weights = nodes.weights / jnp.max(nodes.weights)
    shares = weights * jnp.sum(weights) / jnp.sum(weights**2)
    square_shares = weights**2 * jnp.sum(weights**2) / jnp.sum(weights**4)
    run = jnp.maximum(1 + gap.astype(fit.dtype) / 2, least_run)
    scatter = jnp.maximum(jnp.maximum(near, wider), jnp.maximum(least, grain / 2))
    own = jnp.ones_like(fit) if given is None else jnp.where(used, given.variances / unit**2, 1)
    if given is not None:
        scatter, local = (
            jnp.maximum(packed(nodes.x, root(own), weights, used).y, least),
            1 + 0 * own,
        )
        grain = 0 * grain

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
            squares += _UNSEEN * grain**2 * jnp.minimum(leverage, 1 / (4 * _UNSEEN))
            size = fit_scale(
                by_rank, noise.log_size, squares / own, square_shares / noise.run, False
            )
            sparsity, variance, doubt = noise.sparsity, jnp.exp(size.value), size.variance / 4
            if given is not None:
                variance = own * jnp.where(given.excess, jnp.maximum(variance, 1), 1)
                doubt = jnp.where(given.excess, doubt, 0)
        else:
            size = fit_scale(by_rank, noise.log_size, sizes, shares / noise.run, True)
            relative = (y - found.curve) * jnp.exp(-size.value)
            shape = fit_sparsity(by_rank, relative, shares / noise.run, level)
            sparsity, doubt = jnp.exp(size.value + shape.value), size.variance + shape.variance
            variance = level * (1 - level) * sparsity**2
        standard = shares * scores(found.curve, error) * (variance**-0.5 if level is None else 1)
        if clusters is None:
            in_order = packed(nodes.x, standard, weights, used).y
            run = long_run_ratio(in_order, gap, jnp.sum(leverage), count)
        else:
            run = clusters.design_effect(standard, leverage)
        doubt += run.variance / 4
        worth_one = jnp.maximum(jnp.exp(run.value), least_run)
        return _BandRound(found, _Noise(size.value, sparsity, variance, worth_one, doubt)), None

    ones = jnp.ones_like(fit)
    sparsity = ones if level is None else local / norm.pdf(ndtri(level))
    variance = local**2 + grain**2 / 4 if level is None else level * (1 - level) * sparsity**2
    guess = _Noise(
        jnp.log(variance if level is None else local),
        sparsity,
        own * variance,
        run,
        0 * ones,
    )
    start = _BandRound(Scored(fit, ones[0], variance / count**0.5), guess)
    (found, noise), _ = loops.scan(advance, start, length=_ROUNDS)

    # With Σ the posterior covariance, the derivative of Σ along a diagonal D is −ΣDΣ.
    precision = shares / (noise.variance * noise.run)

    def sandwich(middle: Array) -> tuple[Array, Array]:
        both: tuple[Array, Array] = jax.jvp(
            lambda p: rows.posterior_variance(p, found.penalty), (precision,), (-middle,)
        )
        return both

    (posterior, _), (variance, modelled) = lax.map(
        sandwich, jnp.stack([shares * precision, precision])
    )
    factors = rows.factored(precision, found.penalty)

    def smoothed(values: Array) -> Array:
        return at_points(rows.smoothed(factors, precision, values))

    if clusters is not None:
        errors = noise.sparsity * scores(found.curve, root(found.variance) + least)
        by_clusters = clusters.variance(smoothed, errors, precision * posterior)
        variance, run = jnp.maximum(variance, by_clusters), noise.run
    row_shares = sample.weights * jnp.max(shares) / run
    rivals = rivals_at_level(axes, sample.with_y(sample.y / unit), scatter, row_shares, level)
    total_error = root(variance + jnp.maximum(posterior - (1 + _SPARE_BIAS) * modelled, 0))
    rivals = rivals_at_nodes(rivals, found.curve, total_error, used)
    return BandParts(
        centre=unit * found.curve,
        detail=unit * jnp.where(known, fit - smoothed(fit), 0),
        error=unit * root(variance),
        total_error=unit * total_error,
        rivals=rivals._replace(curves=unit * rivals.curves, errors=unit * rivals.errors),
        doubt=noise.doubt,
        rounding=0 * unit if level is None else step_of(sample) / 2,
        freedom=jnp.sum(precision * posterior),
    )


def _grain(sample: Sample) -> Array:
    """Return how far one rare event moves y: its step, or its usual way from a heap such as 0."""
    middle = jnp.nanmedian(jnp.where(sample.used, sample.y, jnp.nan))
    others = sample.used & (sample.y != middle)
    usual = jnp.nanmedian(jnp.where(others, jnp.abs(sample.y - middle), jnp.nan))
    heaped = jnp.sum(others) < _HEAPED * jnp.sum(sample.used)
    return jnp.maximum(step_of(sample), jnp.where(heaped, jnp.nan_to_num(usual), 0))


def _running_mean(values: Array, used: Array, reach: int) -> Array:
    def nearby(column: Array) -> Array:
        padded = jnp.pad(column.astype(values.dtype), reach)
        return jnp.convolve(
            padded, jnp.ones(2 * reach + 1, values.dtype), "valid", precision="highest"
        )

    return divide(nearby(values), nearby(used))
