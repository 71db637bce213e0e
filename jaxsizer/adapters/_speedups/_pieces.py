"""Gather only the rows that the dependence check reads, so that two programs serve every n."""

import numpy as np
from numpy.typing import NDArray

from jaxsizer.kernels._internal import MOST_PIECES, PIECE

_SHORT = 1024  # rows, up to which padding to the full size would be most of the work


def checked_rows(rows: NDArray[np.intp]) -> tuple[NDArray[np.intp], int]:
    """Return the pieces of `rows` end to end, and the size to pad them to."""
    count = min(len(rows) // PIECE, MOST_PIECES)
    starts = np.arange(count) * (len(rows) - PIECE) // max(count - 1, 1)
    pieces = rows[starts[:, None] + np.arange(PIECE)].ravel()
    return pieces, _SHORT if len(pieces) <= _SHORT else MOST_PIECES * PIECE
