"""The step between the values of a y that mostly repeats, such as counts or rounded readings."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import epsilon, hashed
from jaxsizer.kernels._core._sample import Sample

# y repeats mostly if under half of its values are distinct. The hashed count is never too high but
# for rounding, so above this share no sort is needed.
_SURELY_DISTINCT = 0.55
_SLOTS = 4  # in the hash table for each row, of which about a tenth then collide
_ROUNDING_ERRORS = 16  # two values within so many are one


class _StepSearch(NamedTuple):
    needs_sort: Array
    step: Array


def step_of(sample: Sample) -> Array:
    """Return the smallest step between the values of y if most repeat, or else 0."""
    y, count = lax.stop_gradient(sample.y), jnp.sum(sample.used)
    if (sorted_y := sample.hints.sorted_y) is not None:
        return _smallest_step(lax.stop_gradient(sample.vector("sorted_y", sorted_y)), count)
    y = jnp.where(sample.used, y, y[jnp.argmax(sample.used)])

    def by_sorting(search: _StepSearch) -> _StepSearch:
        # Reading the state keeps XLA from moving the sort out of the loop.
        ordered = jnp.sort(jnp.where(sample.used & search.needs_sort, y, jnp.max(y)))
        return _StepSearch(jnp.asarray(False), _smallest_step(ordered, count))

    # Unlike `cond`, a loop is skipped under vmap too, if no series needs it.
    start = _StepSearch(_hashed_values(y) / count < _SURELY_DISTINCT, jnp.zeros_like(y[0]))
    return loops.while_loop(lambda search: search.needs_sort, by_sorting, start).step


def _smallest_step(ordered: Array, count: Array) -> Array:
    gaps = jnp.diff(ordered)
    rounding = _ROUNDING_ERRORS * epsilon(gaps) * jnp.abs(ordered[1:])
    real = (gaps > rounding) & (jnp.arange(len(gaps)) < count - 1)
    steps = jnp.sum(real)
    smallest = jnp.min(jnp.where(real, gaps, jnp.inf))
    return jnp.where((steps > 0) & (2 * (steps + 1) < count), smallest, 0)


def _hashed_values(y: Array) -> Array:
    """Count the distinct values without a sort, and miss about a tenth of them."""
    bits = lax.bitcast_convert_type(y.astype(jnp.float32), jnp.uint32)
    # The last 8 bits are dropped, a third of the way between round numbers (85 of 256), so that
    # rounding errors make no new value.
    slots = hashed((bits + 85) >> 8) % (_SLOTS * len(y))
    return jnp.sum(jnp.zeros(_SLOTS * len(y), bool).at[slots].set(True))
