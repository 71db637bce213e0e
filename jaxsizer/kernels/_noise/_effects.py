"""Fit seasons and covariates together with a series' trend and noise.

The seasons are fitted beside the jumps that the noise fit finds, and the covariates under every
noise model.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import divide, dot, root
from jaxsizer.kernels._core._sample import (
    PRESORTED,
    Hints,
    as_pair,
    as_sample,
    checked_hints,
)
from jaxsizer.kernels._noise._lattice import CELLS, Lattice
from jaxsizer.kernels._noise._model_fit import covariate_effects
from jaxsizer.kernels._noise._search import fit_noise
from jaxsizer.kernels._noise._seasons import SeasonFit, centred, fit_seasons, ridge_share
from jaxsizer.kernels._noise._signal import (
    Components,
)

_FEWEST_TO_GROW = 4  # periods; in fewer, a season's growth cannot be told from a trend
# Of the trend that is fitted beside covariates. The noise models absorb the rest of it, and a
# higher degree would leave nothing by which to tell a smooth covariate's effect.
_COVARIATE_DEGREE = 3


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class EffectErrors:
    """What a map must allow for, because seasons and covariates were fitted.

    Attributes:
        inflation: The factor by which the fit has made the noise look smaller.
        shapes: Shape (n, C). The error of the covariates' effect is the sum of these columns,
            each times an independent standard normal.
        wave: Shape (n, 2): the slowest harmonic, or zeros. It took some of the little that a series
            says of its slow noise, so the noise is fitted beside it.
    """

    inflation: Array
    shapes: Array
    wave: Array


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class Effects:
    """A series without its seasons and covariates.

    Attributes:
        adjusted: y less their effects, about the same mean.
        errors: Give this to `time_series_field` with `adjusted`.
        coefficients, standard_errors: Of the covariates, shape (C,).
        growth: The season's height at the end over its mean height, less 1; 0 unless clear.
        squares: The weighted sum of squares that the effects and a smooth trend leave.
    """

    adjusted: Array
    errors: EffectErrors
    coefficients: Array
    standard_errors: Array
    growth: Array
    squares: Array


class _EffectsRound(NamedTuple):
    regression: SeasonFit
    components: Components
    coefficients: Array
    covariance: Array


@jax.jit(static_argnames=("harmonics", "cells"))
def fit_effects(
    times: ArrayLike,
    y: ArrayLike,
    *,
    seasons: ArrayLike | None = None,
    harmonics: int = 6,
    steps: ArrayLike | None = None,
    covariates: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    cells: int = CELLS,
    hints: Hints | None = None,
) -> Effects:
    """Fit seasons and covariates beside the trend and the noise, and take them out of y.

    A season's height may change slowly.

    Args:
        times, y, weights: Shape (n,), in any order. Weight 0 marks a missing row.
        seasons: The times counted in periods, such as `months / 12`. Shape (n,), or (n, S) for
            several periods.
        harmonics: How many a season has. Half its steps give every step a mean of its own.
        steps: In each period, a number or shape (S,). Harmonics above half of it are left out.
        covariates: Shape (n,) or (n, C).
        cells, hints: As for `time_series_field`.

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> months = jnp.arange(120.0)
        >>> y = months / 100 + 5 * (months % 12 == 11)
        >>> effects = kernels.fit_effects(months, y, seasons=months / 12)
        >>> round(float(jnp.diff(effects.adjusted).max()), 2)
        0.01
    """
    (times, y), hints = as_pair(times, y), checked_hints(hints)
    cycles, others = _table("seasons", seasons, y), _table("covariates", covariates, y)
    if harmonics < 1:
        raise ValueError(f"harmonics must be 1 or more; got {harmonics}")
    most = jnp.broadcast_to(jnp.asarray(jnp.inf if steps is None else steps, y.dtype), len(cycles))
    resolved = jnp.arange(1, harmonics + 1, dtype=y.dtype)[None] <= most[:, None] / 2
    given = as_sample(y, y, weights, PRESORTED).weights
    order = rows = jnp.arange(len(y))
    if not hints.presorted:
        order = jnp.argsort(jnp.where(given > 0, times, jnp.inf))
    sample = as_sample(times[order], y[order], given[order], PRESORTED)
    lattice, used = Lattice.of_times(sample, cells), sample.used[None]
    cycles = jnp.where(used, cycles[:, order], cycles[:, order[:1]])
    targets = jnp.where(used, jnp.concatenate([others[:, order], sample.y[None]]), 0)
    targets = centred(sample, targets)
    sizes = root(dot(targets**2, sample.weights) / jnp.sum(sample.weights))
    targets = divide(targets, sizes[:, None])
    periods = jnp.min(jnp.ptp(cycles, axis=1), initial=jnp.inf)

    def advance(before: _EffectsRound, _: None) -> tuple[_EffectsRound, None]:
        season = before.regression.seasons[-1] * (periods >= _FEWEST_TO_GROW)
        found = fit_seasons(lattice, targets, cycles, resolved, periods, before.components, season)
        return _fit_covariates(lattice, targets - found.seasons, found), None

    zero, count = jnp.zeros_like(y[0]), len(others)
    start = _EffectsRound(
        SeasonFit(0 * targets, 0 * targets, zero, zero),
        Components.none(y),
        jnp.zeros(count, y.dtype),
        jnp.zeros((count, count), y.dtype),
    )
    # The second round knows the jumps, and the season whose height may change.
    fit, _ = lax.scan(advance, start, length=2 if len(cycles) else 1)
    found, mix = fit.regression, jnp.append(-fit.coefficients, 1)
    unseasonal, back = targets - found.seasons, jnp.zeros_like(order).at[order].set(rows)
    removed = sizes[-1] * (targets[-1] - dot(mix, unseasonal))
    squares = dot(dot(mix, found.residuals) ** 2, sample.weights)
    values, vectors = jnp.linalg.eigh(fit.covariance) if count else (mix[:0], fit.covariance)
    shapes = sizes[-1] * dot(unseasonal[:-1].T, vectors * root(values)[None])
    wave = jnp.zeros((len(y), 2), y.dtype)
    if len(cycles):
        angle = 2 * math.pi * (cycles[jnp.argmin(jnp.ptp(cycles, axis=1))] % 1)
        # Rounded, so that the sine of a period of two steps is exactly 0.
        wave = jnp.round(jnp.stack([jnp.cos(angle), jnp.sin(angle)], axis=1), 4)
    # A line over c periods shares 1 / c² of its sum of squares with their season.
    lost = (jnp.maximum(found.freedom - 2, 0) + count) / lattice.cells().total
    inflation = 1 / (jnp.maximum(1 - lost, 0.1) * (1 - 1 / jnp.maximum(periods, 1.5) ** 2))
    per_covariate = divide(sizes[-1], sizes[:-1])
    return Effects(
        adjusted=jnp.where(given > 0, y - removed[back], 0),
        errors=EffectErrors(inflation=inflation, shapes=shapes[back], wave=wave[back]),
        coefficients=per_covariate * fit.coefficients,
        standard_errors=per_covariate * root(jnp.diagonal(fit.covariance)),
        growth=found.growth,
        squares=sizes[-1] ** 2 * squares,
    )


def _table(name: str, values: ArrayLike | None, like: Array) -> Array:
    """Return a table's columns as rows."""
    if values is None:
        return jnp.zeros((0, *like.shape), like.dtype)
    table = jnp.asarray(values, like.dtype)
    if table.ndim not in (1, 2) or table.shape[:1] != like.shape:
        raise ValueError(f"{name} must have a row for each y, {like.shape}; got {table.shape}")
    return table[None] if table.ndim == 1 else table.T


def _fit_covariates(lattice: Lattice, targets: Array, regression: SeasonFit) -> _EffectsRound:
    """Start from least squares on the rows, and correct that under the cells' noise."""
    sample, count = lattice.rows, len(targets) - 1
    rests = regression.residuals
    # A trace of the trend stays in, so that a covariate which is all trend gets it.
    trace = ridge_share(rests) ** 0.5
    gram = sum(dot(one * sample.weights[None], one.T) for one in (rests, trace**0.5 * targets))
    gram = gram / jnp.sum(sample.weights) + trace**2 * jnp.eye(count + 1, dtype=rests.dtype)
    start = jnp.linalg.solve(gram[:-1, :-1], gram[:-1, -1]) if count else gram[0, :0]
    fit = fit_noise(lattice, dot(jnp.append(-start, 1), targets), covariates=targets[:-1])
    if not count:
        return _EffectsRound(regression, fit.components, start, gram[:0, :0])
    # The rows' fit counts as one more cell, for a covariate that varies only within the cells.
    change, covariance = covariate_effects(fit, _COVARIATE_DEGREE, jnp.diagonal(gram)[:-1])
    return _EffectsRound(regression, fit.components, start + change, covariance)
