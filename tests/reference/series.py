"""Single NumPy series from the time-series study's designs."""

import functools

import jax
import numpy as np

from benchmarks.time_series import noise
from jaxsizer import simulate


@functools.cache
def _sampler(name, n, innovations):
    return jax.jit(lambda seed: noise(name, n, innovations)(jax.random.key(seed)).y)


def draw_noise(rng, name, n, heavy=False):
    with jax.enable_x64():
        return np.array(_sampler(name, n, "t3" if heavy else "normal")(rng.integers(2**31)))


def sine(amplitude, half_cycles, n):
    return simulate.sine(np.arange(1, n + 1) / n, amplitude, half_cycles)
