"""Sums over many windows of unequal length, at a cost that follows their total length.

The sorted data are cut into tiles. A work item is one tile of one window, and a loop takes the
items in blocks of fixed shape, so narrow windows and finished fits cost next to nothing.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._xla import (
    DEVICE_CHUNK,
    blocks,
    by_platform,
    materialise_together,
    sum_of,
)

Data = TypeVar("Data")
Parameters = TypeVar("Parameters")
Sums = TypeVar("Sums")

_BLOCK = 2**12  # points in one block of work items, so that a dozen terms stay in a CPU's cache
# On a GPU a block gives each core several points. It grows with the data, up to a chunk, since a
# row of a map reads them about this many times. Neither has been tuned on one.
_LEAST_DEVICE_BLOCK, _DEVICE_READS = 2**18, 32
# A tile has about √n points, which balances its wasted ends against the number of items.
_SMALLEST_TILE, _LARGEST_TILE = 16, 512


class Spans(NamedTuple):
    """The tiles that each window touches."""

    first: Array
    length: Array

    def only(self, active: Array) -> "Spans":
        return Spans(self.first, jnp.where(active, self.length, 0))


def tile_size(n: int) -> int:
    return int(min(max(2 ** int(math.log2(n) / 2), _SMALLEST_TILE), _LARGEST_TILE))


def tiles(columns: Data) -> Data:
    """Cut each of `columns` into tiles, filled out with zeros."""
    cut: Data = jax.tree.map(lambda column: blocks(column, tile_size(len(column)), 0), columns)
    return cut


def spans(n: int, first: Array, after: Array) -> Spans:
    """Return the tiles of n rows that hold the rows from `first` to `after` − 1."""
    size = tile_size(n)
    return Spans(first // size, jnp.maximum((after - 1) // size - first // size + 1, 0))


class _Progress(NamedTuple):
    item: Array  # the first that is still to do
    totals: Array  # axes window, term


def ragged_sums(
    terms: Callable[[Data, Parameters], Sums], data: Data, windows: Spans, parameters: Parameters
) -> Sums:
    """Add up each of `terms` over each window's tiles.

    Args:
        terms: From a block's data, shape (items, tile), and its windows' parameters, shape
            (items, 1), to the terms to add, shape (items, tile). All three are pytrees.
        data: The result of `tiles`.
        windows: The tiles of each window.
        parameters: Arrays with one value for each window.
    """
    ends = jnp.cumsum(windows.length, dtype=jnp.int32)
    shifts = windows.first + windows.length - ends
    by_window, layout = jax.tree.flatten(parameters)
    table = jnp.stack(by_window, axis=1)
    n_tiles, tile_length = jax.tree.leaves(data)[0].shape

    def block_terms(tile: Array, owner: Array) -> Sums:
        own = table.at[owner].get(mode="clip", wrap_negative_indices=False)
        columns = jax.tree.map(
            lambda column: column.at[tile].get(mode="clip", wrap_negative_indices=False), data
        )
        # Gathers that fuse into the arithmetic keep a CPU from vectorising it.
        columns, values = materialise_together((columns, list(own.T[..., None])))
        return terms(columns, jax.tree.unflatten(layout, values))

    def add_block(n_items: int, done: _Progress) -> _Progress:
        items = done.item + jnp.arange(n_items, dtype=jnp.int32)
        # An item's window is the number of windows that end at or before it.
        last_items = jnp.maximum(ends - done.item, 0)
        ended = (
            jnp.zeros(n_items, jnp.int32)
            .at[last_items]
            .add(1, mode="drop", wrap_negative_indices=False)
        )
        owner = jnp.cumsum(ended, dtype=jnp.int32)
        values = block_terms(
            items + shifts.at[owner].get(mode="clip", wrap_negative_indices=False), owner
        )
        sums = jnp.stack([sum_of(value) for value in jax.tree.leaves(values)], axis=1)
        return _Progress(
            done.item + n_items,
            done.totals.at[owner].add(sums, mode="drop", wrap_negative_indices=False),
        )

    any_items = jax.ShapeDtypeStruct((_BLOCK // tile_length,), jnp.int32)
    columns, kinds = jax.tree.flatten(jax.eval_shape(block_terms, any_items, any_items))
    start = _Progress(jnp.int32(0), jnp.zeros((len(ends), len(columns)), table.dtype))

    def add_all(block: int) -> _Progress:
        step = partial(add_block, block // tile_length)
        return loops.while_loop(lambda done: done.item < ends[-1], step, start)

    on_device = min(max(_DEVICE_READS * n_tiles * tile_length, _LEAST_DEVICE_BLOCK), DEVICE_CHUNK)
    end = by_platform(lambda: add_all(_BLOCK), lambda: add_all(on_device))
    sums: Sums = jax.tree.unflatten(kinds, list(end.totals.T))
    return sums
