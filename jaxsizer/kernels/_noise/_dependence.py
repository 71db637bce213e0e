"""What dependent noise, known or fitted, does to the statistic of each pixel."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtri

from jaxsizer.kernels._core._arithmetic import divide, dot
from jaxsizer.kernels._core._xla import blocks, row_times
from jaxsizer.kernels._noise._dependent_variance import (
    block_covariances,
    dependent_roughness,
    slope_variance,
)
from jaxsizer.kernels._noise._model_fit import NoiseFit, fit_noise, span_of
from jaxsizer.kernels._noise._models import FAMILIES

_LEAST_ROUGHNESS = 0.5  # that of a random walk's slope, the smoothest that a fitted model can have
_LEAST_WIDTH = 0.5  # in blocks; a narrower Gaussian falls between them
_MIDPOINTS = 64  # of the integral in `score_correlation`, whose integrand is smooth


class NoiseSummary(NamedTuple):
    """The noise model that fits best, which is one of many that the map averages over."""

    family: Array  # an index into `jaxsizer.kernels.NOISE_FAMILIES`
    coefficients: Array  # the AR coefficients at lags 1 and 2, and the MA coefficient
    components: Array  # sinusoids and jumps that were set aside as signal


class VarianceUncertainty(NamedTuple):
    """The posterior distribution of the variance behind a statistic."""

    probabilities: Array  # of the noise models
    ratios: Array  # each model's variance over the one used, shape (models, rows)
    freedom: Array  # behind each model's variance


class Dependence(NamedTuple):
    variance: Array  # of Σ uᵢyᵢ at each pixel
    roughness: Array  # of each row; 0 if the row cannot be tested
    uncertainty: VarianceUncertainty | None = None
    summary: NoiseSummary | None = None


@dataclass(frozen=True, kw_only=True)
class SeriesDesign:
    """The observed steps of a series and the pixels of its map, all in steps."""

    weights: Array
    grid: Array
    bandwidths: Array
    block: int = 1
    bins: int | None = None
    lag_weights: Array | None = None  # if prepared: Σᵢ uᵢuᵢ₊ₖ, both ways, with axes lag, pixel

    def variance(self, gamma: Array, near: Array | None = None) -> Array:
        """Return Var(Σ uᵢyᵢ) at every pixel, given what `block_covariances` returns."""
        if self.lag_weights is not None:
            return row_times(gamma, self.lag_weights).reshape(len(self.bandwidths), -1)
        return slope_variance(
            self.weights, gamma, near, self.block, self.grid, self.bandwidths, self.bins
        )

    def fit_noise(self, values: Array) -> NoiseFit:
        """Weigh the noise models on the means of the blocks."""
        observed = (self.weights > 0).astype(values.dtype)
        sums, counts = (jnp.sum(blocks(v, self.block, 0), 1) for v in (values * observed, observed))
        return fit_noise(divide(sums, counts), counts / self.block)


def known_dependence(design: SeriesDesign, gamma: Array) -> Dependence:
    far, near = block_covariances(design.weights, gamma, design.block)
    return Dependence(design.variance(far, near), dependent_roughness(gamma, design.bandwidths))


def fitted_dependence(design: SeriesDesign, values: Array, season_size: Array | int) -> Dependence:
    """Average over the noise models of `values`, from which so many means were removed."""
    fit, widths = design.fit_noise(values), design.bandwidths / design.block
    count, observed = len(fit.trend), jnp.sum(design.weights > 0, dtype=values.dtype)
    variances = fit.variances * design.block**2
    if design.block == 1:  # a season's means take no variance from blocks that span it
        variances *= observed / (observed - (season_size - 1))
    gamma = fit.models.mixed_autocovariance(fit.probabilities * variances, count)

    # How each model's variance differs from the average, at the middle of each row.
    n = span_of(jnp.max(blocks(design.weights, design.block, 0), axis=1))
    from_middle = jnp.arange(count, dtype=n.dtype) - (n - 1) / 2
    offset = from_middle[:, None] / jnp.maximum(widths, _LEAST_WIDTH)[None]
    response = dot(fit.cosines, offset * jnp.exp(-0.5 * offset**2)) ** 2
    by_model = variances[:, None] * dot(fit.spectra, response)
    ratios = divide(by_model, dot(fit.probabilities, by_model)[None])

    roughness = jnp.maximum(dependent_roughness(gamma, widths), _LEAST_ROUGHNESS)
    return Dependence(
        variance=design.variance(gamma),
        roughness=jnp.where((design.block == 1) | (widths >= 1), roughness, 0),
        uncertainty=VarianceUncertainty(fit.probabilities, ratios, fit.freedom),
        summary=_best_family(fit),
    )


def _best_family(fit: NoiseFit) -> NoiseSummary:
    """Return the family with the largest Bayes factor, and its posterior mean coefficients."""
    models = fit.models
    totals = jax.ops.segment_sum(fit.probabilities, models.family, len(FAMILIES))
    family = jnp.argmax(totals / jnp.asarray([one.prior for one in FAMILIES], totals.dtype))
    within = jnp.where(models.family == family, fit.probabilities, 0) / totals[family]
    coefficients = dot(jnp.stack([models.ar1, models.ar2, models.ma]), within)
    return NoiseSummary(family, coefficients, fit.components)


def rank_residuals(design: SeriesDesign, y: Array) -> Array:
    """Return the normal scores of y less their trend: a pilot that no outlier can bend."""
    y, used = lax.stop_gradient(y), design.weights > 0
    ordered = jnp.sort(jnp.where(used, y, jnp.inf))
    ranks = sum(
        jnp.searchsorted(ordered, y, side=side).astype(y.dtype) for side in ("left", "right")
    )
    scores = jnp.where(used, ndtri(jnp.where(used, ranks / (2 * jnp.sum(used)), 0.5)), 0)
    trend = design.fit_noise(scores).trend
    centres = jnp.arange(len(trend), dtype=y.dtype) * design.block + (design.block - 1) / 2
    return scores - jnp.interp(jnp.arange(len(y), dtype=y.dtype), centres, trend)


def score_correlation(correlation: Array, tau: Array) -> Array:
    """Return the correlation of two indicators of lying below the quantile, for normal noise.

    With z = Φ⁻¹(τ), it is ∫ exp(−z² / (1 + sin θ)) dθ from 0 to arcsin ρ, over 2πτ(1 − τ). At the
    median that is Sheppard's (2/π) arcsin ρ.
    """
    top, z = jnp.arcsin(jnp.clip(correlation, -1, 1)), ndtri(tau)

    def add(i: Array, total: Array) -> Array:
        angle = top * (i.astype(top.dtype) + 0.5) / _MIDPOINTS
        return total + jnp.exp(-(z**2) / (1 + jnp.sin(angle)))

    total = lax.fori_loop(jnp.int32(0), jnp.int32(_MIDPOINTS), add, jnp.zeros_like(top))
    result: Array = total * top / (_MIDPOINTS * 2 * math.pi * tau * (1 - tau))
    return result
