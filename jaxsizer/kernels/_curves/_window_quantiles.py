"""Quantile curves from moving windows and from blocks (Draghicescu, Guillas and Wu, 2009)."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._order_statistics import (
    Range,
    Ranked,
    index_ranks,
    sample_quantiles,
    weighted_quantiles,
)
from jaxsizer.kernels._core._xla import Sample, as_sample, check_option, chunked_vmap, epsilon
from jaxsizer.kernels._smoothing._shapes import TRAILING, take_rows
from jaxsizer.kernels._smoothing._smoother import smooth as smooth_sample
from jaxsizer.kernels._smoothing._vertex_descent import Pixels, exact_fit

KINDS = ("moving", "constant", "linear")
GAUSSIAN_REACH = 4.0  # standard deviations, at which a Gaussian window is cut off
SMOOTHING = 1 / 8  # the bandwidth of the Nadaraya–Watson step, as a share of the width


class WindowFit(NamedTuple):
    """Quantile curves, NaN where a window is empty. Only linear blocks can fail to converge."""

    fit: Array
    converged: Array


def gaussian_spread(width: ArrayLike, align: str) -> ArrayLike:
    """Return the bandwidth whose weights lie as far off, in mean square, as a flat window's."""
    return width / math.sqrt(3 if align == "trailing" else 12)


def check_window(kind: str, kernel: str, align: str, rule: str) -> None:
    check_option("kind", kind, KINDS)
    check_option("kernel", kernel, ("uniform", "gaussian"))
    check_option("align", align, ("center", "trailing"))
    check_option("quantile_rule", rule, ("inverse", "linear"))
    if kind != "moving" and (align == "trailing" or kernel == "gaussian"):
        raise ValueError(f"trailing and Gaussian windows need kind='moving'; got kind={kind!r}")
    if rule == "linear" and (kernel == "gaussian" or kind == "linear"):
        raise ValueError("quantile_rule='linear' needs a uniform window and a constant in it")


@jax.jit(
    static_argnames=(
        "kind",
        "kernel",
        "align",
        "closed",
        "smooth",
        "quantile_rule",
        "equal_weights",
        "window_size",
        "max_blocks",
        "bins",
        "presorted",
    )
)
def window_quantile(
    x: ArrayLike,
    y: ArrayLike,
    at: ArrayLike,
    width: ArrayLike,
    quantiles: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    kind: str = "moving",
    kernel: str = "uniform",
    align: str = "center",
    closed: str = "left",
    smooth: bool = False,
    quantile_rule: str = "inverse",
    origin: ArrayLike | None = None,
    equal_weights: bool = False,
    window_size: int | None = None,
    max_blocks: int | None = None,
    bins: int | None = None,
    presorted: bool = False,
    y_order: ArrayLike | None = None,
    rows: Range | None = None,
) -> WindowFit:
    """Take the sample quantiles of a moving window, or of blocks, with a gradient in y.

    Args:
        x, y, weights, presorted: As for `local_mean`. y need not be centred.
        at: Locations, shape (G,).
        width: Of a window or a block, in the units of x.
        quantiles: Levels in [0, 1], a number or shape (Q,).
        kind, kernel, align, smooth, quantile_rule: As for `jaxsizer.window_quantile`.
        closed: The end, "left" or "right", that belongs to a centred window.
        origin: Where the first block starts. The default is the least x.
        equal_weights: Promise that the weights are only 0 and 1. Uniform windows then cost the same
            at any width, as they do without weights.
        window_size, bins: As for `local_mean`. They speed up weighted windows and the smoothing.
        max_blocks: A bound on the number of linear blocks. Later ones give NaN.
        y_order: As for `quantile_map`.
        rows: The first row of each window at `at`, and the row after its last, to save a search.

    Returns:
        `fit` and `converged`, shape ([Q,] G).

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x, y = jnp.arange(6.0), jnp.array([5.0, 1, 9, 3, 7, 100])
        >>> kernels.window_quantile(x, y, x, 3, 0.5, align="trailing").fit.tolist()
        [5.0, 1.0, 5.0, 3.0, 7.0, 7.0]
    """
    check_window(kind, kernel, align, quantile_rule)
    check_option("closed", closed, ("left", "right"))
    equal = (weights is None or equal_weights) and kernel == "uniform"
    if quantile_rule == "linear" and not equal:
        raise ValueError("quantile_rule='linear' has no form for unequal weights")
    if (y_order is not None or rows is not None) and not presorted:
        raise ValueError("y_order and rows refer to rows sorted by x, so they need presorted=True")
    sample = as_sample(x, y, weights, presorted)
    at, levels = sample.vector("at", at), sample.vector("quantiles", quantiles)
    width, places = jnp.asarray(width, at.dtype), sample.x if smooth else at
    start = sample.x[0] if origin is None else jnp.asarray(origin, at.dtype)
    spread = jnp.asarray(gaussian_spread(width, align))

    if rows is None or smooth:
        if kind != "moving":
            rows = block_rows(sample, start, width, block_of(sample, start, width, places))
        elif kernel == "gaussian":
            length = GAUSSIAN_REACH * spread * (1 if align == "trailing" else 2)
            rows = moving_rows(sample, places, length, align, closed)
        else:
            rows = moving_rows(sample, places, width, align, closed)
    ranked = Ranked.of(sample, y_order)

    def weighted(place: Array, first: Array, after: Array) -> Array:
        columns = sample.x, sample.weights, ranked.ranks
        _, inside, near, shares, ranks = take_rows(first, after, window_size, *columns)
        if kernel == "gaussian":
            shares *= jnp.exp(-0.5 * ((near - place) / spread) ** 2)
        shares = jnp.where(inside & (after - first <= len(near)), shares, 0)
        return weighted_quantiles(ranked, ranks, lax.stop_gradient(shares), levels)

    if equal:
        index, ranges, linear = index_ranks(ranked.ranks), [rows], quantile_rule == "linear"
        fit = lax.map(lambda q: sample_quantiles(ranked, index, ranges, q[None], linear)[0], levels)
    else:
        fit = chunked_vmap(weighted, (window_size or len(sample.x)) * len(levels), places, *rows).T
    converged = jnp.ones(fit.shape, bool)
    if kind == "linear":
        count = max_blocks or len(sample.x)
        lines, converged = linear_blocks(sample, start, width, places, levels, count, window_size)
        # A block with a single x has no slope.
        single = sample.x[jnp.minimum(rows[0], rows[1] - 1)] == sample.x[rows[1] - 1]
        fit = jnp.where(single[None], fit, lines)
    if smooth:
        shape = TRAILING if align == "trailing" else "gaussian"

        def smoothed(curve: Array) -> Array:
            curve_sample, widths = sample._replace(y=curve), SMOOTHING * width[None]
            return smooth_sample(curve_sample, at, widths, 0, shape, bins, window_size).fit[0]

        fit = lax.map(smoothed, fit)
        converged = jnp.broadcast_to(jnp.all(converged, axis=1, keepdims=True), fit.shape)
    shape_out = (*jnp.asarray(quantiles).shape, len(at))
    return WindowFit(fit.reshape(shape_out), converged.reshape(shape_out))


def _search(sample: Sample, places: Array, side: str) -> Array:
    return jnp.minimum(
        jnp.searchsorted(sample.x, places, side=side), jnp.sum(sample.used, dtype=jnp.int32)
    )


def moving_rows(sample: Sample, places: Array, length: Array, align: str, closed: str) -> Range:
    if align == "trailing":
        return _search(sample, places - length, "right"), _search(sample, places, "right")
    return _search(sample, places - length / 2, closed), _search(
        sample, places + length / 2, closed
    )


def block_of(sample: Sample, origin: Array, width: Array, places: Array) -> Array:
    """Return the block of each place. Places beyond the data belong to the nearest block."""
    inside = jnp.clip(places, sample.x[0], sample.x[-1])
    return jnp.floor((inside - origin) / width * (1 + 4 * epsilon(width)))


def block_rows(sample: Sample, origin: Array, width: Array, blocks: Array) -> Range:
    own = sample._replace(x=block_of(sample, origin, width, sample.x))
    return _search(own, blocks, "left"), _search(own, blocks, "right")


def linear_blocks(
    sample: Sample,
    origin: Array,
    width: Array,
    places: Array,
    levels: Array,
    count: int,
    size: int | None,
) -> tuple[Array, Array]:
    """Fit an exact line in each of `count` blocks. Return it at `places`, and `converged`."""
    blocks = jnp.arange(count, dtype=width.dtype)
    middles, ones = origin + (blocks + 0.5) * width, jnp.ones_like(blocks)
    pixels = Pixels(
        middles, width * ones, *block_rows(sample, origin, width, blocks), ones, 0 * ones
    )
    own = block_of(sample, origin, width, places).astype(jnp.int32)

    def at_level(level: Array) -> tuple[Array, Array]:
        fit, slope, converged, _ = exact_fit(
            sample, pixels, level, 1, "uniform", size, jnp.int32(200)
        )
        line = fit[own] + slope[own] * (places - middles[own])
        return jnp.where(own < count, line, jnp.nan), converged[own]

    result: tuple[Array, Array] = lax.map(at_level, levels)
    return result
