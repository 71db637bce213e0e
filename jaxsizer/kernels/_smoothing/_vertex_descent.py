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

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import HASH_BITS, STEP_ERRORS, divide, epsilon, hashed
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._core._ties import find_ties
from jaxsizer.kernels._core._xla import add_up, blocks
from jaxsizer.kernels._smoothing._problem import LocalModel, QuantileFit
from jaxsizer.kernels._smoothing._shapes import Support, shape_weights, take_rows

_LANE_POINTS = 2**12  # in the windows of all lanes together, which then stay in a CPU's cache
_LANE_LENGTH = 16  # the fewest pixels in a lane, since its first has no vertex to start from
_NEAR = 0.6  # a vertex is reused if it lies within this many window lengths of the middle
_MADE_UP_NUDGE = math.sqrt(0.3)  # irrational, so that it ties with no row's
_SLOPE_ERRORS = 32  # an edge leads down only by more rounding errors than its sum can gather
_USUAL_PIVOTS = 25  # far more than a descent needs, unless rounding makes it cycle


class PixelWindows(NamedTuple):
    """Windows in the order in which to visit them."""

    location: Array
    bandwidth: Array
    support: Support


class _Vertex(NamedTuple):
    """The points that a polynomial passes through. Row -1 is a made-up point, to start from."""

    row: Array
    x: Array
    y: Array
    nudge: Array  # the infinitesimal part of y


class _WindowPoints(NamedTuple):
    points: _Vertex
    above: Array  # the loss for each unit that a point lies above the fit
    below: Array


class _Edge(NamedTuple):
    """The steepest way down from a vertex."""

    freed: Array
    fall: Array  # the rate at which the loss starts to fall; 0 at the optimum
    steps: Array  # after which each point changes sides; not positive if it never does
    rises: Array  # what that adds to the loss's slope


class _Descent(NamedTuple):
    vertex: _Vertex
    edge: _Edge
    iterations: Array


class _Optimum(NamedTuple):
    vertex: _Vertex
    converged: Array
    iterations: Array


class _Bracket(NamedTuple):
    low: Array
    high: Array


def exact_fit(
    model: LocalModel, sample: Sample, pixels: PixelWindows, quantile: Array, max_iterations: Array
) -> QuantileFit:
    """Minimise Σ wᵢ K((xᵢ − t)/h) ρ(yᵢ − p(xᵢ)) exactly, in each window."""
    n, count, eps = len(sample.x), len(pixels.location), epsilon(sample.x)
    size, rows, run = min(model.window_size or n, n), pixels.support.rows, find_ties(sample).run
    distinct = run[jnp.maximum(rows.after - 1, 0)] - run[jnp.minimum(rows.first, n - 1)] + 1
    held = rows.after - rows.first
    defined = (distinct > model.degree) & (held > 0) & (held <= size)
    defined &= pixels.support.nearest**2 < -4 * math.log(eps)  # a Gaussian weight above eps²
    rows = rows._replace(after=jnp.where(defined, rows.after, rows.first))
    visited = pixels._replace(support=pixels.support._replace(rows=rows))
    data, level, visited = lax.stop_gradient((sample, quantile, visited))
    nudges = hashed(jnp.arange(n)).astype(data.y.dtype) * 2.0**-HASH_BITS

    def visit(vertex: _Vertex, pixel: PixelWindows) -> tuple[_Vertex, _Optimum]:
        columns = data.x, data.y, data.weights, nudges
        numbers, inside, (x, y, weights, nudge) = take_rows(pixel.support.rows, size, columns)
        offset = (x - pixel.location) / pixel.bandwidth
        weights *= jnp.where(inside, shape_weights(model.kernel, offset), 0)
        # At levels 0 and 1 no point may lie on one side, and the fit leans against the other.
        wall, extreme = jnp.where(weights > 0, eps**-2, 0), level * (1 - level) == 0
        above = jnp.where(extreme, jnp.where(level == 1, wall, weights), level * weights)
        below = jnp.where(extreme, jnp.where(level == 0, wall, weights), (1 - level) * weights)
        window = _WindowPoints(_Vertex(numbers, x, y, nudge), above, below)
        optimum = _descend(_start(vertex, pixel, data), window, max_iterations)
        return optimum.vertex, optimum

    def follow(lane: PixelWindows) -> _Optimum:
        nowhere = jnp.full(model.degree + 1, jnp.inf, data.x.dtype)
        start = _Vertex(jnp.full(model.degree + 1, -1, jnp.int32), nowhere, nowhere, nowhere)
        _, optima = loops.scan(visit, start, lane)
        return optima

    lanes = max(min(_LANE_POINTS // size, count // _LANE_LENGTH), 1)
    by_lane = jax.vmap(follow)(jax.tree.map(lambda v: blocks(v, -(-count // lanes)), visited))
    optima = jax.tree.map(lambda field: field.reshape(-1, *field.shape[2:])[:count], by_lane)

    # The fit is read from the sample itself, which gives it its gradient.
    vertex = optima.vertex
    xs = jnp.where(vertex.row < 0, vertex.x, sample.x[vertex.row]).T
    ys = jnp.where(vertex.row < 0, vertex.y, sample.y[vertex.row]).T

    def polynomial(at: Array) -> Array:
        return ys[0] + _combine(_lagrange(at, xs), ys - ys[:1]) + 0 * at

    fit, slope = jax.jvp(polynomial, (pixels.location,), (jnp.ones_like(pixels.location),))
    return QuantileFit(
        fit=jnp.where(defined, fit, jnp.nan),
        derivative=jnp.where(defined, slope, jnp.nan),
        converged=optima.converged,
        iterations=optima.iterations,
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
    return add_up(b * v for b, v in zip(basis, values, strict=True))


def _start(vertex: _Vertex, pixel: PixelWindows, sample: Sample) -> _Vertex:
    """Keep the last vertex if it is near, or else make up a flat one across the window."""
    rows = pixel.support.rows
    ends = jnp.clip(jnp.stack([rows.first, rows.after - 1]), 0, len(sample.x) - 1)
    low, high = sample.x[ends]
    spread = jnp.where(high > low, jnp.minimum(high - low, pixel.bandwidth), 1)
    count = len(vertex.row)
    x = jnp.clip(pixel.location, low, high) + spread * (jnp.arange(count, dtype=low.dtype) - 1) / 2
    y = jnp.full_like(x, sample.y[jnp.sum(ends) // 2])
    fresh = _Vertex(jnp.full_like(vertex.row, -1), x, y, jnp.full_like(x, _MADE_UP_NUDGE))
    near = jnp.all(jnp.abs(vertex.x - (low + high) / 2) <= _NEAR * (high - low))
    return _select(near, vertex, fresh)


def _select(first: Array, one: _Vertex, other: _Vertex) -> _Vertex:
    chosen: _Vertex = jax.tree.map(lambda a, b: jnp.where(first, a, b), one, other)
    return chosen


def _descend(vertex: _Vertex, rows: _WindowPoints, max_iterations: Array) -> _Optimum:
    def at(vertex: _Vertex, iterations: Array) -> _Descent:
        return _Descent(vertex, _steepest_edge(vertex, rows, iterations), iterations)

    def pivot(here: _Descent) -> _Descent:
        row = _lowest_point(here.edge)
        entering = jax.tree.map(lambda column: column[row], rows.points)
        leaving = jnp.arange(len(vertex.row)) == here.edge.freed
        return at(_select(leaving, entering, here.vertex), here.iterations + 1)

    end = loops.while_loop(
        lambda here: (here.edge.fall > 0) & (here.iterations < max_iterations),
        pivot,
        at(vertex, jnp.int32(0)),
    )
    return _Optimum(end.vertex, converged=end.edge.fall == 0, iterations=end.iterations)


def _steepest_edge(vertex: _Vertex, rows: _WindowPoints, iterations: Array) -> _Edge:
    points, eps = rows.points, epsilon(vertex.y)
    basis = _lagrange(points.x, vertex.x)
    heights = vertex.y - vertex.y[0]
    residual = (points.y - vertex.y[0]) - _combine(basis, heights)
    # A residual at the very limit of rounding could be 0 at one vertex and not at the next, so
    # the limit moves if the descent takes long.
    limit = STEP_ERRORS * eps * (1 + (iterations.astype(heights.dtype) / _USUAL_PIVOTS) ** 4)
    noise = limit * _combine([jnp.abs(b) for b in basis], jnp.abs(heights))
    nudge = eps**3 * (points.nudge - _combine(basis, vertex.nudge))
    residual = jnp.where(jnp.abs(residual) > noise, residual, nudge)
    held = functools.reduce(jnp.logical_or, [points.row == row for row in vertex.row])
    scores = jnp.where(held, 0, jnp.where(residual > 0, rows.above, -rows.below))
    terms = jnp.stack([scores * b for b in basis])
    total, size = jnp.sum(terms, axis=1), jnp.sum(jnp.abs(terms), axis=1)

    place = vertex.row - points.row[0]
    inside = (place >= 0) & (place < len(scores))
    above, below = (jnp.where(inside, cost[place], 0) for cost in (rows.above, rows.below))
    fall = jnp.maximum(total - below, -total - above) - _SLOPE_ERRORS * eps * size
    freed = jnp.argmax(divide(fall, size, fall > 0))
    direction = _combine(basis, jnp.where(jnp.arange(len(basis)) == freed, jnp.sign(total), 0))
    rises = jnp.where(held, 0, (rows.above + rows.below) * jnp.abs(direction))
    steps = divide(residual, direction, rises > 0)
    return _Edge(freed, jnp.maximum(fall[freed], 0), steps, rises)


def _lowest_point(edge: _Edge) -> Array:
    """Return the point at which the loss stops falling, by bisection among the steps."""
    steps = jnp.where(edge.steps > 0, edge.steps, jnp.inf)

    def narrow(bracket: _Bracket) -> _Bracket:
        low, high = bracket.low, bracket.high
        # The answer is usually among the first few steps, so look close to the low end.
        middle = jnp.minimum(jnp.sqrt(low) * jnp.sqrt(high), jnp.nextafter(high, 0))
        passed = steps <= jnp.maximum(middle, low)
        enough = jnp.sum(jnp.where(passed, edge.rises, 0)) >= edge.fall
        sign = jnp.where(enough, -1, 1).astype(low.dtype)
        end = sign * jnp.min(jnp.where(passed == enough, sign * steps, jnp.inf))
        return _Bracket(
            jnp.where(enough, low, jnp.minimum(end, high)), jnp.where(enough, end, high)
        )

    start = _Bracket(jnp.min(steps), jnp.where(edge.fall > 0, jnp.max(edge.steps), 0))
    end = loops.while_loop(lambda bracket: bracket.low < bracket.high, narrow, start)
    return jnp.argmax(steps == end.low)
