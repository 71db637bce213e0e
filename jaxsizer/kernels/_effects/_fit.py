"""Fit seasons and covariates beside the curve in x, and take them out of y."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import divide, dot, root
from jaxsizer.kernels._core._options import NoiseOption, check_option
from jaxsizer.kernels._core._public import public_kernel
from jaxsizer.kernels._core._sample import (
    PRESORTED,
    Hints,
    Sample,
    as_sample,
    as_table,
    in_sample_order,
    like_levels,
)
from jaxsizer.kernels._effects._errors import EffectErrors
from jaxsizer.kernels._effects._levels import LevelValues, centre_and_scale, level_values
from jaxsizer.kernels._effects._regression import Estimate, Regression
from jaxsizer.kernels._effects._seasons import Seasons, centred
from jaxsizer.kernels._effects._trend import likely_trend
from jaxsizer.kernels._noise._dither import dithered
from jaxsizer.kernels._noise._lattice import CELLS, Lattice
from jaxsizer.kernels._smoothing._neighbours import near_fit
from jaxsizer.kernels._solvers._dense import cholesky

# A group's curve may differ from its reference's by a line and so many cosines, while the
# covariates are fitted. Each takes this many rows of the smaller group.
_GROUP_COSINES, _ROWS_PER_COSINE = 6, 15
_ROWS_PER_HARMONIC = 20  # of a group, or beyond a level, for it to have a harmonic of its own


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class Effects:
    """y without its seasons and covariates. With several levels, each array has a first axis.

    Attributes:
        adjusted: y less their effects, about the same mean.
        removed: Those effects. For a quantile, tied y are also spread out in `adjusted`.
        errors: Give this to `time_series_field` with `adjusted`.
        coefficients, standard_errors, covariance: Of the covariates, shapes (C,) and (C, C).
        growth: The season's height at the end over its mean height, less 1; 0 unless clear.
        squares: The weighted sum of squares that the seasons, the covariates and a smooth trend
            leave; 0 without seasons.
    """

    adjusted: Array
    removed: Array
    errors: EffectErrors
    coefficients: Array
    standard_errors: Array
    covariance: Array
    growth: Array
    squares: Array

    def of_gap(self, quantiles: ArrayLike) -> tuple[Effects, Array]:
        """Return the effects on the second level less the first, and each level's own `adjusted`
        less their mean.

        Estimates at the levels τ < υ have the correlation ρ = √(τ(1 − υ) / (υ(1 − τ))), so their
        difference has about 1 − ρ times the sum of their variances.
        """
        lower, upper = jnp.asarray(quantiles, self.adjusted.dtype)
        apart = 1 - jnp.sqrt(lower * (1 - upper) / (upper * (1 - lower)))
        middle: Effects = jax.tree.map(lambda values: jnp.mean(values, axis=0), self)
        shapes = jnp.sqrt(apart) * jnp.concatenate(list(self.errors.shapes), axis=1)
        covariance = 2 * apart * middle.covariance
        gap = replace(
            middle,
            errors=replace(middle.errors, shapes=shapes),
            coefficients=self.coefficients[1] - self.coefficients[0],
            standard_errors=root(jnp.diagonal(covariance)),
            covariance=covariance,
        )
        return gap, self.adjusted - middle.adjusted[None]


class _Columns(NamedTuple):
    """The rows of `table` are the covariates, others to take out, and then some that stay in y."""

    table: Array
    sizes: Array  # by which the covariates were divided
    terms: Array
    n_removed: int


@public_kernel(static_argnames=("harmonics", "noise", "cells"))
def fit_effects(
    times: ArrayLike,
    y: ArrayLike,
    *,
    seasons: ArrayLike | None = None,
    harmonics: int = 6,
    steps: ArrayLike | None = None,
    covariates: ArrayLike | None = None,
    terms: ArrayLike | None = None,
    quantiles: ArrayLike | None = None,
    group: ArrayLike | None = None,
    noise: NoiseOption = "auto",
    clusters: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    cells: int = CELLS,
    hints: Hints | None = None,
) -> Effects:
    """Fit y = curve(x) + season(x) + Zβ + noise, and take the season and Zβ out of y.

    A season's height may change slowly. The curve is as supple as the data ask, so a covariate
    that goes with x takes none of it.

    Args:
        times, y, weights: Shape (n,), in any order. Weight 0 marks a missing row.
        seasons: The times counted in periods, such as `months / 12`. Shape (n,), or (n, S) for
            several periods.
        harmonics: How many a season has. Half its steps give every step a mean of its own.
        steps: In each period, a number or shape (S,). Harmonics above half of it are left out.
        covariates: Z, shape (n,) or (n, C).
        terms: Shape (C,). Columns with the same positive whole number share a ridge penalty, which
            the data choose. See `smooth_columns`.
        quantiles: Fit the effects on these levels, not on the mean. They have no gradient.
        group: Shape (n,): true in a group that has a curve and a season of its own.
        noise: "white" for independent rows or `clusters`. Any other fits the effects under the
            average of all the families of noise.
        clusters, cells, hints: As for `mean_field` and `time_series_field`.

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> months = jnp.arange(120.0)
        >>> y = months / 100 + 5 * (months % 12 == 11)
        >>> effects = kernels.fit_effects(months, y, seasons=months / 12)
        >>> round(float(jnp.diff(effects.adjusted).max()), 2)
        0.01
    """
    check_option("noise", noise, NoiseOption)
    if clusters is not None and noise != "white":
        raise ValueError("clusters need noise='white'")
    given = as_sample(times, y, weights, hints)
    rows = jnp.arange(len(given.x), dtype=jnp.int32)
    order = in_sample_order("times", rows, times, weights, hints)
    cycles, table = (
        as_table(name, values, given.y)[:, order]
        for name, values in [("seasons", seasons), ("covariates", covariates)]
    )
    if quantiles is not None:
        given, cycles, table = lax.stop_gradient((dithered(given), cycles, table))
    # All that follows is in robust units of y, so that no wild value makes the others look alike.
    middle = lax.stop_gradient(jnp.nanmedian(jnp.where(given.used, given.y, jnp.nan)))
    unit = lax.stop_gradient(jnp.mean(root(jnp.abs(given.y - middle)), where=given.used) ** 2)
    unit = jnp.where(unit > 0, unit, 1)
    sample = as_sample(given.x, (given.y - middle) / unit, given.weights, PRESORTED)
    lattice = Lattice.of_times(sample, cells)
    calendar = Seasons.of(sample, cycles, harmonics, steps)
    member = None if group is None else in_sample_order("group", group, times, weights, hints) != 0
    columns = _columns(sample, table, terms, member, calendar)
    found = calendar.fit(lattice, jnp.concatenate([columns.table, sample.y[None]]))
    others, kept = columns.table - found.seasons[:-1], slice(columns.n_removed, None)
    rest, count = sample.with_y(sample.y - found.seasons[-1]), len(table)
    codes = None
    if clusters is not None:
        codes = in_sample_order("clusters", clusters, times, weights, hints)

    def estimate(values: Sample) -> tuple[Estimate, Array]:
        if not len(others):
            return Estimate(others[:, 0], others[:, :0], 0 * unit), jnp.ones_like(unit)
        trend = likely_trend(values, others, codes)
        fit = Regression.of(values, trend, others, columns.terms)
        if noise == "white":
            return fit.by_clusters(rows if codes is None else codes), root(fit.variance)
        return fit.in_time(lattice, columns.terms), root(fit.variance)

    def effects(values: LevelValues | None) -> Effects:
        (beta, covariance, lost), score_sd = estimate(rest if values is None else values.sample)
        removed = found.seasons[-1] + dot(beta, others) - dot(beta[kept], columns.table[kept])
        if values is not None:
            removed, score_sd = removed + values.season, values.score_sd
        size, back = columns.n_removed, jnp.zeros_like(order).at[order].set(rows)
        shapes = unit * dot(others[:size].T, cholesky(covariance[:size, :size])[0])
        lost += found.lost_by_rows if noise == "white" else found.lost_by_cells
        per_unit = divide(unit, columns.sizes)
        covariance = covariance[:count, :count] * per_unit[:, None] * per_unit[None]
        return Effects(
            adjusted=jnp.where(given.used, given.y - unit * removed, 0)[back],
            removed=jnp.where(given.used, unit * removed, 0)[back],
            errors=EffectErrors(
                inflation=calendar.inflation / jnp.maximum(1 - lost, 0.1),
                shapes=shapes[back],
                wave=calendar.slowest_wave[back],
                score_sd=jnp.broadcast_to(unit * score_sd, back.shape)[back],
            ),
            coefficients=per_unit * beta[:count],
            standard_errors=root(jnp.diagonal(covariance)),
            covariance=covariance,
            growth=found.growth,
            squares=unit**2 * found.squares,
        )

    if quantiles is None:
        return effects(None)
    pilot = centre_and_scale(rest, others, columns.terms, codes)
    total = jnp.sum(sample.used, dtype=unit.dtype)

    def at_level(tau: Array) -> Effects:
        waves = calendar.first_waves(total * jnp.minimum(tau, 1 - tau) // _ROWS_PER_HARMONIC)
        return effects(level_values(rest, pilot, centred(sample, waves), tau))

    by_level: Effects = lax.map(at_level, lax.stop_gradient(sample.vector("quantiles", quantiles)))
    return like_levels(by_level, quantiles)


def _columns(
    sample: Sample, table: Array, terms: ArrayLike | None, member: Array | None, calendar: Seasons
) -> _Columns:
    """Centre and scale the covariates, and add the columns by which a group may differ."""
    numbers = jnp.zeros(len(table), jnp.int32) if terms is None else jnp.asarray(terms, jnp.int32)
    if numbers.shape != table.shape[:1]:
        raise ValueError(f"terms must have a number for each covariate; got shape {numbers.shape}")
    table = centred(sample, jnp.where(sample.used[None], table, 0))
    sizes = root(dot(table**2, sample.weights) / jnp.sum(sample.weights))
    sizes = jnp.where(numbers > 0, 1, sizes)  # a penalty is on the columns as they were given
    table, waves, curves = divide(table, sizes[:, None]), table[:0], table[:0]
    if member is not None:
        sign = member.astype(table.dtype) - 0.5
        fewer = jnp.minimum(*(jnp.sum(sample.used & (member == side)) for side in (False, True)))
        rank = jnp.cumsum(sample.used, dtype=table.dtype) / jnp.sum(sample.used, dtype=table.dtype)
        k = jnp.arange(_GROUP_COSINES, dtype=table.dtype)[:, None]
        cosines = jnp.where(k <= fewer // _ROWS_PER_COSINE, jnp.cos(math.pi * k * rank[None]), 0)
        line = divide(sample.x - sample.x[0], sample.extent)
        curves = centred(sample, jnp.concatenate([cosines, line[None]]) * sign[None])
        if len(waves := calendar.first_waves(fewer // _ROWS_PER_HARMONIC)):
            # The groups are compared where they meet, so their seasons must have no mean there.
            meeting = sample.weights * near_fit(sample).residuals(sign) ** 2
            waves = centred(replace(sample, weights=meeting), waves, sample.used)
            waves = centred(sample, waves * sign[None])
    whole = jnp.concatenate([table, waves, curves])
    return _Columns(
        whole, sizes, jnp.pad(numbers, (0, len(whole) - len(table))), len(table) + len(waves)
    )
