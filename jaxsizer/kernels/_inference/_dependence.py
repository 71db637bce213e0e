"""What dependent noise, known or fitted, does to the statistic of each pixel."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtri

from jaxsizer.kernels._core._xla import (
    Sample,
    blocks,
    divide,
    dot,
    packed,
)
from jaxsizer.kernels._inference._thresholds import (
    Doubt,
)
from jaxsizer.kernels._maps._prepared import Design
from jaxsizer.kernels._noise._dependent_variance import (
    block_covariances,
    dependent_roughness,
    slope_variance,
)
from jaxsizer.kernels._noise._model_fit import NoiseFit, fit_noise, span_of
from jaxsizer.kernels._noise._models import FAMILIES


class NoiseSummary(NamedTuple):
    """The noise model that fits best, which is one of many that the map averages over."""

    family: Array  # an index into `jaxsizer.kernels.NOISE_FAMILIES`
    coefficients: Array  # the AR coefficients at lags 1 and 2, and the MA coefficient
    components: Array  # sinusoids and jumps that were set aside as signal


class Dependence(NamedTuple):
    variance: Array  # of Σ uᵢyᵢ at each pixel
    roughness: Array  # of each row; 0 if the row cannot be tested
    doubt: Doubt | None = None
    summary: NoiseSummary | None = None


class Frame(NamedTuple):
    """What the stages of one map share."""

    y: Array
    weights: Array
    grid: Array
    bandwidths: Array
    block: int
    bins: int | None
    plain: bool = False
    design: Design | None = None

    def sample(self) -> Sample:
        """Return the observed steps, moved to the front."""
        if self.design is not None:
            return self.design.sample(self.y)
        steps = jnp.arange(len(self.y), dtype=self.y.dtype)
        return packed(steps, self.y, self.weights, self.weights > 0)

    def known(self, gamma: Array) -> Dependence:
        far, near = block_covariances(self.weights, gamma, self.block)
        return Dependence(self.variance(far, near), dependent_roughness(gamma, self.bandwidths))

    def variance(self, gamma: Array, near: Array | None) -> Array:
        if self.design is not None and self.design.lags is not None:
            return self.design.per_pixel(gamma, self.design.lags)
        return slope_variance(self.weights, gamma, near, self.block, *self.pixels(), self.bins)

    def pixels(self) -> tuple[Array, Array]:
        return self.grid, self.bandwidths

    def fit(self, values: Array) -> NoiseFit:
        observed = (self.weights > 0).astype(values.dtype)
        sums, counts = (jnp.sum(blocks(v, self.block, 0), 1) for v in (values * observed, observed))
        return fit_noise(divide(sums, counts), counts / self.block)

    def fitted(self, values: Array, lost: Array) -> Dependence:
        """Average over the noise models of `values`, from which `lost` parameters were fitted."""
        fit, widths = self.fit(values), self.bandwidths / self.block
        count, observed = len(fit.trend), jnp.sum(self.weights > 0, dtype=values.dtype)
        variances = fit.variances * self.block**2
        if self.block == 1:  # a season's means take no variance from blocks that span it
            variances *= observed / (observed - lost)
        gamma = fit.models.mixed_autocovariance(fit.probabilities * variances, count)
        variance = self.variance(gamma, None)

        # How each model's variance differs from the average, at the middle of each row.
        n = span_of(jnp.max(blocks(self.weights, self.block, 0), axis=1))
        from_middle = jnp.arange(count, dtype=n.dtype) - (n - 1) / 2
        offset = from_middle[:, None] / jnp.maximum(widths, 0.5)[None]
        response = dot(fit.cosines, offset * jnp.exp(-0.5 * offset**2)) ** 2
        by_model = variances[:, None] * dot(fit.spectra, response)
        ratios = divide(by_model, dot(fit.probabilities, by_model)[None])

        totals = jax.ops.segment_sum(fit.probabilities, fit.models.family, len(FAMILIES))
        family = jnp.argmax(totals / jnp.asarray([prior for *_, prior in FAMILIES], totals.dtype))
        within = jnp.where(fit.models.family == family, fit.probabilities, 0) / totals[family]
        summary = NoiseSummary(family, dot(jnp.stack(fit.models[:3]), within), fit.components)
        roughness = jnp.maximum(dependent_roughness(gamma, widths), 0.5)
        roughness = jnp.where((self.block == 1) | (widths >= 1), roughness, 0)
        return Dependence(
            variance, roughness, Doubt(fit.probabilities, ratios, fit.freedom), summary
        )


def rank_residuals(frame: Frame) -> Array:
    """Return the normal scores of y less their trend: a pilot that no outlier can bend."""
    y, used = lax.stop_gradient(frame.y), frame.weights > 0
    ordered = jnp.sort(jnp.where(used, y, jnp.inf))
    ranks = sum(
        jnp.searchsorted(ordered, y, side=side).astype(y.dtype) for side in ("left", "right")
    )
    scores = jnp.where(used, ndtri(jnp.where(used, ranks / (2 * jnp.sum(used)), 0.5)), 0)
    trend = frame.fit(scores).trend
    centres = jnp.arange(len(trend), dtype=y.dtype) * frame.block + (frame.block - 1) / 2
    return scores - jnp.interp(jnp.arange(len(y), dtype=y.dtype), centres, trend)


def score_correlation(correlation: Array, tau: Array) -> Array:
    """Return the correlation of two indicators of lying below the quantile, for normal noise."""
    top, z, steps = jnp.arcsin(jnp.clip(correlation, -1, 1)), ndtri(tau), 64

    def add(i: Array, total: Array) -> Array:
        return total + jnp.exp(-(z**2) / (1 + jnp.sin(top * (i.astype(top.dtype) + 0.5) / steps)))

    total = lax.fori_loop(jnp.int32(0), jnp.int32(steps), add, jnp.zeros_like(top))
    result: Array = total * top / (steps * 2 * math.pi * tau * (1 - tau))
    return result
