"""How central each of many curves is."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from jaxsizer.results import _xarray
from jaxsizer.results._data import Data, Result

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Depth(Result):
    """The functional depth of each curve.

    Attributes:
        depth: Shape (curves,), from ½ for the outermost possible to 1.
        median: The position of the deepest curve, the functional median.
        outermost: The positions of the least deep curves, the least deep first.
        data: The curves, as `data.y`, with their locations and names.
    """

    depth: NDArray[np.float64]
    median: int
    outermost: NDArray[np.int64]
    data: Data

    @property
    def median_curve(self) -> NDArray[np.float64]:
        return np.asarray(self.data.y[self.median])

    def __repr__(self) -> str:
        names = self.data.series or ()
        outer = [names[i] for i in self.outermost[:8]] + ["..."] * (len(self.outermost) > 8)
        return (
            f"Functional depth of {len(self.depth):,} curves\n"
            f"  median: {names[self.median]} (depth {self.depth[self.median]:.3f})\n"
            f"  outermost {len(self.outermost)}: {'; '.join(outer)}"
        )

    def to_frame(self) -> "pd.DataFrame":
        """Return a table with one row for each curve."""
        return self.data.long_table(None, {}, self._columns())

    def to_xarray(self) -> "xr.Dataset":
        """Return the same as a Dataset, with the coordinates of xarray input."""
        dataset: xr.Dataset = _xarray.of_series(self.data, self._columns())
        return dataset

    def _columns(self) -> dict[str, NDArray[Any]]:
        rows = np.arange(len(self.depth))
        flags = {"median": rows == self.median, "outermost": np.isin(rows, self.outermost)}
        return {"depth": self.depth, **flags}

    def plot(self, ax: Any = None, *, legend: bool = True) -> "Figure":
        """Draw the median solid, the outermost curves dashed, and the others faint."""
        from jaxsizer.plots._curves import draw_depth

        return draw_depth(self, ax, legend)
