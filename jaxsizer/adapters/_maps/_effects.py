"""Take seasons, covariates and a line out of each series, and say so."""

from typing import Any, NamedTuple

import numpy as np

from jaxsizer import kernels
from jaxsizer.adapters._inputs._checked import Inputs
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._inputs._covariates import Covariates
from jaxsizer.adapters._inputs._periods import Season, lacks_periods
from jaxsizer.adapters._inputs._seasons import with_adjusted
from jaxsizer.adapters._running._padding import pad_zeros
from jaxsizer.adapters._running._runner import DOUBLE
from jaxsizer.kernels._internal import PRESORTED
from jaxsizer.results import CovariateEffects

# Room for a season's harmonics: a day of hours, or else a week of them. Finer detail of a longer
# season counts as noise.
_FEW_HARMONICS, _MOST_HARMONICS = 12, 84
_NOTABLE_GROWTH = 0.1  # of a season's height, each way from its mean, for the words
_ROUNDING = 1e-8  # of the range of y; what a fit leaves below that is no noise


class Removed(NamedTuple):
    """What was taken out of one series, in the user's units and order of rows."""

    y: Floats
    inflation: float
    shapes: Floats  # as in `kernels.EffectErrors`
    wave: Floats
    coefficients: Floats
    standard_errors: Floats
    local_clock: bool
    growth: float  # 0 unless it is worth telling


def remove_effects(
    inputs: Inputs, seasons: list[Season], covariates: Covariates, detrend: bool
) -> tuple[Inputs, list[Removed] | None]:
    """Return the series that are to be mapped, and what each lost, if anything was fitted."""
    removed, y, names = None, inputs.y, []
    if seasons or covariates.names:
        removed = DOUBLE.each_series(inputs, lambda i: _fit(inputs, i, seasons, covariates))
        y, usable = np.stack([one.y for one in removed]), [removed[i] for i in inputs.usable]
        names = [_season_words(seasons, usable)] if seasons else []
        names += [f"the effect of {name}" for name in covariates.names]
    if not names and not detrend:
        return inputs, None
    y = y.copy()
    for index in inputs.usable:
        used = inputs.used[index]
        values = y[index, used]
        if detrend:
            weights = None if inputs.weights is None else np.sqrt(inputs.weights[index, used])
            values -= np.polyval(np.polyfit(inputs.x[used], values, 1, w=weights), inputs.x[used])
        if np.ptp(values) < _ROUNDING * np.ptp(inputs.y[index, used]):
            values[:] = 0 if detrend else values.mean()
        y[index] = np.nan
        y[index, used] = values
    return with_adjusted(inputs, y, names + ["a line"] * detrend), removed


def covariate_effects(
    inputs: Inputs, covariates: Covariates, removed: list[Removed] | None
) -> CovariateEffects | None:
    if removed is None or not covariates.names:
        return None
    return CovariateEffects(
        names=covariates.names,
        coefficients=inputs.per_series([one.coefficients for one in removed]),
        standard_errors=inputs.per_series([one.standard_errors for one in removed]),
    )


def _fit(inputs: Inputs, index: int, seasons: list[Season], covariates: Covariates) -> Removed:
    for season in seasons:
        if fault := lacks_periods(season, inputs.used[index]):
            raise ValueError(fault)
    seasons = [one for one in seasons if not any(_holds(other, one) for other in seasons)]
    series = DOUBLE.series(inputs, index)
    rows, size, steps = series.rows, len(series.y), np.array([one.steps for one in seasons])

    def fit(local: bool) -> kernels.Effects:
        cycles = [s.cycles + (s.shift if local and s.shift is not None else 0) for s in seasons]
        effects: kernels.Effects = DOUBLE.call(
            kernels.fit_effects,
            series.x,
            series.y,
            seasons=pad_zeros(np.array(cycles)[:, rows], size).T if seasons else None,
            harmonics=_FEW_HARMONICS if (steps < 2 * _FEW_HARMONICS + 2).all() else _MOST_HARMONICS,
            steps=steps,
            covariates=pad_zeros(covariates.values[rows].T, size).T,
            weights=series.weights,
            hints=PRESORTED,
        )
        return effects

    # A season may follow the sun, as temperature does, or the local clock, as traffic does.
    fits = [fit(local) for local in [False, True][: 1 + _has_two_clocks(seasons)]]
    best = min(fits, key=lambda one: float(one.squares))

    def by_row(values: Any) -> Floats:
        table = np.full((len(inputs.x), *values.shape[1:]), np.nan)
        table[rows] = values[: len(rows)]
        return table

    return Removed(
        y=series.centre + series.scale * by_row(best.adjusted),
        inflation=float(best.errors.inflation),
        shapes=series.scale * by_row(best.errors.shapes),
        wave=by_row(best.errors.wave),
        coefficients=np.asarray(series.scale * best.coefficients),
        standard_errors=np.asarray(series.scale * best.standard_errors),
        local_clock=best is not fits[0],
        growth=float(best.growth) if abs(best.growth) > _NOTABLE_GROWTH else 0.0,
    )


def _holds(longer: Season, shorter: Season) -> bool:
    """Tell whether one season has all the harmonics of another, as a week of hours has a day's."""
    times = np.ptp(shorter.cycles) / np.ptp(longer.cycles)
    whole = round(times) > 1 and abs(times - round(times)) < _ROUNDING
    return bool(
        whole and round(times) * (shorter.steps // 2) <= min(longer.steps / 2, _MOST_HARMONICS)
    )


def _has_two_clocks(seasons: list[Season]) -> bool:
    return any(season.shift is not None for season in seasons)


def _season_words(seasons: list[Season], removed: list[Removed]) -> str:
    lengths = " and ".join(season.name for season in seasons)
    text = f"seasons of {lengths}" if seasons[1:] else f"a season of {lengths}"
    remarks, count = [], len(removed)
    if _has_two_clocks(seasons):
        local = sum(one.local_clock for one in removed)
        clocks = {0: "by the sun, not the local clock", count: "by the local clock"}
        remarks.append(clocks.get(local, f"by the local clock in {local} series, else by the sun"))
    if changes := [one.growth for one in removed if one.growth]:
        change = "growing" if changes[0] > 0 else "shrinking"
        remarks.append(change if count == 1 else f"changing in height in {len(changes)} series")
    return f"{text} ({'; '.join(remarks)})" if remarks else text
