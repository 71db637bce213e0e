"""The field of a series' quantiles, under dependent noise."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._sample import Sample, as_vector, like_levels
from jaxsizer.kernels._inference._field import Field
from jaxsizer.kernels._inference._rank_scores import TAIL_POINTS
from jaxsizer.kernels._maps._series_noise import (
    FittedNoise,
    SeriesNoise,
    TimeSeriesField,
    assembled,
    covariate_variance,
    fitted_noise,
    known_noise,
)
from jaxsizer.kernels._noise._dependence import (
    Dependence,
    SeriesDesign,
)
from jaxsizer.kernels._noise._lattice import Lattice
from jaxsizer.kernels._noise._scores import rank_pilot, score_correlation
from jaxsizer.kernels._noise._search import fit_noise
from jaxsizer.kernels._smoothing._pseudo_residuals import variance_ratio

_LEAST_SCORE_VARIANCE = 1e-6  # scores have variance 1, so below this they are all alike


def dependent_quantile_field(
    design: SeriesDesign,
    lattice: Lattice,
    noise: SeriesNoise,
    independent: Field,
    quantiles: ArrayLike,
) -> TimeSeriesField:
    """Scale the rank-score statistic by the dependence of the scores themselves."""
    # A statistic of ranks has no gradient.
    design = replace(design, **_still(design, "line", "grid", "bandwidths", "steps"))
    noise = noise._replace(**_still(noise, "autocovariance", "inflation", "shapes", "wave"))
    gamma, lattice = noise.autocovariance, lax.stop_gradient(lattice)
    pilot = rank_pilot(lattice) if gamma is None else None

    def of_scores(tau: Array) -> FittedNoise:
        if pilot is None:
            known = jnp.asarray(gamma)
            return known_noise(design, score_correlation(known / known[0], tau))
        fit = fit_noise(lattice, pilot.scores(tau), components=pilot.components, wave=noise.wave)
        return fitted_noise(design, fit, noise.family, noise.sensitivity, noise.inflation)

    levels = lax.stop_gradient(as_vector("quantiles", quantiles, design.grid))
    fitted: FittedNoise = like_levels(lax.map(of_scores, levels), quantiles)
    tail = like_levels(jnp.minimum(levels, 1 - levels)[:, None, None], quantiles)
    added: Array | int = 0
    if len(noise.shapes):
        unit = like_levels(_score_units(lattice.rows, levels)[:, None, None], quantiles)
        added = covariate_variance(
            design, lattice.rows, noise, jnp.asarray(independent.gain) * unit
        )

    def changes(dependence: Dependence) -> dict[str, Any]:
        variance = jnp.where(dependence.variance > _LEAST_SCORE_VARIANCE, dependence.variance, 1)
        size = independent.effective_size / jnp.maximum(variance, 1)
        valid = (dependence.roughness[..., None] > 0) & (size * tail >= TAIL_POINTS)
        scale = jnp.sqrt(variance + added)
        return {
            "statistic": independent.statistic / scale,
            "tested": independent.tested & valid & (dependence.variance != 0),
            "effective_size": size,
            "roughness": dependence.roughness,
            "standard_error": jax.tree.map(lambda error: error * scale, independent.standard_error),
            "gain": jax.tree.map(lambda gain: gain * scale, independent.gain),
            "variance_uncertainty": dependence.uncertainty,
        }

    return assembled(changes, fitted, independent, axis=jnp.asarray(quantiles).ndim)


def _still(owner: Any, *names: str) -> dict[str, Any]:
    return {name: lax.stop_gradient(getattr(owner, name)) for name in names}


def _score_units(sample: Sample, levels: Array) -> Array:
    """Return the change of y that moves each level's rank score by its standard deviation.

    It is √(τ(1 − τ)) over the density. Differences of neighbours stand in for the noise: they hold
    no trend, and are too small if it is dependent, which errs on the safe side.
    """
    steps = jnp.where(sample.used[1:], jnp.abs(jnp.diff(sample.y)), jnp.nan)
    return jnp.nanmedian(steps) * jnp.sqrt(variance_ratio(levels))
