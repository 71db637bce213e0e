"""Choose the resolution of a kernel's lattice, and count the rows that a direct sum must read."""

import numpy as np
from numpy.typing import NDArray

from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._running._padding import pad_places
from jaxsizer.kernels._internal import (
    DEFAULT_BINS,
    DIRECT,
    FAR,
    NODES_PER_BANDWIDTH,
    OCTAVE_SLACK,
    RADII,
    REACH,
    Binning,
    Layout,
    Side,
)

# Each resolution is a program of its own, so there are few. Beyond the last, a quantile map's nodes
# would take more memory than most data.
_BINS = DEFAULT_BINS, 2**9, 2**12, 2**13
# Up to these rows, or rows × locations, one smooth is summed directly as soon as on a lattice.
_FEW_ROWS, _LITTLE_WORK = 256, 2**21
_MUCH_WORK = 2**32  # beyond which direct sums for all of its sparse places could take minutes
MARGIN = 1.001  # on a window's reach, so that rounding cannot leave a row out


def binning_for(grid: Floats, bandwidths: Floats, precise: bool) -> Binning:
    """Return the coarsest lattice that serves all of these pixels, or else the finest.

    If it serves them, and its moments are known to be `precise`, no direct sums are compiled.
    """
    usual = Binning().count(len(grid))  # a long grid may need more, for bandwidths of half a step
    for bins in sorted(
        {max(size, usual) for size in _BINS} | {max(2 * k * usual, _BINS[-1]) for k in (1, 2)}
    ):
        if _serves(bins, grid, bandwidths):
            return Binning(precise or None, bins)
    return Binning(None, bins)


def _serves(bins: int, grid: Floats, bandwidths: Floats) -> bool:
    """Tell, with a little to spare, whether the kernels' plan will resolve these pixels."""
    layout = Layout.of(bins, (len(bandwidths), len(grid)), 1, float(np.finfo(np.float64).eps))
    unit = (grid[-1] - grid[0]) / layout.steps or bandwidths[0] / NODES_PER_BANDWIDTH
    octaves = np.log2(bandwidths / (NODES_PER_BANDWIDTH * unit))
    levels = np.arange(np.floor(octaves.min() + OCTAVE_SLACK / 2), octaves.max() + 2 * OCTAVE_SLACK)
    tiles = pad_places(grid, layout.n_tiles * layout.tile).reshape(-1, layout.tile) / unit
    if len(levels) > layout.n_levels or (np.diff(grid) < 0).any():
        return False
    apart, run = (
        np.diff(tiles[:, 0] + tiles[:, -1]) / 2 / 2 ** levels[:, None],
        2 * layout.half_run + 2,
    )
    slots = np.sum(np.where(apart < run - 2, apart, run)) + len(levels) * run
    width = np.ptp(tiles, axis=1).max() / 2 ** levels[0] + 4 * REACH * NODES_PER_BANDWIDTH
    return bool(slots <= layout.size and width < layout.width - 2)


def curve_binning(n: int, places: Floats, bandwidth: float) -> Binning:
    """Return how to sum one smooth of n rows."""
    if n <= _FEW_ROWS or n * len(places) <= _LITTLE_WORK:
        return DIRECT
    served = binning_for(places, np.array([bandwidth]), precise=True)
    if not served.binned:
        return DIRECT
    return served if n * len(places) > _MUCH_WORK else Binning(None, served.bins)


def rows_held(x: Floats, places: Floats, bandwidths: Floats, kernel: str) -> NDArray[np.intp]:
    """Return a bound on the rows of an ascending x that each local fit's window holds."""
    reach = RADII[kernel] * bandwidths
    if kernel == "gaussian":
        right = np.clip(np.searchsorted(x, places), 1, len(x) - 1)
        nearest = np.minimum(np.abs(x[right] - places), np.abs(x[right - 1] - places))
        reach = np.sqrt(nearest**2 + FAR * bandwidths**2)
    reach = MARGIN * reach + 4 * np.finfo(x.dtype).eps
    return np.searchsorted(x, places + reach, "right") - np.searchsorted(x, places - reach)


def rows_before(steps: Floats, ends: Floats, side: Side) -> NDArray[np.int32]:
    """Return `np.searchsorted`, by arithmetic if every whole step is there once."""
    if steps[-1] - steps[0] == len(steps) - 1 and np.diff(steps).all():
        rows = np.ceil(ends - steps[0]) if side == "left" else np.floor(ends - steps[0]) + 1
        return np.asarray(np.clip(rows, 0, len(steps)), np.int32)
    return np.searchsorted(steps, ends, side).astype(np.int32)


def nearest_before(nodes: Floats, places: Floats) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """Return the last node at or before each place, and whether the place lies on it.

    A curve needs no evaluating at its own nodes.
    """
    left = np.maximum(np.searchsorted(nodes, places, "right") - 1, 0)
    return left, nodes[left] == places
