"""Spread the points onto every level of a plan's lattices, with their moments about each node.

A point gives the cubic B-spline's shares to its four nearest nodes, on the finest level that
reaches it. Such a spline is a sum of five that are half as wide, so each coarser level follows
exactly from the one before (Unser, Aldroubi and Eden, 1993). The shares are positive and the
moments exact: tied x and the edges of gaps are not blurred, and a wild value reaches no window that
it is not in.
"""

import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core._xla import blocks, by_chunk_size
from jaxsizer.kernels._sums._plan import Plan

_NEAREST = (-1, 0, 1, 2)  # the nodes of a point, from the one at or before it
_CHILDREN = (-2, -1, 0, 1, 2)  # the finer nodes of a node, from the one at its place

# A column's number and a power of the distance from the node, counted in the level's spacings.
Channel = tuple[int, int]


def pyramid(
    plan: Plan,
    x: Array,
    columns: Sequence[Array],
    channels: Sequence[Channel],
    classes: Array | None = None,
    n_classes: int = 1,
) -> Array:
    """Return Σ share × column × distanceᵖ, with axes node, class, channel.

    `channels` must hold each lower power of a column too.
    """
    layout = plan.layout
    # No node lies so near its children that a stretch of this length holds both.
    stretch = layout.half_run * 4 // 3
    firsts = jnp.arange(0, layout.size, stretch, dtype=jnp.int32)
    # After the slots come the nodes of points that no window reaches, and then some that stay
    # empty.
    length = layout.size + stretch + 2 * len(_CHILDREN)
    empty = jnp.zeros((length, n_classes, len(channels)), x.dtype)
    classes = jnp.zeros(x.shape, jnp.int32) if classes is None else classes
    rows = x, list(columns), classes

    def deposit(nodes: Array, part: tuple[Array, list[Array], Array]) -> tuple[Array, None]:
        return _deposit(nodes, plan, channels, *part), None

    def in_chunks(size: int) -> Array:
        if size == len(x):
            return deposit(empty, rows)[0]
        return lax.scan(deposit, empty, jax.tree.map(lambda v: blocks(v, size, 0), rows))[0]

    nodes = by_chunk_size(in_chunks, len(x), len(_NEAREST) * len(channels))
    if layout.n_levels == 1:
        return nodes
    matrix = jnp.asarray(_halving_matrix(channels), x.dtype)
    below, held = plan.children(firsts[:, None] + jnp.arange(stretch, dtype=jnp.int32)[None])
    lowest = jnp.where(held, below - 2, length - len(_CHILDREN))

    def halve(nodes: Array, step: tuple[Array, Array]) -> tuple[Array, None]:
        first, lowest = step
        children = jax.vmap(lambda slot: _slice(nodes, slot, len(_CHILDREN)))(lowest)
        added = jnp.einsum("nkcq,kqp->ncp", children, matrix, precision="highest")
        whole = _slice(nodes, first, stretch) + added
        return lax.dynamic_update_slice_in_dim(
            nodes, whole, first, 0, allow_negative_indices=False
        ), None

    return lax.scan(halve, nodes, (firsts, lowest), reverse=True)[0]


def _slice(nodes: Array, first: Array, count: int) -> Array:
    return lax.dynamic_slice_in_dim(nodes, first, count, allow_negative_indices=False)


def _deposit(
    nodes: Array,
    plan: Plan,
    channels: Sequence[Channel],
    x: Array,
    columns: list[Array],
    classes: Array,
) -> Array:
    slot, beyond = plan.locate(x)
    distance = beyond[:, None] - jnp.asarray([_NEAREST], x.dtype)
    far, near = (jnp.maximum(reach - jnp.abs(distance), 0) ** 3 for reach in (2, 1))
    share = (far - 4 * near) / 6
    terms = share[..., None] * jnp.stack([columns[c] for c, _ in channels], axis=1)[:, None]
    for power in range(max(p for _, p in channels)):
        terms *= jnp.where(
            jnp.asarray([[[power < p for _, p in channels]]]), distance[..., None], 1
        )
    numbers = lax.ScatterDimensionNumbers((1, 2), (1,), (0, 1))
    places = jnp.stack([slot - 1, classes], axis=1)
    return lax.scatter_add(nodes, places, terms, numbers, mode="promise_in_bounds")


def _halving_matrix(channels: Sequence[Channel]) -> list[list[list[float]]]:
    """Return what each finer node's moments add to a node's, with axes child, channel, channel."""

    def entry(child: int, finer: Channel, coarser: Channel) -> float:
        (column, q), (same, p) = finer, coarser
        if column != same or q > p:
            return 0.0
        return float(math.comb(4, child + 2) / 8 * math.comb(p, q) * child ** (p - q) / 2**p)

    return [[[entry(k, one, other) for other in channels] for one in channels] for k in _CHILDREN]
