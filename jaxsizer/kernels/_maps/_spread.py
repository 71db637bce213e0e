"""The SiZer map of the gap between two quantiles."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import epsilon
from jaxsizer.kernels._core._options import NoiseOption, Scope
from jaxsizer.kernels._core._sample import PRESORTED, Hints, as_sample, in_sample_order
from jaxsizer.kernels._curves._stretch import select_stretch
from jaxsizer.kernels._inference._colours import MapArrays, calibrate_and_colour
from jaxsizer.kernels._inference._field import Field, white_roughness
from jaxsizer.kernels._inference._rank_scores import TAIL_POINTS
from jaxsizer.kernels._inference._sandwich import Steady, Terms, clustered_test, independent_test
from jaxsizer.kernels._maps._series_field import time_series_field
from jaxsizer.kernels._maps._series_noise import TimeSeriesField
from jaxsizer.kernels._noise._dither import dithered
from jaxsizer.kernels._smoothing._pseudo_values import (
    CENTRE,
    NEGLIGIBLE,
    pilot_quantile,
    pseudo_values,
)
from jaxsizer.kernels._sums._plan import Binning

Levels = ArrayLike | tuple[float, float]
QUARTILES = 0.25, 0.75
# A local parabola takes this part of a residual's variance, over its span in ranks: 2K(0) − ∫K² of
# its equivalent kernel. Left alone, the spread would seem to narrow where the centre bends sharply.
_FITTED_AWAY = 0.72
_ROUNDING_ERRORS = 32  # of a usual y; a smaller residual is arithmetic, not spread


class Gaps(NamedTuple):
    """Pseudo-values whose mean curve is the gap, in the order of x."""

    values: Array
    steady: Steady
    converged: Array


def gap_values(
    x: ArrayLike, y: ArrayLike, quantiles: Levels, *, weights: ArrayLike, hints: Hints
) -> Gaps:
    sample = as_sample(x, y, weights, hints)
    levels = lax.stop_gradient(sample.vector("quantiles", jnp.asarray(quantiles)))
    if levels.shape != (2,):
        raise ValueError(f"quantiles must be a lower and an upper level; got shape {levels.shape}")
    sample = dithered(lax.stop_gradient(sample))
    centre = pilot_quantile(sample, jnp.asarray(0.5, levels.dtype), sample.x, CENTRE)
    residuals = (sample.y - centre.values) / jnp.sqrt(1 - _FITTED_AWAY / centre.spans)
    real = jnp.abs(residuals) > _ROUNDING_ERRORS * epsilon(residuals) * jnp.mean(jnp.abs(sample.y))
    rest = sample.with_y(jnp.where(sample.used & real, residuals, 0))
    found = lax.map(lambda tau: pseudo_values(rest, tau, rest), levels)
    variance = jnp.sum((levels * (1 - levels))[:, None] * found.sparsity**2, axis=0)
    variance -= 2 * levels[0] * (1 - levels[1]) * found.sparsity[0] * found.sparsity[1]
    shares = jnp.sum(found.sparsity**2, axis=1) + NEGLIGIBLE
    freedom = 1 / jnp.sum((shares / jnp.sum(shares)) ** 2 / found.freedom)  # Satterthwaite's rule
    return Gaps(
        values=jnp.where(sample.used, found.values[1] - found.values[0], 0),
        steady=Steady(variance, 0 * variance, freedom, 0 * freedom),
        converged=centre.converged & jnp.all(found.converged),
    )


def as_gap_field(field: Field, quantiles: Levels, converged: Array, zero: ArrayLike = 0) -> Field:
    """Finish a field of the mean of `gap_values`, in units in which no gap is `zero`."""
    levels = jnp.asarray(quantiles, field.grid.dtype)
    tail = jnp.minimum(levels[0], 1 - levels[1])
    enough = field.effective_size * tail >= TAIL_POINTS
    if isinstance(field, TimeSeriesField):
        families = field.families and field.families | {
            "tested": field.families["tested"] & enough[None]
        }
        independent = as_gap_field(field.independent, quantiles, converged, zero)
        field = replace(field, independent=independent, families=families)
    return replace(
        field,
        tested=field.tested & enough,
        fit=jnp.maximum(jnp.asarray(field.fit), zero),
        converged=jnp.broadcast_to(converged, field.tested.shape),
    )


def gap_field(
    x: ArrayLike,
    gaps: Gaps,
    grid: ArrayLike,
    bandwidths: ArrayLike,
    quantiles: Levels,
    *,
    weights: ArrayLike,
    clusters: Array | None,
    binning: Binning,
) -> Field:
    """Test the gaps of independent rows or clusters. x must ascend."""
    sample = as_sample(x, gaps.values, weights, PRESORTED)
    grid, bandwidths = sample.vector("grid", grid), sample.vector("bandwidths", bandwidths)
    terms = Terms.of_mean(sample)
    if clusters is None:
        test = independent_test(sample, terms, gaps.steady, grid, bandwidths, 1, binning)
    else:
        step, variance = gaps.steady.step, gaps.steady.variance
        test = clustered_test(sample, terms, clusters, step, grid, bandwidths, 1, variance)
    field = test.field(sample, grid, bandwidths, white_roughness(1), cautious=clusters is None)
    return as_gap_field(field, quantiles, gaps.converged)


@jax.jit(static_argnames=("noise", "binned", "bins"))
def spread_field(
    x: ArrayLike,
    y: ArrayLike,
    grid: ArrayLike,
    bandwidths: ArrayLike,
    quantiles: Levels = QUARTILES,
    *,
    weights: ArrayLike | None = None,
    clusters: ArrayLike | None = None,
    noise: NoiseOption | None = None,
    binned: bool | None = None,
    bins: int | None = None,
    hints: Hints | None = None,
) -> Field:
    """Estimate and test the slope of the upper quantile less the lower, at every pixel.

    Each point gets a pseudo-value for each level, in which a pilot's error drops out. The map is
    that of the mean of their difference. Gradients in x and y are zero.

    Args:
        x, y, grid, bandwidths, weights, binned, bins, hints: As for `local_mean`.
        quantiles: The lower and the upper level.
        clusters: As for `mean_field`.
        noise: None if it is independent. Otherwise x is time, and this is as for
            `time_series_field`.

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x = jnp.linspace(-1, 1, 200)
        >>> fan = 5 * x**2 + (x + 1.2) * jnp.cos(jnp.arange(200) * 2.0)
        >>> bool(kernels.spread_field(x, fan, [0.0], [0.5]).statistic[0, 0] > 3)
        True
    """
    if noise is not None and clusters is not None:
        raise ValueError("noise and clusters cannot go together")
    sample = as_sample(x, y, weights, hints)
    # On skewed x, the pilots could not follow a steep centre, and its misfit would pass for spread.
    rows: dict[str, Any] = {"weights": sample.weights, "hints": PRESORTED}
    along = select_stretch(sample.x, sample.y, **rows).apply(sample.x)
    gaps = gap_values(along, sample.y, quantiles, **rows)
    if noise is None:
        codes = (
            None if clusters is None else in_sample_order("clusters", clusters, x, weights, hints)
        )
        pixels = grid, bandwidths, quantiles
        return gap_field(
            sample.x,
            gaps,
            *pixels,
            weights=sample.weights,
            clusters=codes,
            binning=Binning(binned, bins),
        )
    field = time_series_field(
        gaps.values,
        grid,
        bandwidths,
        times=sample.x,
        weights=sample.weights,
        noise=noise,
        binned=binned,
        bins=bins,
        hints=PRESORTED,
    )
    return as_gap_field(field, quantiles, gaps.converged)


@jax.jit(static_argnames=("noise", "simultaneous", "binned", "bins"))
def spread_map(
    x: ArrayLike,
    y: ArrayLike,
    grid: ArrayLike,
    bandwidths: ArrayLike,
    quantiles: Levels = QUARTILES,
    *,
    weights: ArrayLike | None = None,
    clusters: ArrayLike | None = None,
    noise: NoiseOption | None = None,
    alpha: ArrayLike = 0.05,
    simultaneous: Scope | None = None,
    binned: bool | None = None,
    bins: int | None = None,
    hints: Hints | None = None,
) -> MapArrays:
    """Map where the spread widens or narrows: `spread_field`, `calibrate` and `colour`.

    Args:
        x, y, grid, bandwidths, quantiles, weights, clusters, noise, binned, bins, hints: As for
            `spread_field`.
        alpha, simultaneous: As for `jaxsizer.sizer`.

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x = jnp.linspace(-1, 1, 200)
        >>> fan = 5 * x**2 + (x + 1.2) * jnp.cos(jnp.arange(200) * 2.0)
        >>> kernels.spread_map(x, fan, [0.0], [0.5]).state.tolist()
        [[1]]
    """
    field = spread_field(
        x,
        y,
        grid,
        bandwidths,
        quantiles,
        weights=weights,
        clusters=clusters,
        noise=noise,
        binned=binned,
        bins=bins,
        hints=hints,
    )
    return calibrate_and_colour(field, alpha, "calibrated", simultaneous, "rows")
