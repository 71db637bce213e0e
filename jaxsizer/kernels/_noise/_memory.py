"""A quick estimate of how long the noise remembers, in the order of x.

The means at the places lose a spline, and a few dozen models of noise are weighed on what is left,
by Whittle's (1953) likelihood with the spline's share of each frequency left out. That costs one
Fourier transform, where the full average of `_search` costs a Kalman filter for each model.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import logsumexp
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import divide, dot, root
from jaxsizer.kernels._core._sample import Hints, Sample, as_sample, in_sample_order, packed
from jaxsizer.kernels._core._xla import triangle
from jaxsizer.kernels._noise._lattice import CELLS
from jaxsizer.kernels._noise._local_shapes import Judge, best_account, path_score, rounding_of
from jaxsizer.kernels._noise._places import Detrended, Places
from jaxsizer.kernels._noise._signal import orthonormal, rest_of

# Short memory is AR(1) with one of these coefficients, of which the first is independence. Negative
# ones only tell that the noise is not white: no test is made bolder for them.
_ARS = (*(k / 20 for k in range(15)), 0.8, 0.9, 0.95, -0.2, -0.4, -0.7)
_LONGEST_SHORT = 0.7
# Longer memory is a slower AR(1), alone or as such a share of the variance beside white noise, or
# fractional Gaussian noise.
_SLOW = tuple((ar, share) for ar in (0.8, 0.9, 0.97) for share in (0.3, 0.5, 0.75))
_HURSTS = {0.74: 0.8, 0.8: 0.3, 0.86: 0.1, 0.92: 0.05}  # each with its prior
# The prior, beside 1 for all the positive coefficients, which falls by e over the usual one. More
# on independence finds more in white noise, and colours more of faintly dependent noise. A Hurst
# exponent of 0.75 is hard to tell from AR(0.4), and is far more harmful, so it gets much.
_INDEPENDENT, _NEGATIVE, _USUAL_AR, _SLOW_PRIOR = 3.5, 0.05, 0.4, 0.3
_SHARED_ODDS = 0.03  # beforehand, that the rows at one place share a part of their noise
# Shapes cost less here than beside the full average, and less again if they leave white noise: a
# regression's curve is more often wiggly than its noise is slow.
_SHAPE_PENALTY, _COSINE_PENALTY, _WHITE_BONUS = 2.5, 2.2, 2.0
_FEW_PLACES = 64
_LARGE = 3  # times the variance that they leave
_PLACES_PER_SHAPE = 24  # more could follow any dependent noise, and need the gain below
_GAIN_PER_SCORE = 25  # what shapes leave may have a score of 1, and 1 more for each such gain
_DOUBTFUL_SCORE = 2.3  # from which shapes are looked for; one independent series in 100 passes it
_FEWEST_PLACES = 12  # fewer cannot tell noise from a trend
# Fewer places than enough can hardly tell the memories apart, and the full average would blank a
# plain arch. So the odds on a longer memory must pass the square of their shortfall.
_FEWEST_FOR_LONGER, _ENOUGH = 30, 250
_CLEAR_SCORE = 3.1  # which about one independent series in 500 passes, with either sign
_MATTERS = 1.3  # a smaller factor on the variance, however certain, misleads no map


class Memory(NamedTuple):
    """The posterior over the short memories. Variances are over that of one row."""

    chances: Array
    long_run: Array  # the variance of a long sum, for each row in it
    differenced: Array  # that of a pseudo-residual
    doubt: Array  # the variance of log `long_run` within each model


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class DependenceCheck:
    """What one series says of the dependence of its noise.

    Attributes:
        dependent: Whether the noise is clearly not independent, in either of the two ways below.
        longer_memory: Whether the data point to a memory that AR(1) noise does not have.
        ar: The mean AR(1) coefficient between neighbouring x, or blocks of them beyond 512.
        run: How many rows are worth one independent row, under short memory.
        score: The evidence of autocorrelation, with its sign, on the normal scale. It is 0 if
            none of the models beats independence, and if there are too few points or no noise.
        shared_score: Likewise the evidence that the rows at one x, or in one block, share a part of
            their noise.
        margin: The log of the largest `n_series` at which the verdict would be "dependent".
        memory: What the maps take from this. Its layout is private.
    """

    dependent: Array
    longer_memory: Array
    ar: Array
    run: Array
    score: Array
    shared_score: Array
    margin: Array
    memory: Memory


@jax.jit
def dependence_check(
    x: ArrayLike,
    y: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    group: ArrayLike | None = None,
    n_series: ArrayLike = 1,
    hints: Hints | None = None,
) -> DependenceCheck:
    """Estimate the short memory of the noise, and tell whether the data point to a longer one.

    This is the estimate behind the default maps and bands, and behind `DependenceWarning`. It needs
    12 distinct x. Before it finds any clear dependence, it asks whether a few strong shapes in
    independent noise would explain the data better. It has zero gradient.

    Args:
        x, y, hints: As for `local_mean`. y need not be centred.
        weights: Shape (n,). 0 marks a missing or padded row; other values count alike.
        group: Shape (n,): marks one of two series, which have a trend each and the same memory.
        n_series: How many series are checked. Some among many would look dependent by chance, so
            the critical score c becomes √(c² + 2 log n_series).

    Example:
        >>> import jax
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x, noise = jnp.arange(500.0), jax.random.normal(jax.random.key(0), (501,))
        >>> bool(kernels.dependence_check(x, noise[1:] + noise[:-1]).dependent)
        True
    """
    member = None if group is None else in_sample_order("group", group, x, weights, hints) != 0
    return check_sample(as_sample(x, y, weights, hints), member, n_series)


def check_sample(sample: Sample, member: Array | None, n_series: ArrayLike = 1) -> DependenceCheck:
    places = places_of(sample, member)
    first = check_places(places, n_series)
    found: DependenceCheck = lax.cond(
        is_doubtful(first), lambda: check_places(places, n_series, shapes=True), lambda: first
    )
    return found


def places_of(sample: Sample, member: Array | None) -> Places:
    """Sum up a series, or each side of its `member`, along a first axis."""
    sample = lax.stop_gradient(sample)
    if member is None:
        return Places(*(values[None] for values in Places.of(sample)))

    def of_side(side: Array) -> Places:
        return Places.of(packed(sample.x, sample.y, sample.weights, sample.used & (member == side)))

    sides: Places = lax.map(of_side, jnp.asarray([False, True]))
    return sides


def is_doubtful(check: DependenceCheck) -> Array:
    """Tell whether a first look has found what may only be a signal."""
    return (
        check.longer_memory
        | (check.score > _DOUBTFUL_SCORE)
        | (check.shared_score > _DOUBTFUL_SCORE)
    )


def check_places(places: Places, n_series: ArrayLike = 1, shapes: bool = False) -> DependenceCheck:
    """Make the check on summed-up data. With `shapes`, set any aside that pay."""

    def weigh(side: Places) -> _Evidence:
        side = side.without_spikes()
        return _beside_shapes(side) if shapes else _Evidence.of(side, Detrended.of(side))

    each = lax.map(weigh, places)
    return _verdict(_Evidence(*(jnp.sum(values, axis=0) for values in each)), n_series)


class _Evidence(NamedTuple):
    """Sums that add up over the sides of a comparison, in units of the noise's local size."""

    logs: Array  # the likelihood of each model
    between: Array  # the means' sum of squares under each
    freedom: Array  # behind that
    places: Array
    rows: Array
    grouped: Array  # the rows that share their place
    rough: Array  # their squared pseudo-residuals
    squares: Array  # their squares about the trend
    within: Array  # the freedom behind those two

    @classmethod
    def of(cls, places: Places, noise: Detrended) -> _Evidence:
        spectra, count, freedom = _spectra(noise.rest), places.total, noise.freedom
        waves = jnp.fft.rfft(jnp.concatenate([noise.rest[None], noise.basis]), 2 * CELLS)[:, 1:]
        powers = (waves.real**2 + waves.imag**2) / CELLS
        between = dot(1 / spectra, powers[0])
        volume = dot(jnp.log(spectra), count / CELLS - jnp.sum(powers[1:], axis=0))
        told = (count >= _FEWEST_PLACES) & (freedom > 0) & (between[0] > 0)
        # What the spline misses of a curve without noise is smooth, and is no noise either.
        told &= 2 * jnp.sum(places.on_course) < jnp.sum(places.size)
        several, scale = places.size > 1, noise.per_size**2
        found = cls(
            logs=-(volume + freedom * jnp.log(between)) / 2,
            between=between,
            freedom=freedom,
            places=count,
            rows=jnp.sum(places.size),
            grouped=jnp.sum(several * places.size),
            rough=jnp.sum(several * scale * places.rough),
            squares=jnp.sum(several * (scale * places.squares + noise.rest**2)),
            within=jnp.sum(places.size - places.present),
        )
        return cls(*(jnp.where(told, values, 0) for values in found))


def _beside_shapes(places: Places) -> _Evidence:
    """Return the evidence in what some shapes leave, if they and white noise explain the data.

    Large shocks to dependent noise look like shapes too. So that noise may take the first shapes
    as well, the shapes must pay under a heavy-tailed likelihood, and they must leave no dependence.
    """
    cells, line = places.cells(), orthonormal(places.spline()[:2])
    values, judge = rest_of(line, places.mean), Judge(_SHAPE_PENALTY, _COSINE_PENALTY, white=True)
    best = best_account(cells, CELLS, line, line[:0], values, judge)
    noise = Detrended.of(places._replace(mean=best.rest))
    taken = triangle(len(best.rows) + 1, len(best.rows), -1, values.dtype)
    rests = values[None] - dot(taken, dot(best.rows, values)[:, None] * best.rows)
    noises = jax.vmap(noise.with_means, (0, None))(rests, places.size)
    each = jax.vmap(lambda rest: _Evidence.of(places, noise._replace(rest=rest)))(noises.rest)

    terms = dot(taken, jnp.sum(best.rows**2, axis=1))
    price, few = divide(best.penalty, terms[-1]), terms * _PLACES_PER_SHAPE < places.total
    prior = _log_prior(each.logs[0])
    logs = each.logs + prior[None] - (price * terms)[:, None]
    # The spline would have fitted a part of the terms at no cost. That is given back to a smooth
    # curve, and to a few terms that are far larger than the noise.
    free = dot(taken, jnp.sum(dot(best.rows, noise.basis.T) ** 2, axis=1))
    large = few & (dot(values, values) > _LARGE * jnp.sum(rests**2, axis=1))
    back = jnp.where(best.smooth | large, price * free, 0)
    chosen = jnp.argmax(logs[:, 0] + back)

    heavy, least = judge._replace(white=False), rounding_of(noises.rest[0])
    scores = jax.vmap(lambda rest: path_score(cells, rest, heavy, least))(
        jnp.stack([noises.rest[0], noises.rest[chosen]])
    )
    gain = scores[1] - scores[0] + (back - price * terms)[chosen]
    rivals = logsumexp(logs[:, 1:], axis=1)
    pays = (logs[chosen, 0] + back[chosen] + _WHITE_BONUS > jnp.max(rivals)) & (gain > 0)
    pays &= few[chosen] | best.smooth | (gain > _GAIN_PER_SCORE)
    pays &= _score(logs[chosen] - prior) < 1 + gain / _GAIN_PER_SCORE
    # A few places say little of their own, but tied rows tell how large the noise is.
    ratios = divide(each.between[:, 0] * each.grouped, each.freedom * each.rough)
    pays |= (
        (places.total < _FEW_PLACES) & (ratios[0] > _LARGE * ratios[chosen]) & (ratios[chosen] < 2)
    )
    # Shapes that gain so much are signal, even if they leave some dependence.
    at = jnp.where(pays, chosen, jnp.where(gain > _GAIN_PER_SCORE, jnp.argmax(rivals), 0))
    return _Evidence(*(values[at] for values in each))


def _score(logs: Array) -> Array:
    """Return the signed root of the likelihood ratio of AR(1) to white noise."""
    best = jnp.argmax(logs[: len(_ARS)])
    return jnp.sign(jnp.asarray(_ARS, logs.dtype)[best]) * root(2 * (logs[best] - logs[0]))


def _spectra(like: Array) -> Array:
    """Return the spectra of the models, which have variance 1, with axes model, frequency."""
    angles = math.pi / CELLS * jnp.arange(1, CELLS + 1, dtype=like.dtype)[None]
    roughness = 4 * jnp.sin(angles / 2) ** 2
    ar, share = jnp.asarray([*((ar, 1) for ar in _ARS), *_SLOW], like.dtype).T[..., None]
    summed = 1 - share + share * (1 - ar**2) / ((1 - ar) ** 2 + ar * roughness)
    # Of the aliases of fractional noise, the nearest is enough. Its scale is left free.
    power = -1 - 2 * jnp.asarray(list(_HURSTS), like.dtype)[:, None]
    aliases = sum(jnp.exp(power * jnp.log(one)) for one in (angles, 2 * math.pi - angles))
    return jnp.concatenate([summed, roughness * aliases])


def _is_short(like: Array) -> Array:
    return jnp.asarray([k < len(_ARS) and _ARS[k] <= _LONGEST_SHORT for k in range(len(like))])


def _log_prior(like: Array) -> Array:
    decays = {ar: math.exp(-ar / _USUAL_AR) for ar in _ARS if ar > 0}
    prior = [
        _INDEPENDENT if ar == 0 else decays[ar] / sum(decays.values()) if ar > 0 else _NEGATIVE
        for ar in _ARS
    ]
    prior += [_SLOW_PRIOR / len(_SLOW)] * len(_SLOW) + list(_HURSTS.values())
    return jnp.asarray([math.log(one) for one in prior], like.dtype)


def _verdict(found: _Evidence, n_series: ArrayLike) -> DependenceCheck:
    count, told = len(_ARS), found.places > 0
    shortfall = jnp.log(jnp.maximum(divide(_ENOUGH, found.places), 1))
    ars, posterior = jnp.asarray(_ARS, found.logs.dtype), found.logs + _log_prior(found.logs)
    chances = jnp.where(told, jax.nn.softmax(posterior[:count]), ars == 0)
    short = _is_short(posterior)
    odds = logsumexp(posterior, where=~short) - logsumexp(posterior, where=short)

    # Where rows share a place, its mean may vary more than their pseudo-residuals allow. Half of
    # their freedom is counted, for heavy tails and since pseudo-residuals overlap.
    usual = divide(found.rough, found.grouped)
    ratio = divide(divide(dot(chances, found.between[:count]), found.freedom), usual)
    excess = jnp.log(jnp.maximum(ratio, 1))
    variance = divide(2, found.freedom) + divide(4, found.within)
    shared_score = divide(excess, root(variance))
    shared = jax.nn.sigmoid(shared_score**2 / 2 + math.log(_SHARED_ODDS))
    means, part = jnp.exp(shared * excess), divide(found.grouped, found.rows)
    own = jnp.clip(divide(found.squares, found.rough), 1, means)  # a grouped row's variance
    ar = jnp.maximum(ars, 0)
    whole = part * own + (1 - part) * means
    memory = Memory(
        chances=chances,
        long_run=means * (1 + ar) / (1 - ar) / whole,
        differenced=(part + (1 - part) * means * (1 - ar) * (1 - ar / 3)) / whole,
        doubt=part**2 * shared * (variance + (1 - shared) * excess**2),
    )

    score = _score(found.logs)
    factor = jnp.exp(dot(chances, jnp.log(memory.long_run / memory.differenced)))
    matters = (factor > _MATTERS) | (score < 0)
    margin = (jnp.maximum(score**2, shared_score**2) - _CLEAR_SCORE**2) / 2
    margin = jnp.where(matters, margin, -jnp.inf)
    return DependenceCheck(
        dependent=margin > jnp.log(jnp.asarray(n_series, margin.dtype)),
        longer_memory=(odds > 2 * shortfall) & (found.places >= _FEWEST_FOR_LONGER),
        ar=dot(chances, ars),
        run=jnp.exp(dot(chances, jnp.log(memory.long_run))),
        score=score,
        shared_score=shared_score,
        margin=margin,
        memory=memory,
    )
