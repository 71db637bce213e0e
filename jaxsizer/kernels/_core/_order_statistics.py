"""The k-th smallest value in any range of rows, at a cost that does not depend on its length.

A wavelet matrix splits the rows by the bits of their ranks, from the highest down, and keeps at
each level a running count of the rows that went left. A query follows its range down the levels.
The last five bits are read from a 32-bit set of the ranks that are left.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import epsilon
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._core._xla import (
    by_platform,
    materialise,
    materialise_together,
    pick,
    small_scan,
)

_SET_BITS = 5  # 2⁵ ranks fit one 32-bit word


class Range(NamedTuple):
    """Consecutive rows."""

    first: Array
    after: Array  # the row after the last


class RankIndex(NamedTuple):
    lefts: Array  # shape (levels, n + 1)
    ranks: Array  # in the order of the last level
    sets: Array  # shape (n + 1,); two entries differ in the low ranks of the rows between them


def rank_of(quantile: Array, total: Array) -> Array:
    """Return the weight that must lie at or below a quantile, sparing 0.07 × 100 its rounding."""
    return quantile * total * (1 - 2 * epsilon(quantile))


class Ranked(NamedTuple):
    """A sample's y in ascending order, unused rows last, and each row's place in it."""

    values: Array
    ranks: Array

    @classmethod
    def of(cls, sample: Sample) -> "Ranked":
        order, rows = sample.y_order(), jnp.arange(len(sample.y), dtype=jnp.int32)
        return cls(sample.y[order], rows.at[order].set(rows))


def sample_quantiles(
    ranked: Ranked, index: RankIndex, ranges: Sequence[Range], levels: Array, linear: bool = False
) -> Array:
    """Return the quantiles of the rows in `ranges`, with axes level, range; NaN if it is empty.

    Of m values, that is the ⌈τm⌉-th smallest, or if `linear`, the value at rank 1 + τ(m − 1):
    types 1 and 7 of Hyndman and Fan (1996).
    """
    count = jnp.asarray(sum(rows.after - rows.first for rows in ranges), levels.dtype)[None]

    def kth(k: Array) -> Array:
        k = jnp.clip(k, 0, jnp.maximum(count - 1, 0)).astype(jnp.int32)
        return ranked.values.at[kth_rank(index, ranges, k)].get(mode="clip")

    if linear:
        place = levels[:, None] * (count - 1)
        low, high = kth(jnp.floor(place)), kth(jnp.ceil(place))
        values = low + (place - jnp.floor(place)) * (high - low)
    else:
        values = kth(jnp.ceil(rank_of(levels[:, None], count)) - 1)
    return jnp.where(count > 0, values, jnp.nan)


def weighted_quantiles(ranked: Ranked, ranks: Array, weights: Array, levels: Array) -> Array:
    """Return the least y with a share τ of the weight at or below it, by bisection on the ranks."""
    # A sum in another order may round differently, and must still reach the level.
    total = jnp.sum(weights)
    wanted, bits = rank_of(levels, total) * (1 - 4 * epsilon(total)), len(ranked.ranks).bit_length()

    def settle(low: Array, step: Array) -> tuple[Array, None]:
        below = jnp.sum(jnp.where(ranks[None] < (low + step)[:, None], weights[None], 0), axis=1)
        return jnp.where((below < wanted) | (below == 0), low + step, low), None

    steps = 1 << jnp.arange(bits - 1, -1, -1, dtype=jnp.int32)
    found, _ = loops.scan(settle, jnp.zeros(levels.shape, jnp.int32), steps)
    found = jnp.minimum(found, jnp.max(jnp.where(weights > 0, ranks, 0)))
    return jnp.where(total > 0, ranked.values[found], jnp.nan)


def index_ranks(ranks: Array) -> RankIndex:
    """Build the index of `ranks`, a permutation of 0 to n − 1."""
    n = len(ranks)
    rows = jnp.arange(n, dtype=jnp.int32)

    def split(ranks: Array, bit: Array) -> tuple[Array, Array]:
        left = (ranks >> bit) & 1 == 0
        counts = _running(jnp.add, left.astype(jnp.int32))
        places = jnp.where(left, counts[:-1], counts[-1] + rows - counts[:-1])
        moved = jnp.zeros_like(ranks).at[places].set(ranks, mode="promise_in_bounds")
        return moved, counts

    bits = jnp.arange(max((n - 1).bit_length(), _SET_BITS + 1) - 1, _SET_BITS - 1, -1)
    ranks, lefts = loops.scan(split, ranks, bits.astype(jnp.int32))
    members = jnp.uint32(1) << (ranks & 31).astype(jnp.uint32)
    return RankIndex(lefts, ranks, _running(jnp.bitwise_xor, members))


class _Query(NamedTuple):
    ranges: list[Range]  # among the rows of the present level
    k: Array


def kth_rank(index: RankIndex, ranges: Sequence[Range], k: Array) -> Array:
    """Return the rank of the k-th smallest, from 0, among the rows of disjoint `ranges`."""

    def descend(query: _Query, lefts: Array) -> tuple[_Query, None]:
        # Without the barrier XLA repeats each gather for every result that reads it.
        left = materialise_together(jax.tree.map(lambda end: pick(lefts, end), query.ranges))
        on_left = sum(rows.after for rows in left) - sum(rows.first for rows in left)
        right = query.k >= on_left
        moved = jax.tree.map(
            lambda end, count: jnp.where(right, lefts[-1] + end - count, count), query.ranges, left
        )
        return _Query(moved, jnp.where(right, query.k - on_left, query.k)), None

    start = _Query(jax.tree.map(lambda end: jnp.broadcast_to(end, k.shape), list(ranges)), k)
    query, _ = loops.scan(descend, start, index.lefts)
    k, inside = query.k, query.ranges[0].first
    for rows in query.ranges[1:]:
        inside = jnp.where(rows.after > rows.first, rows.first, inside)
    members = jnp.zeros(k.shape, jnp.uint32)
    for end in jax.tree.leaves(query.ranges):
        members ^= pick(index.sets, end)
    members = materialise(members)
    low = jnp.zeros(k.shape, jnp.uint32)
    for step in (16, 8, 4, 2, 1):
        below = lax.population_count(members & ((jnp.uint32(1) << (low + step)) - 1))
        low = jnp.where(below.astype(k.dtype) <= k, low + step, low)
    return (index.ranks.at[inside].get(mode="clip") & ~31) + low.astype(k.dtype)


def _running(combine: Callable[[Array, Array], Array], values: Array) -> Array:
    """Return the running totals from the empty one on."""
    zero = jnp.zeros((), values.dtype)

    def one_by_one() -> Array:
        inputs = jnp.append(values, zero)
        _, totals = small_scan(lambda total, v: (combine(total, v), total), zero, inputs)
        return jnp.asarray(totals)

    return by_platform(one_by_one, lambda: lax.associative_scan(combine, jnp.append(zero, values)))
