"""Choose the width of a window or a block."""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._order_statistics import Ranked, index_ranks, sample_quantiles
from jaxsizer.kernels._core._xla import Sample, as_sample, check_loss, check_option, divide
from jaxsizer.kernels._curves._selection import Choice, assign_folds, choose, held_out_loss
from jaxsizer.kernels._curves._window_quantiles import (
    block_of,
    block_rows,
    check_window,
    linear_blocks,
    moving_rows,
)
from jaxsizer.kernels._noise._variogram import dependence_gap

_CANDIDATES = 24
_MOST_LINES = 128  # linear blocks that are tried


@jax.jit(static_argnames=("rule", "kind", "align", "presorted"))
def select_width(
    x: ArrayLike,
    y: ArrayLike,
    quantiles: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    rule: str = "cv",
    kind: str = "moving",
    align: str = "center",
    gap: ArrayLike | None = None,
    presorted: bool = False,
    y_order: ArrayLike | None = None,
) -> Choice:
    """Choose one width for all the levels, as a whole number of steps.

    Args:
        x: The step of each row: whole numbers, shape (n,).
        y, quantiles, weights, kind, align, presorted, y_order: As for `window_quantile`. The
            weights weigh the loss.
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
    check_option("rule", rule, ("cv", "blocks"))
    check_window(kind, "uniform", align, "inverse")
    sample = lax.stop_gradient(as_sample(x, y, weights, presorted))
    levels, ranked = sample.vector("quantiles", quantiles), Ranked.of(sample, y_order)
    if rule == "blocks":
        return _block_rule(sample, ranked, levels)
    gap = dependence_gap(sample) if gap is None else jnp.asarray(gap, jnp.int32)
    # The most central level sets the floor, or one extreme level would blur all the others.
    steps, tail = sample.x[-1] - sample.x[0] + 1, jnp.max(jnp.minimum(levels, 1 - levels))
    least = jnp.maximum(1 / jnp.maximum(tail, 0.01), 5) + 3 * gap.astype(steps.dtype)
    if kind == "linear":
        least = jnp.maximum(2 * least + 7 * gap.astype(steps.dtype), steps / _MOST_LINES)
    least = jnp.minimum(least, steps / 2)
    most = steps if kind != "moving" or align == "trailing" else 2 * steps
    widths = least * (most / least) ** jnp.linspace(0, 1, _CANDIDATES, dtype=steps.dtype)
    if kind == "moving":
        widths = 2 * jnp.floor(widths / 2 + 0.01) + 1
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
    sample: Sample, ranked: Ranked, levels: Array, widths: Array, gap: Array, kind: str, align: str
) -> Array:
    """Return the mean loss of each width and level, when a row's window lacks its neighbours."""
    index, rows = index_ranks(ranked.ranks), jnp.arange(len(sample.x), dtype=jnp.int32)
    overall = sample_quantiles(
        ranked, index, [(rows[:1], jnp.sum(sample.used, dtype=jnp.int32)[None])], levels
    )

    def of_width(width: Array) -> Array:
        if kind == "moving":
            first, after = moving_rows(sample, sample.x, width, align, "left")
        else:
            blocks = block_of(sample, sample.x[0], width, sample.x)
            first, after = block_rows(sample, sample.x[0], width, blocks)
        ranges = [
            (first, jnp.clip(rows - gap, first, after)),
            (jnp.clip(rows + gap + 1, first, after), after),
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
        fit, _ = linear_blocks(
            training, sample.x[0], width, sample.x, levels, _MOST_LINES + 1, None
        )
        return check_loss(sample.y[None] - jnp.where(jnp.isnan(fit), centre, fit), levels[:, None])

    return held_out_loss(sample, assign_folds(sample, 2 * gap + 1), loss)


def _block_rule(sample: Sample, ranked: Ranked, levels: Array) -> Choice:
    """Weigh each block size's distance from the smallest blocks against its number of blocks."""
    index, steps = index_ranks(ranked.ranks), sample.x[-1] - sample.x[0] + 1
    smallest = jnp.where(jnp.any(jnp.abs(levels - 0.5) > 0.4001), 32, 16).astype(steps.dtype)
    smallest = jnp.minimum(smallest, 2 ** jnp.floor(jnp.log2(jnp.maximum(steps / 4, 1))))
    sizes = smallest * 2 ** jnp.arange(max(len(sample.x).bit_length() - 3, 2), dtype=steps.dtype)

    def curves(size: Array) -> Array:
        blocks = block_of(sample, sample.x[0], size, sample.x)
        return sample_quantiles(
            ranked, index, [block_rows(sample, sample.x[0], size, blocks)], levels
        )

    finest = curves(smallest)

    def error(size: Array) -> Array:
        return jnp.sum(jnp.where(sample.used[None], curves(size) - finest, 0) ** 2, axis=1)

    sizes = sizes[1:]
    errors = lax.map(error, sizes)
    errors = jnp.mean(divide(errors, jnp.max(errors, axis=0, keepdims=True)), axis=1)
    penalties = jnp.linspace(0.01, 0.1, 10, dtype=steps.dtype)[:, None]
    criteria = (1 + penalties * jnp.ceil(steps / sizes)[None]) * errors[None]
    criteria = jnp.where(((sizes < steps) | (sizes == sizes[0]))[None], criteria, jnp.inf)
    votes = jnp.sum(choose(sizes, criteria).best[:, None] == sizes[None], axis=0)
    return Choice(sizes[jnp.argmax(votes)], sizes, jnp.mean(criteria, axis=0))
