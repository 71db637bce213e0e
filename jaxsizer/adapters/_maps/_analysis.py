"""The one analysis behind the maps of the mean, quantiles, time series, groups and spreads."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxsizer import kernels
from jaxsizer.adapters._dependence_warning import clearest_of, start_checks, warn_if_dependent
from jaxsizer.adapters._effects._removal import Adjustment, EffectsOn, remove_effects
from jaxsizer.adapters._inputs._checked import Inputs, check_inputs
from jaxsizer.adapters._inputs._clock import find_clock, read_clock
from jaxsizer.adapters._inputs._copies import without_copies
from jaxsizer.adapters._inputs._covariates import Term, read_covariates
from jaxsizer.adapters._inputs._labels import read_clusters
from jaxsizer.adapters._inputs._periods import read_periods
from jaxsizer.adapters._inputs._seasons import adjust
from jaxsizer.adapters._inputs._strays import with_tame_values
from jaxsizer.adapters._maps._builder import MapBuilder, SeriesMap
from jaxsizer.adapters._maps._known_noise import check_autocovariance
from jaxsizer.adapters._maps._noise_words import NoiseVerdicts, noise_fields, noise_verdicts
from jaxsizer.adapters._maps._noises import InTime, Parts, start_independent
from jaxsizer.adapters._maps._pixels import lay_out_map, rows_to_map
from jaxsizer.adapters._maps._request import Question, Request
from jaxsizer.adapters._maps._settings import check_settings
from jaxsizer.adapters._running._batches import Batch
from jaxsizer.adapters._running._runner import Runner
from jaxsizer.adapters._running._series import Series
from jaxsizer.kernels._internal import check_combination, check_option, other_verdicts
from jaxsizer.results import SizerMap

FEWEST_IN_TIME = 8  # values: a window needs five, and fitted noise three more than a line
FEWEST_STEPS = 20  # of the published methods, which estimate a covariance at every lag


class _Found(NamedTuple):
    """One series' share of the result."""

    arrays: SeriesMap
    curves: Any
    explained: Any = None  # whether dependence explains the colour of independent noise
    verdicts: NoiseVerdicts | None = None
    check: kernels.DependenceCheck | None = None


def analyse(question: Question, request: Request) -> SizerMap:
    known, calibrated = request.autocovariance is not None, request.method == "calibrated"
    fits_season = request.period is not None and not request.time_series  # or subtracts its means
    check_option("derivative_order", request.derivative_order, question.orders)
    check_combination(
        method=request.method,
        noise=request.noise,
        in_time=request.time_series,
        known=known,
        clusters=request.clusters is not None,
        effects=request.covariates is not None or fits_season,
        quantiles=question.quantiles is not None,
        derivative_order=request.derivative_order,
    )
    settings = check_settings(
        request.method,
        request.alpha,
        request.simultaneous,
        request.allocation,
        question.mapped_levels,
        request.derivative_order,
    )
    independent = request.noise in (None, "white")
    in_time = not independent or (request.time_series and request.clusters is None)
    runner = Runner.of(request.dtype, serial=in_time and not calibrated and not known)  # the ridge
    question, inputs, terms = _read_rows(runner, question, request, in_time=in_time)
    where = request.grid, request.bandwidths, request.n_grid, request.n_bandwidths
    pixels = lay_out_map(runner, inputs, *where, request.binned)

    clock = None
    if in_time or request.period is not None:
        clock = find_clock(inputs) if calibrated and not known else read_clock(inputs)
    adjustments, effects = [Adjustment(inputs.y)], None
    if calibrated:
        seasons = read_periods(request.period, inputs, clock)
        gap = question.quantiles is not None and question.mapped_levels is None
        on = EffectsOn(question.quantiles, gap, question.member, independent)
        inputs, adjustments, effects = remove_effects(
            inputs, seasons, terms, on, detrend=request.detrend
        )
    elif clock is not None:
        inputs = adjust(inputs, clock, request.period, request.detrend)
        adjustments = [Adjustment(inputs.y)]
    noise = None
    if in_time:
        gamma = check_autocovariance(request.autocovariance, len(inputs.y)) if known else None
        steps = None if question.member(0) is not None else clock  # two groups have no one clock
        noise = InTime(request.noise or "auto", request.method, steps, gamma)
    builder = MapBuilder(runner, inputs, pixels, settings)
    return map_each(builder, question, noise, adjustments, covariates=effects)


def _read_rows(
    runner: Runner, question: Question, request: Request, *, in_time: bool
) -> tuple[Question, Inputs, tuple[Term, ...]]:
    """Check every argument that has a value for each row, and settle which rows count."""
    calibrated, data = request.method == "calibrated", request.data
    fewest = max(question.fewest, in_time * (FEWEST_IN_TIME if calibrated else FEWEST_STEPS))
    inputs = check_inputs(request.x, request.y, data, request.weights, fewest, keep=request.keep)
    question, inputs = question.reading(inputs, data)
    inputs = read_clusters(request.clusters, data, inputs)
    y = request.x if request.y is None else request.y
    inputs, terms = read_covariates(request.covariates, data, y, inputs, FEWEST_IN_TIME)
    if request.noise in (None, "white"):  # fitted noise takes the values of one time as one
        inputs = without_copies(inputs)
    inputs = rows_to_map(runner, inputs, request.grid, in_time)
    if calibrated and (question.quantiles is None or request.period is not None or request.detrend):
        # A covariate may explain a wild value, and would then miss a tame one by as much.
        inputs = with_tame_values(inputs, leave_out=bool(terms))
    return question, question.split(inputs), terms


def map_each(
    builder: MapBuilder,
    question: Question,
    noise: InTime | None,
    adjustments: list[Adjustment],
    **extra: Any,
) -> SizerMap:
    """Map every series. There are several `adjustments` if each level has its own effects."""
    by_level = [_map_series(builder, question, noise, one) for one in adjustments]
    inputs, found = builder.inputs, by_level[0]
    if adjustments[0].level is not None:
        found = [_with_levels(levels) for levels in zip(*by_level, strict=True)]
    if noise is not None:
        explained = inputs.per_series([one.explained for one in found])
        extra |= noise_fields(inputs, noise, [one.verdicts for one in found], explained)
    elif inputs.clusters is None:
        dependent = warn_if_dependent(inputs, [one.check for one in found])
        extra["looks_dependent"] = inputs.per_series(dependent)
    extra |= question.described(inputs, [one.curves for one in found])
    return builder.result([one.arrays for one in found], question.name, **extra)


def _map_series(
    builder: MapBuilder, question: Question, noise: InTime | None, adjustment: Adjustment
) -> list[_Found]:
    runner, inputs = builder.runner, builder.inputs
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
        parts = Parts(question.target(builder, batch, offsets), rows, errors)
        more: dict[str, Any] = {}
        if noise is None:
            field = start_independent(builder, batch, parts)
            if inputs.clusters is None:
                more["checks"] = start_checks(inputs, batch, question.member)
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
        if noise is None:
            return _Found(arrays, curves, check=clearest_of(results.get("checks", [])))
        others, blank = results["others"], ~(np.abs(arrays.state) == 1).any(axis=(-2, -1))
        verdicts = None
        if noise.fitted:
            verdicts = noise_verdicts(
                builder, question, noise, series, results["fitted"], arrays, others
            )
        return _Found(arrays, curves, blank & others.coloured_if_independent, verdicts)

    plain = question.name is None and question.quantiles is None
    return builder.each_series(
        start,
        finish,
        rows=0 if noise is None or noise.clock is None else noise.clock.span + 1,
        settle_ties=not plain or inputs.clusters is not None,
        by_products=question.quantiles is None,
    )


def _with_levels(levels: tuple[_Found, ...]) -> _Found:
    """Stack one series' maps of single levels. The first level's check serves for all."""
    stacked: _Found = jax.tree.map(
        lambda *v: np.stack(v), *(one._replace(check=None) for one in levels)
    )
    return stacked._replace(check=levels[0].check)
