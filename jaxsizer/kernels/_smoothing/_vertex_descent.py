"""Exact local quantile fits, by Loader's (2006) descent from vertex to vertex.

A vertex is the polynomial through degree + 1 points. Freeing one of them gives an edge, along
which the loss is piecewise linear, and its lowest point is a weighted quantile. The descent stops
only when no edge leads down, which certifies the optimum.

Further points on the polynomial could hide an edge that leads down, or cause a cycle. So each y is
thought of as moved by its own infinitesimal amount, which puts every point on one side.

Neighbouring windows share most of their vertex. The pixels are therefore split among a few
vmapped lanes, and each lane starts a pixel from its last answer.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core._xla import Sample, blocks, divide, epsilon, scrambled
from jaxsizer.kernels._smoothing._pseudo_residuals import find_ties
from jaxsizer.kernels._smoothing._shapes import shape_weights, take_rows

_LANE_POINTS = 2**12  # in the windows of all lanes together
_LANE_LENGTH = 16  # the fewest pixels in a lane, since its first has no vertex to start from


class Pixels(NamedTuple):
    """Windows in the order in which to visit them. The last four fields are a `Support`."""

    location: Array
    bandwidth: Array
    first: Array
    after: Array
    reach: Array
    nearest: Array


class _Vertex(NamedTuple):
    """The points that a polynomial passes through. Row -1 is a made-up point, to start from."""

    row: Array
    x: Array
    y: Array
    nudge: Array  # the infinitesimal part of y


class _Rows(NamedTuple):
    points: _Vertex
    above: Array  # the loss for each unit that a point lies above the fit
    below: Array


class _Edge(NamedTuple):
    """The steepest way down from a vertex."""

    freed: Array
    fall: Array  # the rate at which the loss starts to fall; 0 at the optimum
    steps: Array  # after which each point changes sides; not positive if it never does
    rises: Array  # what that adds to the loss's slope


def exact_fit(
    sample: Sample,
    pixels: Pixels,
    quantile: Array,
    degree: int,
    kernel: str,
    size: int | None,
    max_iterations: Array,
) -> tuple[Array, Array, Array, Array]:
    """Return the fit, its slope, `converged` and `iterations` of each pixel."""
    n, count, eps = len(sample.x), len(pixels.location), epsilon(sample.x)
    size = min(size or n, n)
    run = find_ties(sample).run
    distinct = run[jnp.maximum(pixels.after - 1, 0)] - run[jnp.minimum(pixels.first, n - 1)] + 1
    held = pixels.after - pixels.first
    defined = (distinct > degree) & (held > 0) & (held <= size)
    defined &= pixels.nearest**2 < -4 * math.log(eps)
    visited = pixels._replace(after=jnp.where(defined, pixels.after, pixels.first))
    data, level, visited = lax.stop_gradient((sample, quantile, visited))
    nudges = scrambled(jnp.arange(n)).astype(data.y.dtype) * 2.0**-24

    def visit(vertex: _Vertex, pixel: Pixels) -> tuple[_Vertex, tuple[_Vertex, Array, Array]]:
        rows, inside, x, y, weights, nudge = take_rows(
            pixel.first, pixel.after, size, *data, nudges
        )
        weights *= jnp.where(
            inside, shape_weights(kernel, (x - pixel.location) / pixel.bandwidth), 0
        )
        # At levels 0 and 1 no point may lie on one side, and the fit leans against the other.
        wall, extreme = jnp.where(weights > 0, eps**-2, 0), level * (1 - level) == 0
        above = jnp.where(extreme, jnp.where(level == 1, wall, weights), level * weights)
        below = jnp.where(extreme, jnp.where(level == 0, wall, weights), (1 - level) * weights)
        vertex = _start(vertex, pixel, data)
        found = _descend(vertex, _Rows(_Vertex(rows, x, y, nudge), above, below), max_iterations)
        return found[0], found

    lanes = max(min(_LANE_POINTS // size, count // _LANE_LENGTH), 1)
    by_lane = jax.tree.map(lambda field: blocks(field, -(-count // lanes)), visited)
    nowhere = jnp.full(degree + 1, jnp.inf, data.x.dtype)
    start = _Vertex(jnp.full(degree + 1, -1, jnp.int32), nowhere, nowhere, nowhere)
    found = jax.vmap(lambda lane: lax.scan(visit, start, lane)[1])(by_lane)
    vertex, converged, iterations = jax.tree.map(
        lambda field: field.reshape(-1, *field.shape[2:])[:count], found
    )

    # The fit is read from the sample itself, which gives it its gradient.
    xs = jnp.where(vertex.row < 0, vertex.x, sample.x[vertex.row]).T
    ys = jnp.where(vertex.row < 0, vertex.y, sample.y[vertex.row]).T

    def polynomial(at: Array) -> Array:
        return ys[0] + _combine(_lagrange(at, xs), ys - ys[:1]) + 0 * at

    fit, slope = jax.jvp(polynomial, (pixels.location,), (jnp.ones_like(pixels.location),))
    return (
        jnp.where(defined, fit, jnp.nan),
        jnp.where(defined, slope, jnp.nan),
        converged,
        iterations,
    )


def _lagrange(at: Array, nodes: Array) -> list[Array]:
    """Return, for each node, the polynomial that is 1 there and 0 at the others."""
    return [
        functools.reduce(
            jnp.multiply,
            [(at - other) * (1 / (node - other)) for j, other in enumerate(nodes) if j != k],
            jnp.ones_like(at),
        )
        for k, node in enumerate(nodes)
    ]


def _combine(basis: Sequence[Array], values: Array) -> Array:
    total: Array = functools.reduce(jnp.add, [b * v for b, v in zip(basis, values, strict=True)])
    return total


def _start(vertex: _Vertex, pixel: Pixels, sample: Sample) -> _Vertex:
    """Keep the last vertex if it is near, or else make up a flat one across the window."""
    ends = jnp.clip(jnp.stack([pixel.first, pixel.after - 1]), 0, len(sample.x) - 1)
    low, high = sample.x[ends]
    spread = jnp.where(high > low, jnp.minimum(high - low, pixel.bandwidth), 1)
    count = len(vertex.row)
    x = jnp.clip(pixel.location, low, high) + spread * (jnp.arange(count, dtype=low.dtype) - 1) / 2
    y = jnp.full_like(x, sample.y[jnp.sum(ends) // 2])
    fresh = _Vertex(jnp.full_like(vertex.row, -1), x, y, jnp.full_like(x, math.sqrt(0.3)))
    near = jnp.all(jnp.abs(vertex.x - (low + high) / 2) <= 0.6 * (high - low))
    return _Vertex(*(jnp.where(near, old, new) for old, new in zip(vertex, fresh, strict=True)))


def _descend(vertex: _Vertex, rows: _Rows, max_iterations: Array) -> tuple[_Vertex, Array, Array]:
    def pivot(state: tuple[_Vertex, _Edge, Array]) -> tuple[_Vertex, _Edge, Array]:
        vertex, edge, iterations = state
        entering, place = _lowest_point(edge), jnp.arange(len(vertex.row)) == edge.freed
        pairs = zip(rows.points, vertex, strict=True)
        vertex = _Vertex(*(jnp.where(place, new[entering], old) for new, old in pairs))
        return vertex, _steepest_edge(vertex, rows, iterations + 1), iterations + 1

    vertex, edge, iterations = lax.while_loop(
        lambda state: (state[1].fall > 0) & (state[2] < max_iterations),
        pivot,
        (vertex, _steepest_edge(vertex, rows, jnp.int32(0)), jnp.int32(0)),
    )
    return vertex, edge.fall == 0, iterations


def _steepest_edge(vertex: _Vertex, rows: _Rows, iterations: Array) -> _Edge:
    points, eps = rows.points, epsilon(vertex.y)
    basis = _lagrange(points.x, vertex.x)
    heights = vertex.y - vertex.y[0]
    residual = (points.y - vertex.y[0]) - _combine(basis, heights)
    # A residual at the very limit of rounding could be 0 at one vertex and not at the next, so
    # the limit moves if the descent takes long.
    limit = 8 * eps * (1 + (iterations.astype(heights.dtype) / 25) ** 4)
    noise = limit * _combine([jnp.abs(b) for b in basis], jnp.abs(heights))
    nudge = eps**3 * (points.nudge - _combine(basis, vertex.nudge))
    residual = jnp.where(jnp.abs(residual) > noise, residual, nudge)
    held = functools.reduce(jnp.logical_or, [points.row == row for row in vertex.row])
    pull = jnp.where(held, 0, jnp.where(residual > 0, rows.above, -rows.below))
    terms = jnp.stack([pull * b for b in basis])
    total, size = jnp.sum(terms, axis=1), jnp.sum(jnp.abs(terms), axis=1)

    place = vertex.row - points.row[0]
    inside = (place >= 0) & (place < len(pull))
    above, below = (jnp.where(inside, cost[place], 0) for cost in (rows.above, rows.below))
    fall = jnp.maximum(total - below, -total - above) - 32 * eps * size
    freed = jnp.argmax(divide(fall, size, fall > 0))
    direction = _combine(basis, jnp.where(jnp.arange(len(basis)) == freed, jnp.sign(total), 0))
    rises = jnp.where(held, 0, (rows.above + rows.below) * jnp.abs(direction))
    steps = divide(residual, direction, rises > 0)
    return _Edge(freed, jnp.maximum(fall[freed], 0), steps, rises)


def _lowest_point(edge: _Edge) -> Array:
    """Return the point at which the loss stops falling, by bisection among the steps."""
    steps = jnp.where(edge.steps > 0, edge.steps, jnp.inf)

    def narrow(bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        low, high = bracket
        # The answer is usually among the first few steps, so look close to the low end.
        middle = jnp.minimum(jnp.sqrt(low) * jnp.sqrt(high), jnp.nextafter(high, 0))
        passed = steps <= jnp.maximum(middle, low)
        enough = jnp.sum(jnp.where(passed, edge.rises, 0)) >= edge.fall
        sign = jnp.where(enough, -1, 1).astype(low.dtype)
        end = sign * jnp.min(jnp.where(passed == enough, sign * steps, jnp.inf))
        return jnp.where(enough, low, jnp.minimum(end, high)), jnp.where(enough, end, high)

    bracket = jnp.min(steps), jnp.where(edge.fall > 0, jnp.max(edge.steps), 0)
    low, _ = lax.while_loop(lambda bracket: bracket[0] < bracket[1], narrow, bracket)
    return jnp.argmax(steps == low)
