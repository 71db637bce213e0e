"""The coefficients of the pieces, with a covariance that is averaged over the models of noise."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxsizer.kernels._changes._weighing import Judge
from jaxsizer.kernels._core._arithmetic import dot
from jaxsizer.kernels._noise._kalman import Filter

_MODELS = 16  # that stand for all, at even quantiles of their chances


class Estimate(NamedTuple):
    coefficients: Array  # 0 for a column that is not in
    covariance: Array


def likely_models(chances: Array) -> Array:
    """Return the likeliest model, and then a sample of them all."""
    shares = (jnp.arange(_MODELS, dtype=chances.dtype) + 0.5) / _MODELS
    drawn = jnp.minimum(jnp.searchsorted(jnp.cumsum(chances), shares), len(chances) - 1)
    return jnp.append(jnp.argmax(chances), drawn)


def of_models(filter_: Filter, models: Array) -> Filter:
    found: Filter = jax.tree.map(lambda values: values[..., models], filter_)
    return found


def by_model(judge: Judge, table: Array, within: Array, fitted: Array) -> Estimate:
    """Read a table whose columns `within` are swept in. So many numbers were `fitted` in all."""
    spare = jnp.maximum(judge.freedom + 1 - fitted, 3)
    # The variance of Student's t stands in for its longer tails.
    variance = (jnp.maximum(table[-1, -1], 0) + judge.least) / (spare - 2)
    both = (within[:, None] & within[None])[..., None]
    covariance = (
        jnp.where(both, -table[:-1, :-1], 0) * jnp.where(judge.exact, 1, variance)[None, None]
    )
    return Estimate(jnp.where(within[:, None], table[:-1, -1], 0), covariance)


def averaged(each: Estimate, inflation: Array) -> Estimate:
    coefficients = each.coefficients[:, 1:]
    mean = jnp.mean(coefficients, axis=1)
    apart = coefficients - mean[:, None]
    within = inflation * jnp.mean(each.covariance[..., 1:], axis=-1)
    return Estimate(mean, within + dot(apart, apart.T) / _MODELS)
