"""Find the step of the round numbers that some of the values were rounded to.

A heap is one value with far more rows than the values beside it. A real mode, however sharp, raises
those too. Heaps recur at equal steps, so their evidence is added up along each likely lattice.
"""

import math
from statistics import NormalDist

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jaxsizer.adapters._inputs._checked import Inputs, Places
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.results._bulk import Counts
from jaxsizer.results._units import as_numbers, write_length

_PARTNERS = 12  # next clearest heaps, whose distances from the clearest one are tried as the step
_ON_LATTICE = 1e-3  # of a step, which allows for single precision and for converted units
_CHANCE = 1e-3  # that values without heaps are taken for heaped
_CLEAR = 3.0  # standard errors, for evidence that was not picked from among many values
# The neighbours of a real mode exceed the values beyond them by over this part of its own excess,
# if it is 0.4 steps wide or more. Those of a heap do not, within two standard errors.
_SHOULDER = 0.1
_SPACINGS = 5  # on each side, whose least is the step that the values there were recorded in
_SPARSE = 3  # rows, which a value seldom exceeds where others have none


def find_heaping(inputs: Inputs) -> tuple[Inputs, float]:
    """Return the inputs with a note of the coarsest step that x heaps on, and that, scaled."""
    places, step = inputs.places, 0.0
    zero = -float(as_numbers(inputs.axis.origin)) / inputs.axis.extent - 0.5
    # Among the multiples of 5, those of 10 may stand out in turn.
    while (found := _finest_lattice(places, zero)) is not None:
        step, members = found
        places = Places(places.values[members], places.counts[members])
    length = write_length(inputs.axis.lengths(np.asarray(step)))
    note = f"{inputs.roles.x} heaps on values {length} apart, so finer detail is not tested"
    return inputs.noting(note) if step else inputs, step


def _finest_lattice(places: Places, zero: float) -> tuple[float, Counts] | None:
    values, counts = places
    if len(values) < 5 or counts.max() == 1:
        return None
    beside, beyond = _surroundings(places)
    excess, variance = counts - beside, (counts + 2 * beside) / 2
    excess[[0, -1]] = 0  # a floor or a ceiling is no rounding

    def evidence(among: Counts) -> float:
        return float(excess[among].sum() / math.sqrt(max(variance[among].sum(), 1)))

    anchor, *partners = np.argsort(-excess / np.sqrt(variance), kind="stable")[: _PARTNERS + 1]
    best, needed = None, -NormalDist().inv_cdf(_CHANCE / len(values))
    for partner in partners:
        step = float(abs(values[partner] - values[anchor]))
        members = _on_lattice(values, values[anchor], step)
        others = members[members != anchor]
        heaps = members[excess[members] > 0]
        near, far = beside[heaps].sum(), beyond[heaps].sum()
        sharp = near - far < _SHOULDER * excess[heaps].sum() + 2 * math.sqrt((near + far) / 2)
        # Any two values lie on a lattice, so two heaps alone count only if they are round numbers.
        is_round = len(_on_lattice(np.array([zero]), values[anchor], step)) > 0
        recurs = is_round or evidence(others[others != partner]) > _CLEAR
        if sharp and recurs and len(members) < len(values) and evidence(others) > needed:
            best, needed = (step, members), evidence(others)
    return best


def _surroundings(places: Places) -> tuple[Floats, Floats]:
    """Return the mean rows of the two values beside each value, and of the two beyond those."""
    values, counts = np.pad(places.values, 2, "edge"), np.pad(places.counts, 2, constant_values=1)
    sides = sliding_window_view(np.pad(np.diff(places.values), _SPACINGS, "symmetric"), _SPACINGS)
    least = sides.min(axis=1)
    step, n = np.maximum(least[:-_SPACINGS], least[_SPACINGS:]), len(places.values)

    def rows(shift: int) -> Floats:
        """Past a value that no row has, a full one says nothing of this one's surroundings."""
        own = slice(2 + shift, 2 + shift + n)
        near = np.abs(values[own] - places.values) < (abs(shift) + 0.5) * step
        return np.where(near, counts[own], np.minimum(counts[own], _SPARSE)).astype(np.float64)

    return (rows(-1) + rows(1)) / 2, (rows(-2) + rows(2)) / 2


def _on_lattice(values: Floats, origin: float, step: float) -> Counts:
    """Return the value that is nearest to each point of the lattice, if one is near enough."""
    steps = (values - origin) / step
    off = np.abs(steps - np.rint(steps))
    close = np.flatnonzero(off < _ON_LATTICE)
    close = close[np.argsort(off[close], kind="stable")]
    return close[np.unique(np.rint(steps[close]), return_index=True)[1]]
