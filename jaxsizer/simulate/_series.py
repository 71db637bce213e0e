"""Time series with dependent noise, at the times i/n."""

import math
from collections.abc import Sequence
from typing import Any, Literal

import jax.numpy as jnp
import numpy as np
from jax import Array, random
from jax.scipy.special import ndtri

from jaxsizer.adapters import arma_autocovariance, fgn_autocovariance
from jaxsizer.adapters._inputs._options import check_count, check_positive
from jaxsizer.kernels._internal import check_option
from jaxsizer.simulate._curves import Curve, m1
from jaxsizer.simulate._regression import Simulated, along, draw_noise, true_quantiles

Innovations = Literal["normal", "t3"]


def arma(
    key: Array,
    n: int = 500,
    *,
    ar: float | Sequence[float] = (),
    ma: float | Sequence[float] = (),
    white: float = 0.0,
    innovations: Innovations = "normal",
    mean: Curve = m1,
    quantiles: Any = None,
) -> Simulated:
    """Draw a mean plus stationary ARMA noise, whose innovations have variance 1.

    Args:
        key: A JAX PRNG key.
        n: The number of steps.
        ar, ma: As for `jaxsizer.arma_autocovariance`. They are plain numbers, not traced ones.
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
    from scipy.signal import lfilter

    check_option("innovations", innovations, Innovations)
    if quantiles is not None and innovations != "normal":
        raise ValueError("the true quantiles are known for normal innovations only")
    n, white = check_count("n", n), check_positive("white", white, or_zero=True)
    variance = arma_autocovariance(ar, ma, n_lags=1)[0] + white**2
    left, right = np.append(1, -np.asarray(ar)), np.append(1, ma)
    # Start so early that the first value lacks a millionth of its standard deviation.
    slowest = np.abs(np.roots(left)).max(initial=0.5)
    length = n + len(right) + math.ceil(math.log(1e-6) / math.log(slowest))
    response = np.fft.rfft(lfilter(right, left, np.eye(1, length)[0]), 2 * length)
    shocks = draw_noise(key, innovations, (2, length)) / (3**0.5 if innovations == "t3" else 1)
    series = jnp.fft.irfft(jnp.fft.rfft(shocks[0], 2 * length) * response)[:length]
    return _about(mean, (series + white * shocks[1])[-n:], variance, quantiles)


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
    gamma = fgn_autocovariance(hurst, n_lags=check_count("n", n) + 1)
    spectrum = np.maximum(np.fft.rfft(np.append(gamma, gamma[-2:0:-1])).real, 0)
    noise = jnp.fft.irfft(jnp.fft.rfft(random.normal(key, (2 * n,))) * np.sqrt(spectrum))
    return _about(mean, noise[:n], 1, quantiles)


def _about(mean: Curve, noise: Array, variance: float, quantiles: Any) -> Simulated:
    x = jnp.arange(1.0, len(noise) + 1) / len(noise)
    centre = jnp.broadcast_to(mean(x), x.shape)
    curves = true_quantiles(quantiles, lambda p: along(p, centre, math.sqrt(variance), ndtri(p)))
    return Simulated(x, centre + noise, centre, curves)
