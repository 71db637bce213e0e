"""The window sums of every pixel, as matrix products whose matrices depend on the pixels alone.

A tile reads its nodes through a Gaussian that is narrowed by the spline's own spread. The
two together are a positive kernel very near the Gaussian, so a fit is exact least squares under it.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core._arithmetic import epsilon
from jaxsizer.kernels._core._xla import chunked_vmap, triangle
from jaxsizer.kernels._sums._direct import over_pixels, redo_pixels
from jaxsizer.kernels._sums._plan import Binning, Layout, Plan, Tiles, make_plan
from jaxsizer.kernels._sums._pyramid import Channel, Rows, pyramid
from jaxsizer.kernels._sums._window import ByClass, Columns, MomentWindow, Window, window_at

Out = TypeVar("Out")

_ARRAYS = 2  # as large as a tile's matrix or its nodes, which must fit in cache together

_SQUARINGS = 7  # more would lose digits in float32

# The highest degree that is asked of each column's name, under each power of the kernel.
_Degrees = dict[tuple[str, int], int]


def over_windows(
    function: Callable[[Window], Out],
    x: Array,
    tables: Sequence[Columns],
    grid: Array,
    bandwidths: Array,
    binning: Binning,
) -> Out:
    """Apply `function` to each pixel's Gaussian window. Results have axes bandwidth, location.

    The columns are 0 in unused rows. Each of the `tables` is summed apart, so one that depends on x
    alone is summed once under a `vmap` over y. A `ByClass` column needs a table of its own.

    A pixel that the lattices do not resolve, or whose window requires it, is summed directly. With
    `binned=True` none is, and a pixel that is not resolved has an empty window.
    """
    columns = {name: column for table in tables for name, column in table.items()}

    def direct(location: Array, bandwidth: Array) -> Out:
        return function(window_at(location, bandwidth, x, columns))

    if binning.binned is False:
        return over_pixels(direct, len(x), grid, bandwidths)
    degrees, shape = _degrees_asked(function, columns, grid[0]), (len(bandwidths), len(grid))
    layout = Layout.of(binning.count(len(grid)), shape, max(degrees.values()), epsilon(grid))
    plan, tiles = make_plan(layout, grid, bandwidths)
    located = plan.locate(x)
    spread = [_Table.of(plan, located, table, degrees) for table in tables]
    cost = _ARRAYS * layout.width * max(layout.tile, sum(one.nodes[..., 0].size for one in spread))
    by_tile = chunked_vmap(functools.partial(_tile, function, plan, spread), cost, tiles)
    results: Out
    results, served = jax.tree.map(
        lambda array: array.reshape(shape[0], -1, *array.shape[2:])[:, : shape[1]], by_tile
    )
    if binning.binned:
        return results
    return redo_pixels(results, ~served, direct, len(x), grid, bandwidths)


def _degrees_asked(function: Callable[[Window], Any], columns: Columns, like: Array) -> _Degrees:
    """Trace `function` on a window that notes what it is asked for, and computes nothing."""
    degrees: _Degrees = {}

    def trace(number: Array) -> None:
        def moments(name: str, power: int, degree: int) -> list[Array]:
            degrees[name, power] = max(degrees.get((name, power), 0), degree)
            column = columns[name]
            shape = (column.n_classes + column.running,) if isinstance(column, ByClass) else ()
            return [jnp.full(shape, number)] * (degree + 1)

        function(MomentWindow(number, number, number, number, number, moments))

    jax.eval_shape(trace, like)
    return degrees


class _Table(NamedTuple):
    """One table's moments at every node."""

    nodes: Array  # axes channel, class, node
    channels: list[Channel]
    numbers: dict[str, int]  # of each name's column; two names may share one
    degrees: _Degrees

    @classmethod
    def of(
        cls, plan: Plan, located: tuple[Array, Array], table: Columns, asked: _Degrees
    ) -> _Table:
        degrees = {(name, power): top for (name, power), top in asked.items() if name in table}
        distinct: dict[int, Any] = {id(table[name]): table[name] for name, _ in degrees}
        numbers = {name: list(distinct).index(id(table[name])) for name, _ in degrees}
        channels, columns = _channels(numbers, degrees), list(distinct.values())
        if not isinstance(columns[0], ByClass):
            return cls(
                pyramid(plan, Rows(*located, columns), channels).T, channels, numbers, degrees
            )
        ((values, classes, n_classes, running),) = columns
        by_class = pyramid(plan, Rows(*located, [values], classes), channels, n_classes)
        if not running:
            return cls(by_class.T, channels, numbers, degrees)
        before = triangle(n_classes + 1, n_classes, -1, values.dtype)
        totals = jnp.einsum("rc,ncp->prn", before, by_class, precision="highest")
        return cls(totals, channels, numbers, degrees)

    def sums(self, first: Array, power: int, weights: Array) -> dict[tuple[str, int], list[Array]]:
        """Return a tile's moments under one power of the kernel, each with axes [class,] pixel."""
        degrees = {key: top for key, top in self.degrees.items() if key[1] == power}
        own = _channels(self.numbers, degrees)
        places = [self.channels.index(channel) for channel in own]
        if places == list(range(places[0], places[-1] + 1)):
            nodes = self.nodes[places[0] : places[-1] + 1]
        else:
            nodes = self.nodes[jnp.asarray(places)]
        near = lax.dynamic_slice_in_dim(nodes, first, len(weights), 2, allow_negative_indices=False)
        near = _about_middle(near, [p for _, p in own])
        product = jnp.einsum("pcn,ng->pcg", near, weights, precision="highest")
        moments = list(product[:, 0] if product.shape[1] == 1 else product)
        return {key: moments[own.index((self.numbers[key[0]], 0)) :] for key in degrees}


def _channels(numbers: dict[str, int], degrees: _Degrees) -> list[Channel]:
    return sorted(
        {(numbers[name], p) for (name, _), top in degrees.items() for p in range(top + 1)}
    )


def _about_middle(near: Array, exponents: list[int]) -> Array:
    """Move a tile's moments from each node to the middle one, by the binomial theorem."""
    offsets, total = [node - near.shape[-1] // 2.0 for node in range(near.shape[-1])], near
    for lower in range(1, max(exponents) + 1):
        factors = jnp.asarray(
            [[[math.comb(p, lower) * e**lower for e in offsets]] for p in exponents], near.dtype
        )
        total += factors * jnp.pad(near[:-lower], ((lower, 0), (0, 0), (0, 0)))
    return total


def _node_weights(distances: Array, height: Array, precision: Array, flatness: Array) -> Array:
    """Return a Gaussian, times the term of Edgeworth's series for a fourth cumulant.

    exp(−z² / 2) is taken as a power of its root's Taylor series, which costs half as much. Any
    smooth, positive weights keep the fit exact, and these are within 1e-4 out to z = 4.
    """
    z2 = precision * distances**2
    a = z2 * (0.5 / 2**_SQUARINGS)
    gaussian = jnp.maximum(1 + a * (-1 + a * (1 / 2 - a * (1 / 6))), 0)
    for _ in range(_SQUARINGS):
        gaussian *= gaussian
    return gaussian * (height + flatness * ((z2 - 6) * z2 + 3))


def _tile(
    function: Callable[[Window], Out], plan: Plan, tables: list[_Table], tile: Tiles
) -> tuple[Out, Array]:
    """Return the results of a tile's pixels, and whether each one's sums served it."""
    width, unit = plan.layout.width, tile.spacing / tile.bandwidth
    anchors = (tile.anchor - tile.locations) / tile.bandwidth
    distances = unit * (jnp.arange(width, dtype=unit.dtype) - width // 2)[:, None] + anchors[None]
    sums: dict[tuple[str, int], list[Array]] = {}
    for power in sorted({power for table in tables for _, power in table.degrees}):
        # kernelᵏ has the variance 1 / k. The spline adds δ²/3, and the fourth cumulant −δ⁴/30.
        squared = jnp.where(tile.resolved, unit**2, 0)
        precision = 1 / (1 / power - squared / 3)
        height = tile.resolved * jnp.sqrt(precision / power)
        flatness = height * (squared * precision) ** 2 / (30 * 24)
        weights = _node_weights(distances, height, precision, flatness)
        for table in tables:
            if any(k == power for _, k in table.degrees):
                sums |= table.sums(tile.first, power, weights)

    def pixel(location: Array, anchor: Array, own: Any) -> tuple[Out, Array]:
        window = MomentWindow(
            location=location,
            bandwidth=tile.bandwidth,
            anchor=anchor,
            spacing=unit,
            lever=1 + jnp.abs(anchor) + (jnp.abs(location) + jnp.abs(plan.origin)) / tile.bandwidth,
            moments=lambda name, power, degree: own[name, power][: degree + 1],
        )
        result = function(window)
        return result, functools.reduce(jnp.logical_and, window.requirements, tile.resolved)

    return jax.vmap(pixel, -1)(tile.locations, anchors, sums)
