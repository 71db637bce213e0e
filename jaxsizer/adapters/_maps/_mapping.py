"""Take each series of the one analysis through its field, to its map or only to its p-value."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxsizer import kernels
from jaxsizer.adapters._effects._removal import Adjustment
from jaxsizer.adapters._inputs._checked import Inputs
from jaxsizer.adapters._maps._builder import MapBuilder, SeriesMap
from jaxsizer.adapters._maps._noise_words import NoiseVerdicts, noise_fields, noise_verdicts
from jaxsizer.adapters._maps._noises import Noises, Parts, start_local
from jaxsizer.adapters._maps._request import Question
from jaxsizer.adapters._memory import memory_found, warn_if_dependent
from jaxsizer.adapters._running._batches import Batch
from jaxsizer.adapters._running._runner import stack
from jaxsizer.adapters._running._series import Series
from jaxsizer.adapters._working import from_logs, kind_of, own_rows
from jaxsizer.kernels._internal import (
    ClearOfLimits,
    Measured,
    Target,
    map_p_value,
    other_verdicts,
)
from jaxsizer.results import SizerMap


class _Found(NamedTuple):
    """One series' share of the result."""

    arrays: SeriesMap
    curves: Any
    explained: Any = None  # whether dependence explains the colour of independent noise
    verdicts: NoiseVerdicts | None = None


class PValues(NamedTuple):
    p_value: Any  # of each series' map; NaN if it could not be made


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


def _adjusted(
    builder: MapBuilder, question: Question, adjustment: Adjustment
) -> tuple[MapBuilder, Question]:
    """Return both for the values and the level that an adjustment is of."""
    inputs = builder.inputs
    if adjustment.level is not None and question.quantiles is not None:
        question = replace(question, quantiles=np.asarray(question.quantiles[adjustment.level]))
    if adjustment.y is not inputs.y:
        inputs = replace(inputs, y=adjustment.y)
    settings = replace(builder.settings, quantiles=question.mapped_levels)
    return replace(builder, inputs=inputs, settings=settings), question


def _each_field(
    builder: MapBuilder,
    question: Question,
    noises: Noises,
    adjustment: Adjustment,
    go_on: Callable[[Batch, Any], Any],
    finish: Callable[[int, Series, Any], Any],
    *,
    every_family: bool,
) -> list[Any]:
    """Start each batch's field, `go_on` from it, and `finish` each series with what that gives."""
    inputs, noise = builder.inputs, noises.in_time

    def start(batch: Batch) -> Any:
        first, (errors, offsets) = batch.first, batch.each(adjustment.in_kernel_units)
        y, hints = batch.each(lambda _, series: (series.y, question.hints(builder, series)))
        rows = first.x, y, first.weights, hints
        target = _as_measured(question.target(builder, batch, offsets), inputs, batch, adjustment)
        parts = Parts(target, rows, errors)
        if noise is not None and batch.members[0].number in noises.fitted:
            return go_on(batch, noise.start(builder, batch, parts, every=every_family))
        memory = batch.each(lambda i, _: noises.checks[i].memory) if noises.short else None
        return go_on(batch, start_local(builder, batch, parts, memory))

    plain = question.name is None and question.quantiles is None and adjustment.working is None
    return builder.each_series(
        start,
        finish,
        rows=0 if noise is None or noise.clock is None else noise.clock.span + 1,
        settle_ties=not plain or inputs.clusters is not None,
        by_products=question.quantiles is None,
        apart=noises.fitted,
    )


def p_value_of_each(
    builder: MapBuilder, question: Question, noises: Noises, adjustment: Adjustment
) -> PValues:
    builder, question = _adjusted(builder, question, adjustment)
    runner, rule = builder.runner.in_haste(), (builder.settings.method, builder.settings.allocation)
    found = _each_field(
        builder,
        question,
        noises,
        adjustment,
        lambda _, field: runner.start(map_p_value, field, *rule),
        lambda _, __, p_value: p_value,
        every_family=False,
    )
    return PValues(np.ravel(found))


def _map_series(
    builder: MapBuilder, question: Question, noises: Noises, adjustment: Adjustment
) -> list[_Found]:
    builder, question = _adjusted(builder, question, adjustment)
    runner, inputs, settings, noise = (
        builder.runner,
        builder.inputs,
        builder.settings,
        noises.in_time,
    )

    def infer(batch: Batch, field: Any) -> dict[str, Any]:
        more: dict[str, Any] = {}
        if noise is not None and batch.members[0].number in noises.fitted:
            stages = settings.alpha, settings.scope, settings.allocation
            more = {
                "fitted": field,
                "others": runner.in_haste().start(other_verdicts, field, *stages),
            }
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

    return _each_field(builder, question, noises, adjustment, infer, finish, every_family=True)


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
