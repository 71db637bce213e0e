"""Fit a row of smooths at some of its locations, and interpolate the rest.

A row starts with fits half a bandwidth apart. Wherever a fit is far from what its neighbours
predict, measured against its standard error, the gaps beside it are halved. Arrays have axes
bandwidth, location, and the grid ascends.
"""

import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core._xla import divide

_SPACING = 0.5  # in bandwidths
_FEWEST = 16  # gaps in a row, however wide its window


def first_anchors(grid: Array, bandwidths: Array) -> Array:
    """Mark the pixels to fit first."""
    spacing = jnp.minimum(_SPACING * bandwidths, (grid[-1] - grid[0]) / _FEWEST)
    cell = jnp.floor(divide((grid - grid[0])[None], spacing[:, None]) + 1e-3)
    jump = jnp.diff(cell, axis=1)
    inner = (jump[:, :-1] != 0) | (jump[:, 1:] > 1)
    return jnp.pad(inner, ((0, 0), (1, 1)), constant_values=True)


def neighbours(fitted: Array) -> tuple[Array, Array]:
    """Return the nearest fitted location before and after each pixel, or else the row's end."""
    last = fitted.shape[1] - 1
    index = jnp.arange(last + 1, dtype=jnp.int32)[None]
    before = lax.cummax(jnp.where(fitted, index, 0), axis=1)
    after = lax.cummin(jnp.where(fitted, index, last), axis=1, reverse=True)
    return (
        jnp.pad(before[:, :-1], ((0, 0), (1, 0))),
        jnp.pad(after[:, 1:], ((0, 0), (0, 1)), constant_values=last),
    )


def take(values: Array, index: Array) -> Array:
    return jnp.take_along_axis(values, index, axis=1)


def predict(values: Array, defined: Array, sides: tuple[Array, Array], grid: Array) -> Array:
    """Predict each pixel from two fits on each side, by a cubic Hermite curve."""
    left, right = sides
    outer_left, outer_right = take(left, left), take(right, right)
    outer_left = jnp.where(take(defined, outer_left), outer_left, left)
    outer_right = jnp.where(take(defined, outer_right), outer_right, right)

    def secant(start: Array, end: Array) -> Array:
        return divide(take(values, end) - take(values, start), grid[end] - grid[start])

    width, chord = grid[right] - grid[left], secant(left, right)
    t = divide(grid[None] - grid[left], width)
    bend_left, bend_right = secant(outer_left, right) - chord, chord - secant(left, outer_right)
    # With no fit beyond one end, borrow the bend of the other.
    bend = (1 - t) * jnp.where(outer_left == left, bend_right, bend_left)
    bend += t * jnp.where(outer_right == right, bend_left, bend_right)
    return take(values, left) + width * t * (chord + (1 - t) * bend)


def midpoints_beside(doubtful: Array, fitted: Array, sides: tuple[Array, Array]) -> Array:
    """Mark the middle of each gap that has a doubtful fit at either end."""
    left, right = sides
    middle = jnp.arange(fitted.shape[1], dtype=left.dtype)[None] == (left + right) // 2
    return middle & ~fitted & (take(doubtful, left) | take(doubtful, right))
