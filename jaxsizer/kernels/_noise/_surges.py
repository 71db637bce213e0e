"""Keep one long surge, such as an epidemic, from passing for a random walk.

Such a series lies quiet for a third of its length, and then swings far beyond anything that it did
there, and scatters more as it does. The models of noise all have one size throughout, so none of
them makes that. The slowest would still fit it best, and would then explain the swing away.
"""

import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core._arithmetic import divide, dot, shifted
from jaxsizer.kernels._noise._families import Models
from jaxsizer.kernels._noise._lattice import Cells

_PARTS, _QUIET = 12, 4  # of the series, and those of them that are nearest its floor
_FEWEST_IN_A_PART = 4  # values, with which its scatter is known to about a factor of two
# How many times the swing must pass the range of the quiet parts, and its scatter theirs.
# `benchmarks.tuning` weighs these two, and the bound below.
_TOWERS, _WILDER = 40, 3
# Beside a surge, a model may have so many times more power at frequency 0 than at a period of four
# values. That allows AR(0.92).
_MOST_PERSISTENT = 300


def has_surge(cells: Cells, values: Array) -> Array:
    """Tell whether the values at the cells surge, upwards or downwards."""
    values, numbers = lax.stop_gradient(values), jnp.arange(_PARTS, dtype=values.dtype)
    part = jnp.floor(jnp.arange(len(values), dtype=values.dtype) * _PARTS / cells.total)

    def by_part(column: Array, counted: Array) -> Array:
        members = (part[None] == numbers[:, None]) * counted[None]
        return divide(dot(members, column), jnp.sum(members, axis=1))

    levels = by_part(values, cells.present)
    levels *= jnp.sign(jnp.sum((levels - jnp.mean(levels)) ** 3))
    # Roots keep one wild value from deciding the scatter of its part.
    bends = jnp.sqrt(jnp.abs(shifted(values, 1) - 2 * values + shifted(values, -1)))
    scatter = by_part(bends, shifted(cells.present, 1) * shifted(cells.present, -1))
    levels, scatter = lax.sort((levels, scatter), num_keys=1)
    return (
        (levels[-1] - levels[0] > _TOWERS * (levels[_QUIET - 1] - levels[0]))
        & (scatter[-1] ** 2 > _WILDER * jnp.mean(scatter[:_QUIET]) ** 2)
        & (cells.total >= _PARTS * _FEWEST_IN_A_PART)
    )


def too_slow(models: Models) -> Array:
    """Mark the models that are left out of the average beside a surge."""
    slow, quick = models.spectrum(jnp.asarray([0, 2], models.white.dtype))
    return jnp.greater(slow, _MOST_PERSISTENT * quick)
