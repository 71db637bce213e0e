"""Curves that a band must hold too, where the truth may bend far more than it does elsewhere.

A spline's penalty is one over the variance of the changes of its slope. Where the fitted changes
are well above that, the variance is raised and the fit made again, so that it gathers on a narrow
peak or a corner. That is the Fellner–Schall update (Wood and Fasiolo, 2017), taken locally. A
second curve is free to jump wherever the data allow a jump.

Distances here count a spline's degrees of freedom, of which each spans about three bandwidths.
`benchmarks.tuning.bands` weighs the constants.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import divide, root
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._core._ties import following, previous
from jaxsizer.kernels._curves._band_axes import BandAxes
from jaxsizer.kernels._curves._scoring import SplineRows
from jaxsizer.kernels._curves._spikes import NEIGHBOURS, find_spikes

_HUBER = 2.5  # standard deviations from the running median, beyond which a value moves no rival
_SCALE_ERROR = 0.15  # of the first guess at the noise, by which the rivals are shifted
_APART = 2  # standard errors, from which a rival clearly disagrees with the spline
_ROUNDS = 5
_REACH = 0.75  # each way, over which the squared changes are averaged
_USUAL = 2.5  # times their variance, which those of a smooth curve seldom exceed
_HASTE = 3  # the power of each update, since a bandwidth follows only the variance's fourth root
_SPREAD = 0.6  # each way, as a feature's place is uncertain
_CAUTION = 12.0  # times the fitted variance, which about halves the bandwidth at a feature
_FREE = 1e8  # times the variance of the roughest candidate, at which a fit passes any point
# A step is clear if its squared score passes this, as it does by chance in one sample of twenty.
# It may then lie wherever that is within `_DOUBT` of its best, and `_JUMP_REACH` of a clear one.
_JUMP, _DOUBT, _JUMP_REACH = 12.0, 9.0, 0.6
_STEP_INFORMATION = 1 / 8  # of the precision in a degree of freedom, for a step beside a spline
_END_ROWS = 3  # within the scale of a stretch, which is set by the third nearest x at the least
_BEND = 0.1  # of the curve's range, by which a slightly different stretch would bend it
_OUTERMOST = 0.1  # of the rows at each end, where the data hardly fix a stretch of x


class Rivals(NamedTuple):
    """The supple curve, and those with the latest and the earliest jumps, along a first axis."""

    curves: Array
    errors: Array
    weights: Array  # 0 where a curve adds nothing to that of one penalty, and 1 at a clear feature


class _Round(NamedTuple):
    curve: Array
    freedom: Array  # of each row
    penalty: Array


def rivals_at_level(
    axes: BandAxes, sample: Sample, noise: Array, shares: Array, level: Array | None
) -> Rivals:
    """Follow the sharp features of y's centre, which shows them best, and shift to the level."""
    used, numbers, reach = sample.used, jnp.arange(len(noise)), _HUBER * noise
    spikes = find_spikes(sample.x, sample.y, used)
    # Near an end, the running median lies off to one side, so a steep curve leaves it behind.
    centred = jnp.minimum(numbers, jnp.sum(used) - 1 - numbers) >= NEIGHBOURS // 2
    clipped = jnp.clip(sample.y, spikes.level - reach, spikes.level + reach)
    cleaned = jnp.where(used, jnp.where(centred, clipped, spikes.tamed), 0)
    rivals = _fit(axes, cleaned, shares / noise**2)
    misses = jnp.where(used, (sample.y - rivals.curves[0]) / noise, jnp.nan)
    shift = noise * (jnp.nanmean(misses) if level is None else jnp.nanquantile(misses, level))
    errors = root(rivals.errors**2 + (_SCALE_ERROR * shift[None]) ** 2)
    return Rivals(rivals.curves + shift[None], errors, rivals.weights)


def rivals_at_nodes(rivals: Rivals, centre: Array, error: Array, used: Array) -> Rivals:
    """Return the rivals at every node, as distances from the `centre`.

    A node between two rows gets those of both. A huge feature throws one penalty's spline off far
    from it too, so then the supple curve also counts wherever the two clearly disagree.
    """
    (nodes,) = jnp.nonzero(used, size=len(used), fill_value=jnp.argmax(used))
    count, own = jnp.cumsum(used), centre[nodes][None]
    apart = divide(jnp.abs(rivals.curves[0] - own[0]), error[nodes])
    sharp = jnp.max(jnp.where(jnp.arange(len(used)) < count[-1], rivals.weights[1], 0))
    weights = rivals.weights.at[0].max(sharp * jnp.clip(apart - _APART, 0, 1))
    sides = jnp.clip(jnp.stack([count - 1, count - used]), 0, count[-1] - 1)
    inside = used | ((count > 0) & (count < count[-1]))
    distances = rivals.curves[:, sides] - jnp.where(inside, centre, own[0][sides[0]])[None, None]
    found = Rivals(distances, rivals.errors[:, sides], weights[:, sides])
    return Rivals(*(one.reshape(-1, len(used)) for one in found))


def _fit(axes: BandAxes, y: Array, precision: Array) -> Rivals:
    """Fit y, which has no outliers and its unused rows last."""
    rows, stretched = axes.data, axes.stretched
    free = _FREE / (rows.penalties[0] * jnp.sum(precision))

    def advance(extra: Array, _: None) -> tuple[Array, _Round]:
        own = rows._replace(extra=extra)
        penalty = own.likely_penalty(y, precision)
        curve, variance, roughness = own.described(y, precision, penalty)
        ratio = _nearby(roughness, precision * variance, _REACH)
        wanted = (1 / penalty + extra) * (ratio / _USUAL) ** _HASTE
        return jnp.clip(wanted - 1 / penalty, 0, free), _Round(curve, precision * variance, penalty)

    extra, rounds = loops.scan(advance, rows.extra, length=_ROUNDS)
    plain, last = _Round(*(one[0] for one in rounds)), rounds.freedom[-1]
    extra = _CAUTION * _nearby(extra * last, last, _SPREAD)
    extra += jnp.where(stretched, _doubt_of_stretch(rows, plain.curve, precision > 0), 0)
    jumps = _possible_jumps(y - plain.curve, precision, plain.freedom)
    # A stretch is least sure of the last rows at a crowded end. They may as well lie past a jump.
    numbers, last_row = jnp.arange(len(y)), jnp.sum(precision > 0) - 1
    jumps |= axes.crowded[0] & (numbers < _END_ROWS)
    jumps |= axes.crowded[1] & (numbers >= last_row - _END_ROWS)

    def fit(extra: Array) -> tuple[Array, ...]:
        return rows._replace(extra=extra).described(y, precision, plain.penalty)[:2]

    curves, variances = lax.map(fit, jnp.stack([extra, free * jumps]))
    supple = jnp.where(stretched, 1, jnp.minimum(extra * plain.penalty, 1))
    beside = _within(jumps, plain.freedom, _JUMP_REACH).astype(y.dtype)
    # Where a jump may lie, the curve is still at the level before it, or already at that after it.
    before = lax.cummax(jnp.where(previous(jumps, 0), 0, numbers))
    after = lax.cummin(jnp.where(jumps & (numbers < last_row), len(y), numbers), reverse=True)
    which = jnp.asarray([[0], [1], [1]]), jnp.stack([numbers, before, after])
    weights = jnp.stack([supple, beside, beside])
    return Rivals(curves[which], root(variances)[which], weights)


def _doubt_of_stretch(rows: SplineRows, curve: Array, used: Array) -> Array:
    """Return the variance that lets the curve bend a little, and its slope double at each end."""
    lengths = rows.variances.reshape(-1, 2).sum(axis=1)
    shares = jnp.cumsum(used, dtype=curve.dtype) / jnp.sum(used, dtype=curve.dtype)
    inside = shares < 1

    def of_end(own: Array) -> Array:
        length = jnp.sum(jnp.where(own & inside, lengths, 0))
        change = jnp.sum(jnp.where(own & inside, jnp.diff(curve, append=curve[-1:]), 0))
        return jnp.where(own, divide(change**2, length**3), 0)

    ends = of_end(shares < _OUTERMOST) + of_end(shares > 1 - _OUTERMOST)
    return ends + (_BEND * jnp.ptp(curve)) ** 2


def _possible_jumps(residuals: Array, precision: Array, freedom: Array) -> Array:
    """Mark the rows that a jump may follow, by the score test of a step beside the spline."""
    information = _STEP_INFORMATION * _nearby(precision, freedom, _REACH)
    squares = lax.stop_gradient(divide(jnp.cumsum(precision * residuals) ** 2, information))
    best = jnp.exp(_cone(jnp.log(squares), freedom))
    likely = _within(squares > _JUMP, freedom, _JUMP_REACH) & (squares > best - _DOUBT)
    return likely | following(likely) | previous(likely, 0)


def _within(marked: Array, lengths: Array, reach: float) -> Array:
    return _cone(jnp.where(marked, 0, -jnp.inf), lengths) > -reach


def _cone(heights: Array, lengths: Array) -> Array:
    """Return the largest of all the rows' heights, each less its distance."""
    places = jnp.cumsum(lax.stop_gradient(lengths))
    before = lax.cummax(heights + places) - places
    return jnp.maximum(before, lax.cummax(heights - places, reverse=True) + places)


def _nearby(amounts: Array, freedom: Array, reach: float) -> Array:
    """Return the amount for each degree of freedom, averaged twice about each row."""
    ends = jnp.append(0, jnp.cumsum(freedom))
    middles = (ends[1:] + ends[:-1]) / 2
    bounds = jnp.clip(jnp.stack([middles - reach, middles + reach]), 0, ends[-1])

    def averaged(last: Array, _: None) -> tuple[Array, Array]:
        low, high = jnp.interp(bounds, ends, jnp.append(0, jnp.cumsum(last)))
        mean = jnp.maximum(divide(high - low, bounds[1] - bounds[0]), 0)
        return mean * freedom, mean

    return loops.scan(averaged, amounts, length=2)[1][-1]
