"""Arithmetic that keeps gradients finite, and small formulas that many kernels share."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

_GOLDEN_MULTIPLIER = 2654435761  # a prime near 2³² over the golden ratio: Knuth's hash
STEP_ERRORS = 8  # rounding errors that the few operations of one solver's step can gather
HASH_BITS = 24  # as many as float32 holds exactly


def epsilon(array: Array) -> float:
    """Return the relative rounding error of `array`."""
    return 2.0**-52 if array.dtype == jnp.float64 else 2.0**-23


def log_chance(chance: Array) -> Array:
    """Return the logarithm, as that of the least normal float where the chance has underflowed."""
    return jnp.log(jnp.maximum(chance, 2.0**-1022 if chance.dtype == jnp.float64 else 2.0**-126))


def divide(top: ArrayLike, bottom: Array, where: Array | None = None) -> Array:
    """Return top / bottom, and 0 where `where` fails (by default, where bottom <= 0)."""
    where = bottom > 0 if where is None else where
    return jnp.where(where, top / jnp.where(where, bottom, 1), 0)


def root(value: Array) -> Array:
    """Return the square root, and 0 with a zero gradient where `value` is not positive."""
    return jnp.where(value > 0, jnp.sqrt(jnp.where(value > 0, value, 1)), 0)


def still_if(condition: Array, values: Any) -> Any:
    """Return the same pytree, whose derivatives are 0 if `condition` holds, even infinite ones."""

    def still(array: Array) -> Array:
        return _still(condition, array) if jnp.result_type(array).kind == "f" else array

    return jax.tree.map(still, values)


@jax.custom_jvp
def _still(condition: Array, values: Array) -> Array:
    return values


@_still.defjvp
def _still_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    return primals[1], jnp.where(primals[0], 0, tangents[1])


def dot(left: Array, right: Array) -> Array:
    """Multiply matrices in full precision, which is not a GPU's default."""
    return jnp.matmul(left, right, precision=lax.Precision.HIGHEST)


def check_loss(residual: Array, quantile: ArrayLike) -> Array:
    """Return ρ(r) = max(τr, (τ − 1)r), the loss of Koenker and Bassett (1978)."""
    return jnp.maximum(quantile * residual, (quantile - 1) * residual)


def hashed(index: Array) -> Array:
    """Return `HASH_BITS` bits that look random and depend on the index alone."""
    bits = index.astype(jnp.uint32) + jnp.uint32(1)
    for _ in range(2):
        bits *= jnp.uint32(_GOLDEN_MULTIPLIER)
        bits ^= bits >> 15
    return jnp.asarray(bits >> (32 - HASH_BITS), jnp.int32)


def shifted(values: Array, by: int) -> Array:
    """Return the array whose entry i is `values[i + by]`, or 0 past either end."""
    return lax.pad(values, jnp.zeros((), values.dtype), [(-by, by, 0)])


def lagged_products(values: Array, later: Array | None = None) -> Array:
    """Return Σᵢ values[i] × later[i + k] along the last axis, of length n, by the FFT.

    Alone, `values` are multiplied by themselves at lags 0 to n − 1. With `later`, lags −n to −1
    follow those, so that a negative lag is a negative index.
    """
    n = values.shape[-1]
    spectrum = jnp.fft.rfft(values, 2 * n)
    other = spectrum if later is None else jnp.fft.rfft(later, 2 * n)
    products = jnp.fft.irfft(other * jnp.conj(spectrum), 2 * n)
    return products[..., :n] if later is None else products
