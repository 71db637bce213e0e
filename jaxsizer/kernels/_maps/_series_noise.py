"""What the fields of a series' mean and of its quantiles share: its noise, known or fitted."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core._arithmetic import divide
from jaxsizer.kernels._core._options import NoiseOption, SeriesMethod, check_option
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._inference._field import Field
from jaxsizer.kernels._noise._dependence import (
    Dependence,
    SeriesDesign,
    fitted_dependence,
    known_dependence,
)
from jaxsizer.kernels._noise._families import NOISE_OPTIONS, family_priors, log_prior
from jaxsizer.kernels._noise._findings import NoiseFindings, findings
from jaxsizer.kernels._noise._model_fit import NoiseFit
from jaxsizer.kernels._smoothing._smoother import smooth


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class TimeSeriesField(Field):
    """A `Field` that allows for dependent noise.

    Attributes:
        independent: The default field of the same series, if its noise were independent.
        findings: Of the fitted noise, or None if an autocovariance was given or estimated by ridge.
        families: With `sensitivity=True`, what `under` picks from. Its layout is private.
    """

    independent: Field
    findings: NoiseFindings | None = None
    families: dict[str, Any] | None = None

    def under(self, noise: str) -> TimeSeriesField:
        """Return the field under one family of `NOISE_OPTIONS`. The `findings` stay the same."""
        check_option("noise", noise, NOISE_OPTIONS)
        if self.families is None:
            raise ValueError("the other families need a fitted field with sensitivity=True")
        return replace(self, **_entry(self.families, NOISE_OPTIONS.index(noise)))


class SeriesNoise(NamedTuple):
    """What the caller says of the noise."""

    inflation: Array  # of a fitted variance, for what was removed from y
    shapes: Array  # of the covariates' errors, with axes covariate, row of the sample
    wave: Array | None = None  # of a season, with the same axes
    method: SeriesMethod = "calibrated"
    family: NoiseOption = "auto"
    sensitivity: bool = False
    autocovariance: Array | None = None  # at every lag


class FittedNoise(NamedTuple):
    dependence: Dependence  # with a first axis: the family asked for, and then maybe each
    findings: NoiseFindings | None = None


def known_noise(design: SeriesDesign, gamma: Array) -> FittedNoise:
    return FittedNoise(jax.tree.map(lambda values: values[None], known_dependence(design, gamma)))


def fitted_noise(
    design: SeriesDesign, fit: NoiseFit, family: NoiseOption, sensitivity: bool, inflation: Array
) -> FittedNoise:
    each = family_priors(fit.freedom)
    own = log_prior(fit.cells.total)
    if family != "auto":
        own = each[NOISE_OPTIONS.index(family)]
    priors = jnp.concatenate([own[None], each]) if sensitivity else own[None]
    fit = fit._replace(variances=fit.variances * inflation)
    return FittedNoise(fitted_dependence(design, fit, priors), findings(design.line, fit))


def assembled(
    changes: Callable[[Dependence], dict[str, Any]],
    fitted: FittedNoise,
    independent: Field,
    axis: int,
    **common: Any,
) -> TimeSeriesField:
    """Give the field of `independent` noise the attributes that each dependence `changes`."""
    by_family = jax.vmap(changes, axis)(fitted.dependence)
    return TimeSeriesField(
        **vars(independent) | common | _entry(by_family, 0),
        independent=independent,
        findings=fitted.findings,
        families=_entry(by_family, slice(1, None)) if len(by_family["tested"]) > 1 else None,
    )


def _entry(by_family: dict[str, Any], index: Any) -> dict[str, Any]:
    entry: dict[str, Any] = jax.tree.map(lambda values: values[index], by_family)
    return entry


def covariate_variance(
    design: SeriesDesign, rows: Sample, noise: SeriesNoise, unit: Array
) -> Array | int:
    """Return what the covariates' errors add to each derivative's variance, in squared `unit`s."""
    if not len(noise.shapes):
        return 0

    def derivative(shape: Array) -> Array:
        sample, order = rows.with_y(shape), design.order
        pixels = design.grid, design.bandwidths
        return smooth(
            sample, *pixels, order, binning=design.binning, derivative_order=order
        ).derivative

    squares = jnp.sum(jnp.nan_to_num(lax.map(derivative, noise.shapes)) ** 2, 0)
    return divide(jnp.broadcast_to(squares, unit.shape), unit**2)
