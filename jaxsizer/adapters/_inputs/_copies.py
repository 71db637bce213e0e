"""Find copied rows, which would make a map or a curve wrong without a word."""

import math

import numpy as np
from numpy.typing import NDArray

from jaxsizer.adapters._inputs._checked import Inputs
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.results import SuspectDataWarning
from jaxsizer.results._units import counted
from jaxsizer.results._warnings import warn

_UNLIKELY = 1e-6  # the chance below which repeats are no accident
_EXCESS = 3  # and how many times as many as chance gives they must be


def without_copies(inputs: Inputs, whole_only: bool = False) -> Inputs:
    """Use each row once, if more rows repeat than counts or rounded values would by chance.

    With `whole_only`, only a table that was given several times counts as copied.
    """
    if inputs.clusters is not None or inputs.modelled is not None or not inputs.has_ties:
        return inputs  # a copy adds nothing to its cluster, and a model is fitted without copies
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
