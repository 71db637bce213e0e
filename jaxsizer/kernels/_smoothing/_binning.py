"""Stand a few weighted nodes in for all the points of a bin.

Every sum that a map needs is Σ cᵢ φ(xᵢ), with φ smooth on the scale of the bandwidth.
Interpolating φ at Chebyshev nodes turns it into the same sum over the nodes, whose weights do not
depend on φ. The nodes span only the part of a bin that holds data, so tied x, tight clusters and
the edges of gaps lose nothing. Unlike a convolution by FFT, errors stay local: a far outlier or a
crowd of points elsewhere cannot swamp a quiet window, even in float32.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core._xla import CHUNK, DEVICE_CHUNK, blocks, by_platform, materialise

# The nodes of a bin with a single x still need a span. So small a share of the bin's width
# interpolates to rounding, and keeps the nodes apart in float32.
_LEAST_RADIUS = 1e-3
_ROW_COST = 16  # numbers that a row deposits, which is about its nodes


class Bins(NamedTuple):
    """Equal bins from `origin`, with the middle and half-extent of the points in each."""

    origin: Array
    width: Array
    middle: Array
    radius: Array
    occupied: Array

    def nodes(self, order: int) -> Array:
        """Return the nodes' positions, with shape (bins, order)."""
        unit = jnp.asarray(_chebyshev(order), self.middle.dtype)
        return self.middle[:, None] + self.radius[:, None] * unit[None]


def lay_out(x: Array, used: Array, origin: Array, width: Array, count: int) -> Bins:
    """Cut the line into `count` bins and measure what each holds."""
    x, origin, width = lax.stop_gradient((x, origin, width))
    index = jnp.where(used, bin_index(x, origin, width, count), count)
    extremes = jax.ops.segment_max(jnp.stack([-x, x], axis=1), index, count)
    occupied = jnp.isfinite(extremes[:, 0])
    low = jnp.where(occupied, -extremes[:, 0], origin)
    high = jnp.where(occupied, extremes[:, 1], origin)
    radius = jnp.maximum((high - low) / 2, _LEAST_RADIUS * width)
    return Bins(origin, width, (low + high) / 2, radius, occupied)


def lay_out_sorted(x: Array, width: Array, count: int) -> Bins:
    """Do what `lay_out` does for an ascending x, reading only the points beside the edges."""
    x, width = lax.stop_gradient((x, width))
    edges = jnp.arange(count + 1, dtype=jnp.int32)
    starts = jnp.searchsorted(bin_index(x, x[0], width, count), edges)
    ends = x.at[jnp.append(starts[:-1], starts[1:] - 1)].get(mode="clip")
    return lay_out(ends, jnp.asarray(True), x[0], width, count)


def bin_index(x: Array, origin: Array, width: Array, count: int) -> Array:
    """Return the bin of each x, or the nearest bin."""
    return jnp.clip(jnp.floor((x - origin) / width), 0, count - 1).astype(jnp.int32)


def deposit(totals: Array, bins: Bins, x: Array, columns: Array) -> Array:
    """Add the rows of `columns` (n, k) to `totals` (bins, k, order), shared among the nodes."""
    unit = _chebyshev(totals.shape[2])
    index = bin_index(x, bins.origin, bins.width, len(totals))
    position = jnp.clip((x - bins.middle[index]) / bins.radius[index], -2, 2)
    # Row j holds the other nodes, the roots of node j's Lagrange polynomial.
    roots = [[other for other in unit if other != node] for node in unit]
    scales = [1 / math.prod(node - r for r in row) for node, row in zip(unit, roots, strict=True)]
    shares = jnp.asarray([scales], x.dtype)
    for factor in zip(*roots, strict=True):
        shares = shares * (position[:, None] - jnp.asarray([factor], x.dtype))
    return totals.at[index].add(columns[:, :, None] * materialise(shares)[:, None, :])


def condense(bins: Bins, x: Array, columns: Array, order: int) -> Array:
    """Return the nodes' totals of `columns` (n, k), with shape (bins, k, order)."""
    empty = jnp.zeros((len(bins.middle), columns.shape[1], order), columns.dtype)

    def add(totals: Array, part: tuple[Array, Array]) -> tuple[Array, None]:
        return deposit(totals, bins, *part), None

    def in_chunks(chunk: int) -> Array:
        size = chunk // _ROW_COST
        if len(x) <= size:
            return deposit(empty, bins, x, columns)
        return lax.scan(add, empty, (blocks(x, size), blocks(columns, size, 0)))[0]

    if len(x) <= CHUNK // _ROW_COST:
        return in_chunks(CHUNK)
    return by_platform(lambda: in_chunks(CHUNK), lambda: in_chunks(DEVICE_CHUNK))


def condense_in_order(
    bins: Bins, x: Array, columns: Array, order: int, kept: Sequence[int]
) -> tuple[Array, list[Array]]:
    """Condense `columns` (blocks, rows, k), and give each `kept` one's totals before each block."""
    empty = jnp.zeros((len(bins.middle), columns.shape[-1], order), columns.dtype)

    def add(totals: Array, block: tuple[Array, Array]) -> tuple[Array, list[Array]]:
        return deposit(totals, bins, *block), [totals[:, i] for i in kept]

    def at_once() -> tuple[Array, list[Array]]:
        own = jax.vmap(lambda *block: deposit(empty, bins, *block))(x, columns)
        running = jnp.cumsum(jnp.concatenate([empty[None], own]), axis=0)
        return running[-1], [running[:-1, :, i] for i in kept]

    return by_platform(lambda: lax.scan(add, empty, (x, columns)), at_once)


def _chebyshev(order: int) -> list[float]:
    return [-math.cos(math.pi * (j + 0.5) / order) for j in range(order)]
