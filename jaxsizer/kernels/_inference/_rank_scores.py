"""The rank-score test of a local quantile's slope, which assumes nothing of the noise's shape.

Each class of y has a column. A window's running totals over the classes then give the score at any
level, in which the class that holds the quantile counts in part.
"""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core._arithmetic import divide, root
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._core._ties import find_ties
from jaxsizer.kernels._core._xla import count_below, pick, sum_of
from jaxsizer.kernels._inference._rank_classes import rank_classes
from jaxsizer.kernels._smoothing._basis import orthogonal_basis
from jaxsizer.kernels._smoothing._coverage import coverage, coverage_columns
from jaxsizer.kernels._sums._operator import over_windows
from jaxsizer.kernels._sums._plan import Binning
from jaxsizer.kernels._sums._window import ByClass, Window

# Points expected beyond the quantile, for a test. At the median that is the mean map's five points.
TAIL_POINTS = 2.5
# Away from the median, a large score from few points is mostly their own luck. This is the a of the
# variance below. Without it, a spread that changes colours 9% of the maps of 100 points at the
# level 0.9; `benchmarks.tuning` weighs it.
_THIN_TAIL = 0.1
_EVEN_HALF_RANGE = math.sqrt(3)  # of even x, in their standard deviations


class QuantileTest(NamedTuple):
    statistic: Array
    effective_size: Array
    tested: Array
    gain: Array | None = None  # the standard error of the mean's slope, for unit white noise


class _Crossing(NamedTuple):
    """Where a window's running weight reaches each of some levels."""

    held: Array  # the class there
    own: Array  # its part of the window's weight
    share: Array  # of it that lies below the level
    score: Array


def rank_score_test(
    sample: Sample, grid: Array, bandwidths: Array, quantiles: Array, binning: Binning
) -> QuantileTest:
    """Test every pixel at every level. Results have axes quantile, bandwidth, location.

    With q the kernel-weighted τ-quantile, S(τ) = Σ uᵢ(τ − [yᵢ < q]) is the regression rank score of
    Gutenbrunner and Jurečková (1992). With v = τ(1 − τ), its variance is taken as

        (v − s(1 − s)W) × max(1, Σ(uᵢ − κwᵢ)²) + a|2τ − 1| S² / m.

    The class that holds q has the weight W, of which a share s lies below. m points are expected
    beyond q. κ = [S(τ − δ) − S(τ + δ)] / 2δ − S(τ)(2τ − 1) / 2v, for δ = min(τ, 1 − τ) / 2, allows
    for a spread that changes about the tested level.
    """
    sample, grid, bandwidths, quantiles = lax.stop_gradient((sample, grid, bandwidths, quantiles))
    classes = rank_classes(sample)
    tables = (
        coverage_columns(sample, find_ties(sample)),
        {"below": ByClass(sample.weights, classes.of_row, len(classes.tied), running=True)},
    )
    tail, variance = jnp.minimum(quantiles, 1 - quantiles), quantiles * (1 - quantiles)
    levels = quantiles[None] + tail[None] * jnp.asarray([[0], [-0.5], [0.5]], tail.dtype)

    def pixel(window: Window) -> QuantileTest:
        basis = orthogonal_basis(window, 1)
        covered, shape = coverage(window, basis), window.kernel * basis.values[1]
        (total, scatter), length = basis.norms, root(window.total("weight2", shape**2))
        spread = covered.spread & (length > 0)
        per_total, per_length = (divide(1, norm, spread) for norm in (total, length))
        overlap = window.total("weight2", shape * window.kernel) * per_total * per_length
        concentration = window.total("weight2", window.kernel**2) * per_total**2

        w, u = (window.total("below", factor) for factor in (window.kernel, shape))
        crossings = _crossings(w, u, levels, per_total)
        (value, lower, upper), here = (
            crossings.score * per_length,
            _Crossing(*(v[0] for v in crossings)),
        )
        kappa = (lower - upper) / tail - value * (2 * quantiles - 1) / (2 * variance)
        factor = jnp.maximum(1 - 2 * kappa * overlap + kappa**2 * concentration, 1)
        split, beyond = here.share * (1 - here.share) * here.own, covered.size * tail
        skewed = _THIN_TAIL * (1 - 2 * tail) * divide(value**2, beyond)
        statistic = value / jnp.sqrt(factor * jnp.maximum(variance - split, variance / 2) + skewed)

        # The rows of a tie have no order, and a class that is wider than the tail hides theirs. So
        # the score must keep its sign, whichever end of the class's x lies below the quantile.
        unordered = jnp.maximum(pick(classes.tied, here.held), jnp.clip(here.own / tail - 1, 0, 1))
        within = scatter - sum_of(divide(jnp.diff(u) ** 2, jnp.diff(w)))
        deviation = root(total * jnp.minimum(scatter, divide(within, here.own)))
        doubt = _EVEN_HALF_RANGE * deviation * per_length * split * unordered
        tested = spread & (beyond >= TAIL_POINTS)
        statistic = jnp.where(tested & (jnp.abs(value) > doubt), statistic, 0)
        gain = divide(length, scatter * window.bandwidth, spread)
        return QuantileTest(statistic, covered.size, tested, gain)

    test = over_windows(pixel, sample.x, tables, grid, bandwidths, binning)
    statistic, tested = (jnp.moveaxis(values, -1, 0) for values in (test.statistic, test.tested))
    size, gain = (
        jnp.broadcast_to(jnp.asarray(v), tested.shape) for v in (test.effective_size, test.gain)
    )
    return QuantileTest(statistic, size, tested, gain)


def _crossings(w: Array, u: Array, levels: Array, per_total: Array) -> _Crossing:
    """Read the running totals. A score is minus the u below its quantile, since Σ uᵢ = 0."""
    held = count_below(w[1:-1] * per_total, levels)
    before, own = pick(w, held) * per_total, pick(jnp.diff(w), held) * per_total
    share = jnp.clip(divide(levels - before, own), 0, 1)
    return _Crossing(held, own, share, -(pick(u, held) + share * pick(jnp.diff(u), held)))
