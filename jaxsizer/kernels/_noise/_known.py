"""The autocovariances of ARMA noise and of fractional Gaussian noise."""

from __future__ import annotations

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._public import public_kernel
from jaxsizer.kernels._core._sample import as_floats


@public_kernel(static_argnames=("n_lags",))
def arma_autocovariance(
    ar: ArrayLike | tuple[float, ...] = (),
    ma: ArrayLike | tuple[float, ...] = (),
    *,
    n_lags: int,
    innovation_variance: ArrayLike = 1.0,
) -> Array:
    """Return the autocovariance of yₜ = Σ φⱼyₜ₋ⱼ + eₜ + Σ θⱼeₜ₋ⱼ, with gradients in φ and θ.

    With ψ the impulse response, γₖ − Σ φⱼγₖ₋ⱼ = σ² Σⱼ θₖ₊ⱼψⱼ at every lag k ≥ 0. The first p + 1 of
    these equations are solved together, and the rest in turn (Brockwell and Davis, 1991, §3.3).

    Args:
        ar, ma: φ and θ from lag 1, with the signs of R's `arima`. φ must be stationary.
        n_lags: How many lags to return, from 0.
        innovation_variance: σ², the variance of e.

    Example:
        >>> from jaxsizer import kernels
        >>> kernels.arma_autocovariance(ma=0.5, n_lags=3).tolist()
        [1.25, 0.5, 0.0]
    """
    _check_lags(n_lags)
    ar, ma = (jnp.atleast_1d(jnp.asarray(given)) for given in (ar, ma))
    if ar.ndim > 1 or ma.ndim > 1:
        raise ValueError(f"ar and ma must have one axis; got shapes {ar.shape} and {ma.shape}")
    one = as_floats(jnp.ones(1, jnp.result_type(*(v for v in (ar, ma) if v.size), float)))
    ar = ar.astype(one.dtype) if ar.size else 0 * one
    left, right = jnp.append(one, -ar), jnp.append(one, ma.astype(one.dtype))
    p, q = len(left), len(right)

    response = _autoregress(ar, right)
    forcing = jnp.correlate(right, response, "full", precision=lax.Precision.HIGHEST)[q - 1 :]
    forcing = jnp.pad(forcing, (0, max(n_lags, p, q) - q))
    k, j = jnp.indices((p, p))
    system = jnp.zeros((p, p), one.dtype).at[k, jnp.abs(k - j)].add(left[j])
    first = jnp.linalg.solve(system, forcing[:p])
    # The inputs from which the recursion, started at rest, gives those first values.
    start = jnp.convolve(left, first, precision=lax.Precision.HIGHEST)[:p]
    gamma = _autoregress(ar, forcing.at[:p].set(start))[:n_lags]
    return jnp.asarray(innovation_variance, one.dtype) * gamma


def _autoregress(ar: Array, inputs: Array) -> Array:
    """Return vₜ = inputₜ + Σ φⱼvₜ₋ⱼ, with v = 0 before the start."""

    def step(recent: Array, value: Array) -> tuple[Array, Array]:
        value += jnp.sum(ar * recent)
        return jnp.append(value, recent[:-1]), value

    _, values = loops.scan(step, jnp.zeros_like(ar), inputs)
    return values


@public_kernel(static_argnames=("n_lags",))
def fgn_autocovariance(hurst: ArrayLike, *, n_lags: int, variance: ArrayLike = 1.0) -> Array:
    """Return the autocovariance of fractional Gaussian noise, with a gradient in `hurst`.

    γₖ = σ² (∣k + 1∣²ᴴ − 2∣k∣²ᴴ + ∣k − 1∣²ᴴ) / 2 (Mandelbrot and Van Ness, 1968).

    Args:
        hurst: H, in (0, 1).
        n_lags: How many lags to return, from 0.
        variance: σ², the value at lag 0.

    Example:
        >>> from jaxsizer import kernels
        >>> [round(float(value), 2) for value in kernels.fgn_autocovariance(0.9, n_lags=3)]
        [1.0, 0.74, 0.63]
    """
    _check_lags(n_lags)
    power = 2 * as_floats(hurst)
    if power.ndim:
        raise ValueError(f"hurst must be a number; got shape {power.shape}. For many, use jax.vmap")
    lags = jnp.arange(2, max(n_lags, 2), dtype=power.dtype)
    # The plain second difference loses every digit at long lags.
    bend = jnp.expm1(power * jnp.log1p(-1 / lags)) + jnp.expm1(power * jnp.log1p(1 / lags))
    first = jnp.stack([jnp.ones_like(power), 2 ** (power - 1) - 1])
    return jnp.asarray(variance, power.dtype) * jnp.append(first, lags**power * bend / 2)[:n_lags]


def _check_lags(n_lags: int) -> None:
    if n_lags < 1:
        raise ValueError(f"n_lags must be 1 or more; got {n_lags}")
