"""Student's t on the normal scale, and back."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import divide

_SERIES_BELOW = 1e-6  # log(1 + r) / r is 1 − r/2 there, to 1e-12, and has no 0 / 0
_FIRST_STEP, _BISECTIONS = 8, 50  # of arsinh t: up to t = 4 million, and to rounding


def t_to_normal(t: Array, freedom: Array) -> Array:
    """Return the normal score with the tail area of Student's `t`, by Hill's (1970) expansion.

    Up to a score of 4 its error is below 0.005 from 3 degrees of freedom, and below 0.04 at 2.
    Unlike the incomplete beta function, it is quick, and differentiable in `freedom`. The
    coefficients are those of his Algorithm 395.
    """
    a = freedom - 0.5
    b = 48 * a**2
    ratio = t**2 / freedom
    small = ratio < _SERIES_BELOW
    shrink = jnp.where(small, 1 - ratio / 2, jnp.log1p(ratio) / jnp.where(small, 1, ratio))
    y = a * ratio * shrink
    tail = (((-0.4 * y - 3.3) * y - 24) * y - 85.5) / (0.8 * y**2 + 100 + b)
    return t * jnp.sqrt(a * shrink / freedom) * (1 + (tail + y + 3) / b)


def normal_to_t(score: Array, freedom: Array) -> Array:
    """Invert `t_to_normal` for a positive score, by bisection."""

    def halve(i: Array, low: Array) -> Array:
        middle = low + _FIRST_STEP * jnp.exp2(-i.astype(low.dtype))
        return jnp.where(t_to_normal(jnp.sinh(middle), freedom) < score, middle, low)

    start = jnp.zeros_like(freedom)
    t = jnp.sinh(lax.stop_gradient(loops.fori_loop(0, _BISECTIONS, halve, start)))
    # A Newton step of length 0 gives the root its derivatives.
    reached, slope = jax.jvp(lambda t: t_to_normal(t, freedom), (t,), (jnp.ones_like(t),))
    miss = jnp.where(jnp.isfinite(reached - score), reached - score, 0)
    return t - divide(miss - lax.stop_gradient(miss), lax.stop_gradient(slope))
