"""Choose a map's locations, bandwidths and lattice."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from jaxsizer.adapters._inputs._checked import Inputs
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._inputs._limits import MAX_SIDE, check_size
from jaxsizer.adapters._inputs._options import check_count
from jaxsizer.adapters._inputs._strays import with_tame_weights, within
from jaxsizer.adapters._maps._extent import default_grid, mapped_range
from jaxsizer.adapters._running._runner import Runner
from jaxsizer.adapters._speedups._paths import binning_for
from jaxsizer.kernels._internal import DIRECT, Binning, check_option
from jaxsizer.results._bulk import dense_extent
from jaxsizer.results._units import as_numbers

# The least default bandwidths, as shares of the range of x. Direct sums take any, but only so many
# rows. Bins and cells of time cost as much as there are of them.
_FINEST, _MOST_DIRECT, FINEST_BINNED, _FINEST_IN_TIME = 2.0**-30, 4096, 2.0**-14, 1 / 2000
# A bandwidth of so many dense extents of x leaves a curvature's moments four digits in float64.
_WIDEST_PRECISE = 10


class MapPixels(NamedTuple):
    """A map's pixels, for the kernels and as the user sees them."""

    grid: Floats
    bandwidths: Floats
    shown_grid: Any
    shown_bandwidths: Any
    binning: Binning

    @property
    def size(self) -> int:
        return len(self.grid) * len(self.bandwidths)


def _finest_share(runner: Runner, inputs: Inputs, in_time: bool) -> float:
    """Return the least default bandwidth, as a share of the range of x."""
    if in_time:
        return _FINEST_IN_TIME
    direct = len(inputs.x) <= _MOST_DIRECT and runner.dtype == np.float64
    return _FINEST if direct else FINEST_BINNED


def rows_to_map(runner: Runner, inputs: Inputs, grid: Any, in_time: bool = False) -> Inputs:
    """Set aside the far x that no given grid reaches, and trim heavy weights."""
    inputs = replace(with_tame_weights(inputs), finest=_finest_share(runner, inputs, in_time))
    places = inputs.places
    if in_time:  # the values of one time count as one
        places = places._replace(counts=np.ones_like(places.counts))
    return within(inputs, *reaching(inputs, grid, *mapped_range(places, inputs.finest, in_time)))


def reaching(inputs: Inputs, grid: Any, low: float, high: float) -> tuple[float, float]:
    """Widen a scaled range until it holds the user's grid, and the x that they vouch for."""
    axis, given = inputs.axis, [np.array([low, high])]
    if inputs.kept.values != ():
        given.append(inputs.x[inputs.kept.holds(as_numbers(inputs.data.x))])
    if grid is not None:
        given.append(axis.scaled(axis.places("grid", grid)))
    return float(np.nanmin(places := np.concatenate(given))), float(np.nanmax(places))


def lay_out_map(
    runner: Runner,
    inputs: Inputs,
    grid: Any,
    bandwidths: Any,
    n_grid: Any,
    n_bandwidths: Any,
    binned: Any,
) -> MapPixels:
    check_option("binned", binned, (None, True, False))
    n_grid, n_bandwidths = (
        check_count("n_grid", n_grid, 2),
        check_count("n_bandwidths", n_bandwidths),
    )
    check_size("locations", n_grid if grid is None else np.size(grid), MAX_SIDE, "use fewer")
    rows = n_bandwidths if bandwidths is None else np.size(bandwidths)
    check_size("bandwidths", rows, MAX_SIDE, "use fewer")
    axis = inputs.axis
    dense = dense_extent(*inputs.places) if len(inputs.places.values) > 1 else 1.0
    if grid is None:
        locations, step = default_grid(inputs.places, n_grid, dense)
        step = max(step, inputs.finest / 2)
        step = min(step, 1 / (n_grid - 1))
        places = axis.unscaled(locations)
    else:
        places = axis.places("grid", grid)
        locations = axis.scaled(places)
        if (np.diff(locations) <= 0).any():
            raise ValueError("grid must be in ascending order, without repeats")
        step = np.diff(locations).mean() if len(locations) > 1 else 1 / (n_grid - 1)
    if bandwidths is None:
        narrowest = min(2 * step, 0.5)
        widths = np.geomspace(narrowest if n_bandwidths > 1 else narrowest**0.5, 1, n_bandwidths)
        lengths = axis.lengths(widths)
    else:
        given = axis.widths("bandwidths", bandwidths)
        if len(np.unique(given)) < len(given):
            raise ValueError("bandwidths must not repeat")
        widths, lengths = given / axis.extent, axis.durations(given)
    precise = bool(runner.dtype == np.float64 and widths.max() <= _WIDEST_PRECISE * dense)
    binning = DIRECT if binned is False else binning_for(locations, widths, precise)
    return MapPixels(locations, widths, axis.shown(places), lengths, binning)
