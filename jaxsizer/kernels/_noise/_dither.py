"""A small, fixed jitter of tied y, without which their quantiles could not move."""

import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core._arithmetic import HASH_BITS, hashed
from jaxsizer.kernels._core._sample import Sample, packed
from jaxsizer.kernels._noise._resolution import step_of


def dithered(sample: Sample) -> Sample:
    """Spread tied y evenly. Rounded y fill their step."""
    width = jnp.maximum(step_of(sample), _heap_width(sample))
    shares = (hashed(jnp.arange(len(sample.y))).astype(width.dtype) + 0.5) / 2**HASH_BITS
    return sample.with_y(jnp.where(sample.used, sample.y + width * (shares - 0.5), 0))


def _heap_width(sample: Sample) -> Array:
    """Return the share of the commonest y, such as 0 in rainfall, × the noise of the other rows."""
    ordered = jnp.sort(jnp.where(sample.used, sample.y, jnp.inf))
    rows = jnp.arange(len(ordered))
    repeats = rows - lax.cummax(jnp.where(ordered != jnp.roll(ordered, 1), rows, 0))
    repeats = jnp.where(jnp.isfinite(ordered), repeats, 0)
    others = sample.used & (sample.y != ordered[jnp.argmax(repeats)])
    rest, count = packed(sample.x, sample.y, sample.weights, others), jnp.sum(others)
    steps = jnp.sort(jnp.where(rest.used[1:], jnp.abs(jnp.diff(rest.y)), jnp.inf))
    noise = jnp.where(count > 1, steps[(count - 1) // 2], 0)
    return noise * jnp.max(repeats).astype(noise.dtype) / jnp.sum(sample.used, dtype=noise.dtype)
