"""The step to which the x of a sample were rounded, read from their ties."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core._arithmetic import divide, shifted
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._core._ties import find_ties


class Rounding(NamedTuple):
    step: Array  # the usual one, or 0 if x is not rounded
    by_row: Array  # at least that; values with a few significant digits get coarser as they grow


def rounding_of(sample: Sample) -> Rounding:
    """Measure the gap from each tied value to its nearest neighbour, if that is tied too.

    A lone spike among continuous values is therefore no sign of rounding.
    """
    x = lax.stop_gradient(sample.x)
    if sample.hints.plain:
        return Rounding(jnp.zeros_like(x[0]), jnp.zeros_like(x))
    ties = find_ties(sample)
    places, sizes = jnp.zeros_like(x).at[ties.run].set(x), ties.sizes
    left, right = (
        jnp.where(shifted(sizes, by) > 0, jnp.abs(shifted(places, by) - places), jnp.inf)
        for by in (-1, 1)
    )
    neighbour = jnp.where(left < right, shifted(sizes, -1), shifted(sizes, 1))
    tied = (sizes > 1) & (neighbour > 1)
    gaps = jnp.where(tied, jnp.minimum(left, right), 0)
    step = divide(jnp.sum(sizes * gaps), jnp.sum(jnp.where(tied, sizes, 0)))
    return Rounding(step, jnp.maximum(gaps[ties.run], step))
