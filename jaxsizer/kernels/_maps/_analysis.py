"""The one analysis: rows → seasons and covariates → a target's scores → a noise's variances."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._options import NoiseOption, check_combination
from jaxsizer.kernels._core._sample import (
    PRESORTED,
    Hints,
    Sample,
    as_sample,
    as_table,
    in_sample_order,
)
from jaxsizer.kernels._core._ties import find_ties
from jaxsizer.kernels._effects._errors import EffectErrors
from jaxsizer.kernels._effects._fit import fit_effects
from jaxsizer.kernels._inference._field import Field
from jaxsizer.kernels._maps._noises._clusters import Clusters
from jaxsizer.kernels._maps._noises._fitted import FittedNoise, Summary
from jaxsizer.kernels._maps._noises._known import KnownNoise
from jaxsizer.kernels._maps._noises._short_memory import ShortMemory
from jaxsizer.kernels._maps._noises._stationary import Times, TimeSeriesField
from jaxsizer.kernels._maps._noises._white import White
from jaxsizer.kernels._maps._parts import Noise, Pixels, Target
from jaxsizer.kernels._maps._targets._limits import ClearOfLimits
from jaxsizer.kernels._maps._targets._measured import Measured
from jaxsizer.kernels._maps._targets._spread import Spread
from jaxsizer.kernels._noise._memory import places_of
from jaxsizer.kernels._noise._places import Places
from jaxsizer.kernels._responses._censoring import imputed
from jaxsizer.kernels._responses._observed import Observed, read_response
from jaxsizer.kernels._sums._plan import Binning


def analyse(
    target: Target, noise: Noise, sample: Sample, pixels: Pixels, errors: EffectErrors | None = None
) -> Field:
    """Test a target under a noise. `errors` are those of what was taken out of y."""
    if isinstance(noise, Clusters):
        pixels = replace(pixels, run_length=noise.run_length(sample))
    return noise.field(target.scores(sample, pixels), errors)


def analyse_rows(
    target: Target, noise: Noise, rows: tuple[Any, ...], pixels: Pixels, errors: EffectErrors | None
) -> Field:
    """Do the same, given the arguments of `as_sample`."""
    return analyse(target, noise, as_sample(*rows), pixels, errors)


def places_of_rows(rows: tuple[Any, ...], member: Array | None) -> Places:
    """Sum up the rows for `check_places`, whose one program then serves every length."""
    return places_of(as_sample(*rows), member)


def summarise_rows(
    target: Target,
    noise: FittedNoise,
    rows: tuple[Any, ...],
    pixels: Pixels,
    errors: EffectErrors | None,
    room: int,
) -> Summary:
    """Do the half of that which reads the rows, for `fitted_field`, and pad the cells to `room`."""
    return noise.summary(target.scores(as_sample(*rows), pixels), errors).padded(room)


def regression_field(
    target: Target,
    x: ArrayLike,
    y: ArrayLike,
    grid: ArrayLike,
    bandwidths: ArrayLike,
    derivative_order: int,
    *,
    weights: ArrayLike | None = None,
    noise: NoiseOption | None = None,
    clusters: ArrayLike | None = None,
    period: ArrayLike | None = None,
    covariates: ArrayLike | None = None,
    binned: bool | None = None,
    bins: int | None = None,
    hints: Hints | None = None,
    **response: Any,
) -> Field:
    """Analyse a target by the keywords that the public kernels share."""
    quantiles = getattr(target, "quantiles", None) is not None
    observed, kind, weights = read_response(x, weights, quantiles=quantiles, **response)
    check_combination(
        method=getattr(target, "method", "calibrated"),
        noise=noise,
        clusters=clusters is not None,
        effects=period is not None or covariates is not None,
        quantiles=quantiles,
        derivative_order=derivative_order,
        response=kind,
        excess=observed is None or not observed.exact,
    )
    sample = as_sample(x, y, weights, hints)
    where = sample.vector("grid", grid), sample.vector("bandwidths", bandwidths)
    part: Noise = White()
    if noise is not None and noise != "white":
        part = ShortMemory() if noise == "short-memory" else FittedNoise(Times(), noise)
    if clusters is not None:
        part = Clusters(in_sample_order("clusters", clusters, x, weights, hints))
    if covariates is not None or observed is not None:
        order = in_sample_order("x", jnp.arange(len(sample.x)), x, weights, hints)
        observed = observed and observed.at_rows(order, sample.y)
    if covariates is not None:
        covariates = as_table("covariates", covariates, sample.y).T[order]
    pixels = Pixels(*where, derivative_order, Binning(binned, bins))
    return adjusted_field(target, part, sample, pixels, period, covariates, observed)


def adjusted_field(
    target: Any,
    noise: Any,
    sample: Sample,
    pixels: Pixels,
    period: ArrayLike | None,
    covariates: ArrayLike | None,
    observed: Observed | None = None,
) -> Field:
    """Take any seasons and covariates out of y, and then `analyse`."""
    in_time = (
        isinstance(noise, FittedNoise | KnownNoise) and getattr(noise, "family", "") != "white"
    )
    codes = getattr(noise, "codes", None)
    options = effect_options(sample, period, covariates, codes, independent=not in_time)
    quantiles, member = getattr(target, "quantiles", None), getattr(target, "member", None)
    if observed is not None and quantiles is None:
        effects, working = observed.beside_effects(sample, member, options)
        errors = None if effects is None else effects.errors
        return analyse(Measured(target, observed, working), noise, sample, pixels, errors)
    limits = None
    if observed is not None and observed.censored is not None:
        y, *ways = imputed(sample, observed.censored, member)
        sample, limits = sample.with_y(y), (observed.censored, *ways)

    def field_of(target: Any, rows: Sample, errors: EffectErrors | None) -> Field:
        target = target if limits is None else ClearOfLimits(target, *limits)
        return analyse(target, noise, rows, pixels, errors)

    if options is None:
        return field_of(target, sample, None)
    effects = fit_effects(
        sample.x,
        sample.y,
        weights=sample.weights,
        quantiles=quantiles,
        group=member,
        hints=PRESORTED,
        **options,
    )
    if isinstance(target, Spread):
        effects, offsets = effects.of_gap(target.quantiles)
        target = replace(target, offsets=offsets)
    if effects.adjusted.ndim == 1:
        return field_of(target, sample.with_y(effects.adjusted), effects.errors)

    def at_level(level: tuple[Array, Array, EffectErrors]) -> Field:
        tau, y, errors = level
        return field_of(replace(target, quantiles=tau), sample.with_y(y), errors)

    levels = sample.vector("quantiles", target.quantiles)
    stacked: Field = _as_one(lax.map(at_level, (levels, effects.adjusted, effects.errors)))
    return stacked


def effect_options(
    sample: Sample,
    period: ArrayLike | None,
    covariates: ArrayLike | None,
    clusters: Array | None,
    *,
    independent: bool,
) -> dict[str, Any] | None:
    """Return the keywords of `fit_effects` that no target changes, if there are any effects."""
    if period is None and covariates is None:
        return None
    lengths = None if period is None else sample.vector("period", period)
    mean_gap = sample.extent / jnp.maximum(find_ties(sample).run[-1], 1).astype(sample.x.dtype)
    return {
        "seasons": None if lengths is None else sample.x[:, None] / lengths[None],
        "steps": None if lengths is None else jnp.rint(lengths / mean_gap),
        "covariates": covariates,
        "noise": "white" if independent else "auto",
        "clusters": clusters,
    }


def _as_one(levels: Any) -> Any:
    """Return one field with an axis of levels, given a stack of fields."""
    shared = ("grid", "bandwidths", "extent", "comparisons")
    changes = {name: jax.tree.map(lambda v: v[0], getattr(levels, name)) for name in shared}
    if jnp.ndim(levels.roughness) == 1:
        changes["roughness"] = levels.roughness[0]
    if isinstance(levels, TimeSeriesField):
        changes["independent"] = _as_one(levels.independent)
        changes["families"] = jax.tree.map(lambda v: v.swapaxes(0, 1), levels.families)
    return replace(levels, **changes)
