"""Estimates of the noise that need no fit: they compare each point with its neighbours in x."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtri
from jax.scipy.stats import norm

from jaxsizer.kernels._core._xla import Sample, divide, epsilon, root


class Ties(NamedTuple):
    """The runs of equal x in a sample. Arrays by run have the sample's length, and end in 0."""

    run: Array  # of each row
    sizes: Array  # of each run
    used: Array
    plain: bool = False  # the caller has promised equal weights and no ties

    def totals(self, values: Array) -> Array:
        """Sum `values` over each run."""
        values = jnp.where(self.used, values, 0)
        return jax.ops.segment_sum(values, self.run, len(self.run), indices_are_sorted=True)


def find_ties(sample: Sample, plain: bool = False) -> Ties:
    if plain:
        rows, last = jnp.arange(len(sample.x), dtype=jnp.int32), jnp.sum(sample.used) - 1
        run = jnp.minimum(rows, last.astype(jnp.int32))
        return Ties(run, sample.used.astype(sample.x.dtype), sample.used, plain)
    run = jnp.cumsum(sample.x > _previous(sample.x, sample.x[0]), dtype=jnp.int32)
    ties = Ties(run, run, sample.used)
    return ties._replace(sizes=ties.totals(jnp.ones_like(sample.x)))


def squared_residuals(sample: Sample, ties: Ties) -> Array:
    """Return squared pseudo-residuals, whose expectation is the noise variance at each row.

    A lone point is compared with the line through its two neighbours (Gasser, Sroka and
    Jennen-Steinmetz, 1986), a tied neighbour counting as its mean. A tied point is compared with
    the mean of its tie. A lone end point takes its neighbour's value.
    """
    x, y, run = sample.x, sample.y, ties.run
    left, right = jnp.maximum(run - 1, 0), jnp.minimum(run + 1, run[-1])
    share = divide(_next(x) - x, _next(x) - _previous(x, x[0]))

    def off_line(before: Array, after: Array, counts: tuple[Array | int, Array | int]) -> Array:
        miss = share * (before - y) + (1 - share) * (after - y)
        return miss**2 / (1 + share**2 / counts[0] + (1 - share) ** 2 / counts[1])

    if ties.plain:
        squares = off_line(_previous(y, y[0]), _next(y), (1, 1))
        ends = jnp.stack([run[0], run[-1]])
        squares = squares.at[ends].set(squares[jnp.stack([right[0], left[-1]])])
        return jnp.where(ties.used, squares, 0)

    means, size = divide(ties.totals(y), ties.sizes), ties.sizes[run]
    lone = off_line(means[left], means[right], (ties.sizes[left], ties.sizes[right]))
    squares = jnp.where(size > 1, divide(size * (y - means[run]) ** 2, size - 1), lone)
    squares = jnp.where(ties.used, squares, 0)

    def mean_of(neighbour: Array) -> Array:
        return divide(jnp.sum(jnp.where(run == neighbour, squares, 0)), ties.sizes[neighbour])

    squares = jnp.where((size == 1) & (run == 0), mean_of(right[0]), squares)
    return jnp.where((size == 1) & (run == run[-1]), mean_of(left[-1]), squares)


def robust_scale(sample: Sample) -> Array:
    """Return a positive value for each row, whose local mean is near the noise's scale.

    No value exceeds a few times the typical one, so a wild point cannot inflate a window's mean.
    """
    eps = epsilon(sample.y)
    sizes = root(squared_residuals(sample, find_ties(sample)))
    magnitude = _geometric_mean(jnp.abs(sample.y), sample.y != 0)
    real = sample.used & (sizes > 1000 * eps * jnp.maximum(jnp.abs(sample.y), magnitude))
    count = jnp.sum(real, dtype=sizes.dtype)

    def towards_median(_: Array, typical: Array) -> Array:
        """Move to where the residuals' shares r / (r + typical) average a half."""
        above = jnp.sum(jnp.where(real, sizes / (sizes + typical), 0))
        return typical * (above + 1) / (count - above + 1)

    # Where most residuals are exactly 0, the few others are more likely jumps than noise.
    share = count / jnp.sum(sample.used, dtype=count.dtype)
    typical = lax.fori_loop(0, 12, towards_median, _geometric_mean(sizes, real)) * share**2
    typical = jnp.where(count > 0, typical, math.sqrt(eps) * magnitude)
    # For normal noise `typical` is 0.58 σ, and the result's mean is σ.
    return typical * (0.01 + 6.2 * sizes / (sizes + 3 * typical))


def variance_ratio(quantiles: Array) -> Array:
    """Return r(τ), the variance of a normal sample's quantile over that of its mean."""
    return quantiles * (1 - quantiles) / norm.pdf(ndtri(quantiles)) ** 2


def absolute_differences(sample: Sample, ties: Ties) -> tuple[Array, Array]:
    """Return the papers' scaled |yᵢ − yᵢ₋₁|, and the share of a difference that each row holds.

    Tied x have no order, so each difference is averaged over the orders within ties, and a tie's
    total is shared equally among its rows.
    """
    y, run, sizes = sample.y, ties.run, ties.sizes

    def pair_totals(group: Array) -> Array:
        """Sum |yᵢ − yⱼ| over the pairs within each group of adjacent rows."""
        group = jnp.where(ties.used, group, len(y))
        ordered = lax.sort((group, y), num_keys=2)[1]
        counts = jax.ops.segment_sum(jnp.ones_like(y), group, len(y) + 1)
        starts = jnp.searchsorted(group, group)
        rank = (jnp.arange(len(y)) - starts).astype(y.dtype)
        terms = (2 * rank + 1 - counts[group]) * (ordered - ordered[starts])
        return jax.ops.segment_sum(terms, group, len(y))

    def tied() -> Array:
        index = jnp.arange(len(y), dtype=run.dtype)
        within, even, odd = lax.map(pair_totals, jnp.stack([run, run // 2, (run + 1) // 2]))
        with_previous = jnp.where(index % 2 == 1, even[index // 2], odd[index // 2])
        across = divide(with_previous - within - _previous(within, 0), sizes * _previous(sizes, 0))
        return divide(divide(2 * within, sizes) + across, sizes - (index == 0).astype(y.dtype))[run]

    def untied() -> Array:
        return jnp.abs(y - _previous(y, y[0]))

    values = untied() if ties.plain else lax.cond(jnp.any(sizes > 1), tied, untied)
    shares = jnp.where(run == 0, 1 - divide(1, sizes[0]), 1)
    return math.sqrt(math.pi) / 2 * values, shares


def _geometric_mean(values: Array, chosen: Array) -> Array:
    """Return the geometric mean of the `chosen` values, or 1 if there are none."""
    logs = jnp.log(jnp.where(chosen, values, 1))
    return jnp.exp(divide(jnp.sum(logs), jnp.sum(chosen, dtype=values.dtype)))


def _next(values: Array) -> Array:
    return jnp.concatenate([values[1:], values[-1:]])


def _previous(values: Array, first: Array | int) -> Array:
    return jnp.concatenate([jnp.full_like(values[:1], first), values[:-1]])
