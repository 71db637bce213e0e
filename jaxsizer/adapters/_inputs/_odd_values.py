"""Keep one odd value, such as an incomplete last week, from deciding a series' noise or trend."""

import numpy as np

from jaxsizer.adapters._inputs._checked import Inputs
from jaxsizer.adapters._inputs._codes import write_value
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._inputs._strays import name_places
from jaxsizer.results._units import some_of

# A value is odd if it lies beyond both of its neighbours by so many large steps, where one step in
# ten is large. In normal noise that is 5.8 standard deviations, or 4.7 at an end, where a value has
# most sway.
_FAR, _FAR_AT_AN_END, _LARGE_STEP = 2.5, 2.0, 0.9
_BESIDE = 4  # steps on each side, which must all be ordinary; otherwise it is part of an event
_FEW, _STANDS_OUT = 2, 1.5  # more than so few that are alike are the tail of the noise
_FEWEST_PLACES = 20  # from which a large step is known


def odd_values(inputs: Inputs, y: Floats) -> tuple[Inputs, Floats | None]:
    """Name the lone values of `y`, which is that of the inputs less any effects.

    Return also what would move each to its neighbours' level, or None if there is none.
    """
    moves = None
    for index in inputs.usable:
        rows = inputs.rows(index)
        values, lone = y[index, rows], np.asarray(True)
        if inputs.has_ties:
            _, first, sizes = np.unique(inputs.x[rows], return_index=True, return_counts=True)
            rows, values, lone = rows[first], np.add.reduceat(values, first) / sizes, sizes == 1
        for at, level in _lone_departures(values):
            row = rows[at]
            if np.broadcast_to(lone, len(rows))[at] and not inputs.kept.holds(
                inputs.given[index, row]
            ):
                moves = np.zeros_like(y) if moves is None else moves
                moves[index, row] = level - values[at]
    if moves is None:
        return inputs, None
    values = some_of([write_value(value) for value in np.unique(inputs.given[moves != 0])])
    note = (
        f"far from its neighbours, {inputs.data.y_label} holds {values}, where "
        f"{inputs.data.x_label} is {name_places(inputs, moves.any(axis=0))}: it counts as their "
        "level (keep='all' takes it as it is)"
    )
    return inputs.noting(note), moves


def _lone_departures(y: Floats) -> list[tuple[int, float]]:
    """Return the place of each odd value, and the level of its neighbours."""
    n, steps = len(y), np.diff(y)
    if n < _FEWEST_PLACES:
        return []
    sizes, rank = np.abs(steps), int(_LARGE_STEP * (n - 2))
    large = np.partition(sizes, rank)[rank]
    if sizes.max() <= _FAR_AT_AN_END * large:
        return []
    # Among counts that are mostly 0, a few events are not odd.
    large = max(large, 2 * sizes[sizes > 0].min())
    beyond = np.zeros(n)
    beyond[1:-1] = np.where(steps[:-1] * steps[1:] < 0, np.minimum(sizes[:-1], sizes[1:]), 0)
    tail = np.partition(beyond, -1 - _FEW)[-1 - _FEW]
    found = [
        (at, (y[at - 1] + y[at + 1]) / 2, beyond[at])
        for at in np.flatnonzero(beyond > max(_FAR * large, _STANDS_OUT * tail)).tolist()
    ]
    for at, (end, *near) in ((0, y[:4]), (n - 1, y[:-5:-1])):
        # An end may go on as its neighbours were going.
        away = abs(end - np.clip(end, *sorted([near[0], 2 * near[0] - near[1]])))
        if away > _FAR_AT_AN_END * large:
            found.append((at, np.median(near), away))

    def stands_alone(at: int, away: float) -> bool:
        before, after = sizes[max(at - 1 - _BESIDE, 0) : max(at - 1, 0)], sizes[at + 1 :][:_BESIDE]
        beside = np.append(before, after).max()
        return bool(beside < min(away / 2, _FAR * large))

    return [(at, float(level)) for at, level, away in found if stands_alone(at, away)]
