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
from jaxsizer.kernels._noise._lattice import CellSeries, Lattice, Timeline
from jaxsizer.kernels._noise._model_fit import NoiseFit, fit_cells, fit_noise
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


class MeanEvidence(NamedTuple):
    """All that the mean's field needs of a series' rows. No shape depends on their number."""

    test: SlopeTest  # which takes the noise as independent
    independent: Field
    bursts: Array  # a factor on each pixel's variance
    added: Array  # to that, for the covariates' errors
    noiseless: Array
    inflation: Array
    line: Timeline
    series: CellSeries

    def padded(self, size: int) -> MeanEvidence:
        return self._replace(line=self.line.padded(size), series=self.series.padded(size))


def mean_evidence(
    design: SeriesDesign, lattice: Lattice, noise: SeriesNoise, test: SlopeTest
) -> MeanEvidence:
    sample, known, ones = lattice.rows, noise.autocovariance is not None, jnp.ones_like(test.gain)
    return MeanEvidence(
        test=test,
        independent=test.field(
            sample, design.grid, design.bandwidths, white_roughness(design.order)
        ),
        bursts=_burst_factor(sample, test, known) if noise.method == "calibrated" else ones,
        added=_covariate_variance(design, sample, noise, test.gain) * ones,
        noiseless=jnp.all(jnp.where(sample.used, sample.y == sample.y[0], True)),
        inflation=noise.inflation,
        line=lattice.line,
        series=lattice.series(sample.y, noise.wave),
    )


def dependent_mean_field(
    design: SeriesDesign, lattice: Lattice, y: Array, noise: SeriesNoise, test: SlopeTest
) -> TimeSeriesField:
    """Replace the variance of `test`, which took the noise as independent. y is by step."""
    evidence = mean_evidence(design, lattice, noise, test)
    gamma, converged = noise.autocovariance, jnp.asarray(True)
    if gamma is None and noise.method == "published":
        ridge = _ridge.autocovariance(y, weights=design.steps)
        gamma, converged = ridge.values, ridge.converged
    if gamma is None:
        options = noise.family, noise.sensitivity, design.order, design.bins, design.lag_weights
        return fitted_mean_field(evidence, *options)
    at_zero = gamma[0] if noise.method == "original" else None
    return _mean_field(evidence, _known(design, gamma), converged, at_zero)


def fitted_mean_field(
    evidence: MeanEvidence,
    family: NoiseOption,
    sensitivity: bool,
    order: int,
    bins: int | None,
    lag_weights: Array | None = None,
) -> TimeSeriesField:
    """Fit the noise, and give the mean's field its variance."""
    # The fit of a constant has variances so small that their derivatives overflow.
    still = partial(still_if, evidence.noiseless)
    own: MeanEvidence = still(evidence)
    design = SeriesDesign(
        line=own.line,
        grid=own.independent.grid,
        bandwidths=own.independent.bandwidths,
        order=order,
        bins=bins,
        lag_weights=still(lag_weights),
    )
    fit = fit_cells(own.series, len(own.line.totals))
    fitted = still(_fitted(design, fit, family, sensitivity, own.inflation))
    return _mean_field(evidence, fitted, jnp.asarray(True))


def _mean_field(
    evidence: MeanEvidence, fitted: _Fitted, converged: Array, at_zero: Array | None = None
) -> TimeSeriesField:
    """Given the noise's variance `at_zero`, dependence shrinks the effective size."""
    test, independent = evidence.test, evidence.independent

    def field(dependence: Dependence) -> Field:
        variance, size = dependence.variance * evidence.bursts, test.effective_size
        if at_zero is not None:
            size = size * jnp.minimum(divide(at_zero, variance), 1)
        valid = (variance > 0) & (dependence.roughness[:, None] > 0) & (size >= FEWEST_POINTS)
        tested = test.tested & (valid | evidence.noiseless) & converged
        error = test.gain * jnp.maximum(root(variance + evidence.added), test.rounding)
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

    def of_scores(tau: Array) -> _Fitted:
        if pilot is None:
            known = jnp.asarray(gamma)
            return _known(design, score_correlation(known / known[0], tau))
        fit = fit_noise(lattice, pilot.scores(tau), components=pilot.components, wave=noise.wave)
        return _fitted(design, fit, noise.family, noise.sensitivity, noise.inflation)

    levels = lax.stop_gradient(as_vector("quantiles", quantiles, design.grid))
    fitted: _Fitted = like_levels(lax.map(of_scores, levels), quantiles)
    tail = like_levels(jnp.minimum(levels, 1 - levels)[:, None, None], quantiles)
    added: Array | int = 0
    if len(noise.shapes):
        unit = like_levels(_score_units(lattice.rows, levels)[:, None, None], quantiles)
        added = _covariate_variance(
            design, lattice.rows, noise, jnp.asarray(independent.gain) * unit
        )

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


def _still(owner: Any, *names: str) -> dict[str, Any]:
    return {name: lax.stop_gradient(getattr(owner, name)) for name in names}


def _known(design: SeriesDesign, gamma: Array) -> _Fitted:
    return _Fitted(jax.tree.map(lambda values: values[None], known_dependence(design, gamma)))


def _fitted(
    design: SeriesDesign, fit: NoiseFit, family: NoiseOption, sensitivity: bool, inflation: Array
) -> _Fitted:
    each = family_priors(fit.freedom)
    own = log_prior(fit.cells.total)
    if family != "auto":
        own = each[NOISE_OPTIONS.index(family)]
    priors = jnp.concatenate([own[None], each]) if sensitivity else own[None]
    fit = fit._replace(variances=fit.variances * inflation)
    found = findings(design.line, fit)
    return _Fitted(fitted_dependence(design, fit, priors), found.summary(family), found)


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


def _covariate_variance(
    design: SeriesDesign, rows: Sample, noise: SeriesNoise, unit: Array
) -> Array | int:
    """Return what the covariates' errors add to each derivative's variance, in squared `unit`s."""
    if not len(noise.shapes):
        return 0

    def derivative(shape: Array) -> Array:
        sample, order = rows.with_y(shape), design.order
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
