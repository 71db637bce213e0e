"""SiZer maps for dependent noise."""

from __future__ import annotations

from dataclasses import replace
from itertools import accumulate
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._options import Allocation, NoiseOption, Scope, SeriesMethod
from jaxsizer.kernels._core._sample import Hints
from jaxsizer.kernels._inference._calibration import calibrations
from jaxsizer.kernels._inference._colours import MapArrays, calibrate_and_colour
from jaxsizer.kernels._inference._field import Field
from jaxsizer.kernels._maps._series_field import time_series_field
from jaxsizer.kernels._maps._series_noise import TimeSeriesField
from jaxsizer.kernels._noise._effects import EffectErrors
from jaxsizer.kernels._noise._families import FAMILY_SIZES
from jaxsizer.kernels._noise._findings import NoiseFindings
from jaxsizer.kernels._noise._lattice import CELLS


class TimeSeriesArrays(NamedTuple):
    """A time-series map, and what it assumed.

    Attributes:
        map: The map itself.
        coloured_if_independent: Whether the default map for independent noise has any colour.
        findings: Of the fitted noise, or None if an autocovariance was given or estimated by ridge.
    """

    map: MapArrays
    coloured_if_independent: Array
    findings: NoiseFindings | None


class OtherVerdicts(NamedTuple):
    """What the map would say under other noise. Without a field's families, theirs are None."""

    coloured_if_independent: Array
    p_values: Array | None  # of the whole map, with axes [quantile,] family
    thresholds: Array | None  # axes family, [quantile,] bandwidth


def coloured_if_independent(
    field: TimeSeriesField, alpha: ArrayLike, allocation: Allocation
) -> Array:
    found = calibrations(field.independent, alpha, "scale-space", allocation, (), peaks=True)["map"]
    return jnp.asarray(found.p_value) <= jnp.asarray(alpha, field.grid.dtype)


def other_verdicts(
    field: TimeSeriesField, alpha: ArrayLike, scope: Scope, allocation: Allocation
) -> OtherVerdicts:
    if_independent = coloured_if_independent(field, alpha, allocation)
    if field.families is None:
        return OtherVerdicts(if_independent, None, None)

    def verdict(entry: tuple[dict[str, Any], Array]) -> tuple[Array, ArrayLike]:
        family = _on_own_models(replace(field, **entry[0]), entry[1])
        found = calibrations(family, alpha, "scale-space", allocation, (scope,), peaks=True)
        least = jnp.asarray(found["map"].p_value)
        return jnp.where(jnp.any(family.tested, (-2, -1)), least, jnp.nan), found[scope].threshold

    firsts = jnp.asarray([0, *accumulate(FAMILY_SIZES[:-1])], jnp.int32)
    p_values, thresholds = lax.map(verdict, (field.families, firsts))
    return OtherVerdicts(if_independent, p_values.T, thresholds)


def _on_own_models(family: Field, first: Array) -> Field:
    """Drop most of the other families' models, which have no probability."""

    def own(by_model: Array) -> Array:
        return lax.dynamic_slice_in_dim(by_model, first, max(FAMILY_SIZES), axis=by_model.ndim - 2)

    every = family.variance_uncertainty
    assert every is not None
    kept = every._replace(probabilities=own(every.probabilities), ratios=own(every.ratios))
    return replace(family, variance_uncertainty=kept)


def colour_series(
    field: TimeSeriesField,
    alpha: ArrayLike,
    method: SeriesMethod,
    simultaneous: Scope | None,
    allocation: Allocation,
) -> TimeSeriesArrays:
    """Calibrate and colour a series' field, and beside it the one for independent noise."""
    return TimeSeriesArrays(
        map=calibrate_and_colour(field, alpha, method, simultaneous, allocation),
        coloured_if_independent=coloured_if_independent(field, alpha, allocation),
        findings=field.findings,
    )


@jax.jit(
    static_argnames=(
        "method",
        "simultaneous",
        "allocation",
        "noise",
        "derivative_order",
        "curves",
        "block",
        "cells",
        "binned",
        "bins",
    )
)
def time_series_map(
    y: ArrayLike,
    grid: ArrayLike,
    bandwidths: ArrayLike,
    quantiles: ArrayLike | None = None,
    *,
    times: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    autocovariance: ArrayLike | None = None,
    alpha: ArrayLike = 0.05,
    method: SeriesMethod = "calibrated",
    simultaneous: Scope | None = None,
    allocation: Allocation = "rows",
    noise: NoiseOption = "auto",
    derivative_order: int = 1,
    effect_errors: EffectErrors | None = None,
    curves: bool = True,
    block: int = 1,
    cells: int = CELLS,
    binned: bool | None = None,
    bins: int | None = None,
    hints: Hints | None = None,
) -> TimeSeriesArrays:
    """Map a series under dependent noise: `time_series_field`, `calibrate` and `colour`.

    The arguments not listed here are those of `time_series_field`.

    Args:
        alpha, method, simultaneous, allocation: As for `jaxsizer.time_series_sizer`.

    Example:
        >>> import jax
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> y = jnp.linspace(-2, 2, 100) + jax.random.normal(jax.random.key(0), (100,))
        >>> kernels.time_series_map(y, [50.0], [30.0]).map.state.tolist()
        [[1]]
    """
    field = time_series_field(
        y,
        grid,
        bandwidths,
        quantiles,
        times=times,
        weights=weights,
        autocovariance=autocovariance,
        method=method,
        noise=noise,
        derivative_order=derivative_order,
        effect_errors=effect_errors,
        curves=curves,
        block=block,
        cells=cells,
        binned=binned,
        bins=bins,
        hints=hints,
    )
    return colour_series(field, alpha, method, simultaneous, allocation)
