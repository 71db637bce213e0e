"""Say why a chosen smoothness lies at an end of those that were tried."""

import numpy as np

from jaxsizer.adapters._inputs._checked import Inputs
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.results import SmoothnessWarning
from jaxsizer.results._units import some_of
from jaxsizer.results._warnings import warn

_REPLICATES = 3  # rows at each x, from which those alone can fix a value
# Of the slopes between neighbours, their changes over their size. White noise gives 1.7, a random
# walk 1.4, and a curve without noise nearly 0.
_NOISELESS = 0.5
_PLATEAU = 2e-4  # of the loss. Wide windows all fit one polynomial, and chance picks among them.


def warn_at_range_ends(
    inputs: Inputs,
    criteria: dict[int, Floats],
    levels: Floats,
    parameter: str,
    smoothest: str,
    runs: dict[int, int],
    dependent: set[int],
) -> None:
    """`criteria` have axes level, candidate, for each series. `smoothest` is the stiffest fit.

    `runs` of rows counted as one in the choice. The `dependent` series were wrongly promised
    to have independent noise.
    """
    found: dict[str, list[str]] = {}
    for index, table in criteria.items():
        table = np.broadcast_to(table, (len(levels), table.shape[-1]))
        least, tried = table.min(axis=1), np.isfinite(table)
        stiff = table[:, -1] <= least + (_PLATEAU * least if parameter == "bandwidth" else 0)
        rough = ~stiff & (table[np.arange(len(levels)), tried.argmax(axis=1)] == least)
        cause = (
            _why_rough(inputs, index, runs.get(index, 1), index in dependent) if rough.any() else ""
        )
        plain = f"the rule finds no more than {smoothest}"
        for at_end, words in [
            (rough, f"the least of those tried, as {cause}"),
            (stiff, f"the greatest of those tried, or no better, as {plain}"),
        ]:
            for level in levels[at_end & tried.any(axis=1)]:
                names = [repr(inputs.data.series[index])] if inputs.data.series else []
                names += [f"level {level:g}"] if len(levels) > 1 else []
                found.setdefault(words, []).append(" at ".join(names))
    for words, where in found.items():
        named = f" (for {some_of(where)})" if where[0] else ""
        warn(f"the chosen {parameter} is {words}{named}", SmoothnessWarning)


def _why_rough(inputs: Inputs, index: int, run: int, dependent: bool) -> str:
    rows = inputs.rows(index, settle_ties=True)
    places, first = np.unique(inputs.x[rows], return_index=True)
    if len(rows) >= _REPLICATES * len(places):
        return (
            f"x has only {len(places):,} distinct values, and each has rows enough for its own fit"
        )
    slopes = np.diff(inputs.y[index, rows[first]]) / np.diff(places)
    if np.median(np.abs(np.diff(slopes))) <= _NOISELESS * np.median(np.abs(slopes)):
        return "y has next to no noise to smooth away"
    if run > 1:
        return f"runs of about {run:,} rows share their noise, and finer detail would be that noise"
    if dependent:
        return "neighbouring rows share their noise, which the curve now follows; leave out noise="
    return (
        f"the curve changes as quickly as {len(rows):,} points can show; it may hide finer detail"
    )
