"""Choose the width of a window or a block."""

from __future__ import annotations

from dataclasses import replace

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import check_loss, divide
from jaxsizer.kernels._core._options import Align, WidthRule, WindowKind, check_option
from jaxsizer.kernels._core._order_statistics import Range, Ranked, index_ranks, sample_quantiles
from jaxsizer.kernels._core._public import public_kernel
from jaxsizer.kernels._core._sample import Hints, Sample, as_sample
from jaxsizer.kernels._curves._selection import Choice, assign_folds, choose, mean_over_folds
from jaxsizer.kernels._curves._spikes import find_spikes
from jaxsizer.kernels._curves._window_quantiles import linear_blocks
from jaxsizer.kernels._curves._window_rows import block_of, block_rows, check_window, moving_rows
from jaxsizer.kernels._noise._variogram import dependence_gap

# `benchmarks.window_table` and `benchmarks.curve_study` measure the errors that these give.
_CANDIDATES = 24  # log-spaced widths
_MOST_LINES = 128  # linear blocks that are tried
# The narrowest window expects a point beyond the quantile, but holds from 5 to 100 points.
_FEWEST_POINTS, _RAREST_TAIL = 5, 0.01
# It also holds the two gaps that are left out, and a third as long. A line needs twice that, and
# more again, since its folds leave out runs of two gaps from the middle.
_WINDOW_GAPS, _LINE_GAPS = 3, 7
_ROUNDING_UP = 0.01  # so that rounding cannot take a whole width down to the next odd number
# The paper's smallest blocks, its level beyond which they are larger, and its range of penalties.
_SMALLEST_BLOCK, _SMALLEST_EXTREME_BLOCK, _EXTREME = 16, 32, 0.4001
_BLOCK_PENALTIES = (0.01, 0.1, 10)  # first, last and count


@public_kernel(static_argnames=("rule", "kind", "align"))
def select_width(
    x: ArrayLike,
    y: ArrayLike,
    quantiles: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    rule: WidthRule = "cv",
    kind: WindowKind = "moving",
    align: Align = "center",
    gap: ArrayLike | None = None,
    hints: Hints | None = None,
) -> Choice:
    """Choose one width for all the levels, as a whole number of steps.

    Cross-validation minimises Σ wᵢ ρ(yᵢ − q₋ᵢ), where q₋ᵢ is the quantile of row i's window without
    it and its `gap` neighbours on each side (Chu and Marron, 1991).

    Args:
        x: The step of each row: whole numbers, shape (n,).
        y, quantiles, weights, kind, align, hints: As for `window_quantile`.
            The weights weigh the loss.
        rule: "cv" for the least left-out check loss, or "blocks" for the rule of Draghicescu,
            Guillas and Wu (2009); see `jaxsizer.window_quantile`.
        gap: How many neighbours on each side to leave out with a row. The default reads it from
            the variogram, and is 0 for independent noise.

    Returns:
        A `Choice`. Its criterion is averaged over the levels, each relative to its own best.

    Example:
        >>> import jax
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x = jnp.arange(400.0)
        >>> y = jnp.sin(x / 20) + 0.3 * jax.random.normal(jax.random.key(0), (400,))
        >>> bool(9 <= kernels.select_width(x, y, 0.5).best <= 45)
        True
    """
    check_option("rule", rule, WidthRule)
    kind = check_window(kind, "uniform", align, "inverse").kind
    sample = as_sample(x, y, weights, hints)
    sample = replace(sample, y=find_spikes(sample.x, sample.y, sample.used).tamed)
    levels, ranked = sample.vector("quantiles", quantiles), Ranked.of(sample)
    if rule == "blocks":
        return _block_rule(sample, ranked, levels)
    gap = dependence_gap(sample) if gap is None else jnp.asarray(gap, jnp.int32)
    # The most central level sets the floor, or one extreme level would blur all the others.
    steps, tail = sample.extent + 1, jnp.max(jnp.minimum(levels, 1 - levels))
    least = jnp.maximum(1 / jnp.maximum(tail, _RAREST_TAIL), _FEWEST_POINTS)
    least += _WINDOW_GAPS * gap.astype(steps.dtype)
    if kind == "linear":
        least = jnp.maximum(2 * least + _LINE_GAPS * gap.astype(steps.dtype), steps / _MOST_LINES)
    least = jnp.minimum(least, steps / 2)
    most = steps if kind != "moving" or align == "trailing" else 2 * steps
    widths = least * (most / least) ** jnp.linspace(0, 1, _CANDIDATES, dtype=steps.dtype)
    if kind == "moving":
        widths = 2 * jnp.floor(widths / 2 + _ROUNDING_UP) + 1
    else:
        widths = jnp.ceil(steps / jnp.round(steps / widths))  # so that the last block is not short

    if kind == "linear":
        losses = lax.map(lambda width: _line_losses(sample, levels, width, gap), widths)
    else:
        losses = _left_out_losses(sample, ranked, levels, widths, gap, kind, align)
    best = jnp.min(losses, axis=0, keepdims=True)
    criterion = jnp.mean(jnp.where(losses > best, losses / best, 1), axis=1)
    if kind == "moving":  # the loss is jagged in the width, and its neighbours share its trend
        padded = jnp.pad(criterion, 1, mode="edge")
        criterion = (padded[:-2] + 2 * criterion + padded[2:]) / 4
    return choose(widths, criterion)


def _left_out_losses(
    sample: Sample,
    ranked: Ranked,
    levels: Array,
    widths: Array,
    gap: Array,
    kind: WindowKind,
    align: Align,
) -> Array:
    """Return the mean loss of each width and level, when a row's window lacks its neighbours."""
    index, rows = index_ranks(ranked.ranks), jnp.arange(len(sample.x), dtype=jnp.int32)
    overall = sample_quantiles(
        ranked, index, [Range(rows[:1], jnp.sum(sample.used, dtype=jnp.int32)[None])], levels
    )

    def of_width(width: Array) -> Array:
        if kind == "moving":
            held = moving_rows(sample, sample.x, width, align, "left")
        else:
            numbers = block_of(sample, sample.x[0], width, sample.x)
            held = block_rows(sample, sample.x[0], width, numbers)
        ranges = [
            Range(held.first, jnp.clip(rows - gap, held.first, held.after)),
            Range(jnp.clip(rows + gap + 1, held.first, held.after), held.after),
        ]
        fit = sample_quantiles(ranked, index, ranges, levels)
        losses = check_loss(
            sample.y[None] - jnp.where(jnp.isnan(fit), overall, fit), levels[:, None]
        )
        return jnp.sum(losses * sample.weights[None], axis=1) / jnp.sum(sample.weights)

    losses: Array = lax.map(of_width, widths)
    return losses


def _line_losses(sample: Sample, levels: Array, width: Array, gap: Array) -> Array:
    centre = jnp.sum(sample.weights * sample.y) / jnp.sum(sample.weights)

    def loss(training: Sample) -> Array:
        fit = linear_blocks(
            training, sample.x[0], width, sample.x, levels, _MOST_LINES + 1, None
        ).fit
        return check_loss(sample.y[None] - jnp.where(jnp.isnan(fit), centre, fit), levels[:, None])

    return mean_over_folds(sample, assign_folds(sample, 2 * gap + 1), loss)


def _block_rule(sample: Sample, ranked: Ranked, levels: Array) -> Choice:
    """Minimise (1 + λ × blocks) × the squared distance from the curve of the smallest blocks.

    Each λ votes for a size. That is the rule of Draghicescu, Guillas and Wu (2009, §3) as their
    prose has it, without the smallest size itself, which would always win.
    """
    index, steps = index_ranks(ranked.ranks), sample.extent + 1
    extreme = jnp.any(jnp.abs(levels - 0.5) > _EXTREME)
    smallest = jnp.where(extreme, _SMALLEST_EXTREME_BLOCK, _SMALLEST_BLOCK).astype(steps.dtype)
    smallest = jnp.minimum(smallest, 2 ** jnp.floor(jnp.log2(jnp.maximum(steps / 4, 1))))
    sizes = smallest * 2 ** jnp.arange(max(len(sample.x).bit_length() - 3, 2), dtype=steps.dtype)

    def curves(size: Array) -> Array:
        numbers = block_of(sample, sample.x[0], size, sample.x)
        return sample_quantiles(
            ranked, index, [block_rows(sample, sample.x[0], size, numbers)], levels
        )

    finest = curves(smallest)

    def error(size: Array) -> Array:
        return jnp.sum(jnp.where(sample.used[None], curves(size) - finest, 0) ** 2, axis=1)

    sizes = sizes[1:]
    errors = lax.map(error, sizes)
    errors = jnp.mean(divide(errors, jnp.max(errors, axis=0, keepdims=True)), axis=1)
    penalties = jnp.linspace(*_BLOCK_PENALTIES, dtype=steps.dtype)[:, None]
    criteria = (1 + penalties * jnp.ceil(steps / sizes)[None]) * errors[None]
    criteria = jnp.where(((sizes < steps) | (sizes == sizes[0]))[None], criteria, jnp.inf)
    votes = jnp.sum(choose(sizes, criteria).best[:, None] == sizes[None], axis=0)
    return Choice(sizes[jnp.argmax(votes)], sizes, jnp.mean(criteria, axis=0))
