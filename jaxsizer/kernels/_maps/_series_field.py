"""The field of a time series: the test for independent noise, with another variance."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import divide, root
from jaxsizer.kernels._core._options import SeriesMethod, check_option
from jaxsizer.kernels._core._sample import (
    Hints,
    Sample,
    as_steps,
    as_vector,
    like_levels,
    packed,
)
from jaxsizer.kernels._core._ties import find_ties
from jaxsizer.kernels._inference._field import Field, white_roughness
from jaxsizer.kernels._inference._rank_scores import TAIL_POINTS
from jaxsizer.kernels._inference._slope_tests import FEWEST_POINTS, SlopeTest, calibrated_test
from jaxsizer.kernels._maps._quantiles import quantile_field
from jaxsizer.kernels._noise import _ridge
from jaxsizer.kernels._noise._dependence import (
    Dependence,
    NoiseSummary,
    SeriesDesign,
    fitted_dependence,
    known_dependence,
    rank_residuals,
    score_correlation,
)
from jaxsizer.kernels._smoothing._pseudo_residuals import squared_residuals

# Standard errors by which a window's noise must exceed the average to count. Less would cost power
# on normal noise, and more would let t₃ noise through; `benchmarks.time_series` measures both.
_BURST_MARGIN = 1.5
_LEAST_SCORE_VARIANCE = 1e-6  # scores have variance 1, so below this they are all alike


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class TimeSeriesField(Field):
    """A `Field` that allows for dependent noise.

    Attributes:
        independent: The default field of the same series, if its noise were independent.
        noise: The fitted model, or None if an autocovariance was given or estimated by ridge.
    """

    independent: Field
    noise: NoiseSummary | None = None


class SeriesNoise(NamedTuple):
    """What the caller says of the noise."""

    method: SeriesMethod
    autocovariance: Array | None  # at every lag
    season_size: Array

    @classmethod
    def of(
        cls,
        y: Array,
        method: SeriesMethod,
        autocovariance: ArrayLike | None,
        season_size: ArrayLike,
    ) -> SeriesNoise:
        gamma = None
        if autocovariance is not None:
            given = as_vector("autocovariance", autocovariance, y)[: len(y)]
            gamma = jnp.pad(given, (0, len(y) - len(given)))
        return cls(method, gamma, jnp.asarray(season_size, y.dtype))


def check_method(method: SeriesMethod, levels: bool, known: bool) -> None:
    """Check that the method suits quantile `levels`, and noise that is `known` or not."""
    check_option("method", method, SeriesMethod)
    if levels and method != "calibrated":
        raise ValueError(f"the {method} method maps the mean only; quantiles need 'calibrated'")
    if method == "original" and not known:
        raise ValueError("the original method needs an autocovariance; pilot_sizer estimates some")


@jax.jit(static_argnames=("method", "curves", "block", "bins"))
def time_series_field(
    y: ArrayLike,
    grid: ArrayLike,
    bandwidths: ArrayLike,
    quantiles: ArrayLike | None = None,
    *,
    weights: ArrayLike | None = None,
    autocovariance: ArrayLike | None = None,
    method: SeriesMethod = "calibrated",
    season_size: ArrayLike = 1,
    curves: bool = True,
    block: int = 1,
    bins: int | None = None,
    hints: Hints | None = None,
) -> TimeSeriesField:
    """Test the slope of a series' mean, or of its quantiles, allowing for dependent noise.

    The statistic is Σ uᵢyᵢ over the root of ΣᵢΣⱼ uᵢuⱼγ(i − j) (Park, Hannig and Kang, 2009,
    equation 2.3). For a quantile, y and γ are the rank scores and their autocovariance.

    Args:
        y: One centred value for each step of time, shape (n,).
        grid, bandwidths: In steps. The first value of y is at 0.
        quantiles: Levels, or None for the mean.
        weights: Shape (n,). 0 marks a missing step, or padding at the end.
        autocovariance: The noise's known γ from lag 0, which is 0 past its end.
        method: Where γ is not known, "calibrated" averages it over fitted ARMA models, and
            "published" takes the ridge estimate. "original" needs `autocovariance`, and lets the
            dependence shrink the effective size.
        season_size: The number of seasonal means already removed from y.
        block: Handle the noise in blocks of this many steps. Time and memory grow with
            (n / block)². 1 is exact; keep it below 0.4 of the narrowest bandwidth if the noise is
            fitted, and below an eighth otherwise.
        curves, bins, hints: As for `quantile_field`, on the observed steps alone.

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> y = jnp.linspace(-2, 2, 100)
        >>> field = kernels.time_series_field(y, [50.0], [30.0], autocovariance=[1, 0.5])
        >>> kernels.colour(field, kernels.calibrate(field)).state.tolist()
        [[1]]
    """
    check_method(method, quantiles is not None, autocovariance is not None)
    y, weights = as_steps(y, weights)
    grid, bandwidths = as_vector("grid", grid, y), as_vector("bandwidths", bandwidths, y)
    design = SeriesDesign(weights=weights, grid=grid, bandwidths=bandwidths, block=block, bins=bins)
    noise = SeriesNoise.of(y, method, autocovariance, season_size)
    sample = packed(jnp.arange(len(y), dtype=y.dtype), y, weights, weights > 0, hints)
    if quantiles is None:
        test = calibrated_test(sample, grid, bandwidths, 1, bins)
        return dependent_mean_field(design, y, noise, sample, test)
    independent = quantile_field(
        sample.x,
        sample.y,
        grid,
        bandwidths,
        quantiles,
        weights=sample.weights,
        curves=curves,
        bins=bins,
        hints=sample.hints,
    )
    return _dependent_quantile_field(design, y, noise, independent, quantiles)


def dependent_mean_field(
    design: SeriesDesign, y: Array, noise: SeriesNoise, sample: Sample, test: SlopeTest
) -> TimeSeriesField:
    """Replace the variance of `test`, which took the noise of `sample` as independent."""
    gamma, converged = noise.autocovariance, jnp.asarray(True)
    if gamma is None and noise.method == "published":
        ridge = _ridge.autocovariance(y, weights=design.weights)
        gamma, converged = ridge.values, ridge.converged
    size = test.effective_size
    if gamma is None:
        dependence = fitted_dependence(design, y, noise.season_size)
        variance = dependence.variance * _burst_factor(sample, test)
    else:
        dependence = known_dependence(design, gamma)
        variance = dependence.variance
        if noise.method == "original":
            size = size * jnp.minimum(divide(gamma[0], variance), 1)
    noiseless = jnp.all(jnp.where(sample.used, sample.y == sample.y[0], True))
    valid = (variance > 0) & (dependence.roughness[:, None] > 0) & (size >= FEWEST_POINTS)
    tested = test.tested & (valid | noiseless) & converged
    error = test.gain * jnp.maximum(root(variance), test.rounding)
    independent = test.field(sample, design.grid, design.bandwidths, white_roughness(1))
    field = replace(
        independent,
        statistic=divide(jnp.where(tested, test.derivative, 0), error, tested),
        tested=tested,
        effective_size=size,
        standard_error=error,
        degrees_of_freedom=None,
        tails=None,
        converged=jnp.broadcast_to(converged, tested.shape),
    )
    return _with_dependence(field, independent, dependence)


def _burst_factor(sample: Sample, test: SlopeTest) -> Array:
    """Return how far an outlier or a burst of noise raises the variance of each window."""
    average = jnp.sum(squared_residuals(sample, find_ties(sample))) / jnp.sum(sample.used)
    local = divide(divide(test.standard_error, test.gain) ** 2, average)
    return jnp.maximum(local - _BURST_MARGIN * jnp.sqrt(2 / jnp.asarray(test.freedom)), 1)


def _dependent_quantile_field(
    design: SeriesDesign, y: Array, noise: SeriesNoise, independent: Field, quantiles: ArrayLike
) -> TimeSeriesField:
    """Scale the rank-score statistic by the dependence of the scores themselves."""
    gamma = noise.autocovariance
    residuals = rank_residuals(design, y) if gamma is None else y

    def of_scores(tau: Array) -> Dependence:
        if gamma is not None:
            return known_dependence(design, score_correlation(gamma / gamma[0], tau))
        cut = jnp.nanquantile(jnp.where(design.weights > 0, residuals, jnp.nan), tau)
        scores = (tau - (residuals < cut)) / jnp.sqrt(tau * (1 - tau))
        return fitted_dependence(design, scores, season_size=1)

    levels = as_vector("quantiles", quantiles, y)
    dependence: Dependence = like_levels(lax.map(of_scores, levels), quantiles)
    tail = like_levels(jnp.minimum(levels, 1 - levels)[:, None, None], quantiles)
    inflation = jnp.where(dependence.variance > _LEAST_SCORE_VARIANCE, dependence.variance, 1)
    size = independent.effective_size / jnp.maximum(inflation, 1)
    valid = (dependence.roughness[..., None] > 0) & (size * tail >= TAIL_POINTS)

    def inflated(error: Array) -> Array:
        return error * jnp.sqrt(inflation)

    field = replace(
        independent,
        statistic=independent.statistic / jnp.sqrt(inflation),
        tested=independent.tested & valid,
        effective_size=size,
        standard_error=jax.tree.map(inflated, independent.standard_error),
        gain=jax.tree.map(inflated, independent.gain),
    )
    return _with_dependence(field, independent, dependence)


def _with_dependence(field: Field, independent: Field, dependence: Dependence) -> TimeSeriesField:
    field = replace(
        field, roughness=dependence.roughness, variance_uncertainty=dependence.uncertainty
    )
    return TimeSeriesField(**vars(field), independent=independent, noise=dependence.summary)
