"""Keep a few wild rows from deciding what is said of the others: far x, far y and heavy weights."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from jaxsizer.adapters._inputs._checked import Inputs
from jaxsizer.adapters._inputs._codes import write_value
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.results import SuspectDataWarning
from jaxsizer.results._bulk import FAR_X, MOST_STRAYS, most_strays, without_strays
from jaxsizer.results._units import counted, some_of
from jaxsizer.results._warnings import warn

# A wild y lies the others' range beyond them. In normal noise it adds the variance of 80 rows.
_FAR_Y = 1.0
_FAR_STEPS = 5  # between its other values, or a 2 among counts of 0 and 1 would be far
_EVENT = 3  # far values so close together in x are an event, which a map can show
_NEIGHBOURS = 11  # rows, which tell what is usual at one place
# A weight of ten times those beside it outweighs them in the variance of a window of 100 rows. It
# is heavy if it also passes two tests among so many rows about it: it is thrice what one in 20 of
# them exceed, and its square is a quarter of the sum of theirs (Potter, 1990).
_HEAVY, _AROUND, _BEYOND_LARGE, _LARGE, _SHARE = 10, 250, 3, 20, 0.25
_FEW, _RARE = 4, 50  # a few weights are four, or one in 50


def within(inputs: Inputs, low: float, high: float) -> Inputs:
    """Set aside the rows beyond these scaled places, and let the axis span the others."""
    far = inputs.used & ((inputs.x < low) | (inputs.x > high))
    if not far.any():
        return inputs
    name, rows = inputs.data.x_label, far.any(axis=0)
    found = f"{counted(rows.sum(), 'row')} with {name} at {name_places(inputs, rows)}"
    warn(
        f"left out {found}, far from all the others; keep='all' takes every row",
        SuspectDataWarning,
    )
    return inputs.noting(f"{found} left out, far from the others").only(~far)


def name_far_x(inputs: Inputs) -> Inputs:
    """Say at which far x a curve has next to no data. They stay in."""
    values, counts = inputs.places
    first, last = without_strays(values, counts, FAR_X, most_strays(int(counts.sum())))
    far = inputs.used.any(axis=0) & ((inputs.x < values[first]) | (inputs.x > values[last]))
    if not far.any():
        return inputs
    return inputs.noting(
        f"far from the others, {inputs.data.x_label} holds {name_places(inputs, far)}"
    )


def name_places(inputs: Inputs, rows: Any) -> str:
    chosen = np.flatnonzero(rows)
    chosen = chosen[np.unique(inputs.x[chosen], return_index=True)[1]]
    return some_of([write_value(inputs.data.x[row]) for row in chosen])


def name_wild_values(inputs: Inputs) -> Inputs:
    """Say which values a curve of the mean has to follow."""
    wild, _ = _wild_values(inputs)
    return _tell_of(inputs, wild, "the mean follows it nearby") if wild.any() else inputs


def with_tame_values(inputs: Inputs, leave_out: bool = False) -> Inputs:
    """Let a lone wild y count as the most extreme of its neighbours, or else `leave_out` its row.

    It can give a map no colour, but it would take the colour from every window that reaches it.
    """
    wild, tame = _wild_values(inputs)
    if not wild.any():
        return inputs
    if leave_out:
        return replace(_tell_of(inputs, wild, "it is left out"), used=inputs.used & ~wild)
    return replace(
        _tell_of(inputs, wild, "it counts as the most extreme of its neighbours"), y=tame
    )


def without_wild_covariate(inputs: Inputs, name: str, values: Floats) -> Inputs:
    """Leave out the few rows whose covariate is so far off that they alone would set its effect."""
    used = inputs.used.any(axis=0)
    if used.sum() < inputs.fewest:
        return inputs
    low, high = _usual_range(values[used])
    if not (wild := used & ((values < low) | (values > high)) & ~inputs.kept.holds(values)).any():
        return inputs
    text = (
        f"far from all its other values, {name} holds "
        f"{some_of([write_value(value) for value in np.unique(values[wild])])}, where "
        f"{inputs.data.x_label} is {name_places(inputs, wild)}: "
        f"{counted(wild.sum(), 'row')} left out"
    )
    warn(f"{text}; if it is real, pass it as keep= (--keep)", SuspectDataWarning)
    return inputs.without(inputs.used & wild, text)


def _tell_of(inputs: Inputs, wild: NDArray[np.bool_], fate: str) -> Inputs:
    values = some_of([write_value(value) for value in np.unique(inputs.given[wild])])
    text = (
        f"far from all its other values, {inputs.data.y_label} holds {values}, where "
        f"{inputs.data.x_label} is {name_places(inputs, wild.any(axis=0))}: {fate}"
    )
    warn(f"{text}; if it is no measurement, set it to NaN (--na)", SuspectDataWarning)
    return inputs.noting(text)


def _wild_values(inputs: Inputs) -> tuple[NDArray[np.bool_], Floats]:
    """Mark the lone values that lie far from all the others, and return y with them drawn in."""
    wild, tame, judged = np.zeros_like(inputs.used), inputs.y, _as_judged(inputs)
    for index in inputs.usable:
        low, high = _usual_range(judged[index, inputs.used[index]])
        if (low, high) == (-np.inf, np.inf):
            continue
        rows = inputs.rows(index, settle_ties=True)
        y = judged[index, rows]
        far = (y < low) | (y > high)
        others, tame = np.flatnonzero(~far), tame.copy() if tame is inputs.y else tame
        for at in np.flatnonzero(far & ~inputs.kept.holds(inputs.given[index, rows])):
            close = y[max(at - _EVENT + 1, 0) : at + _EVENT]
            if np.count_nonzero(close > high if y[at] > high else close < low) < _EVENT:
                start = max(int(np.searchsorted(others, at)) - _NEIGHBOURS // 2, 0)
                near = y[others[start : start + _NEIGHBOURS - 1]]
                wild[index, rows[at]] = True
                tame[index, rows[at]] = np.clip(y[at], near.min(), near.max())
    return wild, tame


def _as_judged(inputs: Inputs) -> Floats:
    """Draw an imprecise row towards the median, as its distance says less, and a limit onto it."""
    if (found := inputs.data.measurement) is None:
        return inputs.y
    judged = inputs.y.copy()
    for index in inputs.usable:
        at, used = np.unravel_index(index, inputs.data.y.shape[:-1]), inputs.used[index]
        y, shares = inputs.y[index, used], np.ones(used.sum())
        if found.censored is not None:
            shares = 1.0 * (found.censored[at][used] == 0)
        elif found.yerr is not None or found.sizes is not None:
            sizes = 1 / found.yerr[at][used] if found.sizes is None else found.sizes[at][used]  # type: ignore[index]
            sizes = sizes * np.exp(y) if found.log else sizes
            shares = np.minimum(sizes / np.median(sizes), 1)
        judged[index, used] = y - (1 - shares) * (y - np.median(y))
    return judged


def _usual_range(y: Floats) -> tuple[float, float]:
    """Return the least and the greatest value that are no strays. An end with none is infinite."""
    most, n = most_strays(len(y)), len(y)
    ends = np.partition(y, sorted({0, most, n - 1 - most, n - 1}))[[0, most, -1 - most, -1]]
    if max(ends[1] - ends[0], ends[3] - ends[2]) <= _FAR_Y * (ends[2] - ends[1]):
        return -np.inf, np.inf
    values, counts = np.unique(y, return_counts=True)
    first, last = without_strays(values, counts, _FAR_Y, most)
    reach = _FAR_STEPS * np.diff(values[first : last + 1]).min(initial=np.inf)
    below, above = np.pad(np.diff(values), 1)[[first, last + 1]]
    return values[first] if below > reach else -np.inf, values[last] if above > reach else np.inf


def with_tame_weights(inputs: Inputs) -> Inputs:
    """Lower the few weights that would each outweigh a whole window, to that of usual heavy rows.

    A weight is judged against those near it in x, so weights that grow along x stay as they are.
    """
    if inputs.weights is None or inputs.modelled is not None:  # a model has trimmed its own
        return inputs
    tame = np.array(inputs.weights)
    for index in inputs.usable:
        given = inputs.weights[index, inputs.used[index]]
        if given.max() > _HEAVY * given.min() and len(given) > MOST_STRAYS:
            rows = inputs.rows(index, settle_ties=True)
            own = inputs.weights[index, rows]
            tame[index, rows] = np.where(inputs.kept.holds(own), own, _trimmed(own))
    if not (heavy := tame < inputs.weights).any():
        return inputs
    values = some_of([write_value(value) for value in np.unique(inputs.weights[heavy])[::-1]])
    found = f"{counted(heavy.any(axis=0).sum(), 'heavy weight')} ({values})"
    warn(
        f"trimmed {found}, which would outweigh all the rows nearby; keep='all' takes every weight "
        "as it is",
        SuspectDataWarning,
    )
    return replace(inputs, weights=tame).noting(f"{found} trimmed")


def _trimmed(weights: Floats) -> Floats:
    n, half = len(weights), _NEIGHBOURS // 2
    usual = np.median(sliding_window_view(np.pad(weights, half, "reflect"), _NEIGHBOURS), axis=1)
    # At an end the neighbours all lie on one side, so a steady growth must count as usual.
    for end in (slice(None), slice(None, None, -1)):
        near = weights[end][1 : half + 2]
        growth = max(float(np.median(near[:-1] / near[1:])), 1)
        usual[end][:half] *= growth ** np.linspace(half / 2 + 0.5, 0, half)
    ratios, trimmed = weights / usual, weights.copy()
    few = max(min(_FEW, most_strays(n)), n // _RARE)
    rare = max(float(np.partition(ratios, -1 - few)[-1 - few]), 1)
    suspects = np.argsort(-ratios)[: min(np.count_nonzero(ratios > _HEAVY), 2 * few + _FEW)]
    for row in suspects.tolist():
        start = max(min(row - _AROUND // 2, n - _AROUND), 0)
        around = np.sort(weights[start : start + _AROUND])
        large = around[-1 - max(len(around) // _LARGE, min(_FEW, most_strays(n)))]
        ordinary = np.minimum(around / large, _BEYOND_LARGE)
        if weights[row] > large * max(_BEYOND_LARGE, np.sqrt(_SHARE * ordinary @ ordinary)):
            trimmed[row] = max(large, usual[row])
    # More than a few are a stratum of their own, and only those that stand out from it are heavy.
    if np.count_nonzero(trimmed < weights) > few:
        return np.where(ratios > _BEYOND_LARGE * rare, np.maximum(trimmed, rare * usual), weights)
    return trimmed
