"""Choose the locations at which a row of smooths is fitted, before the rest are interpolated.

Arrays have axes bandwidth, location, and the grid ascends.
"""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import divide
from jaxsizer.kernels._core._public import public_kernel
from jaxsizer.kernels._core._sample import as_floats, as_vector
from jaxsizer.kernels._core._xla import pick


class Thinning(NamedTuple):
    """One location is fitted in each cell of a row, and the last before an empty cell too."""

    cell_width: float  # in bandwidths
    fewest_cells: int  # in a row, however wide its window
    slack: float  # in cells, so that rounding cannot move a location off an edge that it lies on


# A smooth has no detail finer than about a bandwidth. A map starts coarse, since it refines where
# it must. Cross-validation only compares losses. A curve that the user asked for is finest: the
# tests hold it within 0.03 standard errors.
MAP_THINNING = Thinning(cell_width=0.5, fewest_cells=16, slack=1e-3)
SEARCH_THINNING = Thinning(cell_width=0.4, fewest_cells=24, slack=1e-3)
CURVE_THINNING = Thinning(cell_width=0.25, fewest_cells=64, slack=1e-6)


class Neighbours(NamedTuple):
    """The nearest fitted location before and after each pixel, or else the row's end."""

    left: Array
    right: Array


def anchors(grid: Array, bandwidths: Array, thinning: Thinning) -> Array:
    """Mark the pixels to fit. There is a bandwidth for each row, or one for each pixel."""
    widest = (grid[-1] - grid[0]) / thinning.fewest_cells
    widths = jnp.minimum(thinning.cell_width * lax.stop_gradient(bandwidths), widest)
    if bandwidths.ndim == 1:
        in_cells = divide((grid - grid[0])[None], widths[:, None])
    else:
        in_cells = jnp.cumsum(divide(jnp.diff(grid, prepend=grid[:1])[None], widths), axis=1)
    jump = jnp.diff(jnp.floor(in_cells + thinning.slack), axis=1)
    inner = (jump[:, :-1] > 0) | (jump[:, 1:] > 1)
    return jnp.pad(inner, ((0, 0), (1, 1)), constant_values=True)


@public_kernel()
def thin_locations(at: ArrayLike, bandwidth: ArrayLike) -> Array:
    """Mark the locations that a smooth must be fitted at for `interpolate` to give the others.

    They are a quarter of a bandwidth apart, with both ends and both sides of every gap. That is
    what `interpolate=True` fits in `jaxsizer.local_mean` and `jaxsizer.local_quantile`.

    Args:
        at: Ascending locations, shape (G,), two or more.
        bandwidth: A number, or one for each location.

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> int(kernels.thin_locations(jnp.arange(1001.0), 16.0).sum())
        251
    """
    at = as_floats(at)
    if at.ndim != 1 or at.size < 2:
        raise ValueError(f"at must have one axis, of length 2 or more; got shape {at.shape}")
    widths = jnp.broadcast_to(as_vector("bandwidth", bandwidth, at), at.shape)
    return anchors(at, widths[None], CURVE_THINNING)[0] | (at == at[-1])


def neighbours(fitted: Array) -> Neighbours:
    last = fitted.shape[1] - 1
    index = jnp.arange(last + 1, dtype=jnp.int32)[None]
    both = jnp.stack([jnp.where(fitted, index, 0), jnp.where(fitted[:, ::-1], index, 0)])
    before, after = jnp.pad(lax.cummax(both, axis=2)[..., :-1], ((0, 0), (0, 0), (1, 0)))
    return Neighbours(left=before, right=last - after[:, ::-1])


def take(values: Array, index: Array) -> Array:
    """Return each row's entries at its own indices. `values` may have further axes."""
    rows = values.shape[1] * jnp.arange(len(index), dtype=index.dtype)[:, None]
    return pick(values.reshape(-1, *values.shape[2:]), rows + index)


def midpoints_beside(doubtful: Array, fitted: Array, sides: Neighbours) -> Array:
    """Mark the middle of each gap that has a doubtful fit at either end."""
    index = jnp.arange(fitted.shape[1], dtype=sides.left.dtype)[None]
    middle = index == (sides.left + sides.right) >> 1
    return middle & ~fitted & (take(doubtful, sides.left) | take(doubtful, sides.right))
