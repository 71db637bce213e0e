"""Tell whether noise that is meant to be independent is clearly dependent."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import divide, epsilon, root
from jaxsizer.kernels._core._sample import Hints, as_sample
from jaxsizer.kernels._core._ties import find_ties

# `benchmarks.dependence_warning` measures how often these warn, with and without dependence.
PIECE = 25  # distinct x at most: few enough that a cubic follows most trends
MOST_PIECES = 400  # beyond which a mean vote of _CLEAR_VOTE is certain anyway
_FEWEST_PLACES = 12  # distinct x; fewer cannot tell noise from a trend
_LOWEST_DEGREE, _HIGHEST_DEGREE = 3, 9  # of the trend in a piece, tried in steps of two
_STEEP = 25.0  # if the last two terms hold this much more than noise would, remove two more
_UNFOLLOWED = 5.0  # if the last four hold this much more, what is left may still be trend
# A piece abstains if one residual, or one step of them, holds this share of their squares. It does
# too if so many of the means' steps are under a quarter of the largest; of normal ones, 40% are.
_LONE_SHARE, _SMALL_STEPS = 0.45, 0.75
_FEWEST_TIED_PIECES = 3  # with fewer, the means of ties are so exact that any trend would vote
# A vote is a normal score cut off at this size, and then has this standard deviation.
_LARGEST_VOTE, _VOTE_SPREAD = 2.5, 0.99
_CLEAR_VOTE = 0.35  # a lower mean vote, however certain, is too little dependence to matter
# One independent series in 2,000 passes the clear score. Short data could seldom reach it, so there
# a positive correlation needs less: at 100 points, what one series in 150 passes.
_CLEAR_SCORE, _SHORT_SCORE, _SCORE_PER_PIECE = 3.3, 2.2, 0.06
_SHARED_SCORE = 2.8  # which one independent series in 400 passes
# Noise that tied rows share matters if it is this part of a row's variance, and of a mean's.
_SHARED_BY_ROW, _SHARED_BY_MEAN = 0.02, 0.5
_NOISELESS = 1e-12 * 2**52  # rounding errors within which residuals are no noise: 1e-12 in float64


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class DependenceCheck:
    """The verdict on one series.

    Attributes:
        dependent: Whether the noise is clearly dependent, in either of the two ways below.
        score: The evidence of autocorrelation, about standard normal for independent noise, and
            with its sign. It is 0 if there are too few points, or no noise.
        shared_score: Likewise the evidence that rows with the same x share a part of their noise.
        margin: The log of the largest `n_series` at which the verdict would be "dependent".
    """

    dependent: Array
    score: Array
    shared_score: Array
    margin: Array


class Places(NamedTuple):
    """The distinct x, ascending, and the rows at each. Padding at the end has size 0."""

    x: Array
    mean: Array
    size: Array
    squares: Array  # of the rows about their mean


class _Pieces(NamedTuple):
    """Stretches of equally many places, with axes [degree,] place, piece. The rest is 0."""

    mean: Array
    y: Array  # the means, each times the root of its size, so that all are equally noisy
    basis: Array  # orthonormal polynomials
    inside: Array
    length: Array

    def terms(self) -> Array:
        return jnp.sum(self.basis * self.y[None], axis=1)

    def up_to(self, degree: Array) -> Array:
        return (jnp.arange(len(self.basis)) <= degree)[:, None]

    def last_terms(self, degree: Array, count: int) -> Array:
        """Return the mean square of the highest terms of a fit."""
        last = self.up_to(degree) & ~self.up_to(degree - count)
        return jnp.sum(jnp.where(last, self.terms() ** 2, 0), axis=0) / count

    def steps(self, values: Array) -> Array:
        return jnp.where(self.inside[1:], jnp.diff(values, axis=0) ** 2, 0)

    def has_jumps(self) -> Array:
        steps = self.steps(self.mean)
        small = self.inside[1:] & (16 * steps < jnp.max(steps, axis=0, keepdims=True))
        return jnp.sum(small, axis=0) > _SMALL_STEPS * (self.length - 1)

    def residuals(self, degree: Array) -> Array:
        kept = jnp.where(self.up_to(degree), self.terms(), 0)
        return self.y - _combination(self.basis, kept)


class _Verdict(NamedTuple):
    score: Array
    matters: Array  # whether the dependence is large enough to mislead a map

    def margin(self, critical: Array | float) -> Array:
        return jnp.where(self.matters, (self.score**2 - critical**2) / 2, -jnp.inf)


@jax.jit
def dependence_check(
    x: ArrayLike,
    y: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    n_series: ArrayLike = 1,
    hints: Hints | None = None,
) -> DependenceCheck:
    """Make the check behind `DependenceWarning`, for any x with 12 distinct values or more.

    The means at the distinct x are cut into pieces of up to 25, and a polynomial is removed from
    each. A piece's vote is Σ rᵢrᵢ₊₁ / Σ rᵢ², standardised by its exact mean and spread for normal
    noise (Durbin and Watson, 1950). Where x is tied, an F test also asks whether the means are
    rougher than their own rows allow. A piece that a jump or a spike rules has no say.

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
    ties = find_ties(sample)
    means = divide(ties.totals(sample.y), ties.sizes)
    places = Places(
        x=jnp.zeros_like(sample.x).at[ties.run].set(sample.x),
        mean=means,
        size=ties.sizes,
        squares=ties.totals((sample.y - means[ties.run]) ** 2),
    )
    return check_places(places, n_series)


def check_places(places: Places, n_series: ArrayLike = 1) -> DependenceCheck:
    """Make the check on data that are already summed up by x."""
    dtype, n = places.mean.dtype, jnp.sum(places.size > 0, dtype=jnp.int32)
    count = jnp.clip(-(-n // PIECE), 1, MOST_PIECES)
    length = jnp.minimum(n // count, PIECE)
    index = jnp.arange(min(-(-len(places.x) // PIECE), MOST_PIECES), dtype=jnp.int32)
    # The pieces are spread evenly from the first place to the last, without overflow.
    gaps = jnp.maximum(count - 1, 1)
    starts = index * ((n - length) // gaps) + index * ((n - length) % gaps) // gaps
    steps = jnp.arange(PIECE, dtype=jnp.int32)[:, None]
    inside = (steps < length) & ((index < count) & (n >= _FEWEST_PLACES))[None]
    rows = starts[None] + jnp.minimum(steps, length - 1)
    x, mean, size, squares = jnp.stack(places).at[:, rows].get(mode="clip")
    size, squares = jnp.where(inside, size, 0), jnp.where(inside, squares, 0)

    unit = jnp.max(jnp.abs(mean), axis=0, keepdims=True)
    y = divide(mean - mean[:1], unit) * jnp.sqrt(size)
    pieces = _Pieces(mean, y, _orthonormal_polynomials(x, size), inside, length.astype(dtype))
    serial, shared = _serial(pieces), _shared(pieces, size, divide(squares, unit**2))
    counts = (count >= _FEWEST_TIED_PIECES) | (jnp.sum(places.size) < 2 * n)
    serial = serial._replace(matters=serial.matters & counts)

    lenient = jnp.minimum(_SHORT_SCORE + _SCORE_PER_PIECE * count.astype(dtype), _CLEAR_SCORE)
    critical = jnp.where(serial.score > 0, lenient, _CLEAR_SCORE)
    margin = jnp.maximum(serial.margin(critical), shared.margin(_SHARED_SCORE))
    return DependenceCheck(
        dependent=margin > jnp.log(jnp.asarray(n_series, dtype)),
        score=serial.score,
        shared_score=shared.score,
        margin=margin,
    )


def _serial(pieces: _Pieces) -> _Verdict:
    """Count the votes on autocorrelation, at the lowest degree that follows the trend."""
    degrees = jnp.arange(_LOWEST_DEGREE, _HIGHEST_DEGREE + 1, 2, dtype=pieces.y.dtype)

    def follows(degree: Array) -> Array:
        squares = jnp.sum(pieces.residuals(degree) ** 2, axis=0)
        noisy, freedom = _is_noise(squares), pieces.length - degree - 1
        steep = noisy & (pieces.last_terms(degree, 2) * freedom >= _STEEP * squares)
        return (2 * jnp.sum(steep) < jnp.sum(noisy)) & (freedom > degree)

    enough = jax.vmap(follows)(degrees)
    degree = degrees[jnp.argmax(enough)]
    rest = pieces.residuals(degree)
    squares = jnp.sum(rest**2, axis=0)
    voters = (
        jnp.any(enough) & _is_noise(squares) & ~_one_rules(pieces.steps(rest)) & ~pieces.has_jumps()
    )
    mean, spread = _null_moments(pieces, degree)
    ratios = divide(jnp.sum(rest[1:] * rest[:-1], axis=0), squares, voters)
    votes = jnp.clip(divide(ratios - mean, spread, voters), -_LARGEST_VOTE, _LARGEST_VOTE)
    total, count = jnp.sum(votes), jnp.sum(voters, dtype=votes.dtype)
    return _Verdict(
        divide(total, _VOTE_SPREAD * jnp.sqrt(count)), jnp.abs(total) > _CLEAR_VOTE * count
    )


def _shared(pieces: _Pieces, size: Array, within: Array) -> _Verdict:
    """Compare the roughest half of the means with the scatter of the rows about them."""
    degree = jnp.minimum(pieces.length // 2, _HIGHEST_DEGREE)
    rest = pieces.residuals(degree)
    between, within = jnp.sum(rest**2, axis=0), jnp.sum(within, axis=0)
    ours, theirs = pieces.length - degree - 1, jnp.sum(size, axis=0) - pieces.length
    trend = pieces.has_jumps() | (pieces.last_terms(degree, 4) * ours > _UNFOLLOWED * between)
    voters = (theirs >= ours) & _is_noise(within) & ~trend & ~_one_rules(rest**2)
    ratio = divide(between * theirs, within * ours, voters)
    # The cube root of F is nearly normal (Paulson, 1942).
    a, b, cube = divide(2 / 9, ours), divide(2 / 9, theirs), jnp.cbrt(ratio)
    scores = divide((1 - b) * cube - (1 - a), root(a + b * cube**2), voters)
    count = jnp.sum(voters, dtype=scores.dtype)
    needed = 1 + jnp.maximum(_SHARED_BY_ROW * (1 + divide(theirs, pieces.length)), _SHARED_BY_MEAN)
    score = divide(jnp.sum(scores), jnp.sqrt(count))
    return _Verdict(score, (score > 0) & (2 * jnp.sum(voters & (ratio > needed)) >= count))


def _combination(basis: Array, terms: Array) -> Array:
    """Add up the polynomials one by one, which a CPU does several times faster than `jnp.sum`."""
    parts = [one * term[None] for one, term in zip(basis, terms, strict=True)]
    total: Array = sum(parts[1:], parts[0])
    return total


def _is_noise(squares: Array) -> Array:
    return squares > (_NOISELESS * epsilon(squares)) ** 2


def _one_rules(squares: Array) -> Array:
    return jnp.max(squares, axis=0) > _LONE_SHARE * jnp.sum(squares, axis=0)


def _orthonormal_polynomials(x: Array, size: Array) -> Array:
    """Return each piece's polynomials times √size, by Arnoldi's iteration."""
    unit = 2 * divide(x - x[:1], x[-1:] - x[:1]) - 1

    def normalised(values: Array) -> Array:
        return divide(values, root(jnp.sum(values**2, axis=0, keepdims=True)))

    def add(degree: Array, basis: Array) -> Array:
        new = unit * basis[degree - 1]
        new -= _combination(basis, jnp.sum(basis * new[None], axis=1))
        return basis.at[degree].set(normalised(new))

    start = jnp.zeros((_HIGHEST_DEGREE + 1, *x.shape), x.dtype).at[0].set(normalised(root(size)))
    basis: Array = lax.fori_loop(1, len(start), add, start)
    return basis


def _null_moments(pieces: _Pieces, degree: Array) -> tuple[Array, Array]:
    """Return each piece's mean and spread of rᵀAr / rᵀr for normal noise.

    A averages a point's two neighbours, and M removes the polynomials. With f degrees of freedom,
    the mean is tr(MA) / f, and the variance 2[f·tr((MA)²) − tr(MA)²] / [f²(f + 2)].
    """
    basis = jnp.where(pieces.up_to(degree)[..., None], pieces.basis, 0)
    padded = jnp.pad(basis, ((0, 0), (1, 1), (0, 0)))
    moved = jnp.where(pieces.inside[None], (padded[:, 2:] + padded[:, :-2]) / 2, 0)
    trace = -jnp.sum(basis * moved, axis=(0, 1))
    crossed = jnp.sum(jnp.sum(basis[:, None] * moved[None], axis=2) ** 2, axis=(0, 1))
    square = (pieces.length - 1) / 2 - 2 * jnp.sum(moved**2, axis=(0, 1)) + crossed
    freedom = pieces.length - degree - 1
    variance = divide(2 * (freedom * square - trace**2), freedom**2 * (freedom + 2))
    return divide(trace, freedom), root(variance)
