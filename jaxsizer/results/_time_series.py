"""The results that only time series have: an autocovariance, and a panel of pilot maps."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from jaxsizer.results import _xarray
from jaxsizer.results._data import Data, Result
from jaxsizer.results._sizer_map import SizerMap

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Autocovariance(Result):
    """The autocovariance of a series' noise.

    Attributes:
        values: Axes [series,] lag, in steps from 0, in the squared units of y.
        converged: Whether the solver converged, for each series.
        n_used: The number of values used, for each series.
        method: "ridge" or "residual".
        data: The input and its labels.
    """

    values: NDArray[np.float64]
    converged: Any
    n_used: Any
    method: str
    data: Data

    @property
    def correlations(self) -> NDArray[np.float64]:
        """The values over the variance; NaN for a series with no noise."""
        variance = self.values[..., :1]
        return np.asarray(self.values / np.where(variance > 0, variance, np.nan))

    def __repr__(self) -> str:
        if self.data.series is not None:
            text = f"Autocovariances of {len(self.data.series)} series ({self.method})"
        else:
            first = ", ".join(f"{value:.2f}" for value in self.correlations[1:4])
            text = (
                f"Autocovariance of {self.data.y_label} ({self.method}, {self.n_used:,} points): "
                f"variance {self.values[0]:.4g}; correlations {first}, ..."
            )
        return text if np.all(self.converged) else f"{text}\n  The solver did not converge."

    def to_frame(self) -> "pd.DataFrame":
        """Return a long table, with one row for each series and lag."""
        columns = {"autocovariance": self.values, "correlation": self.correlations}
        return self.data.long_table(None, {"lag": np.arange(self.values.shape[-1])}, {**columns})

    def to_xarray(self) -> "xr.Dataset":
        """Return the values as a Dataset, with the coordinates of xarray input."""
        arrays = {"autocovariance": self.values, "correlation": self.correlations}
        dataset: xr.Dataset = _xarray.of_series(
            self.data, arrays, lag=np.arange(self.values.shape[-1])
        )
        return dataset

    def plot(self, ax: Any = None, *, max_lag: int = 30, series: Any = None) -> "Figure":
        """Draw the correlations by lag, with the 95% band of a white noise's sample correlations.

        Args:
            ax: Axes to draw on, one for each series.
            max_lag: The last lag to draw.
            series: The names or positions of the series to draw, if not all.
        """
        from jaxsizer.plots._time_series import draw_autocovariance

        return draw_autocovariance(self, ax, max_lag, series)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PilotMaps(Result):
    """Four maps of one series, from little dependence to much.

    Attributes:
        maps: One `SizerMap` for each chosen pilot.
        chosen: Their positions among the pilots.
        pilot_bandwidths: Ascending, in the units of x.
        residual_indicator: Each pilot's residual sum of squares over the largest: the paper's IR.
        fits: Axes pilot, row, in the caller's order.
        autocovariances: Of the residuals, with axes pilot, lag.
        data: The input, without any season and line that were removed, and its labels.
    """

    maps: tuple[SizerMap, ...]
    chosen: NDArray[np.int64]
    pilot_bandwidths: NDArray[Any]
    residual_indicator: NDArray[np.float64]
    fits: NDArray[np.float64]
    autocovariances: NDArray[np.float64]
    data: Data

    def __repr__(self) -> str:
        lines = [f"Pilot maps of {self.data.y_label} against {self.data.x_label}"]
        for one, share in zip(self.maps, self.residual_indicator[self.chosen], strict=True):
            kinds = ", ".join(feature.kind for feature in one.features()) or "nothing stands out"
            lines.append(f"  {one.noise_model} (IR {share:.0%}): {kinds}")
        return "\n".join(lines)

    def plot(self, ax: Any = None, *, palette: Any = "classic") -> "Figure":
        """Draw the pilots, and under each chosen one its fit, its residuals and its map.

        Args:
            ax: One Axes of a grid, whose place the panels then share.
            palette: As in `SizerMap.plot`.
        """
        from jaxsizer.plots._time_series import draw_pilots

        return draw_pilots(self, ax, palette)
