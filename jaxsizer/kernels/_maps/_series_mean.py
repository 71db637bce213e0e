"""The field of a series' mean, under dependent noise."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsizer.kernels._core._arithmetic import divide, root, still_if
from jaxsizer.kernels._core._options import NoiseOption
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._core._ties import find_ties
from jaxsizer.kernels._inference._field import Field, white_roughness
from jaxsizer.kernels._inference._slope_tests import SlopeTest
from jaxsizer.kernels._maps._series_noise import (
    FittedNoise,
    SeriesNoise,
    TimeSeriesField,
    assembled,
    covariate_variance,
    fitted_noise,
    known_noise,
)
from jaxsizer.kernels._noise import _ridge
from jaxsizer.kernels._noise._dependence import (
    Dependence,
    SeriesDesign,
)
from jaxsizer.kernels._noise._lattice import CellSeries, Lattice, Timeline
from jaxsizer.kernels._noise._search import fit_cells
from jaxsizer.kernels._smoothing._coverage import FEWEST_POINTS
from jaxsizer.kernels._smoothing._pseudo_residuals import squared_residuals
from jaxsizer.kernels._sums._plan import Binning

# Standard errors by which a window's noise must exceed the average to count. Less would cost power
# on normal noise, and more would let t₃ noise through; `benchmarks.tuning` measures both.
_BURST_MARGIN = 1.5
_OUTLYING = 12  # times the average square, which normal noise passes once in 2,000 values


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
        added=covariate_variance(design, sample, noise, test.gain) * ones,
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
        options = noise.family, noise.sensitivity, design.order, design.binning, design.lag_weights
        return fitted_mean_field(evidence, *options)
    at_zero = gamma[0] if noise.method == "original" else None
    return _mean_field(evidence, known_noise(design, gamma), converged, at_zero)


def fitted_mean_field(
    evidence: MeanEvidence,
    family: NoiseOption,
    sensitivity: bool,
    order: int,
    binning: Binning,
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
        binning=binning,
        lag_weights=still(lag_weights),
    )
    fit = fit_cells(own.series, len(own.line.totals))
    fitted = still(fitted_noise(design, fit, family, sensitivity, own.inflation))
    return _mean_field(evidence, fitted, jnp.asarray(True))


def _mean_field(
    evidence: MeanEvidence, fitted: FittedNoise, converged: Array, at_zero: Array | None = None
) -> TimeSeriesField:
    """Given the noise's variance `at_zero`, dependence shrinks the effective size."""
    test = evidence.test

    def changes(dependence: Dependence) -> dict[str, Any]:
        variance, size = dependence.variance * evidence.bursts, test.effective_size
        if at_zero is not None:
            size = size * jnp.minimum(divide(at_zero, variance), 1)
        valid = (variance > 0) & (dependence.roughness[:, None] > 0) & (size >= FEWEST_POINTS)
        tested = test.tested & (valid | evidence.noiseless) & converged
        error = test.gain * jnp.maximum(root(variance + evidence.added), test.rounding)
        return {
            "statistic": divide(jnp.where(tested, test.derivative, 0), error, tested),
            "tested": tested,
            "roughness": dependence.roughness,
            "standard_error": error,
            "variance_uncertainty": dependence.uncertainty,
            **({} if at_zero is None else {"effective_size": size}),
        }

    each = jnp.broadcast_to(converged, test.tested.shape)
    return assembled(
        changes,
        fitted,
        evidence.independent,
        axis=0,
        degrees_of_freedom=None,
        tails=None,
        converged=each,
    )


def _burst_factor(sample: Sample, test: SlopeTest, known: bool) -> Array:
    """Return how far an outlier or a burst of noise raises the variance of each window."""
    squares, count = squared_residuals(sample, find_ties(sample)), jnp.sum(sample.used)
    average = jnp.sum(squares) / count
    # An outlier has raised a fitted variance already. It leaves a known one as it was.
    for _ in range(2 * known):
        average = jnp.sum(jnp.minimum(squares, _OUTLYING * average)) / count
    local = divide(divide(test.standard_error, test.gain) ** 2, average, average > test.rounding**2)
    return jnp.maximum(local - _BURST_MARGIN * jnp.sqrt(2 / jnp.asarray(test.freedom)), 1)
