"""The designs on which the window and trend-filtering papers compare quantile curves."""

import math
from typing import Any, Literal

import jax.numpy as jnp
import numpy as np
from jax import Array, random
from jax.scipy.special import ndtr, ndtri

from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._inputs._options import check_count
from jaxsizer.kernels._internal import check_option, dot, with_usual_promotion
from jaxsizer.simulate._regression import Simulated, along, invert, positive, true_quantiles

SineNoise = Literal["gaussian", "beta", "mixture"]

_MOST_FREEDOM, _MOST_PEAKS = 10, 15  # as in the study


@with_usual_promotion
def nonstationary(key: Array, n: int = 512, *, quantiles: Any = None) -> Simulated:
    """Draw process (4.1) of Draghicescu, Guillas and Wu (2009): μ(t) + min(t, ½) × (Z² − 1).

    The times are i/n. μ is cos 7t + sin 17t from ¼ to ¾, and runs straight from there to −1.07 at
    0 and 0.69 at 1. `quantiles` are the levels whose true curves to return.

    Example:
        >>> import jax
        >>> from jaxsizer import simulate
        >>> round(float(simulate.nonstationary(jax.random.key(0), 128).mean[-1]), 2)
        0.69
    """
    t = jnp.arange(1.0, check_count("n", n) + 1) / n
    inner = jnp.clip(t, 0.25, 0.75)
    wave = jnp.cos(7 * inner) + jnp.sin(17 * inner)
    mean = wave + 4 * jnp.abs(t - inner) * (jnp.where(t < 0.5, -1.07, 0.69) - wave)
    spread = jnp.minimum(t, 0.5)
    curves = true_quantiles(
        quantiles, lambda p: along(p, mean, spread, ndtri(0.5 + p / 2) ** 2 - 1)
    )
    return Simulated(t, mean + spread * (random.normal(key, (n,)) ** 2 - 1), mean, curves)


@with_usual_promotion
def racine_li(
    key: Array, n: int = 500, *, noise: SineNoise = "gaussian", quantiles: Any = None
) -> Simulated:
    """Draw sin 2πx plus one of the three noises of Racine and Li (2017), at evenly spaced x.

    Args:
        key: A JAX PRNG key.
        n: The number of points.
        noise: "gaussian", with standard deviation (1 + x²)/4; "beta", which is Beta(1, 11 − 10x);
            or "mixture", which is N(1, 1) with probability x and otherwise N(−1, 1).
        quantiles: Levels whose true curves to return.

    Example:
        >>> import jax
        >>> from jaxsizer import simulate
        >>> data = simulate.racine_li(jax.random.key(0), 300, noise="beta", quantiles=0.5)
        >>> round(float(data.quantile_curves[-1]), 3)
        0.5
    """
    check_option("noise", noise, SineNoise)
    x = jnp.linspace(0, 1, check_count("n", n, 2))
    normal_key, uniform_key = random.split(key)
    normal, uniform = random.normal(normal_key, (n,)), random.uniform(uniform_key, (n,))
    wave = jnp.sin(2 * math.pi * x)

    def quantile(p: Array) -> Array:
        at = jnp.broadcast_to(x, (*p.shape[:-1], n))
        if noise == "gaussian":
            return (1 + at**2) / 4 * ndtri(p)
        if noise == "beta":
            return 1 - (1 - p) ** (1 / (11 - 10 * at))
        return invert(lambda value: at * ndtr(value - 1) + (1 - at) * ndtr(value + 1), p, 16)

    if noise == "gaussian":
        errors, shift = (1 + x**2) / 4 * normal, 0 * x
    elif noise == "beta":
        errors, shift = quantile(uniform), 1 / (12 - 10 * x)
    else:
        errors, shift = normal + jnp.where(uniform < x, 1, -1), 2 * x - 1
    curves = true_quantiles(quantiles, lambda p: along(p, wave, 1, quantile(p)))
    return Simulated(x, wave + errors, wave + shift, curves)


@with_usual_promotion
def peaks(
    key: Array, n: int = 500, *, height: float = 3.0, noise: float = 0.25, quantiles: Any = None
) -> Simulated:
    """Draw 5 to 15 Gaussian peaks on a drifting baseline, as in the trend-filtering study.

    The baseline is a natural cubic spline with 2 to 10 degrees of freedom and N(1, 1)
    coefficients. Centres are uniform from 0.1 to 0.9, and widths from 2/n to 2/n + 0.01.

    Args:
        key: A JAX PRNG key.
        n: The number of points, evenly spaced.
        height: The peaks' heights are uniform from half of this to one and a half times it.
        noise: The standard deviation of the normal noise. The study gives neither it nor `height`.
        quantiles: Levels whose true curves to return, peaks included.

    Example:
        >>> import jax
        >>> from jaxsizer import simulate
        >>> data = simulate.peaks(jax.random.key(0), 300)
        >>> bool((data.mean >= data.baseline).all())
        True
    """
    height, noise = positive("height", height), positive("noise", noise, or_zero=True)
    x, keys = jnp.linspace(0, 1, check_count("n", n, 2)), random.split(key, 5)
    # Each spline is cubic on 1/df of the range. Its pieces are picked, and then evaluated.
    freedom = random.randint(keys[0], (), 2, _MOST_FREEDOM + 1)
    table = jnp.asarray(np.stack([_natural_pieces(df) for df in range(2, _MOST_FREEDOM + 1)]))
    pieces = dot(table[freedom - 2], 1 + random.normal(keys[1], (_MOST_FREEDOM,)))
    piece = jnp.minimum(jnp.floor(x * freedom), freedom - 1)
    baseline = jnp.polyval(pieces[:, piece.astype(int)], x - piece / freedom)

    centres, widths, heights = random.uniform(keys[2], (3, _MOST_PEAKS, 1))
    present = jnp.arange(_MOST_PEAKS)[:, None] < random.randint(keys[3], (), 5, _MOST_PEAKS + 1)
    shapes = jnp.exp(-0.5 * ((x[None] - 0.1 - 0.8 * centres) / (2 / n + 0.01 * widths)) ** 2)
    mean = baseline + jnp.sum(present * height * (0.5 + heights) * shapes, axis=0)
    curves = true_quantiles(quantiles, lambda p: along(p, mean, noise, ndtri(p)))
    return Simulated(x, mean + noise * random.normal(keys[4], (n,)), mean, curves, baseline)


def _natural_pieces(freedom: int) -> Floats:
    """Return the natural B-spline basis without intercept, with axes power, piece, function."""
    from scipy.interpolate import BSpline

    breaks = np.linspace(0, 1, freedom + 1)
    splines = BSpline(np.pad(breaks, 3, "edge"), np.eye(freedom + 3)[:, 1:], 3)
    straight_ends = np.linalg.qr(splines([0, 1], 2).T, "complete")[0][:, 2:]
    powers = [splines(breaks[:-1], k) @ straight_ends / math.factorial(k) for k in (3, 2, 1, 0)]
    spare = (0, _MOST_FREEDOM - freedom)
    return np.pad(np.stack(powers), ((0, 0), spare, spare))
