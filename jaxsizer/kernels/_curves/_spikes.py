"""Find the values that stand far off their neighbours, so that they cannot rule a choice."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsizer.kernels._core._arithmetic import divide, hashed
from jaxsizer.kernels._core._xla import blocks

NEIGHBOURS = 11  # whose median is the level, which five bad values in a row leave standing
# A spike lies this many typical steps from that level. Exponential noise does so once in 8,000
# values. A smaller one adds under 3% to the check loss of 500 values.
_FAR = 12
# A spike is reached in one step. A peak is real if no step takes this part of its height.
_SUDDEN = 0.7
_THIN = 30  # usual spacings, which the neighbours of random x hardly ever span
_LOCAL_STEPS = 32  # whose median is the typical step, where that exceeds the whole sample's


class Spikes(NamedTuple):
    found: Array
    level: Array  # the running median
    tamed: Array  # y, with each spike drawn in to where it would just have counted as one


def find_spikes(x: Array, y: Array, used: Array) -> Spikes:
    """Compare each used row with its neighbours in x. A jump, a peak or a long outage is none."""
    rows, count = jnp.arange(len(x), dtype=jnp.int32), jnp.sum(used, dtype=jnp.int32)
    # Tied rows may come in the order of y, which would hide their scatter.
    order = jnp.lexsort((hashed(rows), jnp.where(used, x, jnp.inf)))
    values, inside = y[order], rows < count
    first = jnp.maximum(jnp.minimum(rows - NEIGHBOURS // 2, count - NEIGHBOURS), 0)
    near = (first[:, None] + jnp.arange(NEIGHBOURS, dtype=rows.dtype)[None]) % count
    level = jnp.sort(values[near], axis=1)[:, NEIGHBOURS // 2]

    steps, paired = jnp.abs(jnp.diff(values, prepend=values[:1])), inside & (rows > 0)
    local = _median(blocks(steps, _LOCAL_STEPS, 0), blocks(paired, _LOCAL_STEPS, False))
    # A block may straddle a change of spread, so its neighbours count too.
    local = jnp.pad(local, 1, mode="edge")
    local = jnp.maximum(local[1:-1], jnp.maximum(local[:-2], local[2:]))[rows // _LOCAL_STEPS]
    bound = _FAR * jnp.maximum(local, _median(steps, paired & (steps > 0)))
    # In a thin tail of x the curve has had further to go from where that level lies.
    places = x[order]
    spacings = jnp.diff(places, prepend=places[:1])
    moves = blocks(paired & (spacings > 0), _LOCAL_STEPS, False)
    usual = _median(blocks(spacings, _LOCAL_STEPS, 0), moves)[rows // _LOCAL_STEPS]
    reach = jnp.maximum(places - places[near[:, 0]], places[near[:, -1]] - places)
    bound *= jnp.maximum(divide(reach, _THIN * usual), 1)
    off = jnp.where(inside, jnp.abs(values - level), 0)
    sudden = jnp.max(jnp.where(paired, steps, 0)[near], axis=1) > _SUDDEN * jnp.max(
        off[near], axis=1
    )
    found = (off > bound) & sudden
    tamed = jnp.where(found, level + jnp.sign(values - level) * bound, values)
    return Spikes(*(one.at[order].set(one) for one in (found, level, tamed)))


def _median(values: Array, chosen: Array) -> Array:
    """Return the lower median of the `chosen` values along the last axis, or 0 of none."""
    ordered, count = jnp.sort(jnp.where(chosen, values, jnp.inf)), jnp.sum(chosen, axis=-1)
    middle = jnp.take_along_axis(ordered, (jnp.maximum(count, 1)[..., None] - 1) // 2, axis=-1)
    return jnp.where(count > 0, middle[..., 0], 0)
