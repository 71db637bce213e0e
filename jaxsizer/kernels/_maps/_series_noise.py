"""Give a field for independent noise the variance that dependent noise has."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import divide, root, still_if
from jaxsizer.kernels._core._options import NoiseOption, SeriesMethod, check_option
from jaxsizer.kernels._core._sample import Sample, as_vector, like_levels
from jaxsizer.kernels._core._ties import find_ties
from jaxsizer.kernels._inference._field import Field, white_roughness
from jaxsizer.kernels._inference._rank_scores import TAIL_POINTS
from jaxsizer.kernels._inference._slope_tests import FEWEST_POINTS, SlopeTest
from jaxsizer.kernels._noise import _ridge
from jaxsizer.kernels._noise._dependence import (
    Dependence,
    SeriesDesign,
    fitted_dependence,
    known_dependence,
)
from jaxsizer.kernels._noise._families import NOISE_OPTIONS, family_priors, log_prior
from jaxsizer.kernels._noise._findings import NoiseFindings, NoiseSummary, findings
from jaxsizer.kernels._noise._model_fit import NoiseFit, fit_noise
from jaxsizer.kernels._noise._scores import rank_pilot, score_correlation
from jaxsizer.kernels._smoothing._pseudo_residuals import squared_residuals, variance_ratio
from jaxsizer.kernels._smoothing._smoother import smooth

# Standard errors by which a window's noise must exceed the average to count. Less would cost power
# on normal noise, and more would let t₃ noise through; `benchmarks.time_series` measures both.
_BURST_MARGIN = 1.5
_OUTLYING = 12  # times the average square, which normal noise passes once in 2,000 values
_LEAST_SCORE_VARIANCE = 1e-6  # scores have variance 1, so below this they are all alike


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class TimeSeriesField(Field):
    """A `Field` that allows for dependent noise.

    Attributes:
        independent: The default field of the same series, if its noise were independent.
        noise: The fitted model, or None if an autocovariance was given or estimated by ridge.
        findings: More of that fit.
        families: With `sensitivity=True`, the fields that `under` picks from.
    """

    independent: Field
    noise: NoiseSummary | None = None
    findings: NoiseFindings | None = None
    families: Field | None = None

    def under(self, noise: str) -> TimeSeriesField:
        """Return the field under one family of `NOISE_OPTIONS`, whose `noise` stays as it is."""
        check_option("noise", noise, NOISE_OPTIONS)
        if self.families is None:
            raise ValueError("the other families need a fitted field with sensitivity=True")
        return replace(self, **vars(_entry(self.families, NOISE_OPTIONS.index(noise))))


class SeriesNoise(NamedTuple):
    """What the caller says of the noise."""

    method: SeriesMethod
    family: NoiseOption
    sensitivity: bool
    autocovariance: Array | None  # at every lag
    inflation: Array  # of a fitted variance, for what was removed from y
    shapes: Array  # of the covariates' errors, with axes covariate, row of the sample
    wave: Array | None = None  # of a season, with the same axes


class _Fitted(NamedTuple):
    dependence: Dependence  # with a first axis: the family asked for, and then maybe each
    summary: NoiseSummary | None = None
    findings: NoiseFindings | None = None


def dependent_mean_field(
    design: SeriesDesign, y: Array, noise: SeriesNoise, test: SlopeTest
) -> TimeSeriesField:
    """Replace the variance of `test`, which took the noise as independent. y is by step."""
    sample, gamma, converged = design.lattice.rows, noise.autocovariance, jnp.asarray(True)
    if gamma is None and noise.method == "published":
        ridge = _ridge.autocovariance(y, weights=design.steps)
        gamma, converged = ridge.values, ridge.converged
    noiseless = jnp.all(jnp.where(sample.used, sample.y == sample.y[0], True))
    if gamma is None:
        # The fit of a constant has variances so small that their derivatives overflow.
        own, given = _with_arrays(partial(still_if, noiseless), design, noise)
        fit = fit_noise(own.lattice, own.lattice.rows.y, wave=given.wave)
        fitted: _Fitted = still_if(noiseless, _fitted(own, given, fit))
    else:
        fitted = _known(design, gamma)
    bursts = _burst_factor(sample, test, gamma is not None) if noise.method == "calibrated" else 1
    added = _covariate_variance(design, noise, test.gain)
    independent = test.field(sample, design.grid, design.bandwidths, white_roughness(design.order))

    def field(dependence: Dependence) -> Field:
        variance, size = dependence.variance * bursts, test.effective_size
        if noise.method == "original":
            size = size * jnp.minimum(divide(jnp.asarray(gamma)[0], variance), 1)
        valid = (variance > 0) & (dependence.roughness[:, None] > 0) & (size >= FEWEST_POINTS)
        tested = test.tested & (valid | noiseless) & converged
        error = test.gain * jnp.maximum(root(variance + added), test.rounding)
        return replace(
            independent,
            statistic=divide(jnp.where(tested, test.derivative, 0), error, tested),
            tested=tested,
            effective_size=size,
            roughness=dependence.roughness,
            standard_error=error,
            degrees_of_freedom=None,
            variance_uncertainty=dependence.uncertainty,
            tails=None,
            converged=jnp.broadcast_to(converged, tested.shape),
        )

    return _assembled(field, fitted, independent, axis=0)


def dependent_quantile_field(
    design: SeriesDesign, noise: SeriesNoise, independent: Field, quantiles: ArrayLike
) -> TimeSeriesField:
    """Scale the rank-score statistic by the dependence of the scores themselves."""
    # A statistic of ranks has no gradient.
    design, noise = _with_arrays(lax.stop_gradient, design, noise)
    gamma, lattice = noise.autocovariance, design.lattice
    pilot = rank_pilot(lattice) if gamma is None else None

    def of_scores(tau: Array) -> _Fitted:
        if pilot is None:
            known = jnp.asarray(gamma)
            return _known(design, score_correlation(known / known[0], tau))
        fit = fit_noise(lattice, pilot.scores(tau), components=pilot.components, wave=noise.wave)
        return _fitted(design, noise, fit)

    levels = lax.stop_gradient(as_vector("quantiles", quantiles, lattice.totals))
    fitted: _Fitted = like_levels(lax.map(of_scores, levels), quantiles)
    tail = like_levels(jnp.minimum(levels, 1 - levels)[:, None, None], quantiles)
    added: Array | int = 0
    if len(noise.shapes):
        unit = like_levels(_score_units(lattice.rows, levels)[:, None, None], quantiles)
        added = _covariate_variance(design, noise, jnp.asarray(independent.gain) * unit)

    def field(dependence: Dependence) -> Field:
        variance = jnp.where(dependence.variance > _LEAST_SCORE_VARIANCE, dependence.variance, 1)
        size = independent.effective_size / jnp.maximum(variance, 1)
        valid = (dependence.roughness[..., None] > 0) & (size * tail >= TAIL_POINTS)
        scale = jnp.sqrt(variance + added)
        return replace(
            independent,
            statistic=independent.statistic / scale,
            tested=independent.tested & valid & (dependence.variance != 0),
            effective_size=size,
            roughness=dependence.roughness,
            standard_error=jax.tree.map(lambda error: error * scale, independent.standard_error),
            gain=jax.tree.map(lambda gain: gain * scale, independent.gain),
            variance_uncertainty=dependence.uncertainty,
        )

    return _assembled(field, fitted, independent, axis=jnp.asarray(quantiles).ndim)


def _with_arrays(
    function: Callable[[Any], Any], design: SeriesDesign, noise: SeriesNoise
) -> tuple[SeriesDesign, SeriesNoise]:
    """Pass the arrays of both through a function of pytrees."""

    def arrays(of: Any, *names: str) -> Any:
        return function({name: getattr(of, name) for name in names})

    return (
        replace(design, **arrays(design, "lattice", "grid", "bandwidths", "steps", "lag_weights")),
        noise._replace(**arrays(noise, "autocovariance", "inflation", "shapes", "wave")),
    )


def _known(design: SeriesDesign, gamma: Array) -> _Fitted:
    return _Fitted(jax.tree.map(lambda values: values[None], known_dependence(design, gamma)))


def _fitted(design: SeriesDesign, noise: SeriesNoise, fit: NoiseFit) -> _Fitted:
    each = family_priors(fit.freedom)
    own = log_prior(fit.cells.total)
    if noise.family != "auto":
        own = each[NOISE_OPTIONS.index(noise.family)]
    priors = jnp.concatenate([own[None], each]) if noise.sensitivity else own[None]
    fit = fit._replace(variances=fit.variances * noise.inflation)
    found = findings(design.lattice, fit, regular=design.steps is not None)
    return _Fitted(fitted_dependence(design, fit, priors), found.summary(noise.family), found)


def _assembled(
    field: Callable[[Dependence], Field], fitted: _Fitted, independent: Field, axis: int
) -> TimeSeriesField:
    fields = jax.vmap(field, axis)(fitted.dependence)
    return TimeSeriesField(
        **vars(_entry(fields, 0)),
        independent=independent,
        noise=fitted.summary,
        findings=fitted.findings,
        families=_entry(fields, slice(1, None)) if len(fields.tested) > 1 else None,
    )


def _entry(fields: Field, index: Any) -> Field:
    entry: Field = jax.tree.map(lambda values: values[index], fields)
    return entry


def _burst_factor(sample: Sample, test: SlopeTest, known: bool) -> Array:
    """Return how far an outlier or a burst of noise raises the variance of each window."""
    squares, count = squared_residuals(sample, find_ties(sample)), jnp.sum(sample.used)
    average = jnp.sum(squares) / count
    # An outlier has raised a fitted variance already. It leaves a known one as it was.
    for _ in range(2 * known):
        average = jnp.sum(jnp.minimum(squares, _OUTLYING * average)) / count
    local = divide(divide(test.standard_error, test.gain) ** 2, average, average > test.rounding**2)
    return jnp.maximum(local - _BURST_MARGIN * jnp.sqrt(2 / jnp.asarray(test.freedom)), 1)


def _covariate_variance(design: SeriesDesign, noise: SeriesNoise, unit: Array) -> Array | int:
    """Return what the covariates' errors add to each derivative's variance, in squared `unit`s."""
    if not len(noise.shapes):
        return 0

    def derivative(shape: Array) -> Array:
        sample, order = design.lattice.rows.with_y(shape), design.order
        pixels = design.grid, design.bandwidths
        return smooth(sample, *pixels, order, bins=design.bins, derivative_order=order).derivative

    squares = jnp.sum(jnp.nan_to_num(lax.map(derivative, noise.shapes)) ** 2, 0)
    return divide(jnp.broadcast_to(squares, unit.shape), unit**2)


def _score_units(sample: Sample, levels: Array) -> Array:
    """Return the change of y that moves each level's rank score by its standard deviation.

    It is √(τ(1 − τ)) over the density. Differences of neighbours stand in for the noise: they hold
    no trend, and are too small if it is dependent, which errs on the safe side.
    """
    steps = jnp.where(sample.used[1:], jnp.abs(jnp.diff(sample.y)), jnp.nan)
    return jnp.nanmedian(steps) * jnp.sqrt(variance_ratio(levels))
