"""A quick estimate of how long the noise remembers, in the order of x."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import logsumexp
from jax.typing import ArrayLike

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import divide, dot, root
from jaxsizer.kernels._core._public import public_kernel
from jaxsizer.kernels._core._sample import Hints, Sample, as_sample, in_sample_order, packed
from jaxsizer.kernels._noise._memory_models import (
    ARS,
    Evidence,
    is_short,
    memory_prior,
    serial_score,
)
from jaxsizer.kernels._noise._memory_shapes import beside_shapes
from jaxsizer.kernels._noise._places import Detrended, Places

_SHARED_ODDS = 0.03  # beforehand, that the rows at one place share a part of their noise
_DOUBTFUL_SCORE = 2.3  # from which shapes are looked for; one independent series in 100 passes it
# Fewer places than enough can hardly tell the memories apart, and the full average would blank a
# plain arch. So the odds on a longer memory must pass the square of their shortfall.
_FEWEST_FOR_LONGER, _ENOUGH = 30, 250
_PERSISTENT = 0.15  # a chance of a slow AR(1), beside which no one factor serves a map
_CLEAR_SCORE = 3.1  # which about one independent series in 500 passes, with either sign
_MATTERS = 1.3  # a smaller factor on the variance, however certain, misleads no map


class Memory(NamedTuple):
    """The posterior over the short memories. Variances are over that of one row."""

    chances: Array
    long_run: Array  # the variance of a long sum, for each row in it
    differenced: Array  # that of a pseudo-residual
    doubt: Array  # the variance of log `long_run` within each model
    reach: Array  # √φ / (1 − φ) in rows, over which the noise stays alike


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class DependenceCheck:
    """What one series says of the dependence of its noise.

    Attributes:
        dependent: Whether the noise is clearly not independent, in either of the two ways below.
        longer_memory: Whether the data point to a longer memory than that of AR(0.7) noise.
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


@public_kernel()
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


def check_sample(
    sample: Sample, member: Array | None, n_series: ArrayLike = 1, coarse: Array | bool = False
) -> DependenceCheck:
    """In `coarse` data, such as rare events, every cluster would pass for a shape."""
    places = places_of(sample, member)
    first = check_places(places, n_series)
    found: DependenceCheck = loops.cond(
        is_doubtful(first) & ~jnp.asarray(coarse),
        lambda: check_places(places, n_series, shapes=True),
        lambda: first,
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

    def weigh(side: Places) -> Evidence:
        side = side.without_spikes()
        return beside_shapes(side) if shapes else Evidence.of(side, Detrended.of(side))

    each = lax.map(weigh, places)
    return _verdict(Evidence(*(jnp.sum(values, axis=0) for values in each)), n_series)


def _verdict(found: Evidence, n_series: ArrayLike) -> DependenceCheck:
    count, told = len(ARS), found.places > 0
    shortfall = jnp.log(jnp.maximum(divide(_ENOUGH, found.places), 1))
    ars, posterior = jnp.asarray(ARS, found.logs.dtype), found.logs + memory_prior(found.logs)
    chances = jnp.where(told, jax.nn.softmax(posterior[:count]), ars == 0)
    short = is_short(posterior)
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
        reach=root(ar) / (1 - ar) * divide(found.rows, found.places),
        chances=chances,
        long_run=means * (1 + ar) / (1 - ar) / whole,
        differenced=(part + (1 - part) * means * (1 - ar) * (1 - ar / 3)) / whole,
        doubt=part**2 * shared * (variance + (1 - shared) * excess**2),
    )

    score = serial_score(found.logs)
    persistent = jnp.sum(chances, where=~short[:count]) > _PERSISTENT
    factor = jnp.exp(dot(chances, jnp.log(memory.long_run / memory.differenced)))
    matters = (factor > _MATTERS) | (score < 0)
    margin = (jnp.maximum(score**2, shared_score**2) - _CLEAR_SCORE**2) / 2
    margin = jnp.where(matters, margin, -jnp.inf)
    return DependenceCheck(
        dependent=margin > jnp.log(jnp.asarray(n_series, margin.dtype)),
        longer_memory=((odds > 2 * shortfall) | persistent) & (found.places >= _FEWEST_FOR_LONGER),
        ar=dot(chances, ars),
        run=jnp.exp(dot(chances, jnp.log(memory.long_run))),
        score=score,
        shared_score=shared_score,
        margin=margin,
        memory=memory,
    )
