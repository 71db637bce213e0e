"""The step to which the x of a sample were rounded, read from their ties."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import divide, shifted
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._core._ties import find_ties

# A bandwidth of this part of the heaps' step leaves a ripple of 1e-4, which a million rows hide.
_OVER_HEAPS = 0.7


class Rounding(NamedTuple):
    step: Array  # the usual one, or 0 if x is not rounded
    coarsest: Array  # the step of any heaps, if that is larger
    # The least bandwidth to test. Values with a few significant digits get coarser as they grow.
    by_row: Array


def rounding_of(sample: Sample, heaping: ArrayLike = 0, counts: Array | None = None) -> Rounding:
    """Measure the gap from each tied value to its nearest neighbour, if that is tied too.

    A lone spike among continuous values is therefore no sign of rounding. `heaping` is a coarser
    step to which only some were rounded, and `counts` are the rows that each row stands for.
    """
    x = lax.stop_gradient(sample.x)
    if sample.hints.plain:
        return Rounding(jnp.zeros_like(x[0]), jnp.zeros_like(x[0]), jnp.zeros_like(x))
    ties = find_ties(sample)
    places = jnp.zeros_like(x).at[ties.run].set(x)
    sizes = ties.sizes if counts is None else ties.totals(counts)
    left, right = (
        jnp.where(shifted(sizes, by) > 0, jnp.abs(shifted(places, by) - places), jnp.inf)
        for by in (-1, 1)
    )
    neighbour = jnp.where(left < right, shifted(sizes, -1), shifted(sizes, 1))
    tied = (sizes > 1) & (neighbour > 1)
    gaps = jnp.where(tied, jnp.minimum(left, right), 0)
    step = divide(jnp.sum(sizes * gaps), jnp.sum(jnp.where(tied, sizes, 0)))
    heaps = lax.stop_gradient(jnp.asarray(heaping, x.dtype))
    by_row = jnp.maximum(gaps[ties.run], jnp.maximum(step, _OVER_HEAPS * heaps))
    return Rounding(step, jnp.maximum(step, heaps), by_row)
