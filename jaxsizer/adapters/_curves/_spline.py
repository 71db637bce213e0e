"""Quantile curves by cubic smoothing splines."""

from typing import Any

import numpy as np

from jaxsizer import kernels
from jaxsizer.adapters._curves._builder import CurveBuilder, Fitted
from jaxsizer.adapters._curves._penalised import check_penalty, last_of_ties, node_series
from jaxsizer.adapters._inputs._checked import Series, check_inputs
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._inputs._options import check_count, check_dtype, check_flag, check_quantiles
from jaxsizer.adapters._running._progress import map_with_bar
from jaxsizer.results import Curves


def quantile_spline(
    x: Any,
    y: Any = None,
    quantiles: Any = 0.5,
    penalty: Any = "gcv",
    *,
    non_crossing: bool = False,
    at: Any = None,
    max_iterations: int = 300,
    data: Any = None,
    weights: Any = None,
    dtype: Any = None,
) -> Curves:
    """Estimate quantiles of y by cubic smoothing splines, as R's `fields::qsreg` does.

    It minimises Σ w·ρ(y − g) + (λ / s) ∫ g″(u)² du. Here u is x scaled to run from 0 to 1, and s
    is the standard deviation of y, so that λ depends on the units of neither.

    Args:
        x, y, at, data, dtype: As for `local_mean`.
        quantiles: Levels in (0, 1), a number or shape (Q,).
        penalty: λ, one for each level, or "gcv" to choose it by generalised cross-validation on
            the pseudo-data. That assumes independent noise.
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
    levels, precision = check_quantiles(quantiles), check_dtype(dtype)
    rule, given = check_penalty(penalty, ("gcv",), levels.size)
    settings = {"non_crossing": check_flag("non_crossing", non_crossing)}
    most = check_count("max_iterations", max_iterations)
    builder = CurveBuilder(check_inputs(x, y, data, weights, 3), at, levels, precision)
    if rule is not None:
        builder.check_choosable(10, "penalty")

    def estimator(index: int) -> tuple[Series, Fitted]:
        series, places = node_series(builder, index)
        options: dict[str, Any] = {"weights": series.weights, "presorted": True}
        unit = float(np.std(series.y[series.weights > 0], dtype=np.float64)) or 1.0
        at_levels, penalties, choice = builder.levels.astype(precision), given, None
        if rule is not None:
            choice = map_with_bar(
                lambda one: kernels.select_spline_penalty(*series[:2], *one, **options),
                (at_levels,),
                "penalties",
            )
            penalties = unit * choice.best.astype(np.float64)
            choice = choice._replace(candidates=unit * choice.candidates.astype(np.float64))
        fit = map_with_bar(
            lambda one: kernels.quantile_spline(*series[:2], *one, max_iterations=most, **options),
            ((penalties / unit).astype(precision), at_levels),
            "levels",
        )
        rows = last_of_ties(places)
        summary = {"objective": series.scale * fit.objective.astype(np.float64)}
        summary |= {"penalty": penalties, "duality_gap": fit.duality_gap.astype(np.float64)}
        return series, Fitted(_cubics(fit, rows, places[rows], builder.locations), summary, choice)

    return builder.run("quantile_spline", settings, estimator, ("penalty", "GCV"))


def _cubics(fit: Any, rows: Any, nodes: Floats, places: Floats) -> dict[str, Any]:
    from scipy.interpolate import CubicHermiteSpline

    spline = CubicHermiteSpline(nodes, fit.fit[:, rows], fit.derivative[:, rows], axis=1)
    inside = np.clip(places, nodes[0], nodes[-1])
    slopes = spline(inside, 1)
    return {
        "fit": spline(inside) + slopes * (places - inside),
        "derivative": slopes,
        "converged": np.repeat(fit.converged[:, None], len(places), axis=1),
    }
