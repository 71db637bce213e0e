"""How many rows apart the noise of a series stops being dependent, read from its variogram."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxsizer.kernels._core._arithmetic import divide
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._core._ties import find_ties

_ROOT_MEAN = 0.956  # (E√|Z₁ − Z₂|)² for two standard normals
# These say what a growth of the differences, as the lag doubles, means. Each allowance for chance
# is in units of 1 / √n, the order of a growth's standard error. They are judgements, which the
# tests of `select_width` and `select_penalty` check on white and on autoregressive noise.
_SMOOTH = 1.4  # a smooth curve's differences grow twofold, and a random walk's by √2
_LEVEL, _LEVEL_CHANCE = 1.03, 1.5  # no growth to speak of
_UPTURN, _UPTURN_CHANCE = 0.04, 1  # a rise in the growth, as the trend takes over
_FEWEST_LAGS = 16  # that must fit into the series


def lag_differences(sample: Sample, lags: Array) -> Array:
    """Return (mean of √|y[i + lag] − y[i]|)² for each lag, scaled to the noise's sd.

    That is the root of the robust semivariogram of Cressie and Hawkins (1980).
    """
    rows, count = jnp.arange(len(sample.y)), jnp.sum(sample.used)

    def at_lag(lag: Array) -> Array:
        paired = rows + lag < count
        roots = jnp.sqrt(jnp.abs(jnp.roll(sample.y, -lag) - sample.y))
        mean = divide(jnp.sum(jnp.where(paired, roots, 0)), jnp.sum(paired, dtype=roots.dtype))
        return mean**2 / _ROOT_MEAN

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
    level = growth < _LEVEL + _LEVEL_CHANCE / jnp.sqrt(count)
    upturn = jnp.append(growth[1:], jnp.inf) - growth
    turning = (growth < _SMOOTH) & (upturn > _UPTURN + _UPTURN_CHANCE / jnp.sqrt(count))
    stop = (level | turning) & (_FEWEST_LAGS * lags[:-1].astype(count.dtype) <= count)
    lag = jnp.where(jnp.any(stop), lags[jnp.argmax(stop)], 1)
    return jnp.where(jnp.max(find_ties(sample).sizes) > 1, 0, 2 * (lag - 1))
