"""Which stretch of x a default map covers, and where its locations lie in it."""

import numpy as np

from jaxsizer.adapters._inputs._checked import Places
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.results._bulk import (
    EVEN,
    FAR_X,
    dense_extent,
    find_gaps,
    mass_below,
    most_strays,
    without_strays,
)

_KNOTS = 64  # between which an uneven grid has even steps
_LOCATIONS_PER_GAP = 8  # at the least, so that the gaps take no more than a quarter of a grid
_LEAST_WINDOWS = 50  # narrowest bandwidths in the dense extent, a quarter of a default map's
_TAIL = 0.01  # of the rows, which a map may give up at each end to resolve the others
_WORTH = 0.5  # of the range, the most that may be left if that is to be worth it
# A series' trend is fitted over its whole range, so it cannot afford a far stretch of wrong dates.
_FAR_IN_TIME, _SHARE_IN_TIME = 3.0, 0.2


def mapped_range(places: Places, finest: float, in_time: bool = False) -> tuple[float, float]:
    """Return the ends of the data without their strays.

    If the `finest` share of that range would still blur the dense part, the far tails go too.
    """
    values, counts = places
    rows = int(counts.sum())
    rules = [(_FAR_IN_TIME, int(_SHARE_IN_TIME * rows))] * in_time + [(FAR_X, most_strays(rows))]
    for ranges, most in rules:
        first, last = without_strays(values, counts, ranges, most)
        values, counts = values[first : last + 1], counts[first : last + 1]
    longest = dense_extent(values, counts) / (_LEAST_WINDOWS * finest)
    if values[-1] - values[0] <= longest:
        return values[0], values[-1]
    before = np.cumsum(counts) / counts.sum()
    first, last = np.searchsorted(before, [_TAIL, 1 - _TAIL]).tolist()
    starts = np.arange(first + 1)
    ends = np.maximum(np.searchsorted(values, values[starts] + longest, "right") - 1, last)
    excess = np.maximum(values[ends] - values[starts] - longest, 0)
    best = np.lexsort((starts - ends, excess))[0]
    low, high = values[best], values[ends[best]]
    return (low, high) if high - low < _WORTH * np.ptp(values) else (values[0], values[-1])


def default_grid(places: Places, count: int, dense: float) -> tuple[Floats, float]:
    """Return scaled locations from −0.5 to 0.5, and the step that the `dense` extent needs."""
    values, counts = places
    if dense >= EVEN:
        return np.linspace(-0.5, 0.5, count), 1 / (count - 1)
    if values[0] > -0.5:  # as when subjects are at risk long before the first event
        values, counts = np.append(-0.5, values), np.append(1, counts)
    # A row whose windows hold under three rows would be grey all along.
    return _uneven_grid(Places(values, counts), count), dense / min(count - 1, 2 * counts.sum())


def _uneven_grid(places: Places, count: int) -> Floats:
    """Give like shares of the data like numbers of locations, and each gap one in its middle.

    The shares shrink towards the ends, as Chebyshev's nodes do, since a tail is long and thin.
    """
    values, counts = places
    lengths, gaps = np.diff(values), find_gaps(values, counts)
    gaps = np.sort(gaps[np.argsort(-lengths[gaps])[: (count - 1) // _LOCATIONS_PER_GAP]])
    lengths[gaps] = 0
    closed, even = np.append(0, np.cumsum(lengths)), np.linspace(0, 1, _KNOTS + 1)
    knots = np.interp((1 - np.cos(np.pi * even)) / 2, mass_below(counts), closed)
    knots, kept = np.unique(knots, return_index=True)
    even = even[kept] / even[kept[-1]]
    # The pieces between the gaps share the locations that the gaps leave.
    steps = count - 1 - 2 * len(gaps)
    firsts, lasts = np.append(0, gaps + 1), np.append(gaps, len(values) - 1)
    shares = np.interp(closed[np.append(0, lasts)], knots, even)
    sizes, grid = np.diff(np.rint(steps * shares)).astype(int), []
    for i, (first, last) in enumerate(zip(firsts, lasts, strict=True)):
        own = np.interp(np.linspace(shares[i], shares[i + 1], sizes[i] + 1), even, knots)
        grid += [np.clip(values[first] + (own - closed[first]), values[first], values[last])]
        grid += [[(values[last] + values[last + 1]) / 2]] if i < len(gaps) else []
    locations = np.concatenate(grid)
    locations[-1] = values[-1]
    return locations
