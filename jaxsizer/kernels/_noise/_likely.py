"""A few noises that stand for all that a series allows, from which to simulate more like it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxsizer.kernels._core._sample import Hints, as_sample
from jaxsizer.kernels._noise._families import NOISE_OPTIONS, Models, family_priors, log_prior
from jaxsizer.kernels._noise._lattice import Lattice
from jaxsizer.kernels._noise._model_fit import highest_degree
from jaxsizer.kernels._noise._search import fit_noise

_MODELS = 32  # at even quantiles of their chances, so that one with 2% is still among them
_DEGREE = 3  # of the trend beside them: it follows an arch or an S, and leaves slow noise in


class LikelyNoise(NamedTuple):
    """The last axis is the model's."""

    models: Models
    variances: Array  # the factor of each one's covariance
    white: Array  # the variance of a row's own noise
    lag: Array  # the length of x that the models count in

    def covariance(self, distances: Array) -> Array:
        """Return that of rows so far apart, without the `white` part: axes model, distance."""
        return (self.models.covariance(distances / self.lag) * self.variances[None]).T


def likely_noise(
    x: ArrayLike, y: ArrayLike, *, weights: ArrayLike, hints: Hints, family: str, cells: int
) -> LikelyNoise:
    """Weigh the time-series map's models, or those of one `family`, on so many `cells` of time."""
    sample = as_sample(x, y, weights, hints)
    lattice = Lattice.of_times(sample, cells)
    fit = fit_noise(lattice, sample.y)
    prior = log_prior(fit.cells.total)
    if family != "auto":
        prior = family_priors(prior)[NOISE_OPTIONS.index(family)]
    degree = jnp.minimum(highest_degree(fit.cells, 1), _DEGREE).astype(jnp.int32) - 1
    chances = jax.nn.softmax(fit.log_likelihoods[degree] + prior)
    shares = (jnp.arange(_MODELS, dtype=chances.dtype) + 0.5) / _MODELS
    drawn = jnp.minimum(jnp.searchsorted(jnp.cumsum(chances), shares), len(chances) - 1)
    models, variances = jax.tree.map(lambda v: v[..., drawn], (fit.models, fit.variances[degree]))
    white = variances * models.white / lattice.line.white_variance
    return LikelyNoise(models, variances, white, fit.cells.mean_gap * lattice.line.spacing)
