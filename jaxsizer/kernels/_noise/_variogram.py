"""How many rows apart the noise of a series stops being dependent, read from its variogram."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxsizer.kernels._core._xla import Sample, divide
from jaxsizer.kernels._smoothing._pseudo_residuals import find_ties

_SMOOTH = 1.4  # differences of a curve grow twofold as the lag doubles, and those of noise less


def lag_differences(sample: Sample, lags: Array) -> Array:
    """Return a robust mean of |y[i + lag] − y[i]| for each lag, scaled to the noise's sd."""
    rows, count = jnp.arange(len(sample.y)), jnp.sum(sample.used)

    def at_lag(lag: Array) -> Array:
        paired = rows + lag < count
        roots = jnp.sqrt(jnp.abs(jnp.roll(sample.y, -lag) - sample.y))
        mean = divide(jnp.sum(jnp.where(paired, roots, 0)), jnp.sum(paired, dtype=roots.dtype))
        return mean**2 / 0.956  # Cressie and Hawkins' estimate

    sizes: Array = jax.lax.map(at_lag, lags)
    return sizes


def dependence_gap(sample: Sample) -> Array:
    """Return how many neighbours on each side share much of a row's noise.

    Differences grow with the lag while the noise is still correlated, level off, and then grow
    again with the trend. The gap is where they level off. Tied x give no order, and so no gap.
    """
    count = jnp.sum(sample.used, dtype=sample.y.dtype)
    lags = 1 << jnp.arange(max(len(sample.y).bit_length() - 2, 3), dtype=jnp.int32)
    sizes = lag_differences(sample, lags)
    growth = divide(sizes[1:], sizes[:-1])
    level = growth < 1.03 + 1.5 / jnp.sqrt(count)
    upturn = jnp.append(growth[1:], jnp.inf) - growth
    turning = (growth < _SMOOTH) & (upturn > 0.04 + 1 / jnp.sqrt(count))
    stop = (level | turning) & (16 * lags[:-1].astype(count.dtype) <= count)
    lag = jnp.where(jnp.any(stop), lags[jnp.argmax(stop)], 1)
    return jnp.where(jnp.max(find_ties(sample).sizes) > 1, 0, 2 * (lag - 1))
