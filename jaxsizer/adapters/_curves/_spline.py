"""Quantile curves by cubic smoothing splines."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

from jaxsizer import kernels
from jaxsizer.adapters._curves._bands import BandKind, check_band
from jaxsizer.adapters._curves._builder import ChoiceRule, CurveBuilder, CurveNoise
from jaxsizer.adapters._curves._penalised import check_penalty, node_series, summary
from jaxsizer.adapters._curves._task import (
    AtLocations,
    CurveTask,
    Estimator,
    FitSeries,
    Fitted,
    Search,
)
from jaxsizer.adapters._inputs._calls import groupable
from jaxsizer.adapters._inputs._checked import check_inputs
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._inputs._options import check_count, check_flag, check_quantiles
from jaxsizer.adapters._running._runner import DOUBLE, Runner, traced
from jaxsizer.adapters._running._series import Series
from jaxsizer.adapters._speedups._paths import nearest_before
from jaxsizer.kernels._internal import PRESORTED
from jaxsizer.results import Curves


@groupable
def quantile_spline(
    x: Any,
    y: Any = None,
    quantiles: Any = 0.5,
    penalty: float | Sequence[float] | Floats | Literal["gcv"] = "gcv",
    *,
    non_crossing: bool = False,
    at: Any = None,
    max_iterations: int = 300,
    stretch: Any = None,
    band: BandKind | None = None,
    alpha: float = 0.05,
    noise: CurveNoise = None,
    clusters: Any = None,
    data: Any = None,
    weights: Any = None,
    keep: Any = (),
    dtype: Any = None,
) -> Curves:
    """Estimate quantiles of y by cubic smoothing splines, as R's `fields::qsreg` does.

    It minimises Σ w·ρ(y − g) + (λ / s) ∫ g″(u)² du. Here u is x scaled to run from 0 to 1, and s
    is the standard deviation of y, so that λ depends on the units of neither.

    Args:
        x, y, at, stretch, band, alpha, noise, clusters, data, keep, dtype: As for `local_mean`.
        quantiles: Levels in (0, 1), a number or shape (Q,).
        penalty: λ, one for each level, or "gcv" to choose it by generalised cross-validation on
            the pseudo-data.
        non_crossing: Sort the levels' fits at each location.
        max_iterations: The most steps for one fit.
        weights: They multiply the loss.

    Returns:
        `Curves` whose arrays have axes [series,] [quantile,] location, with `derivative`,
        `penalty`, `objective` and `duality_gap`.

    Example:
        >>> import jaxsizer as js
        >>> curve = js.quantile_spline("horsepower", "mpg", at=[100], data=js.datasets.cars())
        >>> bool(19 < curve.fit[0] < 23)
        True
    """
    levels, runner = check_quantiles(quantiles), Runner.of(dtype, serial=True)
    rule = check_penalty(penalty, ("gcv",), levels.size)[0]
    ordered = check_flag("non_crossing", non_crossing)
    most = check_count("max_iterations", max_iterations)
    request = check_band(band, alpha, clusters, data)
    builder = CurveBuilder(
        runner, check_inputs(x, y, data, weights, 3, keep=keep), at, levels, request, stretch, noise
    )
    if rule is not None:
        builder.prepare_to_choose("penalty")
    estimator = SplineEstimator(penalty=penalty, non_crossing=ordered, max_iterations=most)
    settings, chosen = {"non_crossing": ordered}, ChoiceRule("penalty", "GCV", "a line")
    return builder.run("quantile_spline", settings, estimator, chosen, max_iterations=most)


@dataclass(frozen=True, kw_only=True)
class SplineEstimator(Estimator):
    piecewise = serial = True
    penalty: Any = "gcv"
    max_iterations: int = 300

    def prepared(self, task: CurveTask) -> FitSeries:
        return partial(self._fit_series, check_penalty(self.penalty, ("gcv",), len(task.levels))[1])

    def _fit_series(self, penalties: Floats | None, task: CurveTask, index: int) -> Fitted:
        runner, (series, nodes), search = task.runner, node_series(task, index), None
        call = partial(runner.call_on, series)
        if penalties is None:
            apart = node_series(task.to_choose(index), index)[0]
            select = partial(runner.call_on, apart, kernels.select_spline_penalty)
            choice = runner.each("penalties", select, task.levels)
            penalties = _spread(apart) * choice.best.astype(np.float64)
            candidates = _spread(apart) * choice.candidates.astype(np.float64)
            search = Search(candidates, choice.criterion, choice.degrees_of_freedom)
        solve = partial(call, kernels.quantile_spline, max_iterations=traced(self.max_iterations))
        fit = runner.each("levels", solve, penalties / _spread(series), task.levels)
        evaluate = partial(_at_locations, fit, nodes)
        return Fitted(series, evaluate, summary(fit, series, penalties), search)

    def between(self, nodes: Floats, fit: Floats, slope: Floats | None, at: Floats) -> Floats:
        return _spline_at(nodes, fit, slope, at)[0]


def _spread(series: Series) -> float:
    return float(np.std(series.y[series.weights > 0], dtype=np.float64)) or 1.0


def _at_locations(fit: Any, nodes: Floats, places: Floats) -> AtLocations:
    converged = np.repeat(fit.converged[:, None], len(places), axis=1)
    left, on_node = nearest_before(nodes, places)
    if on_node.all():
        return AtLocations(fit.fit[:, left], converged, fit.derivative[:, left])
    values, slopes = _spline_at(
        nodes, fit.fit[:, : len(nodes)], fit.derivative[:, : len(nodes)], places
    )
    return AtLocations(values, converged, slopes)


def _spline_at(nodes: Floats, fit: Floats, slope: Any, at: Floats) -> tuple[Floats, Floats]:
    arguments = map(DOUBLE.padded, (nodes, fit, slope, at))
    spline = DOUBLE.call(kernels.evaluate_spline, *arguments, hints=PRESORTED)
    return spline.fit[:, : len(at)], spline.derivative[:, : len(at)]
