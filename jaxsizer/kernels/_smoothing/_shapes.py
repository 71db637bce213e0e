"""The shapes of a window's weights, and the rows that a window covers.

A bandwidth is the standard deviation of the shape, so one bandwidth smooths alike in all of them.
"""

from __future__ import annotations

import math
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import epsilon
from jaxsizer.kernels._core._options import KernelShape, check_option, with_aliases
from jaxsizer.kernels._core._order_statistics import Range
from jaxsizer.kernels._core._public import public_kernel
from jaxsizer.kernels._core._sample import Hints, Sample, as_sample

Columns = TypeVar("Columns")

TRAILING = "trailing gaussian"  # the half of a Gaussian that lies before the location
# Where each compact shape ends, in bandwidths: one over its standard deviation on (−1, 1). A span
# ends Locfit's Gaussian at 2.5.
RADII = {
    "gaussian": 2.5,
    "tricube": math.sqrt(243 / 35),
    "epanechnikov": math.sqrt(5),
    "uniform": math.sqrt(3),
}
FAR = 56.0  # a squared distance at which a Gaussian has fallen below 1e-12
# A row within (the rounding error to this power) of a window's edge lies on it. That is far more
# than rounding, and far less than any spacing of the data.
_EDGE_POWER = 0.6


class Support(NamedTuple):
    """The rows of a sample that lie within `reach` bandwidths of a location."""

    rows: Range
    reach: Array
    nearest: Array  # the distance to the nearest row, in bandwidths


def shape_weights(kernel: str, offset: Array) -> Array:
    """Return the weights at these offsets, 1 at the location. A support must cut off the rest."""
    if kernel in ("gaussian", TRAILING):
        return jnp.exp(-0.5 * offset**2)
    distance = jnp.minimum(jnp.abs(offset) * (1 / RADII[kernel]), 1)
    if kernel == "uniform":
        return jnp.ones_like(offset)
    return (1 - distance**3) ** 3 if kernel == "tricube" else 1 - distance**2


def support(
    sample: Sample, location: Array, bandwidth: Array, kernel: str, far: ArrayLike = FAR
) -> Support:
    """Find the rows with weight. A Gaussian ends `far` beyond its nearest row, in squares."""
    x, location, bandwidth = jax.lax.stop_gradient((sample.x, location, bandwidth))
    right = jnp.clip(jnp.searchsorted(x, location), 1, len(x) - 1)
    nearest = jnp.minimum(jnp.abs(x[right] - location), jnp.abs(x[right - 1] - location))
    nearest /= bandwidth
    if kernel in ("gaussian", TRAILING):
        reach = jnp.sqrt(nearest**2 + far)
    else:
        # Rounding must not decide whether a row on the very edge counts.
        slack = epsilon(x) ** _EDGE_POWER
        edge = RADII[kernel] * (1 + slack if kernel == "uniform" else 1 - slack)
        reach = jnp.full_like(nearest, edge)
    end = location if kernel == TRAILING else location + reach * bandwidth
    return Support(_rows_between(sample, location - reach * bandwidth, end), reach, nearest)


def _rows_between(sample: Sample, low: Array, high: Array) -> Range:
    """Return the used rows from `low` to `high`, both included."""
    count = jnp.sum(sample.used, dtype=jnp.int32)
    ends = jnp.stack(
        [low, high + epsilon(high) * (jnp.abs(high) + epsilon(high))]
    )  # one search compiles sooner than two
    return Range(*jnp.minimum(jnp.searchsorted(sample.x, ends), count))


def take_rows(rows: Range, size: int | None, columns: Columns) -> tuple[Array, Array, Columns]:
    """Slice `size` rows that hold `rows`. Return their numbers, which are inside, and them."""
    n = len(jax.tree.leaves(columns)[0])
    numbers = jnp.arange(min(size or n, n), dtype=jnp.int32)
    if (count := len(numbers)) < n:
        start = jnp.minimum(rows.first, n - count)
        columns = jax.tree.map(lambda c: jax.lax.dynamic_slice_in_dim(c, start, count), columns)
        numbers += start
    return numbers, (numbers >= rows.first) & (numbers < rows.after), columns


def pixel_bandwidths(sample: Sample, bandwidths: ArrayLike, n_locations: int) -> Array:
    """Return a bandwidth for each pixel, given one for each row or one for each pixel."""
    widths = jnp.asarray(bandwidths, sample.y.dtype)
    if widths.ndim < 2:
        widths = sample.vector("bandwidths", widths)[:, None]
    elif widths.shape[1:] != (n_locations,):
        raise ValueError(f"bandwidths must have shape (H,) or (H, G); got {widths.shape}")
    return jnp.broadcast_to(widths, (len(widths), n_locations))


@public_kernel(static_argnames=("kernel"))
@with_aliases(at="grid", span="spans")
def span_bandwidths(
    x: ArrayLike,
    grid: ArrayLike,
    spans: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    kernel: KernelShape = "gaussian",
    hints: Hints | None = None,
) -> Array:
    """Return the bandwidths whose windows hold a given share of the data, as Locfit's do.

    A compact window ends at the ⌊n × span⌋-th nearest point, and a Gaussian one has that point
    2.5 bandwidths away. A span above 1 stretches the window that holds everything.

    Args:
        x, grid, weights, kernel, hints: As for `local_mean`.
        spans: Shares of the data, shape (H,).

    Returns:
        Shape (H, G), to pass as the `bandwidths` of `local_mean` or `local_quantile`.

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> kernels.span_bandwidths(jnp.arange(22.0), [10.0], [0.5]).tolist()
        [[2.0]]
    """
    check_option("kernel", kernel, KernelShape)
    sample = as_sample(x, x, weights, hints)
    places, grid = sample.x, sample.vector("grid", grid)
    count, rows = jnp.sum(sample.used, dtype=jnp.int32), jnp.arange(len(places), dtype=jnp.int32)

    def of_span(span: Array) -> Array:
        size = count.astype(span.dtype) * span * (1 + 4 * epsilon(span))
        k = jnp.clip(size.astype(jnp.int32), 1, count)
        # The k nearest rows move on by one whenever the location passes one of these middles.
        middles = (places + places.at[rows + k].get(mode="clip")) / 2
        start = jnp.searchsorted(jnp.where(rows + k < count, middles, jnp.inf), grid)
        distance = jnp.maximum(grid - places[start], places[start + k - 1] - grid)
        return distance * jnp.maximum(span, 1)

    distances = jax.vmap(of_span)(sample.vector("spans", spans))
    return jnp.maximum(distances, epsilon(places) * (places[-1] - places[0])) / RADII[kernel]
