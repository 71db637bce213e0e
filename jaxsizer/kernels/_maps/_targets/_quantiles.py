"""Quantiles: their slopes by rank scores, and their curvatures by pseudo-values."""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import divide
from jaxsizer.kernels._core._options import MapMethod
from jaxsizer.kernels._core._sample import PRESORTED, Sample, like_levels
from jaxsizer.kernels._effects._errors import EffectErrors
from jaxsizer.kernels._inference._field import Field, count_blocks, white_roughness
from jaxsizer.kernels._inference._rank_scores import TAIL_POINTS, QuantileTest, rank_score_test
from jaxsizer.kernels._inference._sandwich import Steady
from jaxsizer.kernels._inference._slope_tests import published_test
from jaxsizer.kernels._inference._sparsity import with_curves
from jaxsizer.kernels._maps._parts import (
    STATIC,
    Pixels,
    Response,
    Scores,
    Totals,
    TrendOf,
    Variance,
)
from jaxsizer.kernels._maps._targets._pseudo import Pseudo, pseudo_scores
from jaxsizer.kernels._noise._dither import dithered
from jaxsizer.kernels._noise._scores import normal_scores, row_scores, score_correlation
from jaxsizer.kernels._smoothing._problem import QuantileFit
from jaxsizer.kernels._smoothing._pseudo_residuals import robust_scale, variance_ratio
from jaxsizer.kernels._smoothing._pseudo_values import pseudo_values
from jaxsizer.kernels._smoothing._quantile_fit import local_quantile

_CURVE_TOLERANCE = 0.2  # of the rounded corner, so far below a standard error
# Where y has no noise, the solver's own small errors must not pass for slopes. They are of the size
# of its corner, a hundredth of the noise scale, so the noise is taken as at least ten times that.
_LEAST_NOISE = 0.1


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Quantiles:
    quantiles: ArrayLike
    max_iterations: ArrayLike | None = None
    method: MapMethod = field(default="calibrated", metadata=STATIC)
    curves: bool = field(default=True, metadata=STATIC)

    def scores(self, sample: Sample, pixels: Pixels) -> Scores:
        levels = sample.vector("quantiles", self.quantiles)
        if pixels.order == 2:
            pseudo = _pseudo_values(sample, levels, pixels.run_length)
            pseudo, tau = like_levels((pseudo, levels), self.quantiles)
            return _LevelScores(**vars(pseudo_scores(sample, pixels, pseudo)), levels=tau)
        white, levels = self._slopes(sample, pixels, levels), like_levels(levels, self.quantiles)
        tau, ones = lax.stop_gradient(levels), jnp.ones_like(white.statistic)
        totals = Totals(
            white=white,
            white_variance=Variance(ones),
            value=white.statistic,
            unit_error=white.standard_error,
            rounding=0 * ones[..., :1],
            fewest=TAIL_POINTS / jnp.minimum(tau, 1 - tau)[..., None, None],
            standardised=True,
        )
        rows, pixels = lax.stop_gradient((sample, pixels))  # a statistic of ranks has no gradient
        return _RankScores(totals=totals, pixels=pixels, rows=rows, values=rows.y, levels=tau)

    def _slopes(self, sample: Sample, pixels: Pixels, levels: Array) -> Field:
        where = pixels.grid, pixels.bandwidths
        if self.curves or self.method == "published":
            rows = sample.x, sample.y
            fits = map_curves(*rows, *where, levels, sample.weights, self.max_iterations)
        if self.method == "published":
            test, error = _wald_test(sample, pixels, levels, fits)
        else:
            test, error = rank_score_test(sample, *where, levels, pixels.binning), None
        test, error = like_levels((test, error), self.quantiles)
        white = Field(
            grid=pixels.grid,
            bandwidths=pixels.bandwidths,
            roughness=white_roughness(1),
            standard_error=error,
            block_counts=count_blocks(sample, test.effective_size),
            extent=sample.extent,
            **test._asdict(),
        )
        if not self.curves:
            return white
        fits, known = like_levels(fits, self.quantiles), sample.hints
        return with_curves(white, fits, *rows, self.quantiles, weights=sample.weights, hints=known)


@dataclass(frozen=True, kw_only=True)
class _LevelScores(Scores):
    levels: Array

    def response(self) -> Response:
        return Response.of_quantiles(self.levels)

    def autocovariance(self, of_y: Array) -> Array:
        correlation, levels = lax.stop_gradient((of_y / of_y[0], self.levels))

        def at_level(tau: Array, steady: Steady | None) -> Array:
            variance = 1 if steady is None else jnp.mean(steady.variance, where=self.rows.used)
            return variance * score_correlation(correlation, tau)

        return self.each_level(at_level, levels, self.steady)


@dataclass(frozen=True, kw_only=True)
class _RankScores(_LevelScores):
    """A pixel's own scores are about its own quantile. Those about a pilot stand in for them."""

    def row_values(self, trend_of: TrendOf) -> Array:
        normal = normal_scores(self.rows)
        return row_scores(self.rows.with_y(normal), trend_of(normal), self.levels)

    def moved_by(self, errors: EffectErrors) -> Array:
        weights = self.rows.weights
        per_y = self.pixels.derivative(self.rows.x, weights, divide(weights, errors.score_sd), 0)
        gain = jnp.asarray(self.totals.white.gain)
        return divide(gain, jnp.broadcast_to(per_y, gain.shape))

    def effect_variance(self, errors: EffectErrors | None) -> Array | int:
        return super().effect_variance(lax.stop_gradient(errors))


def _pseudo_values(sample: Sample, levels: Array, run_length: Array | int) -> Pseudo:
    """A rank score about a local constant would take any steep line for a bend."""
    sample, levels = lax.stop_gradient((sample, levels))
    sample = dithered(sample)

    def at_level(tau: Array) -> Pseudo:
        found = pseudo_values(sample, tau, sample, run_length)
        variance = tau * (1 - tau) * found.sparsity**2
        third = variance * (2 * tau - 1) * found.sparsity
        return Pseudo(
            values=jnp.where(sample.used, found.values, 0),
            steady=Steady(variance, third, found.freedom, 0 * tau),
            converged=found.converged,
            tail=jnp.minimum(tau, 1 - tau),
        )

    pseudo: Pseudo = lax.map(at_level, levels)
    return pseudo


def _wald_test(
    sample: Sample, pixels: Pixels, levels: Array, fits: QuantileFit
) -> tuple[QuantileTest, Array]:
    """Return the published test of the fitted slopes, and their standard errors."""
    least_noise = _LEAST_NOISE * jnp.min(robust_scale(sample))
    mean = published_test(sample, pixels.grid, pixels.bandwidths, 1, pixels.binning, least_noise)
    error = mean.standard_error[None] * jnp.sqrt(variance_ratio(levels))[:, None, None]
    tested = mean.tested[None] & fits.converged & ~jnp.isnan(fits.derivative)
    statistic = divide(jnp.where(tested, fits.derivative, 0), error, tested)
    size = jnp.broadcast_to(mean.effective_size, tested.shape)
    return QuantileTest(statistic, size, tested), error


def map_curves(
    x: ArrayLike,
    y: ArrayLike,
    grid: ArrayLike,
    bandwidths: ArrayLike,
    quantiles: ArrayLike,
    weights: ArrayLike,
    max_iterations: ArrayLike | None,
    points_per_row: ArrayLike = 1,
) -> QuantileFit:
    """Fit a map's curves to rows that are sorted by x."""
    fits: QuantileFit = local_quantile(
        x,
        y,
        grid,
        bandwidths,
        quantiles,
        weights=weights,
        interpolate=True,
        points_per_row=points_per_row,
        tolerance=_CURVE_TOLERANCE,
        max_iterations=max_iterations,
        hints=PRESORTED,
    )
    return fits


def with_level_curves(field: Field, fits: list[QuantileFit], *rows: Any, **options: Any) -> Field:
    """Do what `with_curves` does, given the fits of each level apart."""
    stacked = jax.tree.map(lambda *levels: jnp.stack(levels).reshape(field.tested.shape), *fits)
    return with_curves(field, stacked, *rows, **options)
