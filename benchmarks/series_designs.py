"""Dependent noise for the time-series study and for its slice in the tests."""

import numpy as np
from scipy import signal

import jaxsizer as js
from benchmarks.designs import Floats

# The AR and MA coefficients, and the standard deviation of added white noise. Innovations have
# unit variance.
NOISES = {
    "white": ((), (), 0),
    "MA(1)": ((), (0.5,), 0),
    "MA(5)": ((), (0.9, 0.8, 0.7, 0.6, 0.5), 0),
    "AR(0.5)": ((0.5,), (), 0),
    "AR(-0.5)": ((-0.5,), (), 0),
    "AR(0.9)": ((0.9,), (), 0),
    "AR(2)": ((0.5, 0.3), (), 0),
    "AR(2), cyclic": ((1.2, -0.6), (), 0),
    "AR(0.9) + white": ((0.9,), (), 1),
    "AR(0.9) + as much white": ((0.9,), (), 0.19**-0.5),
}
_BURN_IN = 200


def draw_noise(rng: np.random.Generator, name: str, n: int, heavy: bool = False) -> Floats:
    """Return n values of a noise, with t₃ innovations if `heavy`."""
    ar, ma, white = NOISES[name]
    shape = (2, n + _BURN_IN)
    shocks = rng.standard_t(3, shape) / np.sqrt(3) if heavy else rng.standard_normal(shape)
    series = signal.lfilter([1, *ma], [1, *(-a for a in ar)], shocks[0]) + white * shocks[1]
    return series[_BURN_IN:]


def true_autocovariance(name: str, n: int) -> Floats:
    ar, ma, white = NOISES[name]
    return js.arma_autocovariance(ar, ma, n_lags=n) + white**2 * (np.arange(n) == 0)


def draw_gaussian(rng: np.random.Generator, gamma: Floats) -> Floats:
    """Return a normal series with this autocovariance, by circulant embedding."""
    spectrum = np.fft.rfft(np.r_[gamma, gamma[-2:0:-1]]).real
    white = np.fft.rfft(rng.standard_normal(2 * len(gamma) - 2))
    return np.fft.irfft(np.sqrt(spectrum) * white)[: len(gamma)]
