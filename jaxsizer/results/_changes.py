"""The result of `change_points`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from jaxsizer.results import _pieces
from jaxsizer.results._change_words import summarise
from jaxsizer.results._data import Data, Panel, Result
from jaxsizer.results._effects import CovariateEffects

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Changes(Result):
    """Where a series steps or turns, by how much, and how sure that is.

    The arrays start with the axes [series,] [quantile]. Read them by `change_table` and
    `segment_table`.

    Attributes:
        fit: The pieces at each row, in the units of `data.values`. NaN beyond a series' own x.
        p_value: About the least `alpha` at which the series has any change.
        degree: Of the curve beside the changes: 0 or 1, or more if a smooth curve fits better than
            straight pieces.
        kinds: For each slot, "step", "kink" or "" if it is empty.
        rows: For each slot, the rows of `data.x` at its place, its earliest and its latest.
        p_values: For each slot.
        either, bends, ramps: For each slot, whether the other kind fits as well, whether a smooth
            bend does, and the length of the longest ramp that does, in days if x holds dates.
        full: Whether `max_changes` were proposed, so that there may be more.
        ends: The rows of each series' first and last x.
        coefficients, covariances: As in `kernels.ChangeArrays`, on the scale of the analysis.
        cells: More distinct x than these were searched in as many blocks.
        noise: The family that was assumed, or "auto".
        noise_model: The likeliest family, in words.
        quantiles: The levels, one level, or None for the mean.
        n_used: The number of rows used, for each series.
        data: The input and its labels, without any seasons and covariates.
        covariates: Their effects, as they were first fitted beside a free curve.
    """

    fit: NDArray[np.float64]
    p_value: Any
    degree: Any
    kinds: NDArray[np.str_]
    rows: NDArray[np.intp]
    p_values: NDArray[np.float64]
    either: NDArray[np.bool_]
    bends: NDArray[np.bool_]
    ramps: NDArray[np.float64]
    full: Any
    ends: NDArray[np.intp]
    coefficients: NDArray[np.float64]
    covariances: NDArray[np.float64]
    cells: int
    noise: str
    noise_model: Any
    quantiles: Any
    alpha: float
    n_used: Any
    data: Data
    covariates: CovariateEffects | None = None

    def change_table(self, per: Any = None) -> "pd.DataFrame":
        """Return a row for each change, from left to right.

        A step's `place` is the first x after it, and it lies from `earliest` to `latest`. All those
        intervals hold together with confidence 1 − `alpha`. `size` is that of a step, or a kink's
        change of slope, with its own interval from `lower` to `upper`. `could_be` names what else
        fits as well: the other kind, a "ramp" or a "bend". On a log or logit scale, the last three
        columns are the size as a percent change.

        Args:
            per: The length of x that a slope is for: a number, or for dates a duration such as
                "1Y". The default is one unit, or one day.
        """
        return _pieces.change_table(self, per)

    def segment_table(self, per: Any = None) -> "pd.DataFrame":
        """Return a row for each piece, with its `start`, `end`, `slope`, `lower` and `upper`.

        Pieces that meet at a step share their slope, which is 0 unless the data ask for one. The
        interval also holds the one for the piece's own slope. `per` is as in `change_table`. The
        last four columns give the slope in the unit of the words, as in `SizerMap.feature_table`.
        """
        return _pieces.segment_table(self, per)

    def average_rate(self, start: Any = None, end: Any = None, per: Any = None) -> "pd.DataFrame":
        """Return the fit's change from `start` to `end` over that length, steps included.

        The defaults are the first and the last x, and the columns are those of `segment_table`.
        With `log=True` and a `per` of a year, `percent` is the average annual percent change.
        """
        return _pieces.average_rate(self, start, end, per)

    def predict(self, x: Any) -> NDArray[np.float64]:
        """Return the pieces at new x, with the axes of `fit`.

        Beyond the data the last piece runs on straight, with an `ExtrapolationWarning`.
        """
        return _pieces.predict(self, x)

    def to_frame(self) -> "pd.DataFrame":
        """Return a long table of x, y, the fit and the residual."""
        y = self.data.values[..., None, :] if np.ndim(self.quantiles) else self.data.values
        columns = {
            "y": np.broadcast_to(y, self.fit.shape),
            "fit": self.fit,
            "residual": y - self.fit,
        }
        return self.data.long_table(self.quantiles, {"x": self.data.x}, columns)

    def summary(self, per: Any = None) -> str:
        """Describe every change and piece in words. The `repr` is this, cut to a few lines."""
        return summarise(self, None, per)

    def __repr__(self) -> str:
        return summarise(self, 20, None)

    def plot(self, ax: Any = None, *, series: Any = None, legend: bool = True) -> "Figure":
        """Draw the pieces over the data, and shade the interval of each change.

        Args:
            ax: Axes to draw on, one for each series and level.
            series: The names or positions of the series to draw, if not all.
            legend: Whether to explain the marks.
        """
        from jaxsizer.plots._changes import draw_changes

        return draw_changes(self, ax, series, legend)

    def panels(self, series: Any = None) -> list[Panel]:
        """List the fits held here. A panel's `at` picks its arrays, as in `fit[panel.at]`."""
        return self.data.panels(self.quantiles, series)
