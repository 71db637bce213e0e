"""The one analysis behind the maps of the mean, quantiles, time series, groups and spreads."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxsizer import kernels
from jaxsizer.adapters._effects._removal import Adjustment
from jaxsizer.adapters._inputs._checked import Inputs, check_inputs
from jaxsizer.adapters._inputs._clock import Clock, find_clock, read_clock
from jaxsizer.adapters._inputs._copies import without_copies
from jaxsizer.adapters._inputs._covariates import Term, read_covariates
from jaxsizer.adapters._inputs._labels import read_clusters
from jaxsizer.adapters._inputs._response import read_response
from jaxsizer.adapters._inputs._strays import with_tame_values
from jaxsizer.adapters._maps._adjusting import Adjusted, Adjuster
from jaxsizer.adapters._maps._builder import MapBuilder, SeriesMap
from jaxsizer.adapters._maps._known_noise import check_autocovariance
from jaxsizer.adapters._maps._noise_words import NoiseVerdicts, noise_fields, noise_verdicts
from jaxsizer.adapters._maps._noises import InTime, Noises, Parts, start_local
from jaxsizer.adapters._maps._pixels import lay_out_map, rows_to_map
from jaxsizer.adapters._maps._request import Question, Request
from jaxsizer.adapters._maps._settings import check_settings
from jaxsizer.adapters._memory import check_memory, memory_found, warn_if_dependent
from jaxsizer.adapters._running._batches import Batch
from jaxsizer.adapters._running._runner import Runner, stack
from jaxsizer.adapters._running._series import Series
from jaxsizer.adapters._working import from_logs, kind_of, own_rows, with_imputed
from jaxsizer.kernels._internal import (
    ClearOfLimits,
    Measured,
    Target,
    check_combination,
    check_option,
    other_verdicts,
)
from jaxsizer.results import SizerMap

FEWEST_IN_TIME = 8  # values: a window needs five, and fitted noise three more than a line
_LOCAL = None, "white", "short-memory"  # the noises whose variances come from each window
FEWEST_STEPS = 20  # of the published methods, which estimate a covariance at every lag


class _Found(NamedTuple):
    """One series' share of the result."""

    arrays: SeriesMap
    curves: Any
    explained: Any = None  # whether dependence explains the colour of independent noise
    verdicts: NoiseVerdicts | None = None


def analyse(question: Question, request: Request) -> SizerMap:
    known, calibrated = request.autocovariance is not None, request.method == "calibrated"
    fits_season = request.period is not None and not request.time_series  # or subtracts its means
    check_option("derivative_order", request.derivative_order, question.orders)
    response = request.kind(quantiles=question.quantiles is not None)
    if response and request.detrend:
        raise ValueError(f"detrend and {response} cannot go together; map the curvature instead")
    check_combination(
        method=request.method,
        noise=request.noise,
        in_time=request.time_series,
        known=known,
        clusters=request.clusters is not None,
        effects=request.covariates is not None or fits_season,
        quantiles=question.quantiles is not None,
        derivative_order=request.derivative_order,
        response=response,
        excess=request.excess,
    )
    settings = check_settings(
        request.method,
        request.alpha,
        request.simultaneous,
        request.allocation,
        question.mapped_levels,
        request.derivative_order,
    )
    in_time = request.excess and (
        request.noise not in _LOCAL
        or (request.time_series and request.clusters is None and request.noise != "short-memory")
    )
    runner = Runner.of(request.dtype, serial=in_time and not calibrated and not known)  # the ridge
    question, inputs, terms = read_rows(runner, question, request, in_time=in_time)
    where = request.grid, request.bandwidths, request.n_grid, request.n_bandwidths
    pixels = lay_out_map(runner, inputs, *where, request.binned)
    builder = MapBuilder(runner, inputs, pixels, settings)
    clock = None
    if in_time or request.period is not None:
        clock = find_clock(inputs) if calibrated and not known else read_clock(inputs)
    fitted = inputs.usable if in_time and request.noise != "white" else []

    effects = Adjuster(question, request, terms, clock)
    inputs, removed = effects.without_odd_values(inputs, fitted)
    if in_time:
        gamma = check_autocovariance(request.autocovariance, len(inputs.y)) if known else None
        noises = Noises(_in_time(question, request, clock, gamma), frozenset(inputs.usable))
    else:
        noises = _by_the_data(replace(builder, inputs=removed.inputs), question, request, removed)
        # Beside clear dependence, the errors of a covariate's effect need the fitted noise too.
        clear = [i for i, one in noises.checks.items() if noises.short and terms and one.dependent]
        if (terms or request.period is not None) and (fitted := [*noises.fitted, *clear]):
            removed = effects.remove(inputs, fitted)
    builder = replace(builder, inputs=removed.inputs)
    more = {"covariates": removed.covariates, "time_series": request.time_series}
    return map_each(builder, question, noises, removed.adjustments, **more)


def _in_time(question: Question, request: Request, clock: Clock | None, known: Any) -> InTime:
    steps = None if question.member(0) is not None else clock  # two groups have no one clock
    return InTime(request.noise or "auto", request.method, steps, known)


def _by_the_data(
    builder: MapBuilder, question: Question, request: Request, removed: Adjusted
) -> Noises:
    """Allow for short memory, or take the full average where the data point to a longer one."""
    if request.clusters is not None or not request.excess:
        return Noises()
    inputs, adjustments = builder.inputs, removed.adjustments
    checks = check_memory(replace(inputs, y=adjustments[len(adjustments) // 2].y), question.member)
    if request.noise == "white" or request.method != "calibrated":
        return Noises(checks=checks)
    longer = frozenset(i for i, check in checks.items() if check.longer_memory)
    if longer and request.noise is None and question.takes_the_average:
        noise = _in_time(question, request, find_clock(inputs), None)
        if noise.serves(builder):
            return Noises(noise, longer, checks, short=True)
    return Noises(checks=checks, short=True)


def read_rows(
    runner: Runner, question: Question, request: Request, *, in_time: bool
) -> tuple[Question, Inputs, tuple[Term, ...]]:
    """Check every argument that has a value for each row, and settle which rows count."""
    calibrated, data = request.method == "calibrated", request.data
    fewest = max(question.fewest, in_time * (FEWEST_IN_TIME if calibrated else FEWEST_STEPS))
    inputs = check_inputs(request.x, request.y, data, request.weights, fewest, keep=request.keep)
    question, inputs = question.reading(read_response(request, data, inputs), data)
    inputs = read_clusters(request.clusters, data, inputs)
    y = request.x if request.y is None else request.y
    inputs, terms = read_covariates(request.covariates, data, y, inputs, FEWEST_IN_TIME)
    if request.noise in _LOCAL:  # fitted noise takes the values of one time as one
        inputs = without_copies(inputs)
    inputs = rows_to_map(runner, inputs, request.grid, in_time)
    if calibrated and (question.quantiles is None or request.period is not None or request.detrend):
        # A covariate may explain a wild value, and would then miss a tame one by as much.
        inputs = with_tame_values(inputs, leave_out=bool(terms))
    inputs = question.split(inputs)
    if request.censored is not None and question.quantiles is not None:
        inputs = with_imputed(inputs, question.member)
    return question, inputs, terms


def map_each(
    builder: MapBuilder,
    question: Question,
    noises: Noises,
    adjustments: list[Adjustment],
    **extra: Any,
) -> SizerMap:
    """Map every series. There are several `adjustments` if each level has its own effects."""
    by_level = [_map_series(builder, question, noises, one) for one in adjustments]
    inputs, found = builder.inputs, by_level[0]
    if adjustments[0].level is not None:
        found = [stack(levels) for levels in zip(*by_level, strict=True)]
    if noises.in_time is not None:
        explained = inputs.per_series([one.explained for one in found])
        extra |= noise_fields(inputs, noises.in_time, [one.verdicts for one in found], explained)
    if noises.short:
        extra["memory"] = memory_found(inputs, noises.checks, noises.fitted)
    elif noises.checks:
        dependent = warn_if_dependent(inputs, noises.checks, "this map", "its colours")
        extra["looks_dependent"] = inputs.per_series(dependent)
    extra |= question.described(inputs, [one.curves for one in found])
    return builder.result([one.arrays for one in found], question.name, **extra)


def _map_series(
    builder: MapBuilder, question: Question, noises: Noises, adjustment: Adjustment
) -> list[_Found]:
    runner, inputs, noise = builder.runner, builder.inputs, noises.in_time
    if adjustment.level is not None and question.quantiles is not None:
        question = replace(question, quantiles=np.asarray(question.quantiles[adjustment.level]))
    if adjustment.y is not inputs.y:
        inputs = replace(inputs, y=adjustment.y)
    settings = replace(builder.settings, quantiles=question.mapped_levels)
    builder = replace(builder, inputs=inputs, settings=settings)

    def start(batch: Batch) -> dict[str, Any]:
        first, (errors, offsets) = batch.first, batch.each(adjustment.in_kernel_units)
        y, hints = batch.each(lambda _, series: (series.y, question.hints(builder, series)))
        rows = first.x, y, first.weights, hints
        target = _as_measured(question.target(builder, batch, offsets), inputs, batch, adjustment)
        parts = Parts(target, rows, errors)
        more: dict[str, Any] = {}
        if noise is None or batch.members[0].number not in noises.fitted:
            memory = batch.each(lambda i, _: noises.checks[i].memory) if noises.short else None
            field = start_local(builder, batch, parts, memory)
        else:
            field = more["fitted"] = noise.start(builder, batch, parts)
            stages = settings.alpha, settings.scope, settings.allocation
            more["others"] = runner.in_haste().start(other_verdicts, field, *stages)
            if noise.family != "auto":
                field = runner.start(kernels.TimeSeriesField.under, field, noise.family)
        inference = builder.infer(question.with_curves(builder, batch, field))
        return more | {"inference": inference, "curves": field.curves}

    def finish(index: int, series: Series, results: dict[str, Any]) -> _Found:
        units = series._replace(centre=0.0) if question.name else series  # a difference or a gap
        arrays, curves = builder.in_units(results["inference"], units), results["curves"]
        curves = None if curves is None else series.centre + series.scale * np.float64(curves)
        if inputs.data.scale and not inputs.data.counted:
            curves = None if curves is None else from_logs(curves)
            arrays = arrays if question.name else arrays._replace(fit=from_logs(arrays.fit))
        blank, verdicts = ~(np.abs(arrays.state) == 1).any(axis=(-2, -1)), None
        if noise is None or index not in noises.fitted:
            return _Found(arrays, curves, blank & False)
        others = results["others"]
        if noise.fitted:
            verdicts = noise_verdicts(
                builder, question, noise, series, results["fitted"], arrays, others
            )
        return _Found(arrays, curves, blank & others.coloured_if_independent, verdicts)

    plain = question.name is None and question.quantiles is None and adjustment.working is None
    return builder.each_series(
        start,
        finish,
        rows=0 if noise is None or noise.clock is None else noise.clock.span + 1,
        settle_ties=not plain or inputs.clusters is not None,
        by_products=question.quantiles is None,
        apart=noises.fitted,
    )


def _as_measured(target: Any, inputs: Inputs, batch: Batch, adjustment: Adjustment) -> Target:
    """Give a target its rows' working values, or for quantiles their limits."""
    if (working := adjustment.working) is not None:
        return Measured(target, kind_of(inputs), batch.each(lambda i, _: working[i].working))
    if inputs.to_limits is None or inputs.to_means is None:
        return target  # type: ignore[no-any-return]
    ways = inputs.to_limits, inputs.to_means

    def limits(index: int, series: Series) -> tuple[Any, ...]:
        sides = series.take(own_rows(inputs, "censored", index))
        return sides, *(series.take(way[index] / series.scale) for way in ways)

    return ClearOfLimits(target, *batch.each(limits))
