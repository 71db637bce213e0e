"""Values beyond a limit, by the censored regression of Buckley and James (1979).

A censored row's score is the mean of the residuals beyond its limit, by the Kaplan–Meier estimate.
That has mean zero for noise of any shape, however the limits move. Its weight is the information
that it would have in normal noise, so a limit far above the curve counts for nothing.
"""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import log_ndtr, ndtr, ndtri
from jax.scipy.stats import norm

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import HASH_BITS, divide, hashed, root
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._core._ties import find_ties
from jaxsizer.kernels._effects._trend import Trend, likely_trend
from jaxsizer.kernels._responses._blocks import Blocks, by_side
from jaxsizer.kernels._responses._working import Weighed, Working, noise_series, sharing_of
from jaxsizer.kernels._smoothing._pseudo_residuals import squared_residuals

_NEWTON_STEPS = 6  # with a cubic, and as many again with the trend that the data then prefer
_LEAST_WEIGHT = 1e-3  # of a detected row's
# Standard deviations beyond both the pilot and its limit at which a working value may lie. That is
# twice as far as in normal noise.
_LONGEST_REACH = 2.5
_FARTHEST = 30.0  # standard deviations, whose normal density float32 still holds as a log
_CALMEST = 0.5  # of the usual variance, which a stretch with hardly any detections is given


class _Scored(NamedTuple):
    pilot: Array
    scores: Array
    weights: Array
    scale: Array  # of the noise

    @property
    def values(self) -> Array:
        return self.pilot + self.scores / self.weights


class Imputed(NamedTuple):
    """y, with a value beyond each limit in its place, so that a quantile's line stays straight."""

    values: Array  # drawn from the regression's normal noise, by a hash of the row
    to_limits: Array  # the way back from those
    to_means: Array  # and to their expectations, which keep more of what neighbours share


def imputed(sample: Sample, censored: Array, member: Array | None) -> Imputed:
    fit, side = _regression(sample, censored, member)[0], censored.astype(sample.y.dtype)
    deviate = jnp.maximum(divide(side * (sample.y - fit.pilot), fit.scale), -_FARTHEST / 6)
    shares = (hashed(jnp.arange(len(side))).astype(side.dtype) + 0.5) / 2**HASH_BITS
    drawn = sample.y - side * fit.scale * jnp.maximum(
        deviate - ndtri(jnp.minimum(shares, 1 - _LEAST_WEIGHT) * ndtr(deviate)), 0
    )
    return Imputed(drawn, sample.y - drawn, jnp.abs(side) * (fit.pilot + fit.scores - drawn))


def within_limits(sample: Sample, censored: Array, member: Array | None) -> Working:
    """`censored` is 1 where a value lies below y, and −1 where it lies above.

    Rates come from the regression's working values. Where it sinks far under the limit, those carry
    no weight, and a plain fall would be missed. So the test takes its scores about a tamer pilot.
    """
    fit, flat, clear = _regression(sample, censored, member)
    pilot = flat.pilot + clear * (fit.pilot - flat.pilot)
    for side in (1, -1):
        nearest = jnp.minimum(_lowest_nearby(sample, censored, side), side * flat.pilot)
        tame = side * jnp.maximum(side * pilot, nearest - fit.scale)
        pilot = jnp.where(censored == side, tame, pilot)
    fits = [one[:3] for one in (_scored(sample, censored, pilot, fit.scale), fit)]
    return by_side(_weighed, sample, member, (censored, fits))


def _regression(
    sample: Sample, censored: Array, member: Array | None
) -> tuple[_Scored, _Scored, Array]:
    """Return the fit of a curve, that of a constant, and from 0 to 1 how clearly the first wins."""
    y, count = sample.y, jnp.sum(sample.used, dtype=sample.y.dtype)
    groups = y[:0, None] * y[None] if member is None else member[None].astype(y.dtype)

    def fitted(trend: Trend, last: _Scored) -> Array:
        def of(rows: Array) -> Array:
            weights = sample.weights * last.weights * rows
            return last.values - trend.residuals(weights, last.values[None])[0]

        if member is None:
            return of(jnp.ones_like(y))
        sides = lax.map(of, jnp.concatenate([1 - groups, groups]))
        return jnp.where(member, sides[1], sides[0])

    def advance(state: tuple[_Scored, Array], _: None) -> tuple[tuple[_Scored, Array], Array]:
        trend = Trend.of(sample, state[1])

        def newton(last: _Scored, _: None) -> tuple[_Scored, None]:
            return _scored(sample, censored, fitted(trend, last), last.scale), None

        fit = loops.scan(newton, state[0], length=_NEWTON_STEPS)[0]
        rows = Sample(sample.x, fit.values, sample.weights * fit.weights)
        return (fit, jnp.ceil(likely_trend(rows, groups, None).pieces / 2)), trend.pieces

    level = jnp.mean(y, where=sample.used)
    spread = root(jnp.mean((y - level) ** 2, where=sample.used))
    flat = _scored(sample, censored, level + 0 * y, spread)
    (fit, _), pieces = loops.scan(advance, (flat, jnp.ones_like(count)), length=2)

    trend, weights = Trend.of(sample, pieces[-1]), sample.weights * flat.weights
    whole, left = (
        jnp.sum(weights * (flat.values - curve) ** 2) for curve in (flat.pilot, fitted(trend, flat))
    )
    gain = count * jnp.log(jnp.maximum(divide(whole, left), 1))
    penalty = (1 + len(groups)) * trend.freedom * jnp.log(count)  # that of BIC
    return fit, flat, jnp.clip(gain / penalty - 1, 0, 1)


def _scored(sample: Sample, censored: Array, pilot: Array, scale: Array) -> _Scored:
    """Score every row about a pilot, and move that by the mean of the residuals."""
    residuals, used = sample.y - pilot, sample.used

    def of_side(side: Array) -> tuple[Array, Array]:
        """A value beyond the other limit counts at its normal mean, as far as that limit tells."""
        other, deviate = censored == -side, -divide(side * residuals, scale)
        values = jnp.where(other, scale * _mills_ratio(deviate), side * residuals)
        counts = jnp.where(used, jnp.where(other, jnp.minimum(2 * ndtr(-deviate), 1), 1), 0)
        mean, share = _tail_means(values, censored == side, counts, scale)
        return side * mean, share

    means, shares = lax.map(of_side, jnp.asarray([1, -1], pilot.dtype))
    scores = jnp.where(censored == 0, residuals, jnp.where(censored > 0, means[0], means[1]))
    deviate = ndtri(jnp.where(censored > 0, shares[0], shares[1]))
    ratio = _mills_ratio(deviate)
    weights = jnp.where(censored == 0, 1, jnp.maximum(ratio * (ratio + deviate), _LEAST_WEIGHT))
    shift = jnp.mean(scores, where=used)
    scores = jnp.where(used, scores - shift, 0)
    scale = root(jnp.sum(scores**2) / jnp.sum(weights, where=used))
    # A tiny score over a tinier weight would be a wild value, and a change of limit a step.
    reach = jnp.maximum(-censored.astype(scale.dtype) * residuals, 0) + _LONGEST_REACH * scale
    weights = jnp.clip(divide(jnp.abs(scores), reach), weights, 1)
    return _Scored(pilot + shift, scores, weights, scale)


def _tail_means(residuals: Array, below: Array, counts: Array, scale: Array) -> tuple[Array, Array]:
    """Return the mean of the noise below each residual, and its share of the noise.

    One more row is taken to lie below them all, where normal noise would put it.
    """
    n, used, count = len(residuals), counts > 0, jnp.sum(counts)
    order = jnp.lexsort((~below, lax.stop_gradient(jnp.where(used, residuals, jnp.inf))))
    ordered, known = residuals[order], (used & ~below)[order]
    hazards = jnp.where(known, counts[order] / (1 + jnp.cumsum(counts[order])), 0)
    logs = jnp.log1p(-hazards)
    before = jnp.exp(lax.cumsum(logs, reverse=True))
    shares = before / (1 - hazards)
    deviate = ndtri(jnp.minimum(before[0], 1 - 0.5 / count))
    lowest = ordered[0] - scale * (_mills_ratio(deviate) + deviate)
    means = (
        before[0] * lowest + jnp.cumsum(jnp.where(known, hazards * shares * ordered, 0))
    ) / shares
    back = jnp.zeros_like(order).at[order].set(jnp.arange(n, dtype=order.dtype))
    return means[back], jnp.minimum(shares, 1 - _LEAST_WEIGHT / 10)[back]


def _mills_ratio(deviate: Array) -> Array:
    deviate = jnp.clip(deviate, -_FARTHEST, _FARTHEST)
    return jnp.exp(norm.logpdf(deviate) - log_ndtr(deviate))


def _lowest_nearby(sample: Sample, censored: Array, side: int) -> Array:
    """Return the least of side × y in each run of censored rows, and in the rows that end it.

    That is one value for the whole run, so a change of limit within it cannot become a step.
    """
    ties, n = find_ties(sample), len(censored)
    ends = ties.totals((censored != side).astype(jnp.int32)) > 0
    run = jnp.cumsum(ends, dtype=jnp.int32)[ties.run]
    values = jnp.where(sample.used, side * sample.y, jnp.inf)
    lowest = jax.ops.segment_min(values, run, n + 2, indices_are_sorted=True)
    return jnp.minimum(lowest[run], lowest[run + 1])


def _weighed(sample: Sample, rows: tuple[Array, list[tuple[Array, Array, Array]]]) -> Working:
    blocks, ties, (sides, fits) = Blocks.of(sample), find_ties(sample), rows
    coarseness = blocks.if_coarse(blocks.wide(jnp.abs(sides).astype(sample.y.dtype)) ** 2)

    def weighed(pilot: Array, scores: Array, weights: Array) -> Weighed:
        squares = squared_residuals(sample.with_y(jnp.where(sample.used, scores, 0)), ties)
        usual = divide(blocks.mean(squares), blocks.mean(weights))
        local = jnp.maximum(divide(blocks.wide(squares), blocks.wide(weights)), _CALMEST * usual)
        own = coarseness * scores**2 + (1 - coarseness) * squares  # as for rare events
        return Weighed(pilot + scores / weights, weights, local / weights, own / weights**2)

    tested, linear = (weighed(*fit) for fit in fits)
    weights = jnp.where(sample.used, tested.weights, 0)
    return Working(
        tested=tested,
        linear=linear,
        stabilised=noise_series(replace(sample, y=tested.values, weights=weights), coarseness),
        sharing=sharing_of(blocks, weights, coarseness),
        coarseness=coarseness,
        freedom=blocks.freedom(weights),
        dispersion=jnp.ones_like(weights[0]),
        excess=jnp.zeros_like(weights[0]),
    )
