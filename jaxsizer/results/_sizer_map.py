"""The result of every map function."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from jaxsizer.results import _tables, _xarray
from jaxsizer.results._comparison import Comparison
from jaxsizer.results._data import Data, Panel, Result
from jaxsizer.results._effects import CovariateEffects, effect_table
from jaxsizer.results._features import Feature
from jaxsizer.results._memory import NoiseMemory
from jaxsizer.results._modes import MODE_COLUMNS, mode_records
from jaxsizer.results._noise import Sensitivity, sensitivity_table
from jaxsizer.results._percent import PERCENT_COLUMNS, RATE_COLUMNS, in_percent
from jaxsizer.results._quotes import read_panel
from jaxsizer.results._shown import smooth_table
from jaxsizer.results._summary import summarise
from jaxsizer.results._trend_at import trend_table
from jaxsizer.results._warnings import MissingDataWarning, warn

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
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

    The arrays from `state` to `converged` have axes [series,] [quantile,] bandwidth, location. A
    file from before a field existed gives None for it.

    Attributes:
        target: What is mapped: "mean", "quantile", "comparison", "spread", "density" or "hazard".
        grid: The locations, as numbers or dates.
        bandwidths: In the units of x; durations if x holds dates.
        quantiles: The levels, one level, or None for the mean.
        state: -1 falling, 0 undecided, 1 rising, 2 too little data. In a comparison, -1 is below
            the reference and 1 above it.
        fit: The smooth, in the units of `data.values`. NaN where the window cannot determine it.
        derivative: Its slope or curvature, per unit of x, or per day if x holds dates. With
            `derivative_order` 0, it is the difference between two groups. With `log` or a family,
            it is that of the log or the logit.
        standard_error: Of `derivative`. NaN in state 2.
        degrees_of_freedom: Behind `standard_error`, or None if it needs none.
        p_values: The least `alpha`, over the scope `simultaneous`, at which the pixel is coloured.
            NaN in state 2.
        statistic: The test statistic, on the normal scale. NaN in state 2.
        threshold: What the statistic must exceed in size for a colour.
        effective_size: How many points the pixel rests on.
        converged: Whether the fit converged.
        p_value: With axes [series,] [quantile], the least `alpha` for the whole map at which it has
            any colour, or if `simultaneous` is "modes", a second mode. NaN if no pixel was tested.
        critical_values: The rows' thresholds if `alpha` covered the map, each row or each pixel,
            with axes [series,] [quantile,] scope, bandwidth. They set the intervals.
        allocation: "rows" or "uniform" for a calibrated map, or else None.
        looks_dependent: For each series of a map for independent noise, whether it got the
            `DependenceWarning`.
        n_used: The number of rows used, for each series.
        data: The input and its labels.
        noise_model: The noise that was fitted or given, in words, with axes
            [series,] [quantile].
        explained_by_dependence: With the same axes, whether the map is blank although the one
            for independent noise is not.
        memory: The short memory that the map allowed for by default, and where that gave way to the
            full average.
        noise_families: The arrays behind `sensitivity`, if the noise was fitted.
        pixel_tails: Under fitted noise, a row of levels, and then each bandwidth's chance of
            passing them at one pixel. They set the p-values of `trend_at`.
        time_series: Whether `time_series_sizer` made the map. Its words then say how it ends.
        covariates: The arrays behind `effect_table`, if any covariates were taken out.
        n_clusters: The number of clusters in each series, if they were given.
        comparison: The groups that were compared, and their own curves.
        spread_levels: The two levels whose gap is the spread.
        bounds: A density's known bounds, either of which may be None.
    """

    target: str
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
    degrees_of_freedom: NDArray[np.float64] | None = None
    p_values: NDArray[np.float64] | None = None
    p_value: Any = None
    critical_values: NDArray[np.float64] | None = None
    allocation: str | None = None
    looks_dependent: Any = None
    memory: NoiseMemory | None = None
    noise_families: Sensitivity | None = None
    pixel_tails: NDArray[np.float64] | None = None
    time_series: bool = False
    covariates: CovariateEffects | None = None
    n_clusters: Any = None
    comparison: Comparison | None = None
    spread_levels: tuple[float, float] | None = None
    bounds: tuple[Any, Any] | None = None

    @classmethod
    def from_field(
        cls,
        field: Any,
        x: Any,
        y: Any,
        alpha: float = 0.05,
        *,
        calibration: Any = None,
        quantiles: Any = None,
        derivative_order: int = 1,
        data: Any = None,
    ) -> "SizerMap":
        """Make a result that prints, plots and saves, from a kernel's field or one of your own.

        The words quote rates only if the field has a `derivative`. Without a `fit`, the figure
        draws the local lines of y.

        Args:
            field: A `kernels.Field` of one series, in the units of x and y.
            x, y, data: The numbers that it was made of, as for `sizer`.
            alpha: The chance of a false alarm anywhere in the map.
            calibration: A `kernels.Calibration` at that `alpha`, in place of `kernels.calibrate`'s.
            quantiles: The field's levels, if it has any.
            derivative_order: 2 if the statistic tests a curvature.

        Example:
            >>> import numpy as np
            >>> import jaxsizer as js
            >>> x = np.linspace(-1, 1, 100)
            >>> field = js.kernels.mean_field(x, x**2, *js.kernels.default_pixels(x))
            >>> [feature.kind for feature in js.SizerMap.from_field(field, x, x**2).features()]
            ['fall', 'valley', 'rise']
        """
        from jaxsizer.adapters._maps._from_field import map_of_field

        return map_of_field(
            field,
            x,
            y,
            alpha=alpha,
            calibration=calibration,
            quantiles=quantiles,
            derivative_order=derivative_order,
            data=data,
        )

    def features(self) -> list[Feature]:
        """List the rises, falls, peaks and valleys, from left to right in each series and level.

        A feature that many bandwidths show is listed once. `feature_table` adds rates and p-values.
        """
        return [one.feature for panel in self.panels() for one in read_panel(self, panel)]

    def feature_table(self, per: Any = None) -> "pd.DataFrame":
        """Return the `features` as a table, with the numbers that the words quote.

        A feature has three pairs of places. `first` and `last` are the ends of the colour at
        `bandwidth`, or for a turn, of the gap between two colours. `start` and `end` are further
        apart: the true curve has the feature somewhere between them. For a turn, `earliest` and
        `latest` hold the turn of the smooth at `bandwidth`, with confidence 1 − `alpha`.

        `slope` is the smooth's mean slope from `first` to `last`. `lower` and `upper` bound it for
        the whole map at once, so they allow for its having been picked. On a log or logit scale,
        `percent`, `percent_lower` and `percent_upper` give the change of y or of its odds over
        `per`. `rate`, `rate_lower` and `rate_upper` are the same in the unit of the words, which
        `rate_unit` names. `p_value` is the least `alpha` at which the feature shows.

        Args:
            per: The length of x that a rate is for, as in `slopes`.

        Example:
            >>> import jaxsizer as js
            >>> table = js.sizer("horsepower", "mpg", data=js.datasets.cars()).feature_table(10)
            >>> table.kind.tolist(), bool(-3 < table.slope[0] < -1)
            (['fall'], True)
        """
        import pandas as pd

        if self.p_values is None and self.method != "custom":
            warn(_tables.LACKING, MissingDataWarning)
        columns = _tables.FEATURE_COLUMNS + PERCENT_COLUMNS * in_percent(self) + RATE_COLUMNS
        return pd.DataFrame(_tables.feature_records(self, per), columns=list(columns))

    def modes(self) -> "pd.DataFrame":
        """Return a density's modes and near misses, from left to right. See `density_sizer`.

        `kind` is "mode" if `p_value`, the least `alpha` at which it shows, is at most the map's,
        and "near miss" if it is up to 0.5. The mode lies between the valleys, or the ends of the
        map, at `start` and `end`. `location` and `density` are the top of the smooth at
        `bandwidth`.
        """
        import pandas as pd

        return pd.DataFrame(mode_records(self), columns=list(MODE_COLUMNS))

    def slopes(
        self, bandwidth: Any, per: Any = None, simultaneous: bool | str = False
    ) -> "pd.DataFrame":
        """Return a table of one row's slopes, with intervals of confidence 1 − `alpha`.

        The intervals are for the true curve as this bandwidth smooths it. They are NaN in state 2.
        Where groups' curves are compared, `slope` holds their difference.

        Args:
            bandwidth: The map's nearest one is used, and the last column names it.
            per: The length of x that a rate is for: a number, or for dates a duration such as
                "10Y" or "6h". The default is one unit, or one day. A curvature is per its square.
            simultaneous: False gives each location's own interval. True widens them to hold
                together along the row, and "map" to hold at every bandwidth too.

        Returns:
            Columns [series,] [quantile,] x, slope, lower, upper and bandwidth.
        """
        return _tables.slopes(self, bandwidth, per, simultaneous)

    def smooths(self, bandwidth: Any = None) -> "pd.DataFrame":
        """Return the smooth that `plot_smooth` draws, with its band and the map's verdict along it.

        The band is pointwise, with confidence 1 − `alpha`. It is for the true curve as this
        bandwidth smooths it, and allows for the noise as the slope's standard error does.

        Args:
            bandwidth: The map's nearest one is used. By default each series and level gets the one
                that best shows the stretches that the words quote.

        Returns:
            Columns [series,] [quantile,] x, fit, lower, upper, state and bandwidth.
        """
        return smooth_table(self, bandwidth)

    def trend_at(self, x: Any = None, per: Any = None) -> "pd.DataFrame":
        """Tell whether the curve rises or falls at one place, by default the last x.

        All of `alpha` goes to that place, over all the bandwidths, so this finds all that the map
        does there, and more. Choose the place before you see the map. The narrowest bandwidth that
        shows the change is quoted, or else the nearest miss. The wider it is, the more of the past
        it holds.

        Args:
            x: A number or a date. The map's nearest location is used, and the table names it.
            per: The length of x that a rate is for, as in `slopes`.

        Returns:
            A row for each map, with columns [series,] [quantile,] x, direction, slope, lower,
            upper, bandwidth and p_value, and then the percents and the rates of `feature_table`.
            `direction` is "none" unless `p_value` is at most `alpha`.

        Example:
            >>> import jaxsizer as js
            >>> result = js.time_series_sizer("year", "flow", data=js.datasets.nile())
            >>> result.trend_at(1900).direction.tolist()
            ['fall']
        """
        return trend_table(self, x, per)

    def series_table(self, adjust: str | None = "fdr") -> "pd.DataFrame":
        """Return one row for each series and level, with its p-value adjusted for their number.

        `direction` is "rise", "fall" or "both" where `adjusted` is at most `alpha`, and otherwise
        "none". A comparison is "above" or "below", and a curvature "convex" or "concave".
        `note` says why a series has no p-value, or that its noise is dependent.

        Args:
            adjust: "fdr" keeps the expected share of false findings at `alpha`, "holm" the chance
                of any, and None adjusts nothing.
        """
        return _tables.series_table({None: self}, adjust).drop(columns="group")

    def sensitivity(self) -> "pd.DataFrame":
        """Return the verdict under each family of fitted noise, and how well each fits.

        `p_value` is that of the map which `noise=` would give. `probability` is the family's,
        beside a free trend, if all were equally likely beforehand.

        Returns:
            Columns [series,] [quantile,] noise, probability and p_value.

        Example:
            >>> import jaxsizer as js
            >>> table = js.time_series_sizer("year", "flow", data=js.datasets.nile()).sensitivity()
            >>> table.noise.tolist()
            ['white', 'ar1', 'arma', 'ar2', 'long-memory', 'random-walk']
        """
        return sensitivity_table(self)

    def effect_table(self) -> "pd.DataFrame":
        """Return the effects of the covariates, each with an interval of confidence 1 − `alpha`.

        A number has one row, for the change of y with a unit of it. Each label is set against the
        first, and an effect that bends is quoted at four of its values, against its median. The
        intervals and p-values are each row's own, and allow for the map's noise or clusters.

        Returns:
            Columns [series,] [quantile,] covariate, value, reference, effect, standard_error,
            lower, upper and p_value, and on a log or logit scale the three of percent change.

        Example:
            >>> import jaxsizer as js
            >>> result = js.sizer("year", "mpg", data=js.datasets.cars(), covariates="weight")
            >>> result.effect_table().effect.round(3).tolist()
            [-0.006]
        """
        return effect_table(self)

    def summary(self, per: Any = None) -> str:
        """Return every feature in words. The `repr` is this, cut to a few lines.

        Args:
            per: The length of x that the rates are for, as in `slopes`. By default it suits them.
        """
        return summarise(self, None, per)

    def __repr__(self) -> str:
        return summarise(self, 14)

    def to_frame(self) -> "pd.DataFrame":
        """Return a long table, with one row for each pixel."""
        axes = {"bandwidth": self.bandwidths, "x": self.grid}
        arrays = {name: getattr(self, name) for name in _PIXEL_FIELDS} | {"p_value": self.p_values}
        return self.data.long_table(self.quantiles, axes, arrays)

    def to_xarray(self, *, per: Any = None, adjust: str | None = "fdr") -> "xr.Dataset":
        """Return the map as a Dataset, with the coordinates of xarray input.

        Beside the pixels' arrays, each series has the `p_value`, `adjusted` and `direction` of
        `series_table`, and its `trend`: the mean slope of the widest smooth.

        Args:
            per: The length of x that a rate is for, as in `slopes`.
            adjust: As in `series_table`.
        """
        dataset: xr.Dataset = _xarray.of_map(self, per, adjust)
        return dataset

    def plot(
        self,
        ax: Any = None,
        *,
        palette: Any = "classic",
        series: Any = None,
        evidence: bool = False,
        guides: bool = True,
        legend: bool = True,
    ) -> "Figure":
        """Draw the data and the family of smooths above the map, in one column for each level.

        Args:
            ax: Axes to draw on: one for each map, or a row for the data above a row for the maps.
            palette: "classic", "colorblind", "greyscale", or four colours for falling, undecided,
                rising and too little data.
            series: The names or positions of the series to draw, if not all.
            evidence: Whether to shade the colours by their p-values.
            guides: Whether to mark each row's window, and the stretches that the words quote.
            legend: Whether to explain the colours.
        """
        from jaxsizer.plots._maps import MapLook, draw_map

        return draw_map(self, ax, series, MapLook(palette, evidence, guides, legend))

    def plot_smooth(
        self,
        bandwidth: Any = None,
        ax: Any = None,
        *,
        palette: Any = "classic",
        series: Any = None,
        legend: bool = True,
    ) -> "Figure":
        """Draw the data and one smooth with its band, coloured where it really rises or falls.

        This is the figure for readers who do not know SiZer maps. Its colours are one row of the
        map, so they allow for the search over all the bandwidths.

        Args:
            bandwidth: As in `smooths`.
            ax: Axes to draw on, one for each series and level.
            palette, series, legend: As in `plot`.
        """
        from jaxsizer.plots._smooth import draw_smooth

        return draw_smooth(self, bandwidth, ax, palette, series, legend)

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

    def plot_effects(self, ax: Any = None, *, series: Any = None, legend: bool = True) -> "Figure":
        """Draw each covariate's effect with its intervals. The arguments are those of `plot`."""
        from jaxsizer.plots._effects import draw_effects

        return draw_effects(self, ax, series, legend)

    def panels(self, series: Any = None) -> list[Panel]:
        """List the maps held here. A panel's `at` picks its arrays, as in `state[panel.at]`."""
        return self.data.panels(self.quantiles, series)
