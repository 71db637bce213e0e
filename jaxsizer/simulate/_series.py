"""Time series with dependent noise, at the times i/n."""

import math
from collections.abc import Callable
from typing import Any, Literal

import jax.numpy as jnp
import numpy as np
from jax import Array, random
from jax.scipy.linalg import toeplitz
from jax.scipy.special import ndtri

from jaxsizer import kernels
from jaxsizer.adapters import arma_autocovariance
from jaxsizer.adapters._inputs._options import check_count
from jaxsizer.kernels._internal import check_option, dot, loops, root, with_usual_promotion
from jaxsizer.simulate._curves import Curve, m1
from jaxsizer.simulate._regression import (
    Simulated,
    along,
    draw_noise,
    is_traced,
    positive,
    true_quantiles,
)

Innovations = Literal["normal", "t3"]

_SETTLING = 100  # steps, after which the start has lost its shape as well as kept its variance


@with_usual_promotion
def arma(
    key: Array,
    n: int = 500,
    *,
    ar: Any = (),
    ma: Any = (),
    white: float = 0.0,
    innovations: Innovations = "normal",
    mean: Curve = m1,
    quantiles: Any = None,
) -> Simulated:
    """Draw a mean plus stationary ARMA noise, whose innovations have variance 1.

    Args:
        key: A JAX PRNG key.
        n: The number of steps.
        ar, ma: As for `jaxsizer.arma_autocovariance`. Traced ones give other numbers for a key
            than plain ones do, and NaN if they are not stationary.
        white: The standard deviation of independent noise that is added.
        innovations: "normal" or "t3".
        mean: A function of i/n, such as `sine`.
        quantiles: Levels whose true curves to return. They need normal innovations.

    Example:
        >>> import jax
        >>> from jaxsizer import simulate
        >>> simulate.arma(jax.random.key(0), 100, ma=0.5, mean=simulate.sine).y.shape
        (100,)
    """
    check_option("innovations", innovations, Innovations)
    if quantiles is not None and innovations != "normal":
        raise ValueError("the true quantiles are known for normal innovations only")
    n, white = check_count("n", n), positive("white", white, or_zero=True)

    def draw(length: int) -> Array:
        return draw_noise(key, innovations, (2, length)) / (3**0.5 if innovations == "t3" else 1)

    series, added, variance = (_recursive if is_traced(ar, ma) else _convolved)(draw, n, ar, ma)
    return _about(mean, (series + white * added)[-n:], variance + white**2, quantiles)


def _convolved(draw: Callable[[int], Array], n: int, ar: Any, ma: Any) -> tuple[Array, Array, Any]:
    """Return ARMA noise, as much white noise, and the variance of the first."""
    from scipy.signal import lfilter

    variance = arma_autocovariance(ar, ma, n_lags=1)[0]
    left, right = np.append(1, -np.asarray(ar)), np.append(1, ma)
    # Start so early that the first value lacks a millionth of its standard deviation.
    slowest = np.abs(np.roots(left)).max(initial=0.5)
    length = n + len(right) + math.ceil(math.log(1e-6) / math.log(slowest))
    response = np.fft.rfft(lfilter(right, left, np.eye(1, length)[0]), 2 * length)
    shocks = draw(length)
    series = jnp.fft.irfft(jnp.fft.rfft(shocks[0], 2 * length) * response)[:length]
    return series, shocks[1], variance


def _recursive(draw: Callable[[int], Array], n: int, ar: Any, ma: Any) -> tuple[Array, Array, Any]:
    """Do the same for traced coefficients, which cannot set a length.

    The first values get the stationary covariance instead, so no start is too late.
    """
    ar, ma = (jnp.atleast_1d(jnp.asarray(given, float)) for given in (ar, ma))
    left = ar if len(ar) else jnp.zeros(1)
    order, lags = len(left), len(ma)
    shocks = draw(order + _SETTLING + lags + n)
    half = jnp.linalg.cholesky(toeplitz(kernels.arma_autocovariance(left, n_lags=order)))

    def step(recent: Array, shock: Array) -> tuple[Array, Array]:
        value = shock + dot(left, recent)
        return jnp.append(value, recent[:-1]), value

    values = loops.scan(step, dot(half, shocks[0, :order]), shocks[0, order:])[1]
    series = jnp.convolve(values[-n - lags :], jnp.append(1.0, ma), "valid", precision="highest")
    return series, shocks[1, -n:], kernels.arma_autocovariance(left, ma, n_lags=1)[0]


@with_usual_promotion
def fractional_gaussian(
    key: Array, n: int = 500, *, hurst: float = 0.75, mean: Curve = m1, quantiles: Any = None
) -> Simulated:
    """Draw a mean plus fractional Gaussian noise of variance 1, exactly, by circulant embedding.

    `hurst` lies in (0, 1), and more than 0.5 is long memory. The rest is as for `arma`.

    Example:
        >>> import jax
        >>> from jaxsizer import simulate
        >>> simulate.fractional_gaussian(jax.random.key(0), 100, hurst=0.9).y.shape
        (100,)
    """
    if not is_traced(hurst) and positive("hurst", hurst) >= 1:
        raise ValueError(f"hurst must lie strictly between 0 and 1; got {hurst!r}")
    gamma = kernels.fgn_autocovariance(hurst, n_lags=check_count("n", n) + 1)
    spectrum = jnp.fft.rfft(jnp.append(gamma, gamma[-2:0:-1])).real
    noise = jnp.fft.irfft(jnp.fft.rfft(random.normal(key, (2 * n,))) * root(spectrum))
    return _about(mean, noise[:n], 1, quantiles)


def _about(mean: Curve, noise: Array, variance: Any, quantiles: Any) -> Simulated:
    x = jnp.arange(1.0, len(noise) + 1) / len(noise)
    centre = jnp.broadcast_to(mean(x), x.shape)
    curves = true_quantiles(quantiles, lambda p: along(p, centre, variance**0.5, ndtri(p)))
    return Simulated(x, centre + noise, centre, curves)
