"""The ARMA models that the calibrated time-series map averages over, and their prior."""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core._xla import once

# Each family's name, its number of models and its prior probability.
FAMILIES = (
    ("white noise", 1, 0.08),
    ("AR(1)", 63, 0.17),
    ("MA(1)", 48, 0.05),
    ("ARMA(1,1)", 272, 0.1),
    ("AR(1) plus white noise", 160, 0.5),
    ("AR(2)", 256, 0.1),
)
NOISE_FAMILIES = tuple(family[0] for family in FAMILIES)
_SHORTEST_MEMORY = 5.0  # the slowest model forgets at least this many times over the series


class Models(NamedTuple):
    """yₜ = ar1·yₜ₋₁ + ar2·yₜ₋₂ + eₜ + ma·eₜ₋₁, with one entry for each model."""

    ar1: Array
    ar2: Array
    ma: Array
    family: Array
    log_prior: Array

    def spectra(self, frequencies: Array) -> Array:
        """Return the spectra for unit innovations, with shape (models, frequencies)."""
        ar1, ar2, ma = (once(values[:, None]) for values in self[:3])
        cosine, sine = once((jnp.cos(frequencies)[None], jnp.sin(frequencies)[None]))
        top = (1 + ma * cosine) ** 2 + (ma * sine) ** 2
        return top / (((1 - ar2) * cosine - ar1) ** 2 + ((1 + ar2) * sine) ** 2)

    def first_autocovariances(self) -> tuple[Array, Array]:
        """Return γ₀ and γ₁ for unit innovations. No model has both `ar2` and `ma`."""
        ar1, ar2, ma = self[:3]
        rho = ar1 / (1 - ar2)
        variance = (1 + 2 * ar1 * ma + ma**2) / ((1 - rho**2) * (1 - ar2**2))
        return variance, rho * variance + ma

    def mixed_autocovariance(self, weights: Array, count: int) -> Array:
        """Return Σ weight × autocovariance, at `count` lags."""

        def advance(pair: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
            return (pair[1], self.ar1 * pair[1] + self.ar2 * pair[0]), jnp.sum(pair[0])

        first, second = self.first_autocovariances()
        return lax.scan(advance, (weights * first, weights * second), length=count)[1]


def candidate_models(n: Array) -> Models:
    """Spread models evenly over each family, on a lattice, for a series of n values."""
    slowest = jnp.arctanh(1 - _SHORTEST_MEMORY / jnp.maximum(n, 50))

    def persistence(unit: Array, lowest: float) -> Array:
        return jnp.tanh(math.atanh(lowest) + unit * (slowest - math.atanh(lowest)))

    def with_white_noise(u: Array, v: Array) -> tuple[Array, Array, Array]:
        # The AR part's share at frequency 0 runs from 1 to 3000 times the white part's.
        ar = persistence(u, 0.6)
        middle = (1 + ar**2 + 3000**v * (1 - ar) ** 2) / (2 * ar)
        return ar, 0 * u, -1 / (middle + jnp.sqrt(middle**2 - 1))

    def second_order(u: Array, v: Array) -> tuple[Array, Array, Array]:
        ar2 = 1.6 * v - 0.9
        return persistence(u, -0.8) * (1 - ar2), ar2, 0 * u

    makers: tuple[Callable[[Array, Array], tuple[Array, Array, Array]], ...] = (
        lambda u, v: (0 * u, 0 * u, 0 * u),
        lambda u, v: (persistence(u, -0.95), 0 * u, 0 * u),
        lambda u, v: (0 * u, 0 * u, 0.98 * jnp.sin(math.pi * (u - 0.5))),
        lambda u, v: (persistence(u, -0.6), 0 * u, 1.9 * v - 0.95),
        with_white_noise,
        second_order,
    )
    parts = []
    for family, (make, (_, count, prior)) in enumerate(zip(makers, FAMILIES, strict=True)):
        index = jnp.arange(count, dtype=n.dtype) + 0.5
        u, v = index / count, index * (math.sqrt(5) - 1) / 2 % 1
        labels = jnp.full(count, family, jnp.int32), jnp.full_like(u, math.log(prior / count))
        parts.append((*make(u, v), *labels))
    return Models(*(jnp.concatenate(field) for field in zip(*parts, strict=True)))
