"""The change points of a mean or a quantile, with the arguments of the one analysis."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._changes._course import KINK, STEP, Course, without_spikes
from jaxsizer.kernels._changes._find import ChangeArrays, Search, find_changes
from jaxsizer.kernels._changes._quantiles import pseudo_values
from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import divide, epsilon
from jaxsizer.kernels._core._options import (
    NoiseOption,
    check_combination,
    check_option,
    with_keywords_of,
)
from jaxsizer.kernels._core._public import public_kernel
from jaxsizer.kernels._core._sample import (
    PRESORTED,
    Hints,
    as_sample,
    as_table,
    in_sample_order,
)
from jaxsizer.kernels._effects._errors import EffectErrors
from jaxsizer.kernels._effects._fit import fit_effects
from jaxsizer.kernels._maps._analysis import effect_options
from jaxsizer.kernels._noise._dither import dithered
from jaxsizer.kernels._noise._families import NOISE_OPTIONS
from jaxsizer.kernels._responses._censoring import imputed
from jaxsizer.kernels._responses._observed import RESPONSE_KEYWORDS, Observed, read_response
from jaxsizer.kernels._responses._working import Working

KINDS = {"step": STEP, "kink": KINK}
MOST_CHANGES, CHANGE_CELLS = 16, 1024
_ROUNDS = 3  # for a quantile: the pieces of the mean, and two of Newton's steps from them
_EVENTS_PER_CELL = 2  # that make a cell count in full, so that a piece holds six


def check_search(kinds: Any, noise: NoiseOption) -> tuple[int, ...]:
    """Return the numbers of the kinds."""
    check_option("noise", noise, ("auto", *NOISE_OPTIONS))
    names = tuple(kinds) if isinstance(kinds, list | tuple | set) else (kinds,)
    if not names or any(not isinstance(name, str) or name not in KINDS for name in names):
        raise ValueError(f"kinds must be 'step', 'kink' or both; got {kinds!r}")
    return tuple(sorted({KINDS[name] for name in names}))


@public_kernel(
    static_argnames=("kinds", "trend", "noise", "family", "excess", "max_changes", "cells")
)
@with_keywords_of([read_response], RESPONSE_KEYWORDS)
def change_points(
    x: ArrayLike,
    y: ArrayLike,
    quantile: ArrayLike | None = None,
    *,
    kinds: str | tuple[str, ...] = ("step", "kink"),
    trend: bool = True,
    alpha: ArrayLike = 0.05,
    noise: NoiseOption = "auto",
    weights: ArrayLike | None = None,
    period: ArrayLike | None = None,
    covariates: ArrayLike | None = None,
    max_changes: int = MOST_CHANGES,
    cells: int = CHANGE_CELLS,
    hints: Hints | None = None,
    **response: Any,
) -> ChangeArrays:
    """Find the steps and kinks of a series, each with an interval for its place and a p-value.

    The result has fixed shapes, so this vmaps. It has zero gradient. The arguments not listed here
    are those of `mean_field`, and `jaxsizer.change_points` describes the rest.

    Args:
        quantile: One level, or None for the mean.
        max_changes: The slots of the result.
        cells: More distinct x than these are searched in as many blocks.

    Example:
        >>> import jax
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x = jnp.arange(100.0)
        >>> y = 9 * (x >= 40) + jax.random.normal(jax.random.key(0), (100,))
        >>> found = kernels.change_points(x, y)
        >>> found.kinds[:2].tolist(), round(float(found.places[0]))
        ([1, 0], 40)
    """
    numbers = check_search(kinds, noise)
    observed, kind, weights = read_response(x, weights, quantiles=quantile is not None, **response)
    exact = observed is not None and observed.exact
    check_combination(
        method="calibrated", noise=noise, in_time=True, response=kind, excess=not exact
    )
    sample = lax.stop_gradient(as_sample(x, y, weights, hints))
    order = in_sample_order("x", jnp.arange(len(sample.x)), x, weights, hints)
    level = None if quantile is None else jnp.asarray(quantile, sample.y.dtype)
    if level is not None and level.ndim:
        raise ValueError("quantile must be one level; for several, use jax.vmap")
    table = None if covariates is None else as_table("covariates", covariates, sample.y).T[order]
    options = effect_options(sample, period, table, None, independent=exact or noise == "white")
    observed, effects, working = observed and observed.at_rows(order, sample.y), None, None
    if observed is not None and level is None:
        effects, working = observed.beside_effects(sample, None, options)
    else:
        if observed is not None and observed.censored is not None:
            sample = sample.with_y(imputed(sample, observed.censored, None).values)
        if options is not None:
            rows = sample.x, sample.y
            effects = fit_effects(
                *rows, weights=sample.weights, quantiles=level, hints=PRESORTED, **options
            )
            sample = sample.with_y(effects.adjusted)
    search = Search(
        alpha=jnp.asarray(alpha),
        kinds=numbers,
        trend=trend,
        noise=noise,
        slots=max_changes,
        cells=cells,
    )
    errors = None if effects is None else effects.errors
    found = changes_of_rows(
        (sample.x, sample.y, sample.weights, sample.hints), level, observed, working, errors, search
    )
    return replace(found, fit=jnp.zeros_like(found.fit).at[order].set(found.fit))


def changes_of_rows(
    rows: tuple[Any, ...],
    level: ArrayLike | None,
    observed: Observed | None,
    working: Working | None,
    errors: EffectErrors | None,
    search: Search,
) -> ChangeArrays:
    """Do the same, given the arguments of `as_sample`, with any effects taken out already."""
    given, level, working, errors, alpha = lax.stop_gradient(
        (as_sample(*rows), level, working, errors, search.alpha)
    )
    exact, ones = observed is not None and observed.exact, jnp.ones_like(given.y)
    noise = "white" if exact else search.noise
    search = replace(search, alpha=jnp.asarray(alpha, ones.dtype), exact=exact, noise=noise)
    others = ones[None][:0] if errors is None else jnp.where(given.used[None], errors.shapes.T, 0)
    inflation = ones[0] if errors is None else errors.inflation
    sample, variances, worth, spiky = given, ones, ones, jnp.asarray(not exact)
    if working is not None:
        values, weights, variances, _ = working.linear or working.tested
        sample = as_sample(given.x, values, given.weights * weights, PRESORTED)
        variances, spiky = jnp.where(given.used, variances, 1), spiky & ~working.is_coarse
        if working.linear is not None:
            worth = jnp.minimum(
                weights / (1 if observed is None or observed.family is None else _EVENTS_PER_CELL),
                1,
            )
    # In units of its own spread, so that what rounding leaves is the same for any y.
    centre = jnp.average(sample.y, weights=sample.weights)
    unit = jnp.mean(jnp.abs(sample.y - centre), where=sample.used)
    unit = jnp.where(
        unit > 8 * epsilon(unit) * jnp.abs(centre), unit, jnp.maximum(jnp.abs(centre), 1)
    )
    sample = sample.with_y(jnp.where(sample.used, (sample.y - centre) / unit, 0))
    variances = variances if working is None else variances / unit**2
    tamed = jnp.where(spiky, without_spikes(sample, variances), sample.y)

    def search_in(values: Array, variances: Array, worth: Array, modelled: Array) -> ChangeArrays:
        rows = sample.with_y(values)
        course = Course.of(rows, variances, worth, search.cells, modelled=modelled)
        return find_changes(course, others, inflation, search)

    if level is None:
        found = search_in(tamed, variances, worth, ~spiky)
    else:
        tau, spread = jnp.asarray(level, ones.dtype), dithered(sample)

        def advance(last: tuple[Array, ...], _: None) -> tuple[Any, ChangeArrays]:
            found = search_in(*last)
            return (*pseudo_values(spread, found, tau), spiky), found

        found = jax.tree.map(
            lambda v: v[-1], loops.scan(advance, (tamed, ones, ones, ~spiky), length=_ROUNDS)[1]
        )
    half, origin = given.extent / 2, given.x[0]
    return replace(
        found,
        **{
            name: origin + half * (getattr(found, name) + 1)
            for name in ("places", "earliest", "latest")
        },
        ramps=half * found.ramps,
        sizes=unit * jnp.where(found.kinds == KINK, divide(found.sizes, half), found.sizes),
        fit=centre + unit * found.fit,
        coefficients=(unit * found.coefficients).at[:, 0].add(centre),
        covariances=unit**2 * found.covariances,
    )
