"""Quantile curves by trend filtering."""

from functools import partial
from typing import Any

import jax
import numpy as np

from jaxsizer import kernels
from jaxsizer.adapters._curves._builder import CurveBuilder, Fitted
from jaxsizer.adapters._curves._penalised import check_penalty, last_of_ties, node_series
from jaxsizer.adapters._inputs._checked import Series, check_inputs
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._inputs._options import check_count, check_dtype, check_flag, check_quantiles
from jaxsizer.adapters._running._progress import map_with_bar, progress_bar
from jaxsizer.kernels._core._xla import check_option
from jaxsizer.kernels._curves._nodes import Nodes
from jaxsizer.kernels._curves._penalty_choice import RULES, search_penalties
from jaxsizer.kernels._curves._trend_filter import ORDERS
from jaxsizer.results import Curves

_NAMES = {"ebic": "eBIC", "bic": "BIC", "sic": "SIC", "validation": "validation"}
_MOST_JOINT_WORK = 2**27  # rows × (levels × order)², which memory and compile time follow


def trend_filter(
    x: Any,
    y: Any = None,
    quantiles: Any = 0.5,
    difference_order: int = 3,
    non_crossing: bool = True,
    penalty: Any = "ebic",
    *,
    shared_penalty: bool = False,
    gap: int | None = None,
    at: Any = None,
    max_iterations: int = 500,
    data: Any = None,
    weights: Any = None,
    dtype: Any = None,
) -> Curves:
    """Estimate quantiles of y by piecewise polynomials that find their own knots.

    It minimises the check loss plus λ times the absolute differences of the curve. Under a low
    quantile, `residuals` is the signal less its baseline, and `plot_baseline` draws both.
    `difference_order=2, penalty="sic", non_crossing=False` is the estimator of R's `rqss`.

    Args:
        x, y, at, data, dtype: As for `local_mean`. Differences take x in mean spacings, and a row
            whose y is missing keeps its place.
        quantiles: Levels in (0, 1), a number or shape (Q,).
        difference_order: 1 to 4, for pieces that are constant, linear, quadratic or cubic.
        non_crossing: If the separate fits cross, fit the levels jointly so that they cannot.
        penalty: λ, one for each level, or the rule that chooses it: "ebic", "bic", "sic", or
            "validation" on every fifth point. None depends on the units of y.
        shared_penalty: Choose one λ for all the levels.
        gap: How many neighbours on each side share a point's noise; the rules allow for them. The
            default reads it from the variogram. 0 gives the rules for independent noise.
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
    check_option("difference_order", order, ORDERS)
    levels, precision = check_quantiles(quantiles), check_dtype(dtype)
    rule, given = check_penalty(penalty, RULES, levels.size)
    joint = check_flag("non_crossing", non_crossing)
    shared = check_flag("shared_penalty", shared_penalty)
    gap = None if gap is None else check_count("gap", gap, 0)
    if rule is None and (shared or gap is not None):
        raise ValueError("shared_penalty and gap are for a penalty that a rule chooses")
    most = check_count("max_iterations", max_iterations)
    builder = CurveBuilder(check_inputs(x, y, data, weights, order + 1), at, levels, precision)
    _check_size(builder, order, joint)
    if rule is not None:
        builder.check_choosable(10, "penalty")

    def estimator(index: int) -> tuple[Series, Fitted]:
        series, places = node_series(builder, index)
        penalties, choice = given, None
        if rule is not None:
            nodes, at_levels = Nodes(*series[:3], None), builder.levels.astype(precision)  # type: ignore[arg-type]
            mapper = partial(map_with_bar, description="penalties")
            choice = jax.device_get(
                search_penalties(nodes, at_levels, order, rule, shared, gap, most, mapper)  # type: ignore[arg-type]
            )
            penalties = np.asarray(choice.best, np.float64)
        fit = _solve(series, builder.levels, penalties, order, joint, most)
        rows = last_of_ties(places)
        fields = _at_locations(fit, rows, places[rows], builder.locations, order)
        summary = {"objective": series.scale * fit.objective.astype(np.float64)}
        summary |= {"penalty": penalties, "duality_gap": fit.duality_gap.astype(np.float64)}
        return series, Fitted(fields, summary, choice)

    settings = {"difference_order": order, "non_crossing": joint}
    return builder.run("trend_filter", settings, estimator, ("penalty", _NAMES.get(rule or "", "")))


def _check_size(builder: CurveBuilder, order: int, joint: bool) -> None:
    inputs, count = builder.inputs, len(builder.levels)
    if min(len(np.unique(inputs.x[used])) for used in inputs.used) < order:
        raise ValueError(f"difference_order={order} needs at least {order} distinct values of x")
    if joint and len(inputs.x) * (count * order) ** 2 > _MOST_JOINT_WORK:
        raise ValueError(
            f"{count} levels of {len(inputs.x):,} points are too many to fit jointly; use fewer "
            "levels, or non_crossing=False"
        )


def _solve(
    series: Series, levels: Floats, penalties: Floats, order: int, joint: bool, most: int
) -> Any:
    """Fit each level alone. Levels that do not cross already solve the joint problem."""
    options: dict[str, Any] = {"weights": series.weights, "presorted": True}
    options.update(difference_order=order, max_iterations=most)
    pair = penalties.astype(series.y.dtype), levels.astype(series.y.dtype)
    fit = map_with_bar(
        lambda one: kernels.trend_filter(*series[:2], *one, **options), pair, "levels"
    )
    slack = 10 * np.finfo(series.y.dtype).eps ** 0.5
    if joint and (np.diff(fit.fit[np.argsort(levels)], axis=0) < -slack).any():
        with progress_bar("joint fit", 1, delay=0, hidden=len(series.x) < 10_000):
            fit = jax.device_get(
                kernels.trend_filter(*series[:2], *pair, non_crossing=True, **options)
            )
    return fit


def _at_locations(fit: Any, rows: Any, nodes: Floats, places: Floats, order: int) -> dict[str, Any]:
    """Between the nodes, follow the polynomial through the `order` nearest."""
    values = fit.fit[:, rows].astype(np.float64)
    left = np.clip(np.searchsorted(nodes, places, "right") - 1, 0, len(nodes) - 1)
    on_node = nodes[left] == places
    curves = values[:, left]
    if not on_node.all():
        first = np.clip(left - (order - 1) // 2, 0, len(nodes) - order)
        near = first + np.arange(order)[:, None]
        curves = np.zeros_like(curves)
        for j in range(order):
            others = nodes[np.delete(near, j, axis=0)]
            curves += values[:, near[j]] * np.prod((places - others) / (nodes[near[j]] - others), 0)
    converged = np.repeat(fit.converged[:, None], len(places), axis=1)
    return {"fit": curves, "converged": converged, "knots": fit.knots[:, rows[left]] & on_node}
