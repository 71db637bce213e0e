"""The result of every map function."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from jaxsizer.results._data import Data, Panel, Result
from jaxsizer.results._features import Feature, Reader
from jaxsizer.results._summary import summarise
from jaxsizer.results._units import as_numbers

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_PIXEL_FIELDS = (
    "fit",
    "derivative",
    "standard_error",
    "statistic",
    "threshold",
    "effective_size",
    "state",
    "converged",
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SizerMap(Result):
    """Where a curve rises and falls, at every location and bandwidth.

    The arrays from `state` to `converged` have axes [series,] [quantile,] bandwidth, location.

    Attributes:
        grid: The locations, as numbers or dates.
        bandwidths: In the units of x; durations if x holds dates.
        quantiles: The levels, one level, or None for the mean.
        state: -1 falling, 0 undecided, 1 rising, 2 too little data.
        fit: The smooth. NaN where the window cannot determine it.
        derivative: Its slope or curvature, per unit of x, or per day if x holds dates.
        standard_error: Of `derivative`, or None if the method has none. NaN in state 2.
        statistic: The test statistic, on the normal scale. NaN in state 2.
        threshold: What the statistic must exceed in size for a colour.
        effective_size: How many points the pixel rests on.
        converged: Whether the fit converged.
        n_used: The number of rows used, for each series.
        data: The input and its labels.
        noise_model: The dependence that a time-series map allowed for, in words, with axes
            [series,] [quantile].
        explained_by_dependence: With the same axes, whether the map is blank although the one
            for independent noise is not.
    """

    grid: Any
    bandwidths: NDArray[Any]
    quantiles: Any
    state: NDArray[np.int8]
    fit: NDArray[np.float64]
    derivative: NDArray[np.float64]
    standard_error: NDArray[np.float64] | None = None
    statistic: NDArray[np.float64]
    threshold: NDArray[np.float64]
    effective_size: NDArray[np.float64]
    converged: NDArray[np.bool_]
    n_used: Any
    data: Data
    alpha: float
    method: str
    simultaneous: str
    derivative_order: int
    noise_model: Any = None
    explained_by_dependence: Any = False

    def features(self) -> list[Feature]:
        """List the rises, falls, peaks and valleys, from left to right in each series and level.

        A feature that many bandwidths show is listed once. `pandas.DataFrame(result.features())`
        gives a table.
        """
        return [feature for panel in self.panels() for feature in self._features_of(panel)]

    def summary(self) -> str:
        """Return every feature in words. The `repr` is this, cut to a few lines."""
        return summarise(self, None)

    def __repr__(self) -> str:
        return summarise(self, 16)

    def to_frame(self) -> "pd.DataFrame":
        """Return a long table, with one row for each pixel."""
        axes = {"bandwidth": self.bandwidths, "x": self.grid}
        arrays = {name: getattr(self, name) for name in _PIXEL_FIELDS}
        return self.data.long_table(self.quantiles, axes, arrays)

    def plot(
        self,
        ax: Any = None,
        *,
        palette: Any = "classic",
        series: Any = None,
        guides: bool = True,
        legend: bool = True,
    ) -> "Figure":
        """Draw the data and the family of smooths above the map, in one column for each level.

        Args:
            ax: Axes to draw on: one for each map, or a row for the data above a row for the maps.
            palette: "classic", "colorblind", "greyscale", or four colours for falling, undecided,
                rising and too little data.
            series: The names or positions of the series to draw, if not all.
            guides: Whether to mark each row's window, two bandwidths each way.
            legend: Whether to explain the colours.
        """
        from jaxsizer.plots._maps import draw_map

        return draw_map(self, ax, palette, series, guides, legend)

    def plot_quantiles(
        self,
        bandwidth: Any = None,
        ax: Any = None,
        *,
        palette: Any = "classic",
        series: Any = None,
        legend: bool = True,
    ) -> "Figure":
        """Draw one bandwidth, with the quantile levels on the vertical axis.

        The map's nearest bandwidth is used, by default its middle one, and the title names it.
        The other arguments are those of `plot`.
        """
        from jaxsizer.plots._maps import draw_levels

        return draw_levels(self, bandwidth, ax, palette, series, legend)

    def panels(self, series: Any = None) -> list[Panel]:
        """List the maps held here. A panel's `at` picks its arrays, as in `state[panel.at]`."""
        return self.data.panels(self.quantiles, series)

    def _features_of(self, panel: Panel) -> list[Feature]:
        order = np.argsort(self.bandwidths)
        widths = self.bandwidths[order]
        state, derivative = self.state[panel.at][order], self.derivative[panel.at][order]
        reader = Reader(state, derivative, as_numbers(self.grid), as_numbers(widths))
        return [
            Feature(
                kind,
                _plain(self.grid[start]),
                _plain(self.grid[end]),
                _plain(self.grid[location]),
                tuple(_plain(width) for width in widths[rows]),
                panel.quantile,
                panel.series,
            )
            for kind, start, end, location, rows in reader.findings(self.derivative_order)
        ]


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) and value.dtype.kind in "iuf" else value
