"""The one unit of a map's rates, and the one of its bandwidths, in its words, tables and axes."""

from itertools import islice
from statistics import median_low
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxsizer.results._bulk import EVEN, empty_length, figure_range
from jaxsizer.results._percent import Rates, in_percent
from jaxsizer.results._quotes import read_panel
from jaxsizer.results._units import (
    MOST_PANELS_READ,
    as_numbers,
    is_timed,
    time_unit,
    typical_length,
    write_length,
    write_number,
)

if TYPE_CHECKING:
    from jaxsizer.results._sizer_map import SizerMap


class MapUnits(NamedTuple):
    rates: Rates
    width_name: str  # such as "months", or "" if x holds numbers
    width_length: float  # in days, or 1

    def width(self, bandwidth: Any) -> str:
        if not self.width_name:
            return write_length(bandwidth)
        number = write_number(float(as_numbers(bandwidth)) / self.width_length)
        return f"{number} {self.width_name.removesuffix('s' * (number == '1'))}"


def map_units(result: "SizerMap", per: Any = None) -> MapUnits:
    """Return the units that suit the typical one of the stretches that are quoted."""
    grid, widths = as_numbers(result.grid), as_numbers(result.bandwidths)
    low, high = figure_range(x := as_numbers(result.data.x))
    held = high - low - empty_length(x[~np.isnan(x)], low, high)
    span = held if 0 < held < EVEN * (high - low) else high - low
    coloured = (one for one in result.panels() if (np.abs(result.state[one.at]) == 1).any())
    quotes = [
        q for one in islice(coloured, MOST_PANELS_READ) for q in read_panel(result, one) if q.sign
    ]
    runs = [one.shown for one in quotes]
    # A stretch of a few pixels is still about as much of x as their window holds.
    lengths = [max(grid[last] - grid[first], 2 * widths[row]) for row, first, last in runs]
    timed = is_timed(result.bandwidths)
    rates = Rates(
        min(typical_length(lengths or [span]), span),
        timed=timed,
        label=result.data.x_label,
        scale=result.data.scale if in_percent(result) else None,
        order=result.derivative_order,
        per=per,
        steepest=float(np.nanmax([0, *(abs(one.slope) for one in quotes)])),
    )
    typical = median_low(
        [widths[run.row] for run in runs] or list(widths[widths >= np.median(widths)])
    )
    return MapUnits(rates, *(time_unit(typical) if timed else ("", 1.0)))
