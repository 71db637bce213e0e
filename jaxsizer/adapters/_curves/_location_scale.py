"""Quantile curves from one location curve and one scale curve."""

from typing import Any

import numpy as np

from jaxsizer import kernels
from jaxsizer.adapters._curves._builder import (
    AtLocations,
    ByLevel,
    CurveBuilder,
    Fitted,
    Search,
    interpolated,
)
from jaxsizer.adapters._curves._local import CROSS_VALIDATION, fewest_to_cross_validate
from jaxsizer.adapters._inputs._checked import check_inputs
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._inputs._groups import groupable
from jaxsizer.adapters._inputs._options import check_quantiles
from jaxsizer.adapters._running._runner import Runner
from jaxsizer.kernels._internal import PRESORTED
from jaxsizer.results import Curves

# A long series is fitted at so many places, or so many to a bandwidth if that is more. A line
# between them then misses a bend on the bandwidth's own scale by 1/500 of its height.
_PLACES, _PER_BANDWIDTH = 2048, 8


@groupable
def location_scale_quantile(
    x: Any,
    y: Any = None,
    quantiles: Any = 0.5,
    bandwidth: Any = None,
    *,
    scale_bandwidth: Any = None,
    at: Any = None,
    data: Any = None,
    weights: Any = None,
    dtype: Any = None,
) -> Curves:
    """Estimate quantiles of y = a(x) + b(x)·ε, by the method of Racine and Li (2017).

    Every level borrows from all the data, so extreme levels are steady and never cross. They are
    wrong if the shape of the noise changes with x, and outliers move them as they move a mean.

    Args:
        x, y, at, data, by, weights, dtype: As for `local_mean`.
        quantiles: Levels in (0, 1), a number or shape (Q,). That share of the data lies below
            each curve.
        bandwidth: Of the local lines; by default the one that `local_mean` chooses.
        scale_bandwidth: Of b, the local mean of the absolute residuals; by default
            cross-validated.

    Returns:
        `Curves` whose arrays have axes [series,] [quantile,] location.

    Example:
        >>> import jaxsizer as js
        >>> cars = js.datasets.cars()
        >>> curve = js.location_scale_quantile("horsepower", "mpg", 0.9, 15, data=cars)
        >>> round(float((curve.residuals < 0).mean()), 1)
        0.9
    """
    levels, runner = check_quantiles(quantiles), Runner.of(dtype)
    builder = CurveBuilder(runner, check_inputs(x, y, data, weights), at, levels)
    axis = builder.inputs.axis
    width, scale_width = (
        None if value is None else axis.width(name, value) / axis.extent
        for name, value in [("bandwidth", bandwidth), ("scale_bandwidth", scale_bandwidth)]
    )
    if width is None:
        builder.check_choosable("bandwidth", fewest_to_cross_validate(degree=1))

    def estimator(index: int) -> Fitted:
        series = builder.series(index)
        grid = _grid(builder.inputs.x[series.rows], builder.locations, width)
        found = runner.call(
            kernels.location_scale_quantile,
            series.x,
            series.y,
            runner.padded(grid),
            width,
            builder.levels,
            scale_bandwidth=scale_width,
            weights=series.weights,
            hints=PRESORTED,
        )
        fit, search = interpolated(grid, found.fit[:, : len(grid)], builder.locations, 1), None
        if (choice := found.choice) is not None:
            loss = series.scale**2 * choice.criterion.astype(np.float64)
            search = Search(axis.lengths(choice.candidates.astype(np.float64)), loss)
        by_level = ByLevel(bandwidth=axis.lengths(np.array([width or found.bandwidth], np.float64)))
        return Fitted(series, AtLocations(fit, np.ones(fit.shape, bool)), by_level, search)

    return builder.run("location_scale_quantile", {}, estimator, CROSS_VALIDATION)


def _grid(x: Floats, locations: Floats, width: float | None) -> Floats:
    """Return every place that is needed, or if they are many, enough to interpolate between."""
    places = np.union1d(x, locations)
    count = int(min(max(_PLACES, _PER_BANDWIDTH / (width or 1)), len(places)))
    if count == len(places):
        return places
    dense = places[np.linspace(0, len(places) - 1, count).astype(int)]
    even = places[np.searchsorted(places, np.linspace(-0.5, 0.5, count)[1:-1])]
    return np.union1d(np.union1d(dense, even), places[np.abs(places) > 0.5])
