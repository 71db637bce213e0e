"""Visit pixels one by one, to sum their windows over the points themselves."""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._xla import chunked_vmap

Out = TypeVar("Out")

_FINER = 4  # times smaller chunks skip more pixels, and reserve less memory for work that is rare


def over_pixels(
    function: Callable[..., Out],
    cost: int,
    grid: Array,
    bandwidths: Array,
    *per_pixel: Array,
    only: Array | None = None,
) -> Out:
    """Vmap `function(location, bandwidth, ...)`, giving results with axes bandwidth, location.

    `cost` is the numbers that one pixel works on. Pixels that are not among `only` may get zeros.
    """
    widths = bandwidths if bandwidths.ndim == 2 else bandwidths[:, None]
    locations, widths = jnp.broadcast_arrays(grid[None], widths)
    arguments = (array.reshape(-1, *array.shape[2:]) for array in (locations, widths, *per_pixel))
    flat = chunked_vmap(function, cost, *arguments, only=None if only is None else only.ravel())
    result: Out = jax.tree.map(lambda array: array.reshape(widths.shape + array.shape[1:]), flat)
    return result


def redo_pixels(
    results: Out,
    wanted: Array,
    function: Callable[[Array, Array], Out],
    cost: int,
    grid: Array,
    bandwidths: Array,
) -> Out:
    """Put `over_pixels` in place of the `wanted` pixels' results. With none, it costs no time."""

    def choose(new: Array, old: Array) -> Array:
        return jnp.where(jnp.expand_dims(wanted, range(2, old.ndim)), new, old)

    def redo() -> Out:
        found = over_pixels(function, _FINER * cost, grid, bandwidths, only=wanted)
        chosen: Out = jax.tree.map(choose, found, results)
        return chosen

    redone: Out = loops.cond(loops.any_in_batch(wanted), redo, lambda: results)
    return redone
