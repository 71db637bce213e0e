"""Choose a map's locations, bandwidths and path."""

from typing import Any, NamedTuple

import numpy as np

from jaxsizer.adapters._inputs._axis import Axis
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._inputs._limits import MAX_SIDE, check_size
from jaxsizer.adapters._inputs._options import check_count
from jaxsizer.adapters._speedups._paths import MOST_BINS, bins_for
from jaxsizer.kernels._internal import BIN_WIDTH, check_option


class MapPixels(NamedTuple):
    """A map's pixels, for the kernels and as the user sees them."""

    grid: Floats
    bandwidths: Floats
    shown_grid: Any
    shown_bandwidths: Any
    binned: bool | None

    @property
    def size(self) -> int:
        return len(self.grid) * len(self.bandwidths)

    def bins(self, n: int) -> int | None:
        """Return the kernels' `bins` for n points."""
        return bins_for(n, len(self.grid), len(self.bandwidths), self.bandwidths.min(), self.binned)


def lay_out_map(
    axis: Axis, grid: Any, bandwidths: Any, n_grid: Any, n_bandwidths: Any, binned: Any
) -> MapPixels:
    check_option("binned", binned, (None, True, False))
    n_grid, n_bandwidths = (
        check_count("n_grid", n_grid, 2),
        check_count("n_bandwidths", n_bandwidths),
    )
    check_size("locations", n_grid if grid is None else np.size(grid), MAX_SIDE, "use fewer")
    rows = n_bandwidths if bandwidths is None else np.size(bandwidths)
    check_size("bandwidths", rows, MAX_SIDE, "use fewer")
    if grid is None:
        locations = np.linspace(-0.5, 0.5, n_grid)
        places = axis.unscaled(locations)
    else:
        places = axis.places("grid", grid)
        locations = axis.scaled(places)
        if (np.diff(locations) <= 0).any():
            raise ValueError("grid must be in ascending order, without repeats")
    if bandwidths is None:
        step = np.diff(locations).mean() if len(locations) > 1 else 1 / (n_grid - 1)
        narrowest = min(2 * step, 0.5)
        widths = np.geomspace(narrowest if n_bandwidths > 1 else narrowest**0.5, 1, n_bandwidths)
        lengths = axis.lengths(widths)
    else:
        given = axis.widths("bandwidths", bandwidths)
        if len(np.unique(given)) < len(given):
            raise ValueError("bandwidths must not repeat")
        widths, lengths = given / axis.extent, axis.durations(given)
    if binned and BIN_WIDTH * widths.min() * MOST_BINS < 1:
        raise ValueError(
            f"binned=True needs bandwidths of at least 1/{BIN_WIDTH * MOST_BINS:.0f} of the range "
            "of x; use binned=None"
        )
    return MapPixels(locations, widths, axis.shown(places), lengths, binned)
