"""The dependence of a quantile's rank scores, which take the place of y in a quantile map."""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtri
from jax.scipy.stats import norm

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import HASH_BITS, hashed
from jaxsizer.kernels._core._sample import Sample

_MIDPOINTS = 64  # of the integral in `score_correlation`, whose integrand is smooth


def normal_scores(sample: Sample) -> Array:
    """Return the normal scores of y, whose trend no outlier can bend."""
    used, order, count = sample.used, sample.y_order(), jnp.sum(sample.used, dtype=sample.y.dtype)
    y, ranks = jnp.where(used, sample.y, jnp.inf)[order], jnp.arange(len(order), dtype=count.dtype)
    differs = y[1:] != y[:-1]
    first = lax.cummax(jnp.where(jnp.append(True, differs), ranks, 0))
    last = lax.cummin(jnp.where(jnp.append(differs, True), ranks, len(y)), reverse=True)
    # Ties are broken as if at random. Broken by the trend, they would look like slow noise.
    shares = (first + 0.5 + (last - first) * hashed(order).astype(y.dtype) / 2**HASH_BITS) / count
    return jnp.zeros_like(y).at[order].set(ndtri(jnp.where(ranks < count, shares, 0.5)))


def row_scores(normal: Sample, trend: Array, levels: Array) -> Array:
    """Return τ − [y < its quantile], with variance 1, to first order in the normal scores' trend.

    Taken from y itself, the scores would be constant wherever a trend is far from that quantile,
    and say nothing of the noise there. The axes are [level,] row.
    """
    residuals, count = normal.y - trend, jnp.sum(normal.used, dtype=trend.dtype)
    ordered = jnp.sort(jnp.where(normal.used, residuals, jnp.inf))

    def at_level(tau: Array) -> Array:
        cut = ordered[(tau * count).astype(jnp.int32)]
        scores = tau - (residuals < cut) + norm.pdf(ndtri(tau)) * trend
        return jnp.where(normal.used, scores / jnp.sqrt(tau * (1 - tau)), 0)

    return jax.vmap(at_level)(levels) if levels.ndim else at_level(levels)


def score_correlation(correlation: Array, tau: Array) -> Array:
    """Return the correlation of two indicators of lying below the quantile, for normal noise.

    With z = Φ⁻¹(τ), it is ∫ exp(−z² / (1 + sin θ)) dθ from 0 to arcsin ρ, over 2πτ(1 − τ). At the
    median that is Sheppard's (2/π) arcsin ρ.
    """
    top, z = jnp.arcsin(jnp.clip(correlation, -1, 1)), ndtri(tau)

    def add(i: Array, total: Array) -> Array:
        angle = top * (i.astype(top.dtype) + 0.5) / _MIDPOINTS
        return total + jnp.exp(-(z**2) / (1 + jnp.sin(angle)))

    total = loops.fori_loop(jnp.int32(0), jnp.int32(_MIDPOINTS), add, jnp.zeros_like(top))
    result: Array = total * top / (_MIDPOINTS * 2 * math.pi * tau * (1 - tau))
    return result
