"""The step between the values of a y that mostly repeats, such as counts or rounded readings."""

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._xla import Sample, epsilon, scrambled


def step_of(sample: Sample, sorted_y: ArrayLike | None) -> Array:
    """Return the smallest step between the values of y if most repeat, or else 0."""
    y, count = lax.stop_gradient(sample.y), jnp.sum(sample.used)
    if sorted_y is not None:
        return _smallest_step(lax.stop_gradient(sample.vector("sorted_y", sorted_y)), count)
    y = jnp.where(sample.used, y, y[jnp.argmax(sample.used)])

    def by_sorting(state: tuple[Array, Array]) -> tuple[Array, Array]:
        # Reading the state keeps XLA from moving the sort out of the loop.
        ordered = jnp.sort(jnp.where(sample.used & state[0], y, jnp.max(y)))
        return jnp.asarray(False), _smallest_step(ordered, count)

    # Unlike `cond`, a loop is skipped under vmap too, if no series needs it.
    doubtful = 20 * _hashed_values(y) < 11 * count
    return lax.while_loop(lambda state: state[0], by_sorting, (doubtful, jnp.zeros_like(y[0])))[1]


def _smallest_step(ordered: Array, count: Array) -> Array:
    gaps = jnp.diff(ordered)
    real = (gaps > 16 * epsilon(gaps) * jnp.abs(ordered[1:])) & (jnp.arange(len(gaps)) < count - 1)
    steps = jnp.sum(real)
    smallest = jnp.min(jnp.where(real, gaps, jnp.inf))
    return jnp.where((steps > 0) & (2 * (steps + 1) < count), smallest, 0)


def _hashed_values(y: Array) -> Array:
    """Count the distinct values without a sort, and miss about a tenth of them."""
    bits = lax.bitcast_convert_type(y.astype(jnp.float32), jnp.uint32)
    # The last bits are dropped, between round numbers, so that rounding errors make no new value.
    slots = scrambled((bits + 85) >> 8) % (4 * len(y))
    return jnp.sum(jnp.zeros(4 * len(y), bool).at[slots].set(True))
