"""The rank-score test of a local quantile's slope, which assumes nothing of the noise's shape.

With the rows sorted by y, a pixel's score is a partial sum up to its weighted quantile. The rows
are cut into blocks: running totals (direct or binned) find the block, and its own points finish
the sum exactly. One sort of y serves every pixel and level.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core._arithmetic import divide, root
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._core._ties import find_ties
from jaxsizer.kernels._core._xla import blocks, chunked_vmap, sums_before
from jaxsizer.kernels._inference._field import Tails, largest_size
from jaxsizer.kernels._smoothing._binning import condense_in_order, lay_out_sorted
from jaxsizer.kernels._smoothing._coverage import coverage, coverage_columns
from jaxsizer.kernels._smoothing._smoother import orthogonal_basis
from jaxsizer.kernels._smoothing._windows import (
    NODES,
    WINDOW_BINS,
    Window,
    bin_width,
    binned_window,
    first_bin,
    nearby,
    over_pixels,
    side_by_side,
    window_at,
)

Batch = TypeVar("Batch")

# Points expected beyond the quantile, for a test. At the median that is the mean map's five points.
TAIL_POINTS = 2.5
# A score jumps whenever the local quantile passes a point. In a window of N points that jitter is
# of order N^(−1/4), and makes a row pass its level about half as often again. Against it, the score
# is bounded, and away from the median its variance is cautious. The sizes are fitted to simulated
# rows of 50 to 512 points, with room for a spread that changes; see `benchmarks.tuning`.
_JITTER, _TAIL_SHIFT, _BEND = 0.43, 0.35, 0.8
# With few points in the sample's whole tail, a change of spread undoes that caution. It counts for
# nothing up to the first of these numbers of points, and in full from the second.
_THIN_TAIL, _FULL_TAIL = 10, 50
_LARGEST_TABLE = 2**18  # blocks × bins, which keeps a row's running totals under 100 MB


class QuantileTest(NamedTuple):
    statistic: Array
    effective_size: Array
    tested: Array
    gain: Array | None = None  # the standard error of the mean's slope, for unit white noise


class _Ranked(NamedTuple):
    """The rows in the order of y, then x, in blocks, with the ranks that each one's tie spans."""

    x: Array
    table: Array  # axes block, row, column
    places: dict[str, int]  # of the columns
    tie_start: Array
    tie_end: Array
    any_ties: Array


class _Sums(NamedTuple):
    """Over the points below some rank."""

    w: Array  # the kernel weights
    u: Array  # the slope's weights
    uu: Array  # their squares


class _Crossing(NamedTuple):
    """The point, or the tie, at which the running weight reaches a level."""

    rank: Array
    before: _Sums
    through: _Sums

    def share(self, level: Array) -> Array:
        """Return how much of it lies below the level."""
        return jnp.clip(divide(level - self.before.w, self.through.w - self.before.w), 0, 1)

    def score(self, level: Array) -> Array:
        """Return S = Σ uᵢ(τ − [yᵢ < q]), which is minus the u below q since Σ uᵢ = 0."""
        return -(self.before.u + self.share(level) * (self.through.u - self.before.u))


# Given a window's kernel and its kernel × centred offset, a function from a count of blocks to
# their sums, not yet normalised.
_RunningTotals = Callable[[Array, Array], Callable[[Array], _Sums]]


def rank_score_test(
    sample: Sample,
    grid: Array,
    bandwidths: Array,
    quantiles: Array,
    bins: int | None,
) -> QuantileTest:
    """Test every pixel at every level. Results have axes quantile, bandwidth, location.

    With q the kernel-weighted τ-quantile and ψᵢ = τ − [yᵢ < q], the score S(τ) = Σ uᵢψᵢ is the
    regression rank score of Gutenbrunner and Jurečková (1992). With v = τ(1 − τ), the statistic is

        S / √max(v, v Σ(uᵢ − κwᵢ)², Σ uᵢ²ψᵢ²).

    κ = [S(τ − δ) − S(τ + δ)] / 2δ − S(τ)(2τ − 1) / 2v, for δ = min(τ, 1 − τ) / 2, allows for a
    spread that changes about the tested level. With tied y the statistic is 0 unless S has one
    sign when the ties are broken by rising and by falling x.
    """
    sample, grid, bandwidths, quantiles = lax.stop_gradient((sample, grid, bandwidths, quantiles))
    n = len(sample.x)
    size = 2 ** int(math.log2(n) / 2)
    if bins is not None:
        size = max(2 * size, -(-n * bins // _LARGEST_TABLE))
    ranked = _rank(sample, min(size, n))
    cost = 3 * len(quantiles) * size
    if bins is None:
        test = over_pixels(_direct(ranked, quantiles), max(n, cost), grid, bandwidths)
    else:
        test = lax.map(_binned(sample, ranked, grid, quantiles, bins, cost), bandwidths)
    by_level: QuantileTest = jax.tree.map(lambda field: jnp.moveaxis(field, -1, 0), test)
    return by_level


def rank_tails(sample: Sample, test: QuantileTest, quantiles: Array) -> Tails:
    size, tau = (
        largest_size(test.effective_size, test.tested),
        lax.stop_gradient(quantiles)[:, None],
    )
    like_median = 4 * tau * (1 - tau) * size  # the size at which a median's score is as coarse
    in_tail = jnp.sum(sample.used, dtype=tau.dtype) * jnp.minimum(tau, 1 - tau)
    credit = jnp.clip((in_tail - _THIN_TAIL) / (_FULL_TAIL - _THIN_TAIL), 0, 1)
    caution = credit * _TAIL_SHIFT * jnp.abs(2 * tau - 1) / jnp.sqrt(like_median)
    return Tails(shift=caution - _JITTER * size**-0.25, bend=_BEND / like_median**2)


def _rank(sample: Sample, size: int) -> _Ranked:
    order = sample.y_order()
    y = jnp.where(sample.used, sample.y, jnp.inf)[order]
    ranks = jnp.arange(len(y), dtype=jnp.int32)
    differs = y[1:] != y[:-1]
    table, places = side_by_side(coverage_columns(sample, find_ties(sample)))
    return _Ranked(
        x=blocks(sample.x[order], size),
        table=blocks(table[order], size, 0),
        places=places,
        tie_start=lax.cummax(jnp.where(jnp.append(True, differs), ranks, 0)),
        tie_end=lax.cummin(jnp.where(jnp.append(differs, True), ranks + 1, len(y)), reverse=True),
        any_ties=jnp.any(~differs & jnp.isfinite(y[1:])),
    )


def _direct(ranked: _Ranked, quantiles: Array) -> Callable[[Array, Array], QuantileTest]:
    columns = {name: ranked.table[..., i].ravel() for name, i in ranked.places.items()}

    def running(kernel: Array, shape: Array) -> Callable[[Array], _Sums]:
        w, u = columns["weight"] * kernel, columns["weight"] * shape
        tables = [sums_before(jnp.sum(v.reshape(ranked.x.shape), axis=1)) for v in (w, u, u**2)]
        return lambda block: _Sums(*(table[block] for table in tables))

    def pixel(location: Array, bandwidth: Array) -> QuantileTest:
        window = window_at(location, bandwidth, ranked.x.ravel(), columns)
        return _test(window, running, ranked, quantiles)

    return pixel


def _binned(
    sample: Sample, ranked: _Ranked, grid: Array, quantiles: Array, bins: int, cost: int
) -> Callable[[Array], QuantileTest]:
    columns, places = ranked.table, ranked.places

    def row(bandwidth: Array) -> QuantileTest:
        width, enough = bin_width(sample, bandwidth, bins)
        layout = lay_out_sorted(sample.x, width, bins)
        kept = places["weight"], places["weight2"]
        totals, tables = condense_in_order(layout, ranked.x, columns, NODES, kept)
        totals, nodes = jnp.where(enough, totals, 0), layout.nodes(NODES)

        def pixel(location: Array) -> QuantileTest:
            first = first_bin(layout, location)

            def running(kernel: Array, shape: Array) -> Callable[[Array], _Sums]:
                def before(block: Array) -> _Sums:
                    w, w2 = (nearby(table, block * bins + first) for table in tables)
                    return _Sums(jnp.sum(w * kernel), jnp.sum(w * shape), jnp.sum(w2 * shape**2))

                return before

            window = binned_window(location, bandwidth, first, nodes, totals, places)
            return _test(window, running, ranked, quantiles)

        return chunked_vmap(pixel, max(cost, WINDOW_BINS * NODES), grid)

    return row


def _test(
    window: Window, running: _RunningTotals, ranked: _Ranked, quantiles: Array
) -> QuantileTest:
    """Test one pixel at every level."""
    basis = orthogonal_basis(window, 1)
    covered = coverage(window, basis)
    shape, centre = window.kernel * basis.values[1], -basis.derivatives[1][0]
    total, length = basis.norms[0], root(window.total("weight2", shape**2))
    spread = covered.spread & (length > 0)
    overlap = divide(window.total("weight2", shape * window.kernel), total * length, spread)
    concentration = divide(window.total("weight2", window.kernel**2), total**2, spread)
    scale = _Sums(*(divide(1, norm, spread) for norm in (total, length, length**2)))
    unscaled = running(window.kernel, shape)
    n_blocks, block_size = ranked.x.shape

    def before(block: Array) -> _Sums:
        return _combined(jnp.multiply, unscaled(block), scale)

    def points(block: Array) -> _Sums:
        """Return the terms of a block's own points."""
        offset = (ranked.x[block] - window.location) * (1 / window.bandwidth)
        w = ranked.table[..., ranked.places["weight"]][block] * jnp.exp(-0.5 * offset**2)
        u = w * (offset - centre) * scale.u
        return _Sums(w * scale.w, u, u**2)

    def plus_chosen(start: _Sums, terms: _Sums, chosen: Array) -> _Sums:
        return _combined(lambda sum_, v: sum_ + jnp.sum(jnp.where(chosen, v, 0)), start, terms)

    def below_rank(rank: Array) -> _Sums:
        block = jnp.minimum(rank // block_size, n_blocks - 1)
        inside = jnp.arange(block_size, dtype=rank.dtype) < rank - block * block_size
        return plus_chosen(before(block), points(block), inside)

    def locate(level: Array) -> _Crossing:
        """Find the weighted quantile: its block by bisection, and then its place in that."""

        def narrow(_: Array, search: tuple[Array, Array]) -> tuple[Array, Array]:
            block, stride = search
            trial = jnp.minimum(block + stride, n_blocks - 1)
            return jnp.where(unscaled(trial).w < level * total, trial, block), stride // 2

        steps = max(n_blocks - 1, 1).bit_length()
        block, _ = lax.fori_loop(0, steps, narrow, (jnp.int32(0), jnp.int32(2 ** (steps - 1))))
        start, terms = before(block), points(block)
        index = jnp.arange(block_size, dtype=jnp.int32)
        short = (start.w + sums_before(terms.w) < level) & (terms.w > 0)
        place = jnp.max(jnp.where(short, index, 0))
        low = plus_chosen(start, terms, index < place)
        own = _Sums(terms.w[place], terms.u[place], terms.u[place] ** 2)
        return _Crossing(block * block_size + place, low, _combined(jnp.add, low, own))

    def at_level(tau: Array) -> QuantileTest:
        tail, variance = jnp.minimum(tau, 1 - tau), tau * (1 - tau)
        levels = jnp.stack([tau, tau - tail / 2, tau + tail / 2])
        single = jax.vmap(locate)(levels)

        def widen_to_ties() -> tuple[_Crossing, Array]:
            ends = jnp.stack([ranked.tie_start[single.rank], ranked.tie_end[single.rank]])
            sums = jax.vmap(jax.vmap(below_rank))(ends)
            tied = _Crossing(single.rank, before=_entry(sums, 0), through=_entry(sums, 1))
            # Breaking the tie by falling x takes the same weight from its other end.
            tie = _entry(tied, 0)
            mirror = tie.before.w + tie.through.w - tau
            falling = -(tie.before.u + tie.through.u) - locate(mirror).score(mirror)
            return tied, _entry(single, 0).score(tau) * falling > 0

        crossings, robust = lax.cond(
            ranked.any_ties, widen_to_ties, lambda: (single, jnp.asarray(True))
        )
        (value, lower, upper), here = crossings.score(levels), _entry(crossings, 0)
        kappa = (lower - upper) / tail - value * (2 * tau - 1) / (2 * variance)
        adjusted = variance * (1 - 2 * kappa * overlap + kappa**2 * concentration)
        observed = (
            (1 - tau) ** 2 * here.before.uu
            + (tau - here.share(tau)) ** 2 * (here.through.uu - here.before.uu)
            + tau**2 * (1 - here.through.uu)
        )
        statistic = value / jnp.sqrt(jnp.maximum(variance, jnp.maximum(adjusted, observed)))
        tested = spread & (covered.size * tail >= TAIL_POINTS)
        gain = divide(length, basis.norms[1] * window.bandwidth, spread)
        return QuantileTest(jnp.where(robust & tested, statistic, 0), covered.size, tested, gain)

    return jax.vmap(at_level)(quantiles)


def _combined(combine: Callable[[Array, Array], Array], one: _Sums, other: _Sums) -> _Sums:
    sums: _Sums = jax.tree.map(combine, one, other)
    return sums


def _entry(batch: Batch, index: int) -> Batch:
    entry: Batch = jax.tree.map(lambda field: field[index], batch)
    return entry
