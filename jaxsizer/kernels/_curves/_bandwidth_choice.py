"""Choose the bandwidth of a local fit by cross-validation."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import check_loss, divide, epsilon, hashed
from jaxsizer.kernels._core._options import DEGREES, KernelShape, check_option
from jaxsizer.kernels._core._sample import (
    PRESORTED,
    Hints,
    Sample,
    as_sample,
    gather_hints,
    like_levels,
)
from jaxsizer.kernels._core._ties import find_ties
from jaxsizer.kernels._curves._selection import FOLDS, Choice, assign_folds, choose, held_out_loss
from jaxsizer.kernels._smoothing._interpolation import from_neighbours
from jaxsizer.kernels._smoothing._quantile_fit import local_quantile
from jaxsizer.kernels._smoothing._shapes import RADII
from jaxsizer.kernels._smoothing._smoother import smooth
from jaxsizer.kernels._smoothing._thinning import SEARCH_THINNING, anchors, neighbours

# `benchmarks.curve_study` measures the errors that these give, and the tests hold them within 1.35
# times those of the best fixed bandwidth.
_CANDIDATES, _STEPS = 16, 6
# Adam's first step is half of the candidates' spacing, and the steps shrink so that six of them
# cover about one and a half. Little momentum suits so few.
_FIRST_STEP, _STEP_DECAY, _MOMENTUM = 0.5, 0.7, 0.3
_BLUR = 0.3  # the standard deviation of the check loss's average, in log bandwidth
# These limit the work: the places at which a fold is fitted, the rows that take part, and the
# tolerance of a fit, against its rounded corner.
_LOCATIONS, _MOST_ROWS, _TOLERANCE = 384, 8192, 0.01
_PERFECT_ERRORS = 1e3  # a miss within so many rounding errors is none
_GAUSSIAN_REACH = 4.0  # in bandwidths; further off, a point weighs too little to fix a line
_EDGE_MARGIN = 1.05  # a compact kernel gives no weight at its very edge
_WIDEST_FLOOR = 10  # the narrowest candidate is at most the range over this, despite a far x


class _AdamState(NamedTuple):
    log_bandwidth: Array
    optimiser: optax.OptState


@jax.jit(static_argnames=("degree", "kernel", "presorted"))
def select_bandwidth(
    x: ArrayLike,
    y: ArrayLike,
    quantiles: ArrayLike | None = None,
    *,
    weights: ArrayLike | None = None,
    degree: int = 1,
    kernel: KernelShape = "gaussian",
    presorted: bool = False,
    hints: Hints | None = None,
) -> Choice:
    """Find the bandwidth with the least five-fold cross-validated loss, for each level.

    Sixteen log-spaced bandwidths are tried at once. Adam then takes six steps from the best,
    through the gradient of the smooth fit. At most 8192 rows take part. The bandwidths are shrunk
    to suit the whole sample, which is larger than the ones that were fitted: by the ratio
    of the sizes to the power 1/5, or 1/9 from degree 2 (Fan and Gijbels, 1996).

    Args:
        x, y, weights, degree, kernel, presorted, hints: As for `local_mean`.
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
    check_option("kernel", kernel, KernelShape)
    sample, share = _thinned(
        lax.stop_gradient(as_sample(x, y, weights, gather_hints(hints, presorted)))
    )
    grid, folds = _locations(sample), assign_folds(sample)
    extent = sample.extent
    rate = 1 / 5 if degree < 2 else 1 / 9  # the power of 1 / n at which the best bandwidth shrinks
    shrink = (share * (1 - 1 / FOLDS)) ** rate
    low = jnp.log(_narrowest(sample, degree, kernel) / (1 - 1 / FOLDS) ** rate)
    high = jnp.maximum(jnp.log(extent), low + 1)
    coarse = low + (high - low) * jnp.linspace(0, 1, _CANDIDATES, dtype=low.dtype)
    # Differences at rounding level must not decide between fits that are all perfect.
    floor = _PERFECT_ERRORS * epsilon(extent) * jnp.max(jnp.abs(sample.y))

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
        adam = optax.adam(
            lambda step: _FIRST_STEP * spacing * _STEP_DECAY ** step.astype(spacing.dtype),
            b1=_MOMENTUM,
        )

        def descend(state: _AdamState, _: None) -> tuple[_AdamState, tuple[Array, Array]]:
            here = state.log_bandwidth
            value, slope = jax.jvp(lambda v: losses(v[None])[0], (here,), (jnp.ones_like(here),))
            move, optimiser = adam.update(jnp.nan_to_num(divide(slope, unit)), state.optimiser)
            return _AdamState(jnp.clip(here + move, low, high), optimiser), (here, value)

        start = _AdamState(first.best, adam.init(first.best))
        _, (tried, values) = lax.scan(descend, start, length=_STEPS)
        tried, values = lax.sort((jnp.append(coarse, tried), jnp.append(at_first, values)))
        return choose(shrink * jnp.exp(tried), settled(tried, values))

    if quantiles is None:
        return at_level(None)
    choice: Choice = lax.map(at_level, sample.vector("quantiles", quantiles))
    return like_levels(choice, quantiles)


def _less_jagged(logs: Array, losses: Array) -> Array:
    """Average the check loss over nearby bandwidths: its small dips are chance."""
    # Half a standard deviation apart, out to two each way.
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
    rows = starts[:-1] + hashed(slots[:-1]) % jnp.diff(starts)
    rows = rows.at[0].set(0).at[-1].set(starts[-1] - 1)
    share = _MOST_ROWS / starts[-1].astype(sample.x.dtype)
    return Sample(sample.x[rows], sample.y[rows], sample.weights[rows]), share


def _locations(sample: Sample) -> Array:
    """Return ascending places that follow the data where they are dense, and cross their gaps."""
    count = min(len(sample.x), _LOCATIONS // 2)
    shares = jnp.linspace(0, 1, count, dtype=sample.x.dtype)
    rows = jnp.round(shares * (jnp.sum(sample.used, dtype=shares.dtype) - 1)).astype(jnp.int32)
    even = sample.x[0] + (shares[1:] + shares[:-1]) / 2 * sample.extent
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
    extent, reach = x[-1] - x[0], _GAUSSIAN_REACH if kernel == "gaussian" else RADII[kernel]
    dense = extent * (degree + 2) / (2 * jnp.minimum(last + 1, _LOCATIONS).astype(x.dtype))
    return jnp.maximum(
        jnp.minimum(_EDGE_MARGIN * jnp.max(needed) / reach, extent / _WIDEST_FLOOR), dense
    )


def _curves(
    sample: Sample, grid: Array, widths: Array, quantile: Array | None, degree: int, kernel: str
) -> Array:
    """Return a curve on the grid for each bandwidth, fitted at some places and interpolated."""
    wanted = anchors(grid, widths, SEARCH_THINNING)
    if quantile is None:
        fits = smooth(sample, grid, widths, degree, kernel).fit
    else:
        # A window too narrow to hold anything costs nothing.
        narrowed = jnp.where(wanted, widths[:, None], epsilon(grid) * widths[:, None])
        fits = local_quantile(
            sample.x,
            sample.y,
            grid,
            narrowed,
            quantile,
            weights=sample.weights,
            degree=degree,
            kernel=kernel,
            tolerance=_TOLERANCE,
            hints=PRESORTED,
        ).fit
    known = wanted & ~jnp.isnan(fits)
    fits = jnp.where(known, fits, 0)
    # An end with no fit of its own takes the nearest one.
    first, last = jnp.argmax(known, axis=1), len(grid) - 1 - jnp.argmax(known[:, ::-1], axis=1)
    rows = jnp.arange(len(fits))
    fits = fits.at[:, 0].set(fits[rows, first]).at[:, -1].set(fits[rows, last])
    fitted = known.at[:, 0].set(True).at[:, -1].set(True)
    curves = jnp.where(fitted, fits, from_neighbours(fits, fitted, neighbours(fitted), grid))
    return jnp.where(jnp.any(known, axis=1, keepdims=True), curves, jnp.nan)
