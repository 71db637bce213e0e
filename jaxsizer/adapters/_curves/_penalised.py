"""What the trend filter and the spline share: their rows, their penalty and their summary."""

from typing import Any

import numpy as np

from jaxsizer.adapters._curves._task import (
    ByLevel,
    CurveTask,
)
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._inputs._options import check_positive
from jaxsizer.adapters._running._padding import padded_size
from jaxsizer.adapters._running._series import Series


def check_penalty(value: Any, rules: tuple[str, ...], count: int) -> tuple[Any, Any]:
    """Return the rule that is to choose the penalty, or else one penalty for each level."""
    if isinstance(value, str):
        if value not in rules:
            choices = ", ".join(map(repr, rules))
            raise ValueError(
                f"penalty must be a positive number or one of {choices}; got {value!r}"
            )
        return value, None
    given = [check_positive("penalty", v) for v in np.ravel(value).tolist()]
    if len(given) not in (1, count):
        raise ValueError(f"penalty must be one value, or one for each level; got {len(given)}")
    return None, np.resize(given, count)


def node_series(task: CurveTask, index: int) -> tuple[Series, Floats]:
    """Return every row that has an x, with its weight as given, and the places of those rows."""
    inputs = task.inputs
    series = task.series(index)
    unused = np.flatnonzero(~inputs.used[index] & ~np.isnan(inputs.x))
    rows = np.append(series.rows, unused)
    order = np.argsort(inputs.x[rows], kind="stable")
    y, weights = np.zeros((2, padded_size(len(rows))), task.runner.dtype)
    count, slots = len(series.rows), np.argsort(order)[: len(series.rows)]
    y[slots] = series.y[:count]
    weights[slots] = 1 if inputs.weights is None else inputs.weights[index, series.rows]
    places = inputs.x[rows[order]]
    x = task.runner.padded(places, len(y))
    return series._replace(x=x, y=y, weights=weights), places


def summary(fit: Any, series: Series, penalties: Floats) -> ByLevel:
    """Return what `Curves` holds of a `TrendFit` or a `SplineFit`, besides its curves."""
    return ByLevel(
        penalty=penalties,
        objective=series.scale * fit.objective.astype(np.float64),
        duality_gap=fit.duality_gap.astype(np.float64),
    )
