"""How closely the data lie along x, measured so that a far x or a long tail changes little."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import divide
from jaxsizer.kernels._core._options import DEGREES, KernelShape, check_option
from jaxsizer.kernels._core._public import public_kernel
from jaxsizer.kernels._core._sample import Hints, Sample, as_sample
from jaxsizer.kernels._smoothing._interpolation import breakpoints
from jaxsizer.kernels._smoothing._shapes import RADII

# x is cut into stretches of about so many distinct values, and a far point lengthens only one.
_STRETCH, _FEWEST_STRETCHES, _MOST_STRETCHES = 32, 16, 64
_TRIMMED, _FEWEST_TO_TRIM = 20, 5  # one in so many distinct x at each end may be far, from so many
_BEYOND_BULK = 8  # times the penalty that leaves a spline a line in the bulk of x alone
_EDGE_MARGIN = 1.05  # a compact kernel gives no weight at its very edge


def dense_extent(x: Array) -> Array:
    """Return the range that an ascending x would have, were it all as dense as its denser parts.

    That is the range itself for even x.
    """
    places = breakpoints(x)
    count = jnp.clip(places.last // _STRETCH, _FEWEST_STRETCHES, _MOST_STRETCHES)
    slots = jnp.minimum(jnp.arange(_MOST_STRETCHES + 1, dtype=count.dtype), count)
    ends = slots * (places.last // count) + slots * (places.last % count) // count
    steps = jnp.diff(ends).astype(x.dtype)
    spacings = jnp.sort(jnp.where(steps > 0, divide(jnp.diff(places.x[ends]), steps), jnp.inf))
    lower_quartile = spacings[jnp.sum(steps > 0) // 4]
    return jnp.minimum(lower_quartile * places.last.astype(x.dtype), x[-1] - x[0])


def bulk_extent(x: Array) -> Array:
    """Return the range that an ascending x would have, were its ends spaced like the rest."""
    places = breakpoints(x)
    end = jnp.where(places.last < _FEWEST_TO_TRIM, 0, places.last // _TRIMMED + 1)
    share = (places.last - 2 * end).astype(x.dtype) / places.last.astype(x.dtype)
    return jnp.minimum((places.x[places.last - end] - places.x[end]) / share, x[-1] - x[0])


def log_spaced(low: Array, usual: Array, high: Array, count: int) -> Array:
    """Return candidates from `low` to `usual`, but for the last, which is `high`.

    A far x makes the penalty that leaves a polynomial enormous, and none between is of use.
    """
    return jnp.geomspace(low, jnp.minimum(usual, high), count, dtype=low.dtype).at[-1].set(high)


def spline_penalties(x: Array, extent: Array, freedom: Array, count: int) -> Array:
    """Return a least-squares spline's penalties, from one of so much `freedom` up to a line.

    They are for weights that add up to 1, and for an ascending x in units of `extent`.
    """
    dense, bulk, line = ((v / extent) ** 3 for v in (dense_extent(x), bulk_extent(x), x[-1] - x[0]))
    # A spline with this penalty has about 1 / (2√2 × its fourth root) degrees of freedom.
    return log_spaced(dense / (8**0.5 * freedom) ** 4, _BEYOND_BULK * bulk, line, count)


def narrowest_windows(sample: Sample, at: Array, degree: int, kernel: str) -> Array:
    """Return the bandwidths that reach one more distinct x than a polynomial needs."""
    places = breakpoints(sample.x)
    others = jnp.minimum(degree + 1, places.last)
    shifts = jnp.arange(-1, degree + 2, dtype=others.dtype)[:, None]
    first = jnp.clip(places.interval(at)[None] - shifts, 0, places.last - others)
    reach = jnp.maximum(at[None] - places.x[first], places.x[first + others] - at[None])
    return _EDGE_MARGIN * jnp.min(reach, axis=0) / RADII[kernel]


@public_kernel(static_argnames=("degree", "kernel"))
def least_bandwidths(
    x: ArrayLike,
    at: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    degree: int = 1,
    kernel: KernelShape = "gaussian",
    hints: Hints | None = None,
) -> Array:
    """Return the least bandwidth at each location whose window holds `degree` + 2 distinct x.

    With `widen=True`, `jaxsizer.local_mean` and `jaxsizer.local_quantile` take the larger of this
    and their bandwidth, so a far point or a thin tail still gets a fit.

    Args:
        x, weights, degree, kernel, hints: As for `local_mean`.
        at: Locations, shape (G,).

    Example:
        >>> from jaxsizer import kernels
        >>> [round(h, 2) for h in kernels.least_bandwidths([0, 1, 2, 102], [1, 102]).tolist()]
        [0.42, 42.42]
    """
    check_option("degree", degree, DEGREES)
    check_option("kernel", kernel, KernelShape)
    sample = as_sample(x, x, weights, hints)
    return narrowest_windows(sample, sample.vector("at", at), degree, kernel)
