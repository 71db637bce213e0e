"""Gather only the places that the dependence check reads, so that two programs serve every n."""

import numpy as np
from numpy.typing import NDArray

from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._running._padding import pad_zeros
from jaxsizer.kernels._internal import MOST_PIECES, PIECE, Places

_SHORT = 1024  # places, up to which padding to the full size would be most of the work


def places_read(count: int) -> NDArray[np.intp]:
    """Return which of so many distinct x the check reads."""
    chosen = np.arange(min(count, MOST_PIECES * PIECE))
    if count > len(chosen):
        return chosen // PIECE * (count - PIECE) // (MOST_PIECES - 1) + chosen % PIECE
    return chosen


def checked_places(x: Floats, y: Floats) -> Places:
    """Sum up the rows by their ascending x, and put the pieces of long data end to end."""
    new = x[1:] > x[:-1]
    starts = None if new.all() else np.flatnonzero(np.append(True, new))
    count = len(x) if starts is None else len(starts)
    chosen = places_read(count)
    if starts is None:
        columns = x[chosen], y[chosen], np.ones(len(chosen)), np.zeros(len(chosen))
    else:
        sizes = np.diff(starts, append=len(x))
        means = np.add.reduceat(y, starts) / sizes
        squares = np.add.reduceat((y - np.repeat(means, sizes)) ** 2, starts)
        columns = x[starts[chosen]], means[chosen], sizes[chosen].astype(float), squares[chosen]
    return Places(*pad_zeros(np.stack(columns), _SHORT if count <= _SHORT else MOST_PIECES * PIECE))
