"""The result of every curve function."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import NDArray

from jaxsizer.results import _xarray
from jaxsizer.results._curve_summary import summarise
from jaxsizer.results._data import Data, Frozen, Panel, Result
from jaxsizer.results._row_index import RowIndex

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure

SPREAD = "interquartile range"

Setting = str | int | float | bool


@dataclass(frozen=True, eq=False, kw_only=True)
class Selection(Frozen):
    """How a smoothness was chosen. The arrays have axes [series,] [quantile,] candidate.

    Attributes:
        parameter: "bandwidth", "width" or "penalty".
        rule: The criterion's name.
        candidates: The values that were tried, ascending.
        criterion: The least wins. It is infinite for a candidate that gave no fit.
        degrees_of_freedom: Of each candidate's fit, if the method has them.
    """

    parameter: str
    rule: str
    candidates: NDArray[Any]
    criterion: NDArray[np.float64]
    degrees_of_freedom: NDArray[np.float64] | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Recipe(Frozen):
    """What is saved of a fitted model, beyond its data, settings and smoothness.

    Attributes:
        weights: Axes series, row; or None.
        options: Further arguments of the function.
        values: What was smoothed, with the axes of the weights, if that was not y itself.
    """

    weights: NDArray[np.float64] | None
    options: dict[str, Setting]
    values: NDArray[np.float64] | None = None


class Model(Protocol):
    """What was fitted. `Curves` describes both methods."""

    def predict(self, x: Any) -> NDArray[np.float64]: ...

    def centile(self, x: Any, y: Any) -> NDArray[np.float64]: ...


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Curves(Result):
    """Curves of the mean or of quantiles.

    `fit`, `lower`, `upper`, `derivative`, `converged` and `knots` have axes [series,] [quantile,]
    location. The fields from `bandwidth` to `duality_gap` have axes [series,] [quantile]. A field
    that the method does not have is None.

    Attributes:
        x: The locations: `at`, or else the data's own x in the caller's order.
        quantiles: The levels, one level, or None.
        fit: NaN where the data determine no value.
        lower, upper: The confidence band for the true curve, if one was asked for.
        band, alpha: Its kind, "pointwise" or "simultaneous", and its chance of a miss.
        derivative: The local slope, per unit of x, or per day if x holds dates.
        converged: Whether the fit converged.
        knots: Where a trend filter's difference is not 0, marked at the difference's first point.
        bandwidth: In the units of x.
        scale_bandwidth: That of the scale of location-scale curves.
        stretch: If x was stretched, its c, s and λ for each series, on a last axis. The curves were
            fitted against sinh(λ·asinh((x − c) / s)) / λ, with dates as days since 1970, and a
            bandwidth is the one at the median of x.
        width: A count of points, or a duration.
        penalty: The λ of a trend filter or a spline.
        objective: The value that was minimised.
        duality_gap: How far `objective` may lie above the optimum, as a share of it.
        selection: The candidates and their criterion, if the smoothness was chosen from the data.
        method: The name of the function that made the curves.
        settings: Its other arguments.
        measure: "mean", "quantile" or "interquartile range".
        at_data: Whether the locations are the data's own.
        n_used: The number of rows used, for each series.
        data: The input and its labels.
        n_clusters: The number of clusters in each series, if the band allows for them.
        model: The fitted model, which `predict` and `centile` ask.
        recipe: What is saved of it. It is None in a file from a release that had none.
        index: That of pandas input, for `to_frame`.
    """

    x: Any
    quantiles: Any
    fit: NDArray[np.float64]
    derivative: NDArray[np.float64] | None = None
    converged: NDArray[np.bool_]
    knots: NDArray[np.bool_] | None = None
    bandwidth: Any = None
    width: Any = None
    penalty: Any = None
    objective: Any = None
    duality_gap: Any = None
    selection: Selection | None = None
    method: str
    settings: dict[str, Setting]
    measure: str
    at_data: bool
    n_used: Any
    data: Data
    lower: NDArray[np.float64] | None = None
    upper: NDArray[np.float64] | None = None
    band: str | None = None
    alpha: float | None = None
    scale_bandwidth: Any = None
    stretch: NDArray[np.float64] | None = None
    recipe: Recipe | None = None
    index: RowIndex | None = None
    n_clusters: Any = None
    model: Model | None = field(default=None, compare=False)

    @property
    def residuals(self) -> NDArray[np.float64]:
        """y less each curve, with the axes of `fit`. Under a low quantile, the corrected signal."""
        if not self._has_residuals:
            raise ValueError("residuals need a mean or quantile fitted without at=")
        y = self.data.values
        return np.asarray((y[..., None, :] if np.ndim(self.quantiles) else y) - self.fit)

    @property
    def _has_residuals(self) -> bool:
        return self.at_data and self.measure != SPREAD

    def predict(self, x: Any) -> NDArray[np.float64]:
        """Return the curves at new x, with the axes of `fit`, at the smoothness that they have.

        Levels that would cross are put in order. A missing x gives NaN, and one outside the data
        an `ExtrapolationWarning`.

        Example:
            >>> import jaxsizer as js
            >>> curves = js.local_mean("horsepower", "mpg", 15, data=js.datasets.cars())
            >>> curves.predict([100]).round(1).tolist()
            [22.2]
        """
        return self._fitted.predict(x)

    def centile(self, x: Any, y: Any) -> NDArray[np.float64]:
        """Return the level, from 0 to 1, at which each new point lies: 0.03 is the third centile.

        It is interpolated between the fitted levels as for normal noise, and extrapolated beyond
        them. So fit several, and include those that matter. The axes are [series,] point.
        """
        return self._fitted.centile(x, y)

    @property
    def _fitted(self) -> Model:
        if self.measure == SPREAD:
            raise ValueError(
                "an interquartile range cannot predict; predict with its two quartiles"
            )
        assert self.model is not None
        return self.model

    def iqr(self) -> "Curves":
        """Return the interquartile range, from curves whose levels include 0.25 and 0.75."""
        if self.quantiles is None or not np.isin([0.25, 0.75], self.quantiles).all():
            raise ValueError("iqr needs curves fitted with quantiles=[0.25, 0.75]")
        low, high = self.level_index(0.25), self.level_index(0.75)
        slope = self.derivative
        per_level = ("knots", "bandwidth", "width", "penalty", "objective", "duality_gap")
        banded = ("lower", "upper", "band", "alpha", "scale_bandwidth", "n_clusters")
        dropped: dict[str, Any] = dict.fromkeys((*per_level, *banded, "selection"))
        return replace(
            self,
            quantiles=None,
            measure=SPREAD,
            fit=self.fit[high] - self.fit[low],
            derivative=None if slope is None else slope[high] - slope[low],
            converged=self.converged[high] & self.converged[low],
            **dropped,
        )

    def level_index(self, quantile: float | None) -> Any:
        """Return the index that picks one level from `fit`. None stands for the only one."""
        levels = [] if self.quantiles is None else np.atleast_1d(self.quantiles).tolist()
        if quantile is None and len(levels) < 2:
            quantile = levels[0] if levels else None
        elif quantile not in levels:
            raise ValueError(f"quantile must be one of the fitted levels, {levels}; got {quantile}")
        return np.s_[..., levels.index(quantile), :] if np.ndim(self.quantiles) else np.s_[...]

    def __repr__(self) -> str:
        return summarise(self, 12)

    def summary(self) -> str:
        """Describe every curve in words. The `repr` is this, cut to a few lines."""
        return summarise(self, None)

    def panels(self, series: Any = None) -> list[Panel]:
        """List the curves held here. A panel's `at` picks its arrays, as in `fit[panel.at]`."""
        return self.data.panels(self.quantiles, series)

    def to_frame(self, *, index: bool = False) -> "pd.DataFrame":
        """Return a long table, with one row for each series, level and location.

        With `index=True` its rows have the labels of the pandas input, so it joins back onto that.
        """
        if index and self.index is None:
            raise ValueError(
                "these curves hold no index: that needs pandas input, no at=, and for a saved "
                "result, a release that kept it"
            )
        own = self._has_residuals
        y = self.data.values[..., None, :] if np.ndim(self.quantiles) else self.data.values
        columns = {
            "y": np.broadcast_to(y, self.fit.shape) if own else None,
            "fit": self.fit,
            "residual": self.residuals if own else None,
            "derivative": self.derivative,
            "knot": self.knots,
            "converged": self.converged,
            "lower": self.lower,
            "upper": self.upper,
        }
        table = self.data.long_table(self.quantiles, {"x": self.x}, columns)
        if index and self.index is not None:
            table.index = self.index.repeated(len(table) // len(self.x))
        return table

    def to_xarray(self) -> "xr.Dataset":
        """Return the curves and their smoothness as a Dataset, with the input's coordinates."""
        dataset: xr.Dataset = _xarray.of_curves(
            self, self.residuals if self._has_residuals else None
        )
        return dataset

    def plot(self, ax: Any = None, *, series: Any = None, legend: bool = True) -> "Figure":
        """Draw the curves over the data, as a fan if there are several levels.

        A confidence band has its level's colour and dashed edges, and takes the place of the fan.
        Each series gets a panel. Interquartile ranges, and more than 12 series at one level, share
        one panel without the data.

        Args:
            ax: Axes to draw on, one for each panel.
            series: The names or positions of the series to draw, if not all.
            legend: Whether to name the curves.
        """
        from jaxsizer.plots._curves import draw_curves

        return draw_curves(self, ax, series, legend)

    def plot_baseline(
        self, quantile: float | None = None, ax: Any = None, *, series: Any = None
    ) -> "Figure":
        """Draw the readings with their baselines, above the readings less one baseline.

        Args:
            quantile: The level to subtract; by default the lowest.
            ax: A row of axes for the readings above a row for the corrected signal.
            series: As for `plot`.
        """
        from jaxsizer.plots._curves import draw_baseline

        return draw_baseline(self, quantile, ax, series)

    def plot_selection(self, ax: Any = None, *, series: Any = None) -> "Figure":
        """Draw the criterion against the candidates, and above it any degrees of freedom."""
        from jaxsizer.plots._curves import draw_selection

        return draw_selection(self, ax, series)
