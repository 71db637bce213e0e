"""Series with dependent noise, and a trial of their maps, for the tests and the benchmarks."""

import functools
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

import jaxsizer as js
from jaxsizer import kernels, simulate
from tests.reference.trials import DEFAULT_SHAPE, has_colour, pixels

Design = Callable[[Array], simulate.Simulated]

NOISES: dict[str, dict[str, Any]] = {
    "white": {},
    "MA(1)": {"ma": 0.5},
    "MA(5)": {"ma": (0.9, 0.8, 0.7, 0.6, 0.5)},
    "AR(0.5)": {"ar": 0.5},
    "AR(-0.5)": {"ar": -0.5},
    "AR(0.9)": {"ar": 0.9},
    "AR(2)": {"ar": (0.5, 0.3)},
    "AR(2), cyclic": {"ar": (1.2, -0.6)},
    "AR(0.9) + white": {"ar": 0.9, "white": 1},
    "AR(0.9) + as much white": {"ar": 0.9, "white": 0.19**-0.5},
}
TRENDS = {
    "none": simulate.m1,
    "30·sin(6πt)": lambda t: simulate.sine(t, 30, 6),
    "3·sin(24πt)": lambda t: simulate.sine(t, 3, 24),
    "300·sin(24πt)": lambda t: simulate.sine(t, 300, 24),
    "three jumps of 10": lambda t: 10 * (3.7 * t // 1),
}


def noise(name: str, n: int, innovations: str = "normal", **options: Any) -> Design:
    return functools.partial(simulate.arma, n=n, innovations=innovations, **NOISES[name], **options)


def series_trial(
    designs: Sequence[Design],
    levels: Sequence[float] | None = None,
    known: Sequence[np.ndarray] | None = None,
    method: str = "calibrated",
    shape: tuple[int, int] = DEFAULT_SHAPE,
) -> Callable[[Array], Array]:
    """Return a trial that flags each design's coloured maps. All share one compilation."""

    def flag(inputs: tuple[Array, Array | None]) -> Array:
        y, gamma = inputs
        arrays = kernels.time_series_map(
            y - jnp.median(y),
            *pixels(0, len(y) - 1, shape),
            None if levels is None else jnp.array(levels),
            autocovariance=gamma,
            method=method,
            curves=False,
        )
        return has_colour(arrays.map.state)

    def trial(key: Array) -> Array:
        pairs = zip(designs, jax.random.split(key, len(designs)), strict=True)
        series = jnp.stack([design(own).y for design, own in pairs])
        return lax.map(flag, (series, None if known is None else np.stack(known)))

    return trial


def warns(y: np.ndarray, x: np.ndarray | None = None) -> bool:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        js.sizer(np.arange(len(y)) if x is None else x, y, noise="white", n_grid=2, n_bandwidths=1)
    return any(one.category is js.DependenceWarning for one in caught)


@functools.cache
def _sampler(name, n, innovations):
    return jax.jit(lambda seed: noise(name, n, innovations)(jax.random.key(seed)).y)


def draw_noise(rng, name, n, heavy=False):
    with jax.enable_x64():
        return np.array(_sampler(name, n, "t3" if heavy else "normal")(rng.integers(2**31)))


def sine(amplitude, half_cycles, n):
    return simulate.sine(np.arange(1, n + 1) / n, amplitude, half_cycles)
