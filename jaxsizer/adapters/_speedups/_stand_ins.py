"""Fit a long quantile map's curves to a few weighted points that stand in for the data.

For one bandwidth, x is cut into cells, and each cell into strata by the residual from a pilot
slope. A stratum's centroid stands in for its points. The check loss is linear in the points on one
side of a line, so only the stratum that the line crosses is misjudged. A cell of m points has a few
times √m strata, which keeps that error well below its sampling error. NumPy does the sorting.
"""

import itertools
import math
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import jax
import numpy as np
from numpy.typing import NDArray

from jaxsizer import kernels
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._running._deferred import fetch
from jaxsizer.adapters._running._padding import pad_zeros, padded_size
from jaxsizer.adapters._running._runner import Runner, traced
from jaxsizer.adapters._running._series import Series
from jaxsizer.kernels._internal import map_curves, with_curves

AnyField = TypeVar("AnyField", bound=kernels.Field)

# The tests hold the slopes that these give within a quarter of a standard error of exact ones.
_LONG = 2**15  # points, beyond which stand-ins pay
_CELL = 0.25  # in bandwidths, over which the kernel hardly changes
_PARTS = 12  # the fewest cells for the points within two bandwidths, however tight their cluster
_FEWEST = 256  # cells in all; wide rows have standard errors so small that coarse ones would show
_STRATA = 6.0  # for each root of a cell's count
_PILOT = 8192  # points, whose slope need only line up the residuals within one cell
_GOLDEN = (math.sqrt(5) - 1) / 2


def stand_ins_pay(series: Series, binned: bool | None) -> bool:
    return len(series.rows) > _LONG and binned is not False


def with_long_curves(
    runner: Runner,
    field: AnyField,
    series: Series,
    grid: Floats,
    bandwidths: Floats,
    levels: Floats,
    hints: kernels.Hints,
    max_iterations: int | None = None,
) -> AnyField:
    """Add the curves and their standard errors to a field, which may still be running."""
    with ThreadPoolExecutor(1, "jaxsizer") as aside:
        colours = aside.submit(fetch, field)
        curves = long_curves(runner, series, grid, bandwidths, levels, max_iterations)
        field = colours.result()
    whole: AnyField = runner.call(
        with_curves, field, curves, series.x, series.y, levels, weights=series.weights, hints=hints
    )
    return whole


def long_curves(
    runner: Runner,
    series: Series,
    grid: Floats,
    bandwidths: Floats,
    levels: Floats,
    max_iterations: int | None = None,
) -> kernels.QuantileFit:
    """Return a map's curves, with axes [quantile,] bandwidth, location."""
    points = np.stack([series.x, series.y, series.weights], dtype=np.float64)[:, : len(series.rows)]
    grid, bandwidths = grid.astype(runner.dtype), bandwidths.astype(runner.dtype)
    cells = [_cell_edges(points[0], float(bandwidth)) for bandwidth in bandwidths]
    size = padded_size(max(_PILOT, *(int(_most_strata(np.diff(edges)).sum()) for edges in cells)))
    few = points[:, np.linspace(0, points.shape[1] - 1, _PILOT).astype(np.intp)]

    def fit(rows: Floats, bandwidth: float, level: float, count: int) -> kernels.QuantileFit:
        x, y, weights = pad_zeros(rows, size)
        most, each = traced(max_iterations), count / rows.shape[1]
        lines: kernels.QuantileFit = runner.call(
            map_curves, x, y, grid, bandwidth, level, weights, most, points_per_row=each
        )
        return lines

    def curve(level: float, row: int) -> kernels.QuantileFit:
        edges, bandwidth = cells[row], bandwidths[row]
        pilot = np.nan_to_num(fit(few, bandwidth, level, _PILOT).derivative[0])
        slopes = np.interp((points[0, edges[:-1]] + points[0, edges[1:] - 1]) / 2, grid, pilot)
        return fit(_centroids(points, edges, slopes), bandwidth, level, points.shape[1])

    pairs = itertools.product(levels.ravel(), range(len(bandwidths)))
    fits = runner.on_all_cores("curves", curve, *zip(*pairs, strict=True))
    shape = (*levels.shape, len(bandwidths), len(grid))
    curves: kernels.QuantileFit = jax.tree.map(lambda rows: rows.reshape(shape), fits)
    return curves


def _cell_edges(x: Floats, bandwidth: float) -> NDArray[np.intp]:
    """Return the first row of each cell, and then the number of rows."""
    count = min(math.ceil((x[-1] - x[0]) / (_CELL * bandwidth)), len(x))
    starts = np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], count, endpoint=False)))
    sizes = np.diff(starts, append=len(x))
    near = np.searchsorted(x, x[starts] + 2 * bandwidth, "right")
    near -= np.searchsorted(x, x[starts] - 2 * bandwidth)
    parts = np.ceil(sizes / np.minimum(near / _PARTS, len(x) / _FEWEST)).astype(np.intp)
    before = np.append(0, np.cumsum(parts))
    edges = np.interp(np.arange(before[-1] + 1), before, np.append(starts, len(x)))
    return np.unique(edges.astype(np.intp))


def _most_strata(sizes: NDArray[np.intp]) -> NDArray[np.intp]:
    """Return each cell's number of strata, which is its size if they would save less than half."""
    strata = np.ceil(_STRATA * np.sqrt(sizes)).astype(np.intp)
    return np.where(2 * strata < sizes, strata, sizes)


def _centroids(points: Floats, edges: NDArray[np.intp], slopes: Floats) -> Floats:
    """Return the strata's x, y and weights as rows, in the order of x."""
    sizes = np.diff(edges)
    strata, parts, done = _most_strata(sizes), [], 0
    for cell in np.flatnonzero(strata < sizes):
        x, y, weights = points[:, edges[cell] : edges[cell + 1]]
        order = np.argsort(y - slopes[cell] * (x - x[0]))
        weights = weights[order]
        # Strata narrow in the tails as sampling errors do, and start elsewhere in each cell.
        turns = (np.arange(strata[cell] - 1) + cell * _GOLDEN % 1) / (strata[cell] - 1)
        below = np.cumsum(weights)
        cuts = np.searchsorted(below, below[-1] * np.sin(turns * math.pi / 2) ** 2)
        cuts = np.append(0, cuts[cuts > np.append(0, cuts[:-1])])  # those that differ
        totals = np.add.reduceat(weights, cuts)
        # Measured from the cell's first point, tied values stay exactly tied.
        means = [v[0] + np.add.reduceat(weights * (v[order] - v[0]), cuts) / totals for v in (x, y)]
        parts += [points[:, done : edges[cell]], np.stack([*means, totals])]
        done = edges[cell + 1]
    rows = np.concatenate([*parts, points[:, done:]], axis=1)
    return rows[:, np.argsort(rows[0])]
