"""Choose the bandwidth of a local fit by cross-validation."""

from typing import Any

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._xla import (
    Sample,
    as_sample,
    check_loss,
    check_option,
    divide,
    epsilon,
    scrambled,
)
from jaxsizer.kernels._curves._selection import FOLDS, Choice, assign_folds, choose, held_out_loss
from jaxsizer.kernels._smoothing._pseudo_residuals import find_ties
from jaxsizer.kernels._smoothing._quantile_fit import local_quantile
from jaxsizer.kernels._smoothing._shapes import KERNELS, RADII
from jaxsizer.kernels._smoothing._smoother import DEGREES, smooth
from jaxsizer.kernels._smoothing._thinning import neighbours, predict

_CANDIDATES, _STEPS = 16, 6
_LOCATIONS = 384  # the most at which a fold is fitted
_SPACING = 0.4  # of those fits, in bandwidths
_BLUR = 0.3  # the standard deviation of the check loss's average, in log bandwidth
_MOST_ROWS = 8192  # that take part


@jax.jit(static_argnames=("degree", "kernel", "presorted"))
def select_bandwidth(
    x: ArrayLike,
    y: ArrayLike,
    quantiles: ArrayLike | None = None,
    *,
    weights: ArrayLike | None = None,
    degree: int = 1,
    kernel: str = "gaussian",
    presorted: bool = False,
) -> Choice:
    """Find the bandwidth with the least five-fold cross-validated loss, for each level.

    Sixteen log-spaced bandwidths are tried at once. Adam then takes six steps from the best,
    through the gradient of the smooth fit. At most 8192 rows take part. The bandwidths are shrunk
    to suit the whole sample, which is larger than the ones that were fitted.

    Args:
        x, y, weights, degree, kernel, presorted: As for `local_mean`.
        quantiles: Levels for the check loss, or None for the mean and the squared error.

    Returns:
        A `Choice` of 22 candidates, whose criterion is the mean held-out loss. The check loss is
        jagged in the bandwidth, so it is averaged over those within about 30%.

    Example:
        >>> import jax
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x = jnp.linspace(-1, 1, 200)
        >>> y = jnp.sin(9 * x) + 0.3 * jax.random.normal(jax.random.key(0), (200,))
        >>> bool(0.02 < kernels.select_bandwidth(x, y).best < 0.08)
        True
    """
    check_option("degree", degree, DEGREES)
    check_option("kernel", kernel, KERNELS)
    sample, share = _thinned(lax.stop_gradient(as_sample(x, y, weights, presorted)))
    grid, folds = _locations(sample), assign_folds(sample)
    extent = sample.x[-1] - sample.x[0]
    rate = 1 / 5 if degree < 2 else 1 / 9  # the power of 1 / n at which the best bandwidth shrinks
    shrink = (share * (1 - 1 / FOLDS)) ** rate
    low = jnp.log(_narrowest(sample, degree, kernel) / (1 - 1 / FOLDS) ** rate)
    high = jnp.maximum(jnp.log(extent), low + 1)
    coarse = low + (high - low) * jnp.linspace(0, 1, _CANDIDATES, dtype=low.dtype)
    # Differences at rounding level must not decide between fits that are all perfect.
    floor = 1e3 * epsilon(extent) * jnp.max(jnp.abs(sample.y))

    def at_level(quantile: Array | None) -> Choice:
        def losses(logs: Array) -> Array:
            def loss(training: Sample) -> Array:
                curves = _curves(training, grid, jnp.exp(logs), quantile, degree, kernel)
                miss = sample.y[None] - jax.vmap(jnp.interp, (None, None, 0))(
                    sample.x, grid, curves
                )
                miss = jnp.where(jnp.abs(miss) < floor, 0, miss)
                return miss**2 if quantile is None else check_loss(miss, quantile)

            return held_out_loss(sample, folds, loss)

        def settled(logs: Array, values: Array) -> Array:
            return values if quantile is None else _less_jagged(logs, values)

        at_first = losses(coarse)
        first = choose(coarse, settled(coarse, at_first))
        spacing, unit = coarse[1] - coarse[0], jnp.min(first.criterion)
        adam = optax.adam(lambda step: 0.5 * spacing * 0.7 ** step.astype(spacing.dtype), b1=0.3)

        def descend(state: tuple[Array, Any], _: None) -> tuple[tuple[Array, Any], Any]:
            here, memory = state
            value, slope = jax.jvp(lambda v: losses(v[None])[0], (here,), (jnp.ones_like(here),))
            move, memory = adam.update(jnp.nan_to_num(divide(slope, unit)), memory)
            return (jnp.clip(here + move, low, high), memory), (here, value)

        start = first.best, adam.init(first.best)
        tried, values = lax.scan(descend, start, length=_STEPS)[1]
        tried, values = lax.sort((jnp.append(coarse, tried), jnp.append(at_first, values)))
        return choose(shrink * jnp.exp(tried), settled(tried, values))

    if quantiles is None:
        return at_level(None)
    choice: Choice = lax.map(at_level, sample.vector("quantiles", quantiles))
    return choice if jnp.asarray(quantiles).ndim else jax.tree.map(lambda field: field[0], choice)


def _less_jagged(logs: Array, losses: Array) -> Array:
    """Average the check loss over nearby bandwidths: its small dips are chance."""
    offsets = jnp.linspace(-2, 2, 9, dtype=logs.dtype)[:, None]
    nearby = jnp.interp(logs[None] + _BLUR * offsets, logs, losses)
    nearby = jnp.where(jnp.isfinite(nearby), nearby, losses[None])
    mean = jnp.sum(jax.nn.softmax(-(offsets**2) / 2, axis=0) * nearby, axis=0)
    return jnp.where(jnp.isfinite(losses), mean, jnp.inf)


def _thinned(sample: Sample) -> tuple[Sample, Array | float]:
    """Keep rows at uneven steps, which cannot fall in step with a season. Return their share."""
    if len(sample.x) <= _MOST_ROWS:
        return sample, 1.0
    count, slots = (
        jnp.sum(sample.used, dtype=jnp.int32),
        jnp.arange(_MOST_ROWS + 1, dtype=jnp.int32),
    )
    whole, part = jnp.divmod(jnp.maximum(count, _MOST_ROWS), _MOST_ROWS)
    starts = slots * whole + slots * part // _MOST_ROWS
    rows = starts[:-1] + scrambled(slots[:-1]) % jnp.diff(starts)
    rows = rows.at[0].set(0).at[-1].set(starts[-1] - 1)
    share = _MOST_ROWS / starts[-1].astype(sample.x.dtype)
    return Sample(*(column[rows] for column in sample)), share


def _locations(sample: Sample) -> Array:
    """Return ascending places that follow the data where they are dense, and cross their gaps."""
    count = min(len(sample.x), _LOCATIONS // 2)
    shares = jnp.linspace(0, 1, count, dtype=sample.x.dtype)
    rows = jnp.round(shares * (jnp.sum(sample.used, dtype=shares.dtype) - 1)).astype(jnp.int32)
    even = sample.x[0] + (shares[1:] + shares[:-1]) / 2 * (sample.x[-1] - sample.x[0])
    return jnp.sort(jnp.append(sample.x[rows], even))


def _narrowest(sample: Sample, degree: int, kernel: str) -> Array:
    """Return a bandwidth that leaves no point, but for far outliers in x, without a fit."""
    ties, x = find_ties(sample), sample.x
    places, last = jnp.full_like(x, x[-1]).at[ties.run].set(x), ties.run[-1]
    index, k = jnp.arange(len(x), dtype=last.dtype), jnp.minimum(degree + 1, last)
    starts = jnp.clip(index[None] - jnp.arange(degree + 2, dtype=k.dtype)[:, None], 0, last - k)
    needed = jnp.min(
        jnp.maximum(places[None] - places[starts], places[starts + k] - places[None]), 0
    )
    extent, reach = x[-1] - x[0], 4.0 if kernel == "gaussian" else RADII[kernel]
    dense = extent * (degree + 2) / (2 * jnp.minimum(last + 1, _LOCATIONS).astype(x.dtype))
    return jnp.maximum(jnp.minimum(1.05 * jnp.max(needed) / reach, extent / 10), dense)


def _curves(
    sample: Sample, grid: Array, widths: Array, quantile: Array | None, degree: int, kernel: str
) -> Array:
    """Return a curve on the grid for each bandwidth, fitted at some places and interpolated."""
    spacing = jnp.minimum(_SPACING * lax.stop_gradient(widths), (grid[-1] - grid[0]) / 24)
    cell = jnp.floor((grid - grid[0])[None] / spacing[:, None] + 1e-3)
    wanted = (jnp.diff(cell, axis=1, prepend=-1) > 0).at[:, -1].set(True)
    if quantile is None:
        fits = smooth(sample, grid, widths, degree, kernel).fit
    else:
        # A window too narrow to hold anything costs nothing.
        narrowed = jnp.where(wanted, widths[:, None], epsilon(grid) * spacing[:, None])
        options: dict[str, Any] = {"degree": degree, "kernel": kernel, "presorted": True}
        x, y, weights = sample
        fits = local_quantile(
            x, y, grid, narrowed, quantile, weights=weights, tolerance=0.01, **options
        ).fit
    known = wanted & ~jnp.isnan(fits)
    fits = jnp.where(known, fits, 0)
    # An end with no fit of its own takes the nearest one.
    first, last = jnp.argmax(known, axis=1), len(grid) - 1 - jnp.argmax(known[:, ::-1], axis=1)
    rows = jnp.arange(len(fits))
    fits = fits.at[:, 0].set(fits[rows, first]).at[:, -1].set(fits[rows, last])
    anchors = known.at[:, 0].set(True).at[:, -1].set(True)
    curves = jnp.where(anchors, fits, predict(fits, anchors, neighbours(anchors), grid))
    return jnp.where(jnp.any(known, axis=1, keepdims=True), curves, jnp.nan)
