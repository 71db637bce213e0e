"""Choose the bandwidth of a local fit by cross-validation."""

from __future__ import annotations

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import hashed
from jaxsizer.kernels._core._options import DEGREES, KernelShape, check_option
from jaxsizer.kernels._core._public import public_kernel
from jaxsizer.kernels._core._sample import Hints, Sample, as_sample, like_levels
from jaxsizer.kernels._core._ties import find_ties
from jaxsizer.kernels._curves._local_validation import local_losses, without_spikes
from jaxsizer.kernels._curves._selection import TRAINED, Choice, choose
from jaxsizer.kernels._curves._spacing import bulk_extent, dense_extent
from jaxsizer.kernels._smoothing._problem import LocalModel

# `benchmarks.curve_study` measures the errors that these give, and the tests hold them within 1.35
# times those of the best fixed bandwidth.
_CANDIDATES = 16
_REFINED = (-0.75, -0.5, -0.25, 0.25, 0.5, 0.75)  # from the best of them, in their spacings
_AT_A_TIME = 2  # candidates, so that one compiled loop serves both rounds
_BLUR = 0.3  # the standard deviation of the check loss's average, in log bandwidth
_LEAST_SPACINGS = 0.5  # in a bandwidth; below that, a fit is that of one x alone
_WIDEST = 4  # times the range of the bulk of x, beyond which a far x only wastes steps

# Long data are seen in several views of this many rows: all of them thinned, and then stretches at
# ever greater density, down to every row.
_VIEW_ROWS, _STRETCHES, _ZOOM = 8192, 16, 64
_WHOLE_ROWS = 3 * _VIEW_ROWS // 2  # up to which that would save nothing
_DETAIL_GAIN = 0.01  # of the loss, for a closer view to overrule. Chance gives a tenth of that.


class _View(NamedTuple):
    sample: Sample
    stride: Array  # how many rows each of its rows stands for
    widest: Array


@public_kernel(static_argnames=("degree", "kernel"))
def select_bandwidth(
    x: ArrayLike,
    y: ArrayLike,
    quantiles: ArrayLike | None = None,
    *,
    weights: ArrayLike | None = None,
    degree: int = 1,
    kernel: KernelShape = "gaussian",
    hints: Hints | None = None,
) -> Choice:
    """Find the bandwidth with the least five-fold cross-validated loss, for each level.

    Sixteen log-spaced bandwidths are tried, from about the spacing of the data up, and then six
    about the best. Each is widened to `least_bandwidths`, and spikes in y do not count. Beyond
    12,288 rows, a thinned sample judges the wide bandwidths and whole stretches the narrow ones.
    The bandwidths are shrunk to suit the whole sample, which is larger than the ones that were
    fitted: by the ratio of the sizes to the power 1/5, or 1/9 from degree 2 (Fan and Gijbels,
    1996).

    Args:
        x, y, weights, degree, kernel, hints: As for `local_mean`.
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
    sample = as_sample(x, y, weights, hints)
    views, model = _views(sample), LocalModel(degree, kernel, None)

    def at_level(quantile: Array | None) -> Choice:
        each = lax.map(lambda view: _search(view, quantile, model), views)
        choice, *closer = (jax.tree.map(lambda v, i=i: v[i], each) for i in range(len(each.best)))
        for other in closer:
            choice = _with_detail(choice, other)
        return Choice(*choice)

    if quantiles is None:
        return at_level(None)
    choice: Choice = lax.map(at_level, sample.vector("quantiles", quantiles))
    return like_levels(choice, quantiles)


def shrinkage(share: Array | float, degree: int) -> Array | float:
    """Return the best bandwidth for all the rows, over that for a `share` of them."""
    return share ** (1 / 5 if degree < 2 else 1 / 9)


def _search(view: _View, quantile: Array | None, model: LocalModel) -> Choice:
    sample = without_spikes(view.sample, mean=quantile is None)
    extent, dense = sample.extent, dense_extent(sample.x)
    gaps, count = find_ties(sample).run[-1], jnp.sum(sample.used, dtype=extent.dtype)
    # The narrowest window holds about one more row each way than its polynomial needs.
    least = dense * jnp.maximum(
        (model.degree + 2) / 2 / count, _LEAST_SPACINGS / gaps.astype(count.dtype)
    )
    low = jnp.log(least / shrinkage(TRAINED, model.degree))
    high = jnp.maximum(
        jnp.log(jnp.minimum(jnp.minimum(extent, _WIDEST * bulk_extent(sample.x)), view.widest)),
        low + 1,
    )
    coarse = low + (high - low) * jnp.linspace(0, 1, _CANDIDATES, dtype=low.dtype)

    def settled(logs: Array, values: Array) -> Array:
        return values if quantile is None else _less_jagged(logs, values)

    def candidates(values: Array) -> Array:
        best = choose(coarse, settled(coarse, values[:_CANDIDATES])).best
        middle = jnp.where(best < coarse[1], coarse[1], jnp.minimum(best, coarse[-2]))
        steps = (coarse[1] - coarse[0]) * jnp.asarray(_REFINED, coarse.dtype)
        return jnp.append(coarse, middle + steps)

    def try_some(values: Array, start: Array) -> tuple[Array, None]:
        logs = lax.dynamic_slice_in_dim(candidates(values), start, _AT_A_TIME)
        losses = local_losses(sample, jnp.exp(logs), quantile, model)
        return lax.dynamic_update_slice_in_dim(values, losses, start, 0), None

    untried = jnp.zeros(_CANDIDATES + len(_REFINED), coarse.dtype)
    values, _ = loops.scan(try_some, untried, jnp.arange(0, len(untried), _AT_A_TIME))
    tried, values = lax.sort((candidates(values), values))
    shrink = shrinkage(TRAINED / view.stride, model.degree)
    return choose(shrink * jnp.exp(tried), settled(tried, values))


def _with_detail(wider: Choice, closer: Choice) -> Choice:
    """Take a closer view's choice if, in that view, it clearly beats the wider one's."""
    rival = jnp.interp(wider.best, closer.candidates, closer.criterion)
    detail = (closer.best < wider.best) & (closer.criterion.min() < (1 - _DETAIL_GAIN) * rival)
    choice: Choice = jax.tree.map(lambda a, b: jnp.where(detail, a, b), closer, wider)
    return choice


def _less_jagged(logs: Array, losses: Array) -> Array:
    """Average the check loss over nearby bandwidths: its small dips are chance."""
    # Half a standard deviation apart, out to two each way.
    offsets = jnp.linspace(-2, 2, 9, dtype=logs.dtype)[:, None]
    nearby = jnp.interp(logs[None] + _BLUR * offsets, logs, losses)
    nearby = jnp.where(jnp.isfinite(nearby), nearby, losses[None])
    mean = jnp.sum(jax.nn.softmax(-(offsets**2) / 2, axis=0) * nearby, axis=0)
    return jnp.where(jnp.isfinite(losses), mean, jnp.inf)


def _views(sample: Sample) -> _View:
    """Return the views along a first axis, from the widest to the closest."""
    n, one = len(sample.x), jnp.ones_like(sample.extent)
    if n <= _WHOLE_ROWS:
        whole = _View(Sample(sample.x, sample.y, sample.weights), one, sample.extent)
        views: _View = jax.tree.map(lambda array: array[None], whole)
        return views
    count = jnp.maximum(jnp.sum(sample.used, dtype=jnp.int32), _VIEW_ROWS)
    slots, length = jnp.arange(_VIEW_ROWS + 1, dtype=jnp.int32), _VIEW_ROWS // _STRETCHES
    whole_step, part = jnp.divmod(count, _VIEW_ROWS)
    starts = slots * whole_step + slots * part // _VIEW_ROWS
    # Rows are kept at uneven steps, which cannot fall in step with a season.
    jitter, slots = hashed(slots[:-1]), slots[:-1]
    rows = [(starts[:-1] + jitter % jnp.diff(starts)).at[0].set(0).at[-1].set(count - 1)]
    strides, widest = [count.astype(one.dtype) / _VIEW_ROWS], [sample.extent]
    for zoom in range(1, math.ceil(math.log(n / _VIEW_ROWS, _ZOOM)) + 1):
        stride = jnp.maximum(whole_step // _ZOOM**zoom, 1)
        rows.append(starts[slots - slots % length] + slots % length * stride + jitter % stride)
        strides.append(stride.astype(one.dtype))
        widest.append(sample.extent * strides[-1] * length / count.astype(one.dtype))
    kept = jnp.stack(rows)
    samples = Sample(sample.x[kept], sample.y[kept], sample.weights[kept])
    return _View(samples, jnp.stack(strides), jnp.stack(widest))
