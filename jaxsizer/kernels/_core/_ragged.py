"""Sums over many windows of unequal length, at a cost that follows their total length.

The sorted data are cut into tiles. A work item is one tile of one window, and a loop takes the
items in blocks of fixed shape, so narrow windows and finished fits cost next to nothing.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core._xla import blocks, sum_of

_BLOCK = 2**12  # points in one block of work items

# From the columns of a block's tiles (items, tile) and their windows' parameters (items, 1) to
# the terms to add up (items, tile).
Terms = Callable[[Sequence[Array], Sequence[Array]], Sequence[Array]]


class Spans(NamedTuple):
    """The tiles that each window touches."""

    first: Array
    length: Array

    def only(self, active: Array) -> "Spans":
        return Spans(self.first, jnp.where(active, self.length, 0))


def tile_size(n: int) -> int:
    return int(2 ** min(max(int(math.log2(n) / 2), 4), 9))


def tiles(*columns: Array) -> list[Array]:
    """Cut `columns` into tiles, filled out with zeros."""
    return [blocks(column, tile_size(len(column)), 0) for column in columns]


def spans(n: int, first: Array, after: Array) -> Spans:
    """Return the tiles of n rows that hold the rows from `first` to `after` − 1."""
    size = tile_size(n)
    return Spans(first // size, jnp.maximum((after - 1) // size - first // size + 1, 0))


def ragged_sums(
    terms: Terms, count: int, data: Sequence[Array], windows: Spans, parameters: Sequence[Array]
) -> Array:
    """Add up `count` terms over each window's tiles, giving shape (count, windows)."""
    ends = jnp.cumsum(windows.length, dtype=jnp.int32)
    shifts = windows.first + windows.length - ends
    table = jnp.stack(parameters, axis=1)
    size = data[0].shape[1]
    n_items = _BLOCK // size

    def add_block(state: tuple[Array, Array]) -> tuple[Array, Array]:
        start, totals = state
        items = start + jnp.arange(n_items, dtype=jnp.int32)
        # An item's window is the number of windows that end at or before it.
        ended = jnp.zeros(n_items, jnp.int32).at[jnp.maximum(ends - start, 0)].add(1, mode="drop")
        owner = jnp.cumsum(ended, dtype=jnp.int32)
        tile = items + shifts.at[owner].get(mode="clip")
        own = table.at[owner].get(mode="clip")
        columns = [column.at[tile].get(mode="clip") for column in data]
        # Gathers that fuse into the arithmetic keep a CPU from vectorising it.
        values = terms(*lax.optimization_barrier((columns, list(own.T[..., None]))))
        sums = [sum_of(value) for value in values]
        return start + n_items, totals.at[owner].add(jnp.stack(sums, axis=1), mode="drop")

    empty = jnp.zeros((len(ends), count), table.dtype)
    return lax.while_loop(lambda state: state[0] < ends[-1], add_block, (jnp.int32(0), empty))[1].T
