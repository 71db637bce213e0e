"""The public field and map of a time series, and what the map would say under other noise."""

from __future__ import annotations

from dataclasses import replace
from itertools import accumulate
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._options import (
    DERIVATIVE_ORDERS,
    Allocation,
    NoiseOption,
    Scope,
    SeriesMethod,
    check_combination,
    check_option,
    with_keywords_of,
)
from jaxsizer.kernels._core._public import public_kernel
from jaxsizer.kernels._core._sample import (
    Hints,
    as_sample,
    as_steps,
    as_table,
    as_vector,
    checked_hints,
)
from jaxsizer.kernels._effects._errors import EffectErrors
from jaxsizer.kernels._inference._calibration import calibrations
from jaxsizer.kernels._inference._colours import MapArrays, calibrate_and_colour, map_of
from jaxsizer.kernels._inference._field import Field
from jaxsizer.kernels._maps._analysis import adjusted_field, analyse
from jaxsizer.kernels._maps._noises._fitted import FittedNoise
from jaxsizer.kernels._maps._noises._known import KnownNoise
from jaxsizer.kernels._maps._noises._stationary import Times, TimeSeriesField
from jaxsizer.kernels._maps._parts import Pixels
from jaxsizer.kernels._maps._targets._mean import Mean
from jaxsizer.kernels._maps._targets._quantiles import Quantiles
from jaxsizer.kernels._noise._families import FAMILY_SIZES
from jaxsizer.kernels._noise._findings import NoiseFindings
from jaxsizer.kernels._noise._lattice import CELLS
from jaxsizer.kernels._responses._observed import RESPONSE_KEYWORDS, read_response
from jaxsizer.kernels._sums._plan import Binning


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


@public_kernel(
    static_argnames=(
        *("method", "noise", "sensitivity", "derivative_order", "curves"),
        *("family", "excess", "block", "cells", "binned", "bins"),
    )
)
@with_keywords_of([read_response], RESPONSE_KEYWORDS)
def time_series_field(
    y: ArrayLike,
    grid: ArrayLike,
    bandwidths: ArrayLike,
    quantiles: ArrayLike | None = None,
    *,
    times: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    autocovariance: ArrayLike | None = None,
    method: SeriesMethod = "calibrated",
    noise: NoiseOption = "auto",
    sensitivity: bool = False,
    derivative_order: int = 1,
    period: ArrayLike | None = None,
    covariates: ArrayLike | None = None,
    effect_errors: EffectErrors | None = None,
    curves: bool = True,
    block: int = 1,
    cells: int = CELLS,
    binned: bool | None = None,
    bins: int | None = None,
    hints: Hints | None = None,
    **response: Any,
) -> Any:
    """Test a series' mean, or its quantiles, allowing for dependent noise.

    The statistic is Σ uᵢyᵢ over the root of ΣᵢΣⱼ uᵢuⱼγ(tᵢ − tⱼ) (Park, Hannig and Kang, 2009,
    equation 2.3). For a quantile, y and γ are the rank scores and their covariance. Gradients hold
    a fitted γ fixed.

    Args:
        y: Centred values, shape (n,): one for each step of time, or for each of `times`.
        grid, bandwidths, period: In the units of `times`, or else in steps from 0.
        quantiles: Levels, or None for the mean.
        times: Shape (n,), if they are uneven or repeat. The noise must then be fitted.
        weights: Shape (n,). 0 marks a missing step, or padding at the end.
        autocovariance: The noise's known γ by step from lag 0, which is 0 past its end.
        method: Where γ is not known, "calibrated" averages it over fitted models, and
            "published" takes the ridge estimate. "original" needs `autocovariance`, and lets the
            dependence shrink the effective size.
        sensitivity: Whether to keep the field under each family too, for `under`.
        effect_errors: From `fit_effects`, if y is its `adjusted` series.
        block: Handle the noise in blocks of this many steps. 1 is exact, and time grows with
            (n / block)². Keep it below 0.4 of the narrowest bandwidth if the noise is fitted, and
            below an eighth otherwise.
        cells: In place of `block`, the number of equal cells that `times` are cut into. A row
            whose bandwidth is less than a cell is not tested.
        noise, derivative_order, covariates, curves, binned, bins, hints: As for `quantile_field`.
            The hints are of the observed rows alone.
        family, exposure, trials, yerr, excess, censored: As for `mean_field`.

    Returns:
        A `TimeSeriesField`. That of `time_series_map` is a `TimeSeriesArrays`.

    Example:
        >>> import jax
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> y = jnp.linspace(-2, 2, 100) + jax.random.normal(jax.random.key(0), (100,))
        >>> kernels.time_series_map(y, [50.0], [30.0]).map.state.tolist()
        [[1]]
    """
    known, fits_effects = autocovariance is not None, period is not None or covariates is not None
    check_option("derivative_order", derivative_order, DERIVATIVE_ORDERS)
    observed, kind, weights = read_response(y, weights, quantiles=quantiles is not None, **response)
    exact = observed is not None and observed.exact
    check_combination(
        method=method,
        noise=noise,
        in_time=True,
        known=known,
        effects=fits_effects,
        quantiles=quantiles is not None,
        derivative_order=derivative_order,
        response=kind,
        excess=not exact,
    )
    if noise == "short-memory":
        raise ValueError("noise='short-memory' fits no series; mean_field and its kin take it")
    if times is not None and (known or method != "calibrated"):
        raise ValueError("times need the calibrated method, and no autocovariance")
    if effect_errors is not None and (fits_effects or kind):
        other = kind or "period or covariates"
        raise ValueError(f"effect_errors cannot go with {other}; fit them all at once")
    (y, weights), hints = as_steps(y, weights), checked_hints(hints)
    x = jnp.arange(len(y), dtype=y.dtype) if times is None else as_vector("times", times, y)
    if x.shape != y.shape:
        raise ValueError(f"times must have the shape of y, {y.shape}; got {x.shape}")
    if times is None or hints.presorted:
        (rows,) = jnp.nonzero(weights > 0, size=len(y), fill_value=jnp.argmin(weights))
    else:
        rows = jnp.argsort(jnp.where(weights > 0, x, jnp.inf))
    sample = as_sample(x[rows], y[rows], weights[rows], replace(hints, presorted=True))
    where = sample.vector("grid", grid), sample.vector("bandwidths", bandwidths)
    pixels = Pixels(*where, derivative_order, Binning(binned, bins))
    when = (
        Times(steps=sample.x, n_steps=len(y), block=block) if times is None else Times(cells=cells)
    )
    target = Mean() if quantiles is None else Quantiles(quantiles, curves=curves)
    part = series_noise(
        when, autocovariance, method, "white" if exact else noise, sensitivity=sensitivity
    )
    if effect_errors is not None:
        return analyse(target, part, sample, pixels, effect_errors.at_rows(rows, y))
    table = None if covariates is None else as_table("covariates", covariates, y).T[rows]
    observed = observed and observed.at_rows(rows, y)
    return adjusted_field(target, part, sample, pixels, period, table, observed)


def series_noise(
    times: Times,
    autocovariance: Any,
    method: SeriesMethod,
    noise: NoiseOption,
    *,
    sensitivity: bool,
) -> FittedNoise | KnownNoise:
    if autocovariance is None and method == "calibrated":
        return FittedNoise(times, noise, sensitivity)
    return KnownNoise(times, autocovariance, method)


def colour_series(
    field: TimeSeriesField,
    alpha: ArrayLike,
    scope: Scope | None,
    allocation: Allocation,
    **options: Any,
) -> TimeSeriesArrays:
    """Calibrate and colour a series' field, and beside it the one for independent noise."""
    least = _verdict(field.independent, alpha, "map", allocation)[0]
    return TimeSeriesArrays(
        map=calibrate_and_colour(field, alpha, scope, allocation, **options),
        coloured_if_independent=least <= jnp.asarray(alpha, least.dtype),
        findings=field.findings,
    )


time_series_map = map_of(time_series_field, "time_series_map", colour_series)


def other_verdicts(
    field: TimeSeriesField, alpha: ArrayLike, scope: Scope, allocation: Allocation
) -> OtherVerdicts:
    white = _verdict(field.independent, alpha, scope, allocation)
    coloured = white[0] <= jnp.asarray(alpha, field.grid.dtype)
    if field.families is None:
        return OtherVerdicts(coloured, None, None)

    def under(family: tuple[dict[str, Any], Array]) -> tuple[Array, Array]:
        alone = _on_its_models(replace(field, **family[0]), family[1])
        return _verdict(alone, alpha, scope, allocation)

    firsts = jnp.asarray([0, *accumulate(FAMILY_SIZES[:-1])], jnp.int32)
    others = lax.map(under, jax.tree.map(lambda values: values[1:], (field.families, firsts)))
    p_values, thresholds = (
        jnp.concatenate([a[None], b]) for a, b in zip(white, others, strict=True)
    )
    return OtherVerdicts(coloured, p_values.T, thresholds)


def _verdict(
    field: Field, alpha: ArrayLike, scope: Scope, allocation: Allocation
) -> tuple[Array, Array]:
    """Return the p-value of the whole map, and the rows' thresholds."""
    found = calibrations(field, alpha, "scale-space", allocation, (scope,), peaks=True)
    least = jnp.where(jnp.any(field.tested, (-2, -1)), jnp.asarray(found["map"].p_value), jnp.nan)
    return least, jnp.asarray(found[scope].threshold)


def _on_its_models(family: Field, first: Array) -> Field:
    """Drop most of the other families' models, which have no probability."""

    def kept(by_model: Array) -> Array:
        return lax.dynamic_slice_in_dim(by_model, first, max(FAMILY_SIZES), axis=by_model.ndim - 2)

    every = family.variance_uncertainty
    assert every is not None
    fewer = every._replace(probabilities=kept(every.probabilities), ratios=kept(every.ratios))
    return replace(family, variance_uncertainty=fewer)
