"""Where the data lie along an axis: their bulk, their denser part, and the gaps between them.

The pixels, the words and the figures all follow these. `values` are ascending and distinct.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Counts = NDArray[np.intp]

# Fewer than ten rows pass no test on their own, since their statistic cannot exceed √9.
MOST_STRAYS = 9
_ROWS_PER_STRAY = 10  # at the least, or the strays would be a large part of a small sample
# A stray lies further beyond the rest than ten times the span of their five outermost spacings. A
# normal or an exponential tail does so once in 500 samples, and a Cauchy one once in 20.
_OUTERMOST, _BEYOND_TAIL = 5, 10
# A stray x lies half the others' range beyond them, with the leverage of four rows at an end.
FAR_X = 0.5
# Data are uneven if their dense extent is below this part of their range. That of a million normal
# values is a quarter, and that of a thousand exponential ones a sixth.
EVEN = 0.2
# A figure ends at Tukey's outer fences, if what lies within them would take under a third of it.
_FENCE, _SQUASHED = 3, 1 / 3
_STRETCHES, _ROWS_PER_STRETCH = 16, 8  # of equal mass, whose lengths tell how dense the data are
_ENOUGH = 4096  # values, to which more are thinned for that
# A gap is twenty times the median of the ten spacings on either side, which random x reach once in
# a thousand spacings, and a twentieth of the dense extent, which they never do from 300 rows on.
# The last digit keeps rounding from deciding among whole numbers.
_NEIGHBOURS, _GAP_SPACINGS, _GAP_SHARE = 10, 20.001, 0.05


def most_strays(rows: int) -> int:
    return min(MOST_STRAYS, rows // _ROWS_PER_STRAY)


def without_strays(values: Floats, counts: Counts, ranges: float, most: int) -> tuple[int, int]:
    """Return the first and the last of the values that are left without the strays.

    Strays are at `most` so many rows at the ends, parted from the rest by so many of its `ranges`.
    """
    gaps, last, before = np.diff(values), len(values) - 1, np.append(0, np.cumsum(counts))
    lowest = int(np.searchsorted(before, most, "right")) - 1
    highest = int(np.searchsorted(before, before[-1] - most)) - 1
    if highest <= lowest:
        return 0, last
    wide = np.flatnonzero(gaps > ranges * (values[highest] - values[lowest])).tolist()

    def beyond_tail(gap: int, side: int) -> bool:
        """Compare a gap with the spacings on its inner side. Tied rows have none between them."""
        edge = gap + (side > 0)
        row = before[edge] + _OUTERMOST if side > 0 else before[edge + 1] - 1 - _OUTERMOST
        inner = np.clip(np.searchsorted(before, row, "right") - 1, 0, last)
        return bool(gaps[gap] > _BEYOND_TAIL * abs(values[inner] - values[edge]))

    starts = [0, *(gap + 1 for gap in wide if gap < lowest and beyond_tail(gap, 1))]
    ends = [last, *(gap for gap in wide if gap >= highest and beyond_tail(gap, -1))]

    def strays(bulk: tuple[int, int]) -> int:
        first, end = bulk
        cuts = [gaps[i] for i in (first - 1, end) if 0 <= i < last]
        count = int(before[first] + before[-1] - before[end + 1])
        far = all(cut > ranges * (values[end] - values[first]) for cut in cuts)
        return count if far and count <= most else -1

    return max(((first, end) for first in starts for end in ends), key=strays)


def mass_below(counts: Counts) -> Floats:
    """Return each value's place among the data, from 0 to 1.

    A tie counts for the root of its rows, so that a heap of zeros does not take most of the axis.
    """
    masses = np.sqrt(counts)
    total = np.append(0, np.cumsum(masses[1:] + masses[:-1]))
    return np.asarray(total / total[-1])


def dense_extent(values: Floats, counts: Counts) -> float:
    """Return the range that the values would have, were they all as dense as their denser parts."""
    count = int(np.clip(min(counts.sum() // _ROWS_PER_STRETCH, len(values) - 1), 1, _STRETCHES))
    stride = max(len(values) // _ENOUGH, 1) if counts.max() == 1 else 1
    ends = np.interp(np.linspace(0, 1, count + 1), mass_below(counts[::stride]), values[::stride])
    return float(count * np.sort(np.diff(ends))[(count - 1) // 4])


def find_gaps(values: Floats, counts: Counts) -> Counts:
    """Return the positions of the values that a stretch without data follows."""
    spacings = np.diff(values)
    if len(spacings) < 2:
        return np.zeros(0, np.intp)
    long = np.flatnonzero(spacings > _GAP_SHARE * dense_extent(values, counts))
    # Beyond an end there are no spacings, so the other side alone decides.
    sides = sliding_window_view(np.pad(spacings, _NEIGHBOURS), _NEIGHBOURS)
    usual = np.median([sides[long], sides[long + _NEIGHBOURS + 1]], axis=-1).max(axis=0)
    return np.asarray(long[(spacings[long] > _GAP_SPACINGS * usual) & (usual > 0)])


def empty_stretches(x: Floats) -> Floats:
    """Return the ends of the gaps in any x and of the two half-lines beyond it, a row for each."""
    values, counts = np.unique(x, return_counts=True)
    before = np.concatenate([[-1], find_gaps(values, counts), [len(values) - 1]]) + 1
    padded = np.concatenate([[-np.inf], values, [np.inf]])
    return np.stack([padded[before], padded[before + 1]], axis=1)


def empty_length(x: Floats, start: float, end: float) -> float:
    """Return how much of the way from `start` to `end` lies in the gaps of x or beyond it."""
    return float(np.diff(np.clip(empty_stretches(x), start, end)).sum())


def figure_range(x: Floats, ranges: float | None = None) -> tuple[float, float]:
    """Return the part of x that a figure should show: all of it, unless that squashes the bulk.

    With `ranges`, only strays that lie so far out are cut off, and no long tail.
    """
    values, counts = np.unique(x[~np.isnan(x)], return_counts=True)
    first, last = without_strays(values, counts, ranges or FAR_X, most_strays(int(counts.sum())))
    if last > first:
        values, counts = values[first : last + 1], counts[first : last + 1]
    if ranges is None and len(values) > 1 and dense_extent(values, counts) < EVEN * np.ptp(values):
        lower, upper = np.interp([0.25, 0.75], mass_below(counts), values)
        reach = _FENCE * (upper - lower)
        inside = values[(values >= lower - reach) & (values <= upper + reach)]
        values = inside if 0 < np.ptp(inside) < _SQUASHED * np.ptp(values) else values
    return float(values[0]), float(values[-1])
