"""Quantile curves from moving windows and from blocks (Draghicescu, Guillas and Wu, 2009)."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._options import (
    Align,
    QuantileRule,
    Side,
    WindowKind,
    WindowShape,
    check_option,
)
from jaxsizer.kernels._core._order_statistics import (
    Range,
    Ranked,
    index_ranks,
    sample_quantiles,
    weighted_quantiles,
)
from jaxsizer.kernels._core._public import public_kernel
from jaxsizer.kernels._core._sample import Hints, Sample, as_sample, checked_hints, like_levels
from jaxsizer.kernels._core._xla import chunked_vmap
from jaxsizer.kernels._curves._window_rows import (
    SMOOTHING,
    block_of,
    block_rows,
    check_window,
    moving_rows,
)
from jaxsizer.kernels._smoothing._problem import LocalModel
from jaxsizer.kernels._smoothing._quantile_fit import MOST_ITERATIONS
from jaxsizer.kernels._smoothing._shapes import TRAILING, Support, take_rows
from jaxsizer.kernels._smoothing._smoother import smooth as smooth_sample
from jaxsizer.kernels._smoothing._vertex_descent import PixelWindows, exact_fit
from jaxsizer.kernels._sums._plan import Binning


class WindowFit(NamedTuple):
    """Quantile curves, NaN where a window is empty. Only linear blocks can fail to converge."""

    fit: Array
    converged: Array


@public_kernel(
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
        "binned",
        "bins",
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
    kind: WindowKind = "moving",
    kernel: WindowShape = "uniform",
    align: Align = "center",
    closed: Side = "left",
    smooth: bool = False,
    quantile_rule: QuantileRule = "inverse",
    origin: ArrayLike | None = None,
    equal_weights: bool = False,
    window_size: int | None = None,
    max_blocks: int | None = None,
    binned: bool | None = None,
    bins: int | None = None,
    rows: tuple[Array, Array] | None = None,
    hints: Hints | None = None,
) -> WindowFit:
    """Take the sample quantiles of a moving window, or of blocks.

    A window's quantile is the least y with a share τ of its weight at or below it: equation (2.6)
    of Draghicescu, Guillas and Wu (2009).

    Args:
        x, y, weights: As for `local_mean`. y need not be centred.
        at: Locations, shape (G,).
        width: Of a window or a block, in the units of x.
        quantiles: Levels in [0, 1], a number or shape (Q,).
        kind, kernel, align, smooth, quantile_rule: As for `jaxsizer.window_quantile`.
        closed: The end, "left" or "right", that belongs to a centred window.
        origin: Where the first block starts. The default is the least x.
        equal_weights: Promise that the weights are only 0 and 1. Uniform windows then cost the same
            at any width, as they do without weights.
        window_size, binned, bins: As for `local_mean`. They speed up weighted windows and the
            smoothing.
        max_blocks: A bound on the number of linear blocks. Later ones give NaN.
        hints: See `Hints`.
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
    options = check_window(kind, kernel, align, quantile_rule)
    check_option("closed", closed, Side)
    equal = (weights is None or equal_weights) and not options.gaussian
    if quantile_rule == "linear" and not equal:
        raise ValueError("quantile_rule='linear' has no form for unequal weights")
    if rows is not None and not checked_hints(hints).presorted:
        raise ValueError("rows refer to rows sorted by x, so they need Hints(presorted=True)")
    sample = as_sample(x, y, weights, hints)
    at, levels = sample.vector("at", at), sample.vector("quantiles", quantiles)
    span, places = jnp.asarray(width, at.dtype), sample.x if smooth else at
    start = sample.x[0] if origin is None else jnp.asarray(origin, at.dtype)

    if rows is not None and not smooth:
        held = Range(*rows)
    elif options.kind == "moving":
        held = moving_rows(sample, places, options.length(span), align, closed)
    else:
        held = block_rows(sample, start, span, block_of(sample, start, span, places))
    ranked = Ranked.of(sample)

    def weighted(place: Array, rows: Range) -> Array:
        columns = sample.x, sample.weights, ranked.ranks
        _, inside, (near, shares, ranks) = take_rows(rows, window_size, columns)
        if options.gaussian:
            shares *= jnp.exp(-0.5 * ((near - place) / options.spread(span)) ** 2)
        shares = jnp.where(inside & (rows.after - rows.first <= len(near)), shares, 0)
        return weighted_quantiles(ranked, ranks, lax.stop_gradient(shares), levels)

    if equal:
        index, linear = index_ranks(ranked.ranks), quantile_rule == "linear"
        fit = lax.map(lambda q: sample_quantiles(ranked, index, [held], q[None], linear)[0], levels)
    else:
        fit = chunked_vmap(weighted, (window_size or len(sample.x)) * len(levels), places, held).T
    converged = jnp.ones(fit.shape, bool)
    if options.kind == "linear":
        count = max_blocks or len(sample.x)
        lines = linear_blocks(sample, start, span, places, levels, count, window_size)
        # A block with a single x has no slope.
        single = sample.x[jnp.minimum(held.first, held.after - 1)] == sample.x[held.after - 1]
        fit, converged = jnp.where(single[None], fit, lines.fit), lines.converged
    if smooth:
        shape, widths = TRAILING if align == "trailing" else "gaussian", SMOOTHING * span[None]

        def smoothed(curve: Array) -> Array:
            options: dict[str, Any] = {
                "binning": Binning(binned, bins),
                "kernel": shape,
                "window_size": window_size,
            }
            return smooth_sample(
                sample.with_y(curve), at, widths, 0, everywhere=True, **options
            ).fit[0]

        fit = lax.map(smoothed, fit)
        converged = jnp.broadcast_to(jnp.all(converged, axis=1, keepdims=True), fit.shape)
    return like_levels(WindowFit(fit, converged), quantiles)


def linear_blocks(
    sample: Sample,
    origin: Array,
    width: Array,
    places: Array,
    levels: Array,
    count: int,
    size: int | None,
) -> WindowFit:
    """Fit an exact line in each of `count` blocks, and return it at `places`."""
    numbers = jnp.arange(count, dtype=width.dtype)
    middles, ones = origin + (numbers + 0.5) * width, jnp.ones_like(numbers)
    held = Support(block_rows(sample, origin, width, numbers), reach=ones, nearest=0 * ones)
    pixels, model = PixelWindows(middles, width * ones, held), LocalModel(1, "uniform", size)
    own = block_of(sample, origin, width, places).astype(jnp.int32)

    def at_level(level: Array) -> WindowFit:
        lines = exact_fit(model, sample, pixels, level, jnp.int32(MOST_ITERATIONS["exact"]))
        fit = lines.fit[own] + lines.derivative[own] * (places - middles[own])
        return WindowFit(jnp.where(own < count, fit, jnp.nan), lines.converged[own])

    fits: WindowFit = lax.map(at_level, levels)
    return fits
