"""Find fill values and copied rows, which would each make a map or a curve wrong without a word."""

import math
import re

import numpy as np
from numpy.typing import NDArray

from jaxsizer.adapters._inputs._checked import Inputs, some_of
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.results import SuspectDataWarning
from jaxsizer.results._units import counted
from jaxsizer.results._warnings import warn

# A fill value is at least this large, as 2³¹ − 1, 1e20 and netCDF's 9.97e36 are, and this many
# times any other value. Even Cauchy noise leaves such a gap once in a million samples.
_LEAST_FILL, _FILL_GAP = 1e9, 1e6
_MOST_FILLS = 3  # different ones in a series; more of them are a scale of their own
# A value that lies this many of the others' ranges beyond them rules a mean. A code such as -999 or
# 9999.9 is suspect at a smaller distance.
_FAR, _FAR_FOR_A_CODE = 1000, 3
_CODE = re.compile(r"-?99+(\.9+)?")
_UNLIKELY = 1e-6  # the chance below which repeats are no accident
_EXCESS = 3  # and how many times as many as chance gives they must be


def without_fill_values(inputs: Inputs, mean: bool) -> Inputs:
    """Leave out what is surely no measurement. For the `mean`, name what may be none."""
    fills, doubts = np.zeros_like(inputs.used), set()
    for index in inputs.usable:
        used = inputs.used[index]
        y = inputs.y[index] if used.all() else inputs.y[index, used]
        while (least := _least_fill(y)) is not None:
            fills[index] |= used & (np.abs(inputs.y[index]) >= least)
            y = y[np.abs(y) < least]
        doubts |= _far_values(y) if mean else set()
    if doubts:
        warn(
            f"{inputs.roles.y} holds {_listed(doubts)}, so far from all its other values as to "
            "hide any trend nearby; if that is a code for a missing value, set it to NaN (--na)",
            SuspectDataWarning,
        )
    if not fills.any():
        return inputs
    found = f"{counted(fills.sum(), 'row')} with the fill value {_listed(set(inputs.y[fills]))}"
    warn(f"{inputs.roles.y} has {found}, which is left out as missing", SuspectDataWarning)
    return inputs.without(fills, f"{found} left out")


def _least_fill(y: Floats) -> float | None:
    """Return the size of the smallest among the largest values, if those are fill values."""
    if (top := max(y.max(), -y.min())) < _LEAST_FILL:
        return None
    large = np.abs(y) > top / _FILL_GAP
    fills, rest = np.abs(y[large]), y[~large]
    if len(np.unique(rest)) < 2 or len(np.unique(fills)) > _MOST_FILLS:
        return None
    return float(fills.min()) if fills.min() / _FILL_GAP > np.abs(rest).max() else None


def _far_values(y: Floats) -> set[float]:
    low, high = y.min(), y.max()
    # A level that half of the rows share is not a stray value, and two others make no range.
    inner = (y > low) & (y < high)
    if 2 * np.count_nonzero(inner) < len(y):
        return set()
    bottom, top = y.min(where=inner, initial=high), y.max(where=inner, initial=low)
    return {
        float(value)
        for value, gap in [(low, bottom - low), (high, high - top)]
        if gap
        > (_FAR_FOR_A_CODE if _CODE.fullmatch(f"{value:.15g}") else _FAR) * (top - bottom)
        > 0
    }


def without_copies(inputs: Inputs, whole_only: bool = False) -> Inputs:
    """Use each row once, if more rows repeat than counts or rounded values would by chance.

    With `whole_only`, only a table that was given several times counts as copied.
    """
    if inputs.clusters is not None or not inputs.has_ties:
        return inputs  # within a cluster, a copy adds no evidence in any case
    copies, groups = np.zeros_like(inputs.used), inputs.groups
    for index in inputs.usable:
        used = inputs.rows(index, settle_ties=True)
        codes = np.zeros(len(used), bool) if groups is None else groups.codes[used]
        for rows in (used[codes == code] for code in np.unique(codes)):
            copies[index, rows] = _copies(inputs.x[rows], inputs.y[index, rows], whole_only)
    if not copies.any():
        return inputs
    warn(
        f"{copies.sum():,} of the {inputs.used.sum():,} rows repeat the "
        f"{inputs.roles.joined('and')} of another, far more than chance explains; a copy is no new "
        "evidence, so they do not count",
        SuspectDataWarning,
    )
    return inputs.without(copies, f"{counted(copies.sum(), 'repeated row')} left out")


def _copies(x: Floats, y: Floats, whole_only: bool) -> NDArray[np.bool_]:
    """Mark the copies among rows that are sorted by x, and by y within ties."""
    repeat = np.append(False, (x[1:] == x[:-1]) & (y[1:] == y[:-1]))
    if not repeat.any():
        return repeat
    starts = np.flatnonzero(~repeat)
    counts, places, values = np.diff(starts, append=len(x)), x[starts], y[starts]

    # A table that was given k times has every row a multiple of k times, even if y is discrete.
    times, luck = np.gcd.reduce(counts), max(0.5, float(np.mean(values[1:] == values[:-1])))
    if times > 1 and len(starts) * math.log(luck) < math.log(_UNLIKELY):
        return np.asarray((np.arange(len(x)) - np.repeat(starts, counts)) % times > 0)

    # Otherwise, repeats are copies if y is too finely measured for so many ties.
    distinct, inverse, places_with = np.unique(values, return_inverse=True, return_counts=True)
    if whole_only or 2 * len(distinct) <= len(values) or len(distinct) < 2:
        return np.zeros_like(repeat)
    sizes = np.diff(np.flatnonzero(np.append(True, x[1:] > x[:-1])), append=len(x))
    apart = np.abs(np.diff(values))[np.diff(places) == 0]
    scatter = min(np.median(gaps) for gaps in (apart, np.abs(np.diff(values))) if len(gaps))
    if scatter == 0:
        return np.zeros_like(repeat)
    # Two values tie with a chance of about the step of y over the distance to a neighbour.
    expected = np.sum(sizes - 1) * min(np.diff(distinct).min() / scatter, 1)
    own = np.repeat(places_with[inverse] == 1, counts)  # a value found at other x may be a floor
    found = np.count_nonzero(repeat & own)
    # Chernoff's bound on a Poisson count.
    unlikely = found > _EXCESS * expected and (
        found - expected + found * math.log(max(expected, 1e-300) / found) < math.log(_UNLIKELY)
    )
    return np.asarray(repeat & own & unlikely)


def _listed(values: set[float]) -> str:
    return some_of([f"{value:g}" for value in sorted(values)])
