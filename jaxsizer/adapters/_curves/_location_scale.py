"""Quantile curves from one location curve and one scale curve."""

from typing import Any

import jax
import numpy as np

from jaxsizer import kernels
from jaxsizer.adapters._curves._builder import CurveBuilder, Fitted, padded_places
from jaxsizer.adapters._inputs._checked import Series, check_inputs
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._inputs._options import check_dtype, check_quantiles
from jaxsizer.results import Curves

_PLACES = 2048  # at which a long series is fitted, unless its bandwidth needs more
_PER_BANDWIDTH = 8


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
        x, y, at, data, weights, dtype: As for `local_mean`.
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
    levels, precision = check_quantiles(quantiles), check_dtype(dtype)
    builder = CurveBuilder(check_inputs(x, y, data, weights, 5), at, levels, precision)
    axis = builder.inputs.axis
    width, scale_width = (
        None if value is None else axis.width(name, value) / axis.extent
        for name, value in [("bandwidth", bandwidth), ("scale_bandwidth", scale_bandwidth)]
    )
    if width is None:
        builder.check_choosable(8, "bandwidth")

    def estimator(index: int) -> tuple[Series, Fitted]:
        series = builder.inputs.series(index, precision, settle_ties=True)
        grid = _grid(builder.inputs.x[series.rows], builder.locations, width)
        fit = jax.device_get(
            kernels.location_scale_quantile(
                series.x,
                series.y,
                padded_places(grid, precision),
                width,
                builder.levels,
                scale_bandwidth=scale_width,
                weights=series.weights,
                presorted=True,
            )
        )
        curves = np.stack([np.interp(builder.locations, grid, f[: len(grid)]) for f in fit.fit])
        choice = fit.choice and fit.choice._replace(
            candidates=axis.lengths(fit.choice.candidates.astype(np.float64)),
            criterion=series.scale**2 * fit.choice.criterion.astype(np.float64),
        )
        fields = {"fit": curves, "converged": np.ones(curves.shape, bool)}
        chosen = {"bandwidth": axis.lengths(np.array([width or fit.bandwidth], np.float64))}
        return series, Fitted(fields, chosen, choice)

    return builder.run("location_scale_quantile", {}, estimator, ("bandwidth", "cross-validation"))


def _grid(x: Floats, locations: Floats, width: float | None) -> Floats:
    """Return every place that is needed, or if they are many, enough to interpolate between."""
    places = np.union1d(x, locations)
    count = int(min(max(_PLACES, _PER_BANDWIDTH / (width or 1)), len(places)))
    if count == len(places):
        return places
    dense = places[np.linspace(0, len(places) - 1, count).astype(int)]
    even = places[np.searchsorted(places, np.linspace(-0.5, 0.5, count)[1:-1])]
    return np.union1d(np.union1d(dense, even), places[np.abs(places) > 0.5])
