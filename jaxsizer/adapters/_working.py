"""Weigh the rows of counts, proportions, error bars and limits, for a map or for a curve."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxsizer.adapters._inputs._checked import Inputs, Modelled
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._running._runner import DOUBLE
from jaxsizer.adapters._running._series import Series
from jaxsizer.kernels import Hints
from jaxsizer.kernels._internal import CELLS, Observed, imputed_rows, working_rows


class InSeries(NamedTuple):
    """One series' working values, with the order and the units that they have."""

    working: Any
    rows: NDArray[np.intp]
    centre: float
    scale: float

    @classmethod
    def of(cls, series: Series, working: Any) -> "InSeries":
        return cls(working, series.rows, series.centre, series.scale)


def is_measured(inputs: Inputs) -> bool:
    """Tell whether the rows' variances need a model. Logs alone do not."""
    found = inputs.data.measurement
    return found is not None and (
        found.family is not None or found.yerr is not None or found.censored is not None
    )


def from_logs(logs: Any) -> Floats:
    with np.errstate(over="ignore"):  # of a line far beyond its data
        return np.asarray(np.exp(logs))


def own_rows(inputs: Inputs, name: str, index: int) -> Any:
    """Return one series' part of an array of the measurement, or None."""
    values = getattr(inputs.data.measurement, name)
    return None if values is None else values.reshape(inputs.y.shape)[index]


def kind_of(inputs: Inputs) -> Observed:
    """Return what the kernels must know of the response, beyond its arrays."""
    return Observed(family=getattr(inputs.data.measurement, "family", None), exact=inputs.exact)


def fit_working(
    inputs: Inputs,
    index: int,
    series: Series,
    member: Any,
    effects: dict[str, Any] | None,
    *,
    bends: bool,
) -> Any:
    """Return the `effects`, if any, and the working values, in the order and units of `series`.

    `bends` is for a map of curvature, or of a difference in slope.
    """
    sizes, yerr, sides = (own_rows(inputs, name, index) for name in ("sizes", "yerr", "censored"))
    y, sizes = series.y, None if sizes is None else series.take(sizes)
    if sizes is not None:
        y = y * sizes
    if yerr is not None:
        if inputs.data.scale == "log":
            yerr = yerr / np.exp(inputs.y[index])
        sizes = series.take((series.scale / np.where(inputs.used[index], yerr, 1)) ** 2)
    marks: Any = None if sides is None else series.take(sides)
    observed = replace(kind_of(inputs), sizes=sizes, censored=marks)
    return DOUBLE.in_haste(len(y) <= CELLS).call(
        working_rows,
        series.x,
        y,
        observed,
        weights=series.weights,
        group=None if member is None else series.take(member),
        hints=Hints(presorted=True, plain=inputs.weights is None and not inputs.has_ties),
        effects=effects,
        linear=bends or not inputs.data.counted,
    )


def each_working(inputs: Inputs, member: Callable[[int], Any], *, bends: bool) -> list[InSeries]:
    """Return each series' working values, where nothing is to be taken out."""

    def fit(index: int) -> InSeries:
        series = DOUBLE.series(inputs, index, settle_ties=True)
        return InSeries.of(
            series, fit_working(inputs, index, series, member(index), None, bends=bends)[1]
        )

    return DOUBLE.each_series(inputs, fit)


def with_scatter(inputs: Inputs, found: list[InSeries]) -> Inputs:
    """Record what each series' working values say of its scatter."""
    measurement, table = inputs.data.measurement, np.full((2, len(inputs.y)), np.nan)
    assert measurement is not None
    for index in inputs.usable:
        one = found[index]
        table[:, index] = one.working.dispersion, one.scale * np.sqrt(one.working.excess)
    dispersion, excess = map(inputs.per_series, table)
    if measurement.censored is None and not inputs.exact:
        excess = None if measurement.yerr is None else excess
        measurement = replace(measurement, dispersion=dispersion, excess=excess)
    stabilised = by_row(inputs, found, lambda one: one.working.stabilised)
    data = replace(inputs.data, measurement=measurement)
    coarse = frozenset(index for index in inputs.usable if found[index].working.is_coarse)
    return replace(inputs, data=data, modelled=Modelled(stabilised, coarse))


def by_row(inputs: Inputs, found: list[InSeries], values: Callable[[InSeries], Floats]) -> Floats:
    """Return some of each series' values in the user's order of rows."""
    table = np.full(inputs.y.shape, np.nan)
    for index in inputs.usable:
        rows = found[index].rows
        table[index, rows] = values(found[index])[: len(rows)]
    return table


def for_a_curve(inputs: Inputs) -> Inputs:
    """Return the values to smooth, with their weights. Counts are smoothed as they are."""
    found, counted = each_working(inputs, lambda _: None, bends=False), inputs.data.counted

    def weighed(one: InSeries) -> Any:
        return one.working.tested if counted else one.working.linear or one.working.tested

    inputs = with_scatter(inputs, found)
    y = by_row(inputs, found, lambda one: one.centre + one.scale * weighed(one).values)
    weights = np.nan_to_num(by_row(inputs, found, lambda one: weighed(one).weights))
    variances = by_row(inputs, found, lambda one: one.scale**2 * weighed(one).variance)
    assert inputs.modelled is not None
    return replace(
        inputs,
        y=y,
        weights=weights
        if inputs.weights is None
        else weights * inputs.weights / inputs.weights.max(),
        modelled=inputs.modelled._replace(variances=None if counted else variances),
    )


def with_imputed(inputs: Inputs, member: Callable[[int], Any]) -> Inputs:
    """Put a value beyond each limit in its place, and keep the ways back."""

    def impute(index: int) -> Floats:
        series, marks = DOUBLE.series(inputs, index, settle_ties=True), member(index)
        found = DOUBLE.in_haste(len(series.x) <= CELLS).call(
            imputed_rows,
            series.x,
            series.y,
            series.take(own_rows(inputs, "censored", index)),
            weights=series.weights,
            group=None if marks is None else series.take(marks),
        )
        ways = np.zeros((2, len(inputs.x)))
        ways[:, series.rows] = series.scale * np.stack(found[1:])[:, : len(series.rows)]
        return ways

    to_limits, to_means = np.stack(DOUBLE.each_series(inputs, impute), axis=1)
    return replace(inputs, y=inputs.y - to_limits, to_limits=to_limits, to_means=to_means)
