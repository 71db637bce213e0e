"""Take seasons, covariates and a line out of each series, and say so."""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxsizer import kernels
from jaxsizer.adapters._effects._table import CovariateTable
from jaxsizer.adapters._inputs._checked import Inputs
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._inputs._covariates import Term
from jaxsizer.adapters._inputs._periods import Season, lacks_periods
from jaxsizer.adapters._inputs._seasons import with_adjusted
from jaxsizer.adapters._running._runner import DOUBLE
from jaxsizer.adapters._running._series import Series, cluster_codes
from jaxsizer.adapters._working import (
    InSeries,
    by_row,
    each_working,
    fit_working,
    is_measured,
    with_scatter,
)
from jaxsizer.kernels._internal import CELLS, PRESORTED
from jaxsizer.results import CovariateEffects
from jaxsizer.results._units import listed

# Room for a season's harmonics: a day of hours, or else a week of them. Finer detail of a longer
# season counts as noise.
_FEW_HARMONICS, _MOST_HARMONICS = 12, 84
_NOTABLE_GROWTH = 0.1  # of a season's height, each way from its mean, for the words
_ROUNDING = 1e-8  # of the range of y; what a fit leaves below that is no noise


class EffectsOn(NamedTuple):
    """What the effects are fitted to, and under which noise."""

    quantiles: Floats | None  # None for the mean
    gap: bool  # whether two levels give one curve, their difference
    member: Callable[[int], Any]  # marks a series' rows that have a curve of their own, or is None
    in_time: Collection[int]  # the series whose noise is fitted
    bends: bool  # whether a curvature or a difference in slope is mapped


class _Removed(NamedTuple):
    """What was taken out of one series, in the user's units and order of rows.

    The arrays have a first axis for the levels that have a curve each, even if there is one.
    """

    adjusted: Floats
    removed: Floats
    errors: Any  # `kernels.EffectErrors`
    offsets: Floats | None  # of a gap's two levels
    coefficients: Floats
    covariance: Floats
    local_clock: bool
    growth: float  # 0 unless it is worth telling
    working: InSeries | None  # if the rows' variances have a model


class Adjustment(NamedTuple):
    """The values to analyse, with axes series, row."""

    y: Floats
    removed: list[_Removed] | None = None
    level: int | None = None  # the one that they are for, if each of a list has its own effects
    working: list[InSeries] | None = None  # which then take the place of y

    def in_kernel_units(self, index: int, series: Series) -> tuple[Any, Any]:
        """Return a series' errors and its offsets, either of which may be None."""
        if self.removed is None:
            return None, None
        removed = self.removed[index]
        errors: Any = jax.tree.map(lambda values: values[self.level or 0], removed.errors)
        found: dict[str, Any] = {
            "shapes": series.take(errors.shapes / series.scale),
            "wave": series.take(errors.wave),
            "score_sd": series.take(errors.score_sd / series.scale),
        }
        if removed.offsets is None:
            return replace(errors, **found), None
        return replace(errors, **found), series.take(removed.offsets.T).T / series.scale


def remove_effects(
    inputs: Inputs, seasons: list[Season], terms: tuple[Term, ...], on: EffectsOn, *, detrend: bool
) -> tuple[Inputs, list[Adjustment], CovariateEffects | None]:
    """Return the data to show, the values to analyse, and the covariates' effects."""
    measured = is_measured(inputs) and on.quantiles is None
    if measured and not (seasons or terms):
        working = each_working(inputs, on.member, bends=on.bends)
        return with_scatter(inputs, working), [Adjustment(inputs.y, working=working)], None
    if not (seasons or terms):
        if detrend:
            inputs = with_adjusted(inputs, _finished(inputs, inputs.y, detrend=True), ["a line"])
        return inputs, [Adjustment(inputs.y)], None
    table, effects = CovariateTable(terms, np.asarray(inputs.used.any(axis=0))), None
    removed = DOUBLE.each_series(inputs, lambda index: _fit(inputs, index, seasons, table, on))
    by_level = on.quantiles is not None and on.quantiles.ndim > 0 and not on.gap
    names = [_season_words(seasons, [removed[i] for i in inputs.usable])] if seasons else []
    if terms:
        covariates, at = listed([term.name for term in terms]), slice(None) if by_level else 0
        names.append(f"the effect{'s' * (len(terms) > 1)} of {covariates}")
        coefficients = np.stack([one.coefficients[at] for one in removed])
        effects = table.effects(
            inputs, coefficients, np.stack([one.covariance[at] for one in removed])
        )
    shown = inputs.y - np.stack([one.removed.mean(axis=0) for one in removed])
    if measured:
        working = [one.working for one in removed if one.working is not None]
        if inputs.data.counted:
            shown = by_row(inputs, working, lambda one: one.working.tested.values)
        adjustment = Adjustment(inputs.y, removed, working=working)
        return with_adjusted(with_scatter(inputs, working), shown, names), [adjustment], effects
    adjustments = [
        Adjustment(_finished(inputs, y, detrend=detrend), removed, level if by_level else None)
        for level, y in enumerate(np.stack([one.adjusted for one in removed], axis=1))
    ]
    shown = _finished(
        inputs, shown + (0 if inputs.to_limits is None else inputs.to_limits), detrend=detrend
    )
    return with_adjusted(inputs, shown, names + ["a line"] * detrend), adjustments, effects


def _finished(inputs: Inputs, y: Floats, *, detrend: bool) -> Floats:
    """Take out any line, and let no rounding pass for a signal."""
    table = np.full(y.shape, np.nan)
    for index in inputs.usable:
        used = inputs.used[index]
        values = y[index, used]
        if detrend:
            weights = None if inputs.weights is None else np.sqrt(inputs.weights[index, used])
            values -= np.polyval(np.polyfit(inputs.x[used], values, 1, w=weights), inputs.x[used])
        if np.ptp(values) < _ROUNDING * np.ptp(inputs.y[index, used]):
            values[:] = 0 if detrend else values.mean()
        table[index, used] = values
    return table


def _fit(
    inputs: Inputs, index: int, seasons: list[Season], table: CovariateTable, on: EffectsOn
) -> _Removed:
    for season in seasons:
        if fault := lacks_periods(season, inputs.used[index]):
            raise ValueError(fault)
    seasons = [one for one in seasons if not any(_holds(other, one) for other in seasons)]
    series, member = DOUBLE.series(inputs, index, settle_ties=True), on.member(index)
    steps = np.array([one.steps for one in seasons])

    def fit(*, local: bool) -> tuple[Any, Any]:
        cycles = [s.cycles + (s.shift if local and s.shift is not None else 0) for s in seasons]
        options = {
            "seasons": series.take(np.transpose(cycles)) if seasons else None,
            "harmonics": _FEW_HARMONICS
            if (steps < 2 * _FEW_HARMONICS + 2).all()
            else _MOST_HARMONICS,
            "steps": steps,
            "covariates": series.take(table.columns),
            "terms": table.penalties,
            "noise": "auto" if index in on.in_time else "white",
            "clusters": inputs.clusters and cluster_codes(inputs.clusters, series),
        }
        if is_measured(inputs) and on.quantiles is None:
            effects, working = fit_working(inputs, index, series, member, options, bends=on.bends)
            return effects, InSeries.of(series, working)
        return DOUBLE.in_haste(len(series.x) <= CELLS).call(
            kernels.fit_effects,
            series.x,
            series.y,
            quantiles=on.quantiles,
            group=None if member is None else series.take(member),
            weights=series.weights,
            hints=PRESORTED,
            **options,
        ), None

    # A season may follow the sun, as temperature does, or the local clock, as traffic does.
    fits = [fit(local=local) for local in [False, True][: 1 + _has_two_clocks(seasons)]]
    best, working = min(fits, key=lambda one: float(one[0].squares.sum()))
    local_clock, offsets, scale = best is not fits[0][0], None, series.scale
    if on.gap:
        best, offsets = DOUBLE.call(kernels.Effects.of_gap, best, on.quantiles)
    if best.adjusted.ndim == 1:
        best = jax.tree.map(lambda values: values[None], best)

    def in_order(values: Any) -> Floats:
        whole = np.full((len(values), len(inputs.x), *values.shape[2:]), np.nan)
        whole[:, series.rows] = values[:, : len(series.rows)]
        return whole

    errors = best.errors
    return _Removed(
        adjusted=series.centre + scale * in_order(best.adjusted),
        removed=scale * in_order(best.removed),
        errors=replace(
            errors,
            shapes=scale * in_order(errors.shapes),
            wave=in_order(errors.wave),
            score_sd=scale * in_order(errors.score_sd),
        ),
        offsets=None if offsets is None else scale * in_order(offsets),
        coefficients=scale * best.coefficients,
        covariance=scale**2 * best.covariance,
        local_clock=local_clock,
        growth=float(best.growth[0]) if abs(best.growth[0]) > _NOTABLE_GROWTH else 0.0,
        working=working,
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


def _season_words(seasons: list[Season], removed: list[_Removed]) -> str:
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
