"""Tell whether noise that is meant to be independent is clearly autocorrelated."""

from __future__ import annotations

import functools
import math
import operator
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import divide, epsilon, root
from jaxsizer.kernels._core._sample import Hints, as_sample

# `benchmarks.time_series` measures how often these warn, with and without dependence.
PIECE = 20  # points: few enough that a cubic follows most trends, and leaves 16 degrees of freedom
MOST_PIECES = 400  # beyond which a mean vote of _CLEAR_VOTE is certain anyway
FEWEST_PIECES = 5  # fewer could not reach _CLEAR_SCORE even if all agreed
_DEGREES = (3, 5, 7, 9)  # are tried in turn
_STEEP = 25.0  # if the last two terms hold this much more than noise would, remove two more
_VOTE_SPREAD = 0.72  # the standard deviation of a normal score clipped to ±1: √(1 − 2φ(1))
_CLEAR_SCORE = 3.1  # which 0.2% of independent series pass
_CLEAR_VOTE = 0.25  # a lower mean vote, however certain, is too little dependence to matter
_NOISELESS = (
    1e-12 * 2**52
)  # residuals within so many rounding errors are no noise: 1e-12 in float64


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class DependenceCheck:
    """The verdict on one series.

    Attributes:
        dependent: Whether the noise is clearly autocorrelated.
        score: The evidence, about standard normal for independent noise, and with the sign of the
            autocorrelation. It is 0 if there are too few points, or no noise.
    """

    dependent: Array
    score: Array


class _Tally(NamedTuple):
    """The votes after removing polynomials of one degree."""

    total: Array
    voters: Array
    final: Array  # whether this degree is high enough


@jax.jit
def dependence_check(
    x: ArrayLike,
    y: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    n_series: ArrayLike = 1,
    hints: Hints | None = None,
) -> DependenceCheck:
    """Make the check behind `DependenceWarning`, which needs 100 points at about even x.

    The series is cut into pieces of 20 points, and a polynomial is removed from each. A piece's
    vote is Σ rᵢrᵢ₊₁ / Σ rᵢ², standardised by its exact mean and spread for normal noise (Durbin and
    Watson, 1950) and clipped to ±1. So jumps, spikes and bursts cannot carry the verdict.

    Args:
        x, y, hints: As for `local_mean`. y need not be centred.
        weights: Shape (n,). 0 marks a missing or padded row; other values count alike.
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
    sample = lax.stop_gradient(as_sample(x, y, weights, hints))
    dtype, n = sample.y.dtype, jnp.sum(sample.used, dtype=jnp.int32)
    count = jnp.minimum(n // PIECE, MOST_PIECES)
    index = jnp.arange(min(max(len(sample.x) // PIECE, 1), MOST_PIECES), dtype=jnp.int32)
    # The pieces are spread evenly from the first row to the last, without overflow.
    gaps = jnp.maximum(count - 1, 1)
    starts = index * ((n - PIECE) // gaps) + index * ((n - PIECE) % gaps) // gaps
    rows = starts[None] + jnp.arange(PIECE, dtype=jnp.int32)[:, None]
    x, y = (column.at[rows].get(mode="clip") for column in (sample.x, sample.y))

    tally = _votes(x, y, present=(index < count) & (count >= FEWEST_PIECES))
    score = divide(tally.total, _VOTE_SPREAD * jnp.sqrt(tally.voters))
    critical = jnp.sqrt(_CLEAR_SCORE**2 + 2 * jnp.log(jnp.asarray(n_series, dtype)))
    strong = jnp.abs(tally.total) > _CLEAR_VOTE * count.astype(dtype)
    return DependenceCheck(dependent=(jnp.abs(score) > critical) & strong, score=score)


def _votes(x: Array, y: Array, present: Array) -> _Tally:
    """Count the votes at the lowest degree that follows the trend. Axes are point, piece."""
    y = divide(y, jnp.max(jnp.abs(y), axis=0, keepdims=True))
    y -= jnp.mean(y, axis=0, keepdims=True)
    basis = _orthonormal_polynomials(x)
    terms = jnp.sum(basis * y[None], axis=1)
    orders = jnp.arange(len(basis), dtype=y.dtype)[:, None]
    table = jnp.asarray([(degree, *_null_moments(degree)) for degree in _DEGREES], y.dtype)

    def tally(attempt: Array) -> _Tally:
        degree, mean, spread = table[attempt]
        rest = y - jnp.sum(basis * jnp.where(orders <= degree, terms, 0)[:, None], axis=0)
        squares = jnp.sum(rest**2, axis=0)
        noisy = present & (squares > (_NOISELESS * epsilon(y)) ** 2)
        last_two = jnp.sum(jnp.where((orders <= degree) & (orders > degree - 2), terms**2, 0), 0)
        f_ratio = divide(last_two / 2 * (PIECE - degree - 1), squares, noisy)
        ratios = divide(jnp.sum(rest[1:] * rest[:-1], axis=0), squares, noisy)
        votes = jnp.where(noisy, jnp.clip((ratios - mean) / spread, -1, 1), 0)
        final = ~jnp.any(noisy) | _median_is_below(f_ratio, noisy, _STEEP)
        return _Tally(jnp.sum(votes), jnp.sum(noisy, dtype=y.dtype), final)

    def next_degree(attempt: Array, last: _Tally) -> _Tally:
        found: _Tally = lax.cond(last.final, lambda: last, lambda: tally(attempt))
        return found

    none = _Tally(jnp.zeros((), y.dtype), jnp.zeros((), y.dtype), jnp.asarray(False))
    found: _Tally = lax.fori_loop(0, len(_DEGREES), next_degree, none)
    return found._replace(total=jnp.where(found.final, found.total, 0))


def _median_is_below(values: Array, chosen: Array, limit: float) -> Array:
    """Compare the median of the `chosen` values with a limit, without a sort."""
    below, above = chosen & (values < limit), chosen & (values >= limit)
    middle = (jnp.max(jnp.where(below, values, 0)) + jnp.min(jnp.where(above, values, jnp.inf))) / 2
    majority = jnp.sum(below) - jnp.sum(above)
    return jnp.where(majority == 0, middle < limit, majority > 0)


def _orthonormal_polynomials(x: Array) -> Array:
    """Return each piece's polynomials by Arnoldi's iteration, with axes degree, point, piece."""
    unit = 2 * divide(x - x[:1], x[-1:] - x[:1]) - 1

    def add(degree: Array, basis: Array) -> Array:
        new = unit * basis[degree - 1]
        new -= jnp.sum(basis * jnp.sum(basis * new[None], axis=1, keepdims=True), axis=0)
        return basis.at[degree].set(divide(new, root(jnp.sum(new**2, axis=0, keepdims=True))))

    constant = jnp.zeros((_DEGREES[-1] + 1, *x.shape), x.dtype).at[0].set(PIECE**-0.5)
    basis: Array = lax.fori_loop(1, len(constant), add, constant)
    return basis


@functools.cache
def _null_moments(degree: int) -> tuple[float, float]:
    """Return the mean and the spread of rᵀAr / rᵀr for normal noise at even x.

    A averages a point's two neighbours, and M removes the polynomials. With f degrees of freedom,
    the mean is tr(MA) / f, and the variance 2[f·tr((MA)²) − tr(MA)²] / [f²(f + 2)].
    """

    def inner(left: list[float], right: list[float]) -> float:
        return math.fsum(map(operator.mul, left, right))

    basis: list[list[float]] = []
    new = [1.0] * PIECE
    for _ in range(degree + 1):
        for old in basis:
            overlap = inner(new, old)
            new = [v - overlap * o for v, o in zip(new, old, strict=True)]
        length = math.sqrt(inner(new, new))
        basis.append([v / length for v in new])
        new = [(i - (PIECE - 1) / 2) * v for i, v in enumerate(basis[-1])]
    moved = [[(a + b) / 2 for a, b in zip([0, *p], [*p[1:], 0], strict=False)] for p in basis]
    trace = -sum(map(inner, basis, moved))
    crossed = sum(inner(p, q) ** 2 for p in basis for q in moved)
    square = (PIECE - 1) / 2 - 2 * sum(map(inner, moved, moved)) + crossed
    freedom = PIECE - degree - 1
    variance = 2 * (freedom * square - trace**2) / (freedom**2 * (freedom + 2))
    return trace / freedom, math.sqrt(variance)
