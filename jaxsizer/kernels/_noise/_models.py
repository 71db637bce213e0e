"""The ARMA models that the calibrated time-series map averages over, and their prior."""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core._xla import materialise


class Family(NamedTuple):
    name: str
    size: int  # its number of models
    prior: float


# Slow noise under white noise has half of the prior: it is common in nature, and of all families
# the most easily mistaken for a trend. `benchmarks.time_series` measures the outcome.
FAMILIES = (
    Family("white noise", 1, 0.08),
    Family("AR(1)", 63, 0.17),
    Family("MA(1)", 48, 0.05),
    Family("ARMA(1,1)", 272, 0.1),
    Family("AR(1) plus white noise", 160, 0.5),
    Family("AR(2)", 256, 0.1),
)
NOISE_FAMILIES = tuple(family.name for family in FAMILIES)
# The slowest model forgets at least this many times over the series, or over 50 steps of a short
# one. Anything slower counts as trend.
_SHORTEST_MEMORY, _SHORT_SERIES = 5.0, 50
# Each family's range of coefficients. All stop short of a unit root, and the mixed ones short of
# the negative correlations that AR(1) covers.
_LOWEST_AR, _LOWEST_MIXED_AR, _LOWEST_PARTIAL, _LOWEST_SLOW_AR = -0.95, -0.6, -0.8, 0.6
_LARGEST_MA, _LARGEST_MIXED_MA = 0.98, 0.95
_LOWEST_AR2, _AR2_RANGE = -0.9, 1.6
_MOST_SLOW_POWER = 3000  # of the AR part at frequency 0, in units of the white part; the least is 1


class ArmaModels(NamedTuple):
    """yₜ = ar1·yₜ₋₁ + ar2·yₜ₋₂ + eₜ + ma·eₜ₋₁, with one entry for each model."""

    ar1: Array
    ar2: Array
    ma: Array
    family: Array
    log_prior: Array

    def spectra(self, frequencies: Array) -> Array:
        """Return the spectra for unit innovations, with shape (models, frequencies)."""
        ar1, ar2, ma = (materialise(values[:, None]) for values in (self.ar1, self.ar2, self.ma))
        cosine, sine = materialise((jnp.cos(frequencies)[None], jnp.sin(frequencies)[None]))
        top = (1 + ma * cosine) ** 2 + (ma * sine) ** 2
        return top / (((1 - ar2) * cosine - ar1) ** 2 + ((1 + ar2) * sine) ** 2)

    def first_autocovariances(self) -> tuple[Array, Array]:
        """Return γ₀ and γ₁ for unit innovations. No model has both `ar2` and `ma`."""
        ar1, ar2, ma = self.ar1, self.ar2, self.ma
        rho = ar1 / (1 - ar2)
        variance = (1 + 2 * ar1 * ma + ma**2) / ((1 - rho**2) * (1 - ar2**2))
        return variance, rho * variance + ma

    def mixed_autocovariance(self, weights: Array, count: int) -> Array:
        """Return Σ weight × autocovariance, at `count` lags."""

        def advance(pair: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
            this, ahead = pair
            return (ahead, self.ar1 * ahead + self.ar2 * this), jnp.sum(this)

        first, second = self.first_autocovariances()
        _, gamma = lax.scan(advance, (weights * first, weights * second), length=count)
        return gamma


def candidate_models(n: Array) -> ArmaModels:
    """Spread models over each family, on a golden-ratio lattice, for a series of n values."""
    slowest = jnp.arctanh(1 - _SHORTEST_MEMORY / jnp.maximum(n, _SHORT_SERIES))

    def persistence(unit: Array, lowest: float) -> Array:
        return jnp.tanh(math.atanh(lowest) + unit * (slowest - math.atanh(lowest)))

    def with_white_noise(u: Array, v: Array) -> tuple[Array, Array, Array]:
        ar = persistence(u, _LOWEST_SLOW_AR)
        middle = (1 + ar**2 + _MOST_SLOW_POWER**v * (1 - ar) ** 2) / (2 * ar)
        return ar, 0 * u, -1 / (middle + jnp.sqrt(middle**2 - 1))

    def second_order(u: Array, v: Array) -> tuple[Array, Array, Array]:
        ar2 = _AR2_RANGE * v + _LOWEST_AR2
        return persistence(u, _LOWEST_PARTIAL) * (1 - ar2), ar2, 0 * u

    makers: tuple[Callable[[Array, Array], tuple[Array, Array, Array]], ...] = (
        lambda u, v: (0 * u, 0 * u, 0 * u),
        lambda u, v: (persistence(u, _LOWEST_AR), 0 * u, 0 * u),
        lambda u, v: (0 * u, 0 * u, _LARGEST_MA * jnp.sin(math.pi * (u - 0.5))),
        lambda u, v: (persistence(u, _LOWEST_MIXED_AR), 0 * u, _LARGEST_MIXED_MA * (2 * v - 1)),
        with_white_noise,
        second_order,
    )
    parts = []
    for number, (make, family) in enumerate(zip(makers, FAMILIES, strict=True)):
        index = jnp.arange(family.size, dtype=n.dtype) + 0.5
        u, v = index / family.size, index * (math.sqrt(5) - 1) / 2 % 1
        ar1, ar2, ma = make(u, v)
        log_prior = jnp.full_like(u, math.log(family.prior / family.size))
        parts.append(ArmaModels(ar1, ar2, ma, jnp.full(family.size, number, jnp.int32), log_prior))
    models: ArmaModels = jax.tree.map(lambda *fields: jnp.concatenate(fields), *parts)
    return models
