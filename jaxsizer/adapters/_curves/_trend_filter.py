"""Quantile curves by trend filtering."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from jaxsizer import kernels
from jaxsizer.adapters._curves._bands import BandKind, check_band
from jaxsizer.adapters._curves._builder import ChoiceRule, CurveBuilder
from jaxsizer.adapters._curves._local import POLYNOMIALS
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
from jaxsizer.kernels._internal import (
    ADAPTIVE_RULES,
    PRESORTED,
    STEP_ROUNDS,
    TREND_ORDERS,
    Nodes,
    PenaltyRule,
    check_option,
    choose_penalty,
    plan_search,
    score_fit,
    with_steps,
)
from jaxsizer.results import Curves

_RULE_NAMES = {"ebic": "eBIC", "bic": "BIC", "sic": "SIC", "validation": "validation"}
_MOST_JOINT_WORK = 2**27  # rows × (levels × order)², which memory and compile time follow
_LONG_JOINT_FIT = 10_000  # rows, from which a joint fit takes seconds
_TOUCH = 10  # times the root of the rounding error: curves that cross by less only touch


@groupable
def trend_filter(
    x: Any,
    y: Any = None,
    quantiles: Any = 0.5,
    difference_order: int = 3,
    non_crossing: bool = True,
    penalty: float | Sequence[float] | Floats | PenaltyRule = "ebic",
    *,
    adaptive: bool | None = None,
    shared_penalty: bool = False,
    gap: int | None = None,
    at: Any = None,
    max_iterations: int = 500,
    stretch: Any = None,
    band: BandKind | None = None,
    alpha: float = 0.05,
    clusters: Any = None,
    data: Any = None,
    weights: Any = None,
    keep: Any = (),
    dtype: Any = None,
) -> Curves:
    """Estimate quantiles of y by piecewise polynomials that find their own knots.

    It minimises the check loss plus λ times the absolute differences of the curve. Under a low
    quantile, `residuals` is the signal less its baseline, and `plot_baseline` draws both.
    `difference_order=2, penalty="sic", non_crossing=False` is the estimator of R's `rqss`.

    Args:
        x, y, at, stretch, band, alpha, clusters, data, keep, dtype: As for `local_mean`.
            Differences take x in mean spacings, and a row whose y is missing keeps its place.
        quantiles: Levels in (0, 1), a number or shape (Q,).
        difference_order: 1 to 4, for pieces that are constant, linear, quadratic or cubic.
        non_crossing: If the separate fits cross, fit the levels jointly so that they cannot.
        penalty: λ, one for each level, or the rule that chooses it: "ebic", "bic", "sic", or
            "validation" on every fifth point. None depends on the units of y.
        adaptive: Lower the penalty on the way to a far x, around a deep, narrow dip under a low
            level or a peak over a high one, and with `difference_order=1` at each clear step, which
            then keeps its size. "ebic" and "bic" do so. Pass True to do so with a given penalty.
        shared_penalty: Choose one λ for all the levels.
        gap: How many neighbours on each side share a point's noise; the rules and the band allow
            for them. The default reads it from the variogram, and 0 is for independent noise.
        max_iterations: The most interior-point steps for one fit.
        weights: They multiply the loss.

    Returns:
        `Curves` whose arrays have axes [series,] [quantile,] location, with `knots`, `penalty`,
        `objective` and `duality_gap`.

    Example:
        >>> import jaxsizer as js
        >>> curve = js.trend_filter([4, 3, 2, 1, 0, 1, 2, 3, 4], difference_order=2, penalty=0.5)
        >>> round(curve.objective, 6), curve.knots.nonzero()[0].tolist()
        (1.0, [3])
    """
    order = check_count("difference_order", difference_order)
    check_option("difference_order", order, TREND_ORDERS)
    levels, runner = check_quantiles(quantiles), Runner.of(dtype, serial=True)
    rule = check_penalty(penalty, tuple(_RULE_NAMES), levels.size)[0]
    joint = check_flag("non_crossing", non_crossing)
    shared = check_flag("shared_penalty", shared_penalty)
    check_option("adaptive", adaptive, (None, True, False))
    if rule is not None and adaptive not in (None, rule in ADAPTIVE_RULES):
        raise ValueError(f"penalty={rule!r} cannot go with adaptive={adaptive}; give a number")
    adapts = bool(adaptive) or rule in ADAPTIVE_RULES
    gap = None if gap is None else check_count("gap", gap, 0)
    if rule is None and (shared or (gap is not None and band is None)):
        raise ValueError("shared_penalty and gap are for a penalty that a rule chooses")
    most = check_count("max_iterations", max_iterations)
    request = check_band(band, alpha, clusters, data, gap=gap)
    inputs = check_inputs(x, y, data, weights, order + 1, keep=keep)
    # Steps are the same along any x, and SIC is the rule of rqss, which takes x as it is.
    stretch = False if stretch is None and (order == 1 or rule == "sic") else stretch
    builder = CurveBuilder(runner, inputs, at, levels, request, stretch, reads_dependence=True)
    _check_size(builder, order, joint)
    if rule is not None:
        builder.prepare_to_choose("penalty")
    estimator = TrendEstimator(
        difference_order=order,
        non_crossing=joint,
        penalty=penalty,
        adaptive=adapts,
        shared_penalty=shared,
        gap=gap,
        max_iterations=most,
    )
    settings = {"difference_order": order, "non_crossing": joint}
    chosen = ChoiceRule("penalty", _RULE_NAMES.get(rule, ""), POLYNOMIALS[order - 1])
    return builder.run(
        "trend_filter", settings, estimator, chosen, max_iterations=most, adaptive=adapts or None
    )


@dataclass(frozen=True, kw_only=True)
class TrendEstimator(Estimator):
    piecewise = serial = True
    difference_order: int
    penalty: Any = "ebic"
    adaptive: bool = False
    shared_penalty: bool = False
    gap: int | None = None
    max_iterations: int = 500

    def prepared(self, task: CurveTask) -> FitSeries:
        return partial(
            self._fit_series, *check_penalty(self.penalty, tuple(_RULE_NAMES), len(task.levels))
        )

    def _fit_series(self, rule: Any, penalties: Any, task: CurveTask, index: int) -> Fitted:
        (series, nodes), order, search = node_series(task, index), self.difference_order, None
        fitter = _TrendFitter(task.runner, series, order, self.max_iterations, self.adaptive)
        plan = fitter.plan(task.levels, rule or "ebic", self.gap) if rule or self.adaptive else None
        if rule is not None:
            choice = fitter.choose(plan, rule, shared=self.shared_penalty)
            penalties = choice.best.astype(np.float64)
            search = Search(choice.candidates, choice.criterion, choice.degrees_of_freedom)
        fit = fitter.solve(plan, penalties, task.levels, joint=self.non_crossing)
        evaluate = partial(_at_locations, fit, nodes, order=order)
        return Fitted(series, evaluate, summary(fit, series, penalties), search)

    def between(self, nodes: Floats, fit: Floats, slope: Floats | None, at: Floats) -> Floats:
        return _trend_at(nodes, fit, at, self.difference_order)


def _check_size(builder: CurveBuilder, order: int, joint: bool) -> None:
    inputs, count = builder.inputs, len(builder.levels)
    for index in inputs.usable:
        if len(np.unique(inputs.x[inputs.used[index]])) < order:
            cause = f"difference_order={order} needs at least {order} distinct values of x"
            inputs.give_up(index, cause)
    if joint and len(inputs.x) * (count * order) ** 2 > _MOST_JOINT_WORK:
        raise ValueError(
            f"{count} levels of {len(inputs.x):,} points are too many to fit jointly; use fewer "
            "levels, or non_crossing=False"
        )


@dataclass(frozen=True)
class _TrendFitter:
    """Fits one series a level and a penalty at a time, so that one program serves every fit."""

    runner: Runner
    series: Series
    order: int
    max_iterations: int
    adaptive: bool

    def fit(self, penalties: Any, levels: Any, limits: Any, joint: bool = False) -> Any:
        return self.runner.call(
            kernels.trend_filter,
            self.series.x,
            self.series.y,
            penalties,
            levels,
            weights=self.series.weights,
            difference_order=self.order,
            non_crossing=joint,
            limits=limits,
            max_iterations=traced(self.max_iterations),
            hints=PRESORTED,
        )

    @property
    def nodes(self) -> Nodes:
        return Nodes(self.series.x, self.series.y, self.series.weights, order=None)  # type: ignore[arg-type]

    def plan(self, levels: Floats, rule: PenaltyRule, gap: int | None) -> Any:
        return self.runner.call(plan_search, self.nodes, levels, traced(gap), self.order, rule)

    def trial(self, search: Any) -> "_TrendFitter":
        return replace(self, series=self.series._replace(y=search.y, weights=search.training))

    def limits(self, search: Any, penalty: float, level: float, dips: Floats) -> Floats:
        """Take the steps of `kernels.penalty_limits`."""
        limits = dips
        for _ in range(STEP_ROUNDS * (self.adaptive and self.order == 1)):
            fit = self.trial(search).fit(penalty, level, limits).fit
            limits = self.runner.call(with_steps, search, fit, penalty, dips)
        return limits

    def choose(self, search: Any, rule: PenaltyRule, *, shared: bool) -> Any:
        """Take the steps of `kernels.select_penalty`, with a progress bar."""
        call, trial = self.runner.call, self.trial(search)

        def score(penalty: float, level: float, dips: Floats) -> Any:
            fit = trial.fit(penalty, level, self.limits(search, penalty, level, dips))
            return call(score_fit, search, fit, level, dips)

        dips = [
            own for own in search.limits for _ in range(len(search.levels) // len(search.limits))
        ]
        scores = self.runner.each("penalties", score, search.penalties, search.levels, dips)
        return call(choose_penalty, self.nodes, search, scores, rule, shared)

    def solve(self, search: Any, penalties: Floats, levels: Floats, *, joint: bool) -> Any:
        """Fit each level alone. Levels that do not cross already solve the joint problem."""
        limits = np.full((len(levels), len(self.series.x)), np.inf)
        if self.adaptive:
            limits = np.stack(
                list(map(partial(self.limits, search), penalties, levels, search.limits))
            )
        fit = self.runner.each("levels", self.fit, penalties, levels, limits)
        touch = _TOUCH * np.finfo(self.runner.dtype).eps ** 0.5
        if joint and (np.diff(fit.fit[np.argsort(levels)], axis=0) < -touch).any():
            with self.runner.announcing("joint fit", len(self.series.x) >= _LONG_JOINT_FIT):
                return self.fit(penalties, levels, limits, joint=True)
        return fit


def _at_locations(fit: Any, nodes: Floats, places: Floats, order: int) -> AtLocations:
    left, on_node = nearest_before(nodes, places)
    curves = fit.fit[:, left]
    if not on_node.all():
        curves = _trend_at(nodes, fit.fit[:, : len(nodes)], places, order)
    converged = np.repeat(fit.converged[:, None], len(places), axis=1)
    return AtLocations(curves, converged, knots=fit.knots[:, left] & on_node)


def _trend_at(nodes: Floats, fit: Floats, at: Floats, order: int) -> Floats:
    arguments = map(DOUBLE.padded, (nodes, fit, at))
    found = DOUBLE.call(kernels.evaluate_trend, *arguments, difference_order=order, hints=PRESORTED)
    return np.asarray(found[:, : len(at)])
