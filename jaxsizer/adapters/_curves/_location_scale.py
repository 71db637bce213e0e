"""Quantile curves from one location curve and one scale curve."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from jaxsizer import kernels
from jaxsizer.adapters._curves._bands import BandKind, check_band
from jaxsizer.adapters._curves._builder import CurveBuilder, CurveNoise
from jaxsizer.adapters._curves._local import cross_validation, fewest_to_cross_validate
from jaxsizer.adapters._curves._task import (
    AtLocations,
    ByLevel,
    CurveTask,
    Estimator,
    FitSeries,
    Fitted,
    Search,
    interpolated,
)
from jaxsizer.adapters._inputs._calls import groupable
from jaxsizer.adapters._inputs._checked import check_inputs
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._inputs._options import check_quantiles
from jaxsizer.adapters._running._runner import Runner
from jaxsizer.results import Curves

# A long series is fitted at so many places, and at so many to a bandwidth. A line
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
    """Estimate quantiles of y = a(x) + b(x)·ε, by the method of Racine and Li (2017).

    Every level borrows from all the data, so extreme levels are steady and never cross. They are
    wrong if the shape of the noise changes with x. A lone spike counts only by its rank, but heavy
    tails move them as they move a mean.

    Args:
        x, y, at, stretch, band, alpha, noise, clusters, data, by, weights, keep, dtype: As for
            `local_mean`.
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
    request = check_band(band, alpha, clusters, data)
    builder = CurveBuilder(
        runner, check_inputs(x, y, data, weights, keep=keep), at, levels, request, stretch, noise
    )
    if bandwidth is None:
        builder.prepare_to_choose("bandwidth", fewest_to_cross_validate(degree=1))
    estimator = LocationScaleEstimator(bandwidth=bandwidth, scale_bandwidth=scale_bandwidth)
    return builder.run("location_scale_quantile", {}, estimator, cross_validation(degree=1))


@dataclass(frozen=True, kw_only=True)
class LocationScaleEstimator(Estimator):
    bandwidth: Any = None
    scale_bandwidth: Any = None

    def prepared(self, task: CurveTask) -> FitSeries:
        given = {"bandwidth": self.bandwidth, "scale_bandwidth": self.scale_bandwidth}
        lengths = [
            None if v is None else task.inputs.axis.width(name, v) for name, v in given.items()
        ]
        return partial(_fit_series, lengths)


def _fit_series(given: list[float | None], task: CurveTask, index: int) -> Fitted:
    series, axis, search = task.series(index), task.inputs.axis, None
    width, scale_width = (None if one is None else one / axis.extent for one in given)
    call = partial(task.runner.call_on, series)
    if width is None:
        apart = task.to_choose(index).series(index)
        choice = task.runner.call_on(apart, kernels.select_bandwidth)
        width, loss = float(choice.best), apart.scale**2 * choice.criterion.astype(float)
        search = Search(axis.lengths(choice.candidates.astype(np.float64)), loss)
    grid = _grid(task.inputs.x[series.rows], task.locations, width)
    arguments = task.runner.padded(grid), width, task.levels
    found = call(kernels.location_scale_quantile, *arguments, scale_bandwidth=scale_width)

    def evaluate(places: Floats) -> AtLocations:
        fit = interpolated(grid, found.fit[:, : len(grid)], places, 1)
        return AtLocations(fit, np.ones(fit.shape, bool))

    lengths = axis.lengths(np.array([[width], [scale_width or found.scale_bandwidth]]))
    return Fitted(
        series, evaluate, ByLevel(bandwidth=lengths[0], scale_bandwidth=lengths[1]), search
    )


def _grid(x: Floats, locations: Floats, width: float) -> Floats:
    """Return every place that is needed, or if they are many, enough to interpolate between."""
    places = np.union1d(x, locations)
    if len(places) <= _PLACES:
        return places
    # Both ends of each cell are kept, so that no line crosses a gap.
    moves = np.diff(np.floor(places * _PER_BANDWIDTH / width)) > 0
    kept = np.append(True, moves) | np.append(moves, True)
    kept[np.linspace(0, len(places) - 1, _PLACES).astype(int)] = True
    return np.asarray(places[kept])
