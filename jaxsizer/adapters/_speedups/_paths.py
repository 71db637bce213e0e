"""Choose between a kernel's direct and binned paths, and count the rows that it must read."""

import math

import numpy as np
from numpy.typing import NDArray

from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.kernels._internal import BIN_WIDTH, FAR, NODES, RADII, Side

# Binning pays from about 250 points on a default map, and from two million points × pixels.
_SMALL_N, _SMALL_WORK = 256, 2**21
_FEWEST_BINS = 128  # which serve the default map, so that most maps share one program
MOST_BINS = 2**15  # beyond which a row's nodes take more memory than most data
_MAP_BINS = _FEWEST_BINS, 2**10, 2**13, MOST_BINS
MARGIN = 1.001  # on a window's reach, so that rounding cannot leave a row out


def bins_for(
    n: int, columns: int, rows: int, narrowest: float, binned: bool | None = None
) -> int | None:
    """Return the kernels' `bins`, given the narrowest bandwidth as a share of the range of x."""
    needed = max(2 ** math.ceil(-math.log2(BIN_WIDTH * narrowest)), _FEWEST_BINS)
    if rows > 1 and needed < MOST_BINS:  # uneven x ask for many sizes, and each is a new program
        needed = next(size for size in _MAP_BINS if size >= needed)
    if binned is not None:
        return int(needed) if binned else None
    small = n <= _SMALL_N or n * columns * rows <= _SMALL_WORK or NODES * needed > n * columns
    small |= rows > 1 and needed > max(n, _FEWEST_BINS)  # most bins would be empty
    return None if small or needed > max(MOST_BINS, columns) else int(needed)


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
