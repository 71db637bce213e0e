"""Spread the points onto every level of a plan's lattices, with their moments about each node.

A point gives the cubic B-spline's shares to its four nearest nodes, on the finest level that
reaches it. Such a spline is a sum of five that are half as wide, so each coarser level follows
exactly from the one before (Unser, Aldroubi and Eden, 1993). The shares are positive and the
moments exact: tied x and the edges of gaps are not blurred, and a wild value reaches no window that
it is not in.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._xla import by_chunk_size
from jaxsizer.kernels._sums._plan import Plan
from jaxsizer.kernels._sums._window import Polynomial

_NEAREST = (-1, 0, 1, 2)  # the nodes of a point, from the one at or before it
_CHILDREN = (-2, -1, 0, 1, 2)  # the finer nodes of a node, from the one at its place
# The shares of those four nodes × 48, as cubics in the distance from the middle of their cell.
_SPLINE = (1, -6, 12, -8), (23, -30, -12, 24), (23, 30, -12, -24), (1, 6, 12, 8)
_LONG = 8  # rows for each node and class, beyond which it pays to sum each cell's powers first

# A column's number and a power of the distance from the node, counted in the level's spacings.
Channel = tuple[int, int]


class Rows(NamedTuple):
    """The rows of a table, placed on the lattices."""

    slots: Array  # of the node at or before each
    beyond: Array  # how far it lies past that, in spacings
    columns: list[Array]
    classes: Array | None = None


def pyramid(plan: Plan, rows: Rows, channels: Sequence[Channel], n_classes: int = 1) -> Array:
    """Return Σ share × column × distanceᵖ, with axes slot, class, channel.

    `channels` must hold each lower power of a column too.
    """
    layout, dtype = plan.layout, rows.beyond.dtype
    # No node lies so near its children that a stretch of this length holds both.
    stretch = layout.half_run * 4 // 3
    # After the slots come the nodes of points that no window reaches, and some that stay empty.
    length = layout.size + stretch + 2 * len(_CHILDREN)
    spread = _by_cells if len(rows.slots) > _LONG * length * n_classes**0.5 else _by_points
    nodes = spread(rows, channels, (length, n_classes))
    if layout.n_levels == 1:
        return nodes
    matrix = jnp.asarray(_halving_matrix(channels), dtype)
    firsts = jnp.arange(0, layout.size, stretch, dtype=jnp.int32)
    below, held = plan.children(firsts[:, None] + jnp.arange(stretch, dtype=jnp.int32)[None])
    lowest = jnp.where(held, below + _CHILDREN[0], length - len(_CHILDREN))

    def halve(nodes: Array, step: tuple[Array, Array]) -> tuple[Array, None]:
        first, lowest = step
        children = jax.vmap(lambda slot: _slice(nodes, slot, len(_CHILDREN)))(lowest)
        added = jnp.einsum("nkcq,kqp->ncp", children, matrix, precision="highest")
        whole = _slice(nodes, first, stretch) + added
        return lax.dynamic_update_slice_in_dim(
            nodes, whole, first, 0, allow_negative_indices=False
        ), None

    return loops.scan(halve, nodes, (firsts, lowest), reverse=True)[0]


def _by_points(rows: Rows, channels: Sequence[Channel], shape: tuple[int, int]) -> Array:
    """Add each point's terms to its four nodes."""
    distance = rows.beyond[:, None] - jnp.asarray([_NEAREST], rows.beyond.dtype)
    far, near = (jnp.maximum(reach - jnp.abs(distance), 0) ** 3 for reach in (2, 1))
    terms = _terms(rows, channels, distance) * ((far - 4 * near) / 6)[..., None]
    return _add(jnp.zeros((*shape, len(channels)), terms.dtype), rows, _NEAREST[0], terms)


def _by_cells(rows: Rows, channels: Sequence[Channel], shape: tuple[int, int]) -> Array:
    """Give the same sums by half the work on each row, since within a cell a share is a cubic."""
    powers = sorted({(column, p + k) for column, p in channels for k in range(4)})
    n, empty = len(rows.slots), jnp.zeros((*shape, len(powers)), rows.beyond.dtype)

    def in_chunks(size: int) -> Array:
        def add(cells: Array, first: Array) -> tuple[Array, None]:
            start = jnp.minimum(first, n - size)
            part = jax.tree.map(lambda values: _slice(values, start, size), rows)
            new = (start + jnp.arange(size, dtype=start.dtype) >= first)[:, None, None]
            terms = jnp.where(new, _terms(part, powers, part.beyond[:, None] - 0.5), 0)
            if empty.dtype == jnp.float64 or shape[1] > 1:
                return _add(cells, part, 0, terms), None
            return cells + _add(empty, part, 0, terms), None  # one long sum would lose digits

        return loops.scan(add, empty, jnp.arange(0, n, size, dtype=jnp.int32))[0]

    def entry(node: int, power: Channel, channel: Channel) -> float:
        share = Polynomial(_SPLINE[node - _NEAREST[0]])
        coefficients = (share * Polynomial((0.5 - node, 1)) ** channel[1]).coefficients
        own = power[0] == channel[0] and power[1] < len(coefficients)
        return float(coefficients[power[1]]) / 48 if own else 0.0

    cells = by_chunk_size(lambda size: in_chunks(max(size, shape[0])), n, len(powers))
    matrix = [[[entry(k, power, one) for one in channels] for power in powers] for k in _NEAREST]
    parts = jnp.einsum(
        "ncq,kqp->kncp", cells, jnp.asarray(matrix, cells.dtype), precision="highest"
    )
    zero = jnp.zeros((), cells.dtype)
    moved = [
        lax.pad(part, zero, [(k, -k, 0), (0, 0, 0), (0, 0, 0)])
        for k, part in zip(_NEAREST, parts, strict=True)
    ]
    return sum(moved[1:], moved[0])


def _terms(rows: Rows, channels: Sequence[Channel], distance: Array) -> Array:
    """Return column × distanceᵖ, with axes row, node, channel."""
    values = jnp.stack(rows.columns, axis=1)
    own = (
        values[:, :1]
        if len(rows.columns) == 1
        else values[:, jnp.asarray([c for c, _ in channels])]
    )
    terms, factor = (
        jnp.broadcast_to(own[:, None], (*distance.shape, len(channels))),
        distance[..., None],
    )
    for bit in range(max(p for _, p in channels).bit_length()):
        terms *= jnp.where(jnp.asarray([[[p >> bit & 1 == 1 for _, p in channels]]]), factor, 1)
        factor *= factor
    return terms


def _add(nodes: Array, rows: Rows, first: int, terms: Array) -> Array:
    """Add each row's terms to consecutive nodes, of which the `first` is counted from its slot."""
    places = [rows.slots + first] if rows.classes is None else [rows.slots + first, rows.classes]
    numbers = lax.ScatterDimensionNumbers((1, 2), (1,), tuple(range(len(places))))
    return lax.scatter_add(nodes, jnp.stack(places, 1), terms, numbers, mode="promise_in_bounds")


def _slice(values: Array, first: Array, count: int) -> Array:
    return lax.dynamic_slice_in_dim(values, first, count, allow_negative_indices=False)


def _halving_matrix(channels: Sequence[Channel]) -> list[list[list[float]]]:
    """Return what each finer node's moments add to a node's, with axes child, channel, channel."""

    def entry(child: int, finer: Channel, coarser: Channel) -> float:
        (column, q), (same, p) = finer, coarser
        if column != same or q > p:
            return 0.0
        return float(math.comb(4, child + 2) / 8 * math.comb(p, q) * child ** (p - q) / 2**p)

    return [[[entry(k, one, other) for other in channels] for one in channels] for k in _CHILDREN]
