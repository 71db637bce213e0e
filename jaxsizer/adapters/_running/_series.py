"""One series as the kernels take it: sorted, centred, scaled and padded."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxsizer.adapters._inputs._checked import Inputs, Labels
from jaxsizer.adapters._inputs._clock import Clock, Steps
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._running._padding import pad_zeros, padded_size

# A scaled value may reach the largest float to this power, so that its cube is still finite.
_LARGEST_POWER = 0.3
_ALIGNMENT = 64  # bytes; JAX reads an array that starts on them without a copy, on a CPU


class Series(NamedTuple):
    """The used rows in the order of x, then padding of zero weight."""

    x: Floats
    y: Floats
    weights: Floats
    sorted_y: Floats
    rows: NDArray[np.intp]  # where the used rows stand in the user's input
    centre: float  # the user's y is centre + scale × y
    scale: float
    heaviest: float = 1.0  # the weight that is 1 here

    def take(self, by_row: NDArray[Any]) -> NDArray[Any]:
        """Return values of the user's rows in this order, with zeros as padding."""
        return pad_zeros(by_row[self.rows].T, len(self.x)).T


class RegularSeries(NamedTuple):
    """A value for each step of time, then padding. A missing step has zero weight."""

    y: Floats
    weights: Floats
    steps: Steps  # of the used rows, from the series' own first
    first: int  # that first step, on the clock of all the series

    @property
    def length(self) -> int:
        return int(self.steps[-1]) + 1


def scaled_series(inputs: Inputs, index: int, dtype: np.dtype[Any], settle_ties: bool) -> Series:
    """Centre y on its median, and scale it by its interquartile range, unless it has a link."""
    rows = inputs.rows(index, settle_ties)
    n = len(rows)
    x, y, weights, sorted_y = _aligned_zeros(4, padded_size(n))
    np.take(inputs.x, rows, out=x[:n], mode="clip")
    np.take(inputs.y[index], rows, out=y[:n], mode="clip")
    weights[:n] = 1 if inputs.weights is None else inputs.weights[index, rows]
    weights /= (heaviest := weights.max())
    ordered = sorted_y[:n]
    ordered[:] = y[:n]
    ordered.sort()
    centre = ordered[n // 2]
    farthest = max(centre - ordered[0], ordered[-1] - centre)
    if farthest <= 4 * np.spacing(abs(centre)):  # constant, but for rounding
        y[:n] = ordered[:] = centre
    # The typical spread sets the scale, unless powers of the outliers would then overflow.
    typical = ordered[3 * n // 4] - ordered[n // 4] or farthest or 1.0
    scale = max(typical, farthest / np.finfo(dtype).max ** _LARGEST_POWER)
    if inputs.data.counted:
        centre, scale = 0.0, 1.0
    for values in (y[:n], ordered):
        values -= centre
        values /= scale
    x, y, weights, sorted_y = (a.astype(dtype, copy=False) for a in (x, y, weights, sorted_y))
    return Series(x, y, weights, sorted_y, rows, float(centre), float(scale), float(heaviest))


def cluster_codes(clusters: Labels, series: Series) -> Any:
    """Return the kernels' `clusters`."""
    codes = np.unique(clusters.codes[series.rows], return_inverse=True)[1]
    return pad_zeros(codes.astype(np.int32), len(series.x))


def regular_series(series: Series, clock: Clock) -> RegularSeries:
    first, n = int(clock.steps[series.rows[0]]), len(series.rows)
    steps = clock.steps[series.rows] - first
    y, weights = np.zeros((2, padded_size(int(steps[-1]) + 1)), series.y.dtype)
    y[steps], weights[steps] = series.y[:n], series.weights[:n]
    return RegularSeries(y, weights, steps, first)


def _aligned_zeros(rows: int, size: int) -> Floats:
    spare = np.zeros(rows * size + _ALIGNMENT // 8)
    start = -spare.ctypes.data % _ALIGNMENT // 8
    return spare[start : start + rows * size].reshape(rows, size)
