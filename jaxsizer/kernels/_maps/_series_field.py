"""The field of a time series: the test for independent noise, with another variance."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxsizer.kernels._core._options import (
    DERIVATIVE_ORDERS,
    NoiseOption,
    SeriesMethod,
    check_option,
)
from jaxsizer.kernels._core._sample import (
    Hints,
    as_sample,
    as_steps,
    as_vector,
    checked_hints,
)
from jaxsizer.kernels._inference._slope_tests import calibrated_test
from jaxsizer.kernels._maps._quantiles import quantile_field
from jaxsizer.kernels._maps._series_mean import MeanEvidence, dependent_mean_field, mean_evidence
from jaxsizer.kernels._maps._series_noise import SeriesNoise, TimeSeriesField
from jaxsizer.kernels._maps._series_quantiles import dependent_quantile_field
from jaxsizer.kernels._noise._dependence import SeriesDesign
from jaxsizer.kernels._noise._effects import EffectErrors
from jaxsizer.kernels._noise._lattice import CELLS, Lattice
from jaxsizer.kernels._sums._plan import Binning


class SeriesLayout(NamedTuple):
    """The arguments of `time_series_field` that fix the shapes of its work."""

    order: int
    binning: Binning
    block: int = 1
    cells: int = CELLS


def check_method(
    method: SeriesMethod, levels: bool, known: bool, noise: NoiseOption = "auto", order: int = 1
) -> None:
    """Check that the method suits quantile `levels`, `known` noise, a family and a derivative."""
    check_option("method", method, SeriesMethod)
    check_option("noise", noise, NoiseOption)
    check_option("derivative_order", order, DERIVATIVE_ORDERS)
    if levels and method != "calibrated":
        raise ValueError(f"the {method} method maps the mean only; quantiles need 'calibrated'")
    if method == "original" and not known:
        raise ValueError("the original method needs an autocovariance; pilot_sizer estimates some")
    if noise != "auto" and (known or method != "calibrated"):
        raise ValueError(f"noise={noise!r} needs the calibrated method, and no autocovariance")
    if order > 1 and (levels or method != "calibrated"):
        raise ValueError("derivative_order=2 needs the calibrated method's map of the mean")


def given_autocovariance(y: Array, autocovariance: ArrayLike | None) -> Array | None:
    """Return the autocovariance at every lag of y."""
    if autocovariance is None:
        return None
    given = as_vector("autocovariance", autocovariance, y)[: len(y)]
    return jnp.pad(given, (0, len(y) - len(given)))


@jax.jit(
    static_argnames=(
        "method",
        "noise",
        "sensitivity",
        "derivative_order",
        "curves",
        "block",
        "cells",
        "binned",
        "bins",
    )
)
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
    effect_errors: EffectErrors | None = None,
    curves: bool = True,
    block: int = 1,
    cells: int = CELLS,
    binned: bool | None = None,
    bins: int | None = None,
    hints: Hints | None = None,
) -> TimeSeriesField:
    """Test the slope of a series' mean, or of its quantiles, allowing for dependent noise.

    The statistic is Σ uᵢyᵢ over the root of ΣᵢΣⱼ uᵢuⱼγ(tᵢ − tⱼ) (Park, Hannig and Kang, 2009,
    equation 2.3). For a quantile, y and γ are the rank scores and their covariance. Gradients hold
    a fitted γ fixed.

    Args:
        y: Centred values, shape (n,): one for each step of time, or for each of `times`.
        grid, bandwidths: In the units of `times`, or else in steps from 0.
        quantiles: Levels, or None for the mean.
        times: Shape (n,), if they are uneven or repeat. The noise must then be fitted.
        weights: Shape (n,). 0 marks a missing step, or padding at the end.
        autocovariance: The noise's known γ by step from lag 0, which is 0 past its end.
        method: Where γ is not known, "calibrated" averages it over fitted models, and
            "published" takes the ridge estimate. "original" needs `autocovariance`, and lets the
            dependence shrink the effective size.
        noise: The one family of `NOISE_OPTIONS` to fit, or "auto" for their average.
        sensitivity: Whether to keep the field under each family too, for `under`.
        derivative_order: 2 tests the curvature of the mean.
        effect_errors: From `fit_effects`, if y is its `adjusted` series.
        block: Handle the noise in blocks of this many steps. 1 is exact, and time grows with
            (n / block)². Keep it below 0.4 of the narrowest bandwidth if the noise is fitted, and
            below an eighth otherwise.
        cells: In place of `block`, the number of equal cells that `times` are cut into. A row
            whose bandwidth is less than a cell is not tested.
        curves, binned, bins, hints: As for `quantile_field`, on the observed rows alone.

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> y = jnp.linspace(-2, 2, 100)
        >>> field = kernels.time_series_field(y, [50.0], [30.0], autocovariance=[1, 0.5])
        >>> kernels.colour(field, kernels.calibrate(field)).state.tolist()
        [[1]]
    """
    known = autocovariance is not None
    check_method(method, quantiles is not None, known, noise, derivative_order)
    if times is not None and (known or method != "calibrated"):
        raise ValueError("times need the calibrated method, and no autocovariance")
    layout = SeriesLayout(
        order=derivative_order, block=block, cells=cells, binning=Binning(binned, bins)
    )
    y, design, lattice, said = _arrange(
        y, grid, bandwidths, layout, times, weights, effect_errors, hints
    )
    said = said._replace(
        method=method,
        family=noise,
        sensitivity=sensitivity,
        autocovariance=given_autocovariance(y, autocovariance),
    )
    sample, pixels = lattice.rows, (design.grid, design.bandwidths)
    if quantiles is None:
        test = calibrated_test(sample, *pixels, derivative_order, layout.binning)
        return dependent_mean_field(design, lattice, y, said, test)
    independent = quantile_field(
        sample.x,
        sample.y,
        *pixels,
        quantiles,
        weights=sample.weights,
        curves=curves,
        binned=binned,
        bins=bins,
        hints=sample.hints,
    )
    return dependent_quantile_field(design, lattice, said, independent, quantiles)


def series_evidence(*arguments: Any, room: int, **options: Any) -> MeanEvidence:
    """Do the part of the mean's field that reads the rows. `fitted_mean_field` does the rest.

    The cells are padded to `room`, so that one program for the rest serves every length.
    """
    _, design, lattice, said = _arrange(*arguments, **options)
    test = calibrated_test(
        lattice.rows, design.grid, design.bandwidths, design.order, design.binning
    )
    return mean_evidence(design, lattice, said, test).padded(room)


def _arrange(
    y: ArrayLike,
    grid: ArrayLike,
    bandwidths: ArrayLike,
    layout: SeriesLayout,
    times: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    effect_errors: EffectErrors | None = None,
    hints: Hints | None = None,
) -> tuple[Array, SeriesDesign, Lattice, SeriesNoise]:
    """Return y, its design and its rows, with the default account of the noise."""
    y, weights = as_steps(y, weights)
    x = jnp.arange(len(y), dtype=y.dtype) if times is None else as_vector("times", times, y)
    if x.shape != y.shape:
        raise ValueError(f"times must have the shape of y, {y.shape}; got {x.shape}")
    hints = checked_hints(hints)
    if times is None or hints.presorted:
        (rows,) = jnp.nonzero(weights > 0, size=len(y), fill_value=jnp.argmin(weights))
    else:
        rows = jnp.argsort(jnp.where(weights > 0, x, jnp.inf))
    sample = as_sample(x[rows], y[rows], weights[rows], replace(hints, presorted=True))
    if times is None:
        lattice = Lattice.of_steps(sample, layout.block)
    else:
        lattice = Lattice.of_times(sample, layout.cells)
    design = SeriesDesign(
        line=lattice.line,
        grid=as_vector("grid", grid, y),
        bandwidths=as_vector("bandwidths", bandwidths, y),
        order=layout.order,
        steps=weights if times is None else None,
        block=layout.block,
        binning=layout.binning,
    )
    noise = SeriesNoise(inflation=jnp.ones((), y.dtype), shapes=jnp.zeros((0, len(y)), y.dtype))
    if effect_errors is not None:
        noise = SeriesNoise(
            inflation=jnp.asarray(effect_errors.inflation, y.dtype),
            shapes=jnp.asarray(effect_errors.shapes, y.dtype)[rows].T,
            wave=jnp.asarray(effect_errors.wave, y.dtype)[rows].T,
        )
    return y, design, lattice, noise
