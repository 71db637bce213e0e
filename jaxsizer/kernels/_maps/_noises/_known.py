"""Noise whose autocovariance is given, or is the published ridge estimate."""

from dataclasses import dataclass, field, replace
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from jaxsizer.kernels._core._options import SeriesMethod
from jaxsizer.kernels._core._sample import as_vector
from jaxsizer.kernels._effects._errors import EffectErrors
from jaxsizer.kernels._maps._noises._stationary import Evidence, Times, TimeSeriesField
from jaxsizer.kernels._maps._parts import STATIC, Scores
from jaxsizer.kernels._noise import _ridge
from jaxsizer.kernels._noise._dependence import known_dependence


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class KnownNoise:
    times: Times  # which must be steps
    autocovariance: Array | None  # None for the ridge estimate
    method: SeriesMethod = field(default="calibrated", metadata=STATIC)

    def field(self, scores: Scores, errors: EffectErrors | None) -> TimeSeriesField:
        rows, times, converged = scores.rows, self.times, jnp.asarray(True)
        weights = times.by_step(rows.weights)
        if self.autocovariance is None:
            ridge = _ridge.autocovariance(times.by_step(rows.y), weights=weights)
            gamma, converged = ridge.values, ridge.converged
        else:
            gamma = as_vector("autocovariance", self.autocovariance, rows.y)[: times.n_steps]
            gamma = jnp.pad(gamma, (0, times.n_steps - len(gamma)))
        design = times.lay_out(rows, scores.pixels)[1]
        dependence = scores.each_level(
            partial(known_dependence, design, weights, times.block), scores.autocovariance(gamma)
        )
        evidence = Evidence.of(scores, scores.values, errors, known=True)
        if self.method != "calibrated":
            evidence = evidence._replace(bursts=1)
        found = evidence.field(
            evidence.changes(dependence, gamma[0] if self.method == "original" else None)
        )
        if found.converged is None:
            found = replace(found, converged=jnp.broadcast_to(converged, found.tested.shape))
        return replace(found, tested=found.tested & converged)
