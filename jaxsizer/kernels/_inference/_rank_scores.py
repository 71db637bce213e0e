"""The rank-score test of a local quantile's slope, which assumes nothing of the noise's shape.

With the rows sorted by y, a pixel's score is a partial sum up to its weighted quantile. The rows
are cut into blocks: running totals (direct or binned) find the block, and its own points finish
the sum exactly. One sort of y serves every pixel and level.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core._xla import Sample, blocks, chunked_vmap, divide, dot, root
from jaxsizer.kernels._smoothing._binning import deposit
from jaxsizer.kernels._smoothing._coverage import coverage, coverage_columns
from jaxsizer.kernels._smoothing._pseudo_residuals import find_ties
from jaxsizer.kernels._smoothing._smoother import orthogonal_basis
from jaxsizer.kernels._smoothing._windows import (
    NODES,
    WINDOW_BINS,
    Window,
    binned_window,
    first_bin,
    nearby,
    over_pixels,
    row_bins,
    side_by_side,
    window_at,
)

TAIL_POINTS = 2.5  # expected beyond the quantile, for a test
_LARGEST_TABLE = 2**18  # blocks × bins


class RankTest(NamedTuple):
    statistic: Array
    effective_size: Array
    tested: Array


class _Ranked(NamedTuple):
    """The rows in the order of y, then x, in blocks, with the ranks that each one's tie spans."""

    x: Array
    table: Array  # axes block, row, column
    places: dict[str, int]  # of the columns
    tie_start: Array
    tie_end: Array
    any_ties: Array


# Given a window's kernel and its kernel × centred offset, a function from a count of blocks to
# their sums of the weight w, of u and of u², not yet normalised.
_RunningTotals = Callable[[Array, Array], Callable[[Array], list[Array]]]


def rank_score_test(
    sample: Sample,
    y_order: Array,
    grid: Array,
    bandwidths: Array,
    quantiles: Array,
    bins: int | None,
    plain: bool,
) -> RankTest:
    """Test every pixel at every level. Results have axes quantile, bandwidth, location."""
    sample, grid, bandwidths, quantiles = lax.stop_gradient((sample, grid, bandwidths, quantiles))
    n = len(sample.x)
    size = 2 ** int(math.log2(n) / 2)
    if bins is not None:
        size = max(2 * size, -(-n * bins // _LARGEST_TABLE))
    ranked = _rank(sample, y_order, min(size, n), plain)
    cost = 3 * len(quantiles) * size
    if bins is None:
        test = over_pixels(_direct(ranked, quantiles), max(n, cost), grid, bandwidths)
    else:
        test = lax.map(_binned(sample, ranked, grid, quantiles, bins, cost), bandwidths)
    return RankTest(*(jnp.moveaxis(field, -1, 0) for field in test))


def _rank(sample: Sample, order: Array, size: int, plain: bool) -> _Ranked:
    y = jnp.where(sample.used, sample.y, jnp.inf)[order]
    ranks = jnp.arange(len(y), dtype=jnp.int32)
    differs = y[1:] != y[:-1]
    table, places = side_by_side(coverage_columns(sample, find_ties(sample, plain)))
    return _Ranked(
        x=blocks(sample.x[order], size),
        table=blocks(table[order], size, 0),
        places=places,
        tie_start=lax.cummax(jnp.where(jnp.append(True, differs), ranks, 0)),
        tie_end=lax.cummin(jnp.where(jnp.append(differs, True), ranks + 1, len(y)), reverse=True),
        any_ties=jnp.any(~differs & jnp.isfinite(y[1:])),
    )


def _direct(ranked: _Ranked, quantiles: Array) -> Callable[[Array, Array], RankTest]:
    columns = {name: ranked.table[..., i].ravel() for name, i in ranked.places.items()}

    def running(kernel: Array, shape: Array) -> Callable[[Array], list[Array]]:
        w, u = columns["weight"] * kernel, columns["weight"] * shape
        tables = [_sums_before(jnp.sum(v.reshape(ranked.x.shape), axis=1)) for v in (w, u, u**2)]
        return lambda block: [table[block] for table in tables]

    def pixel(location: Array, bandwidth: Array) -> RankTest:
        window = window_at(location, bandwidth, ranked.x.ravel(), columns)
        return _test(window, running, ranked, quantiles)

    return pixel


def _binned(
    sample: Sample, ranked: _Ranked, grid: Array, quantiles: Array, bins: int, cost: int
) -> Callable[[Array], RankTest]:
    columns, places = ranked.table, ranked.places

    def row(bandwidth: Array) -> RankTest:
        layout, enough = row_bins(sample, sample.x, sample.used, bandwidth, bins)

        def add(totals: Array, block: tuple[Array, Array]) -> tuple[Array, tuple[Array, Array]]:
            before = totals[:, places["weight"]], totals[:, places["weight2"]]
            return deposit(totals, layout, *block), before

        empty = jnp.zeros((bins, columns.shape[-1], NODES), columns.dtype)
        totals, tables = lax.scan(add, empty, (ranked.x, columns))
        totals, nodes = jnp.where(enough, totals, 0), layout.nodes(NODES)

        def pixel(location: Array) -> RankTest:
            first = first_bin(layout, location)

            def running(kernel: Array, shape: Array) -> Callable[[Array], list[Array]]:
                def before(block: Array) -> list[Array]:
                    w, w2 = (nearby(table, block * bins + first) for table in tables)
                    return [jnp.sum(term) for term in (w * kernel, w * shape, w2 * shape**2)]

                return before

            window = binned_window(location, bandwidth, first, nodes, totals, places)
            return _test(window, running, ranked, quantiles)

        return chunked_vmap(pixel, max(cost, WINDOW_BINS * NODES), grid)

    return row


def _sums_before(values: Array) -> Array:
    """Return running sums along the last axis that leave out the entry itself."""
    count = values.shape[-1]
    if count > 128:
        return jnp.cumsum(values, axis=-1) - values
    # For short axes a product is several times quicker than a cumulative sum.
    triangle = jnp.triu(jnp.ones((count, count), values.dtype), 1)
    return dot(values, triangle)


def _test(window: Window, running: _RunningTotals, ranked: _Ranked, quantiles: Array) -> RankTest:
    """Test one pixel at every level."""
    basis = orthogonal_basis(window, 1)
    size, spread = coverage(window, basis)
    shape, centre = window.kernel * basis.values[1], -basis.jets[1][0]
    total, length = basis.norms[0], root(window.total("weight2", shape**2))
    spread &= length > 0
    overlap = divide(window.total("weight2", shape * window.kernel), total * length, spread)
    concentration = divide(window.total("weight2", window.kernel**2), total**2, spread)
    norms = jnp.stack([total, length, length**2])
    scale = divide(1, norms, spread)
    unscaled = running(window.kernel, shape)
    n_blocks, block_size = ranked.x.shape

    def before(block: Array) -> Array:
        return jnp.stack(unscaled(block)) * scale

    def points(block: Array) -> tuple[Array, Array]:
        offset = (ranked.x[block] - window.location) * (1 / window.bandwidth)
        w = ranked.table[..., ranked.places["weight"]][block] * jnp.exp(-0.5 * offset**2)
        return w * scale[0], w * (offset - centre) * scale[1]

    def sums(w: Array, u: Array, chosen: Array) -> Array:
        return jnp.stack([jnp.sum(jnp.where(chosen, v, 0)) for v in (w, u, u**2)])

    def below_rank(rank: Array) -> Array:
        block = jnp.minimum(rank // block_size, n_blocks - 1)
        inside = jnp.arange(block_size, dtype=rank.dtype) < rank - block * block_size
        return before(block) + sums(*points(block), inside)

    def locate(level: Array) -> tuple[Array, Array, Array]:
        """Return the rank at the weighted quantile, and the sums without it and with it."""

        def narrow(_: Array, search: tuple[Array, Array]) -> tuple[Array, Array]:
            block, stride = search
            trial = jnp.minimum(block + stride, n_blocks - 1)
            return jnp.where(unscaled(trial)[0] < level * total, trial, block), stride // 2

        steps = max(n_blocks - 1, 1).bit_length()
        block, _ = lax.fori_loop(0, steps, narrow, (jnp.int32(0), jnp.int32(2 ** (steps - 1))))
        start, (w, u) = before(block), points(block)
        index = jnp.arange(block_size, dtype=jnp.int32)
        place = jnp.max(jnp.where((start[0] + _sums_before(w) < level) & (w > 0), index, 0))
        low = start + sums(w, u, index < place)
        own = jnp.stack([w[place], u[place], u[place] ** 2])
        return block * block_size + place, low, low + own

    def share(level: Array, low: Array, high: Array) -> Array:
        return jnp.clip(divide(level - low[0], high[0] - low[0]), 0, 1)

    def score(level: Array, low: Array, high: Array) -> Array:
        return -(low[1] + share(level, low, high) * (high[1] - low[1]))

    def at_level(tau: Array) -> RankTest:
        tail, variance = jnp.minimum(tau, 1 - tau), tau * (1 - tau)
        levels = jnp.stack([tau, tau - tail / 2, tau + tail / 2])
        ranks, low, high = jax.vmap(locate)(levels)

        def widen_to_ties() -> tuple[Array, Array, Array]:
            ends = jnp.stack([ranked.tie_start[ranks], ranked.tie_end[ranks]])
            start, end = jax.vmap(jax.vmap(below_rank))(ends)
            # Breaking the tie by falling x takes the same weight from its other end.
            mirror = start[0, 0] + end[0, 0] - tau
            rising = score(tau, low[0], high[0])
            falling = -(start[0, 1] + end[0, 1]) - score(mirror, *locate(mirror)[1:])
            return start, end, rising * falling > 0

        low, high, robust = lax.cond(
            ranked.any_ties, widen_to_ties, lambda: (low, high, jnp.asarray(True))
        )
        value, lower, upper = jax.vmap(score)(levels, low, high)
        kappa = (lower - upper) / tail - value * (2 * tau - 1) / (2 * variance)
        adjusted = variance * (1 - 2 * kappa * overlap + kappa**2 * concentration)
        observed = (
            (1 - tau) ** 2 * low[0, 2]
            + (tau - share(tau, low[0], high[0])) ** 2 * (high[0, 2] - low[0, 2])
            + tau**2 * (1 - high[0, 2])
        )
        statistic = value / jnp.sqrt(jnp.maximum(variance, jnp.maximum(adjusted, observed)))
        tested = spread & (size * tail >= TAIL_POINTS)
        return RankTest(jnp.where(robust & tested, statistic, 0), size, tested)

    return jax.vmap(at_level)(quantiles)
