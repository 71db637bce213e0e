"""What a map found of the short memory of its noise, and the words for that."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxsizer.results._data import Frozen

_FAINT = 1.25  # rows for each independent one; white noise gives less nine times in ten


@dataclass(frozen=True, eq=False, kw_only=True)
class NoiseMemory(Frozen):
    """Each holds a value for each series.

    Attributes:
        ar: The correlation between the noise at neighbouring x, or at blocks of them beyond 512.
        run: How many rows are worth one independent row, if the memory is short.
        longer: Whether the data point to a longer memory, so that the map took the full average.
    """

    ar: Any
    run: Any
    longer: Any


def memory_remarks(memory: NoiseMemory) -> list[str]:
    longer, remarks = np.asarray(memory.longer), []
    runs = np.asarray(memory.run)[~longer & ~np.isnan(memory.run)]
    if runs.size:
        found = ", and finds next to none"
        if runs.max() > _FAINT:
            count = f"{'up to ' * (runs.size > 1)}{runs.max():,.{int(runs.max() < 10)}f}"
            found = f": {count} rows are worth one independent row"
        remarks.append(f"Allows for short memory in the noise{found}.")
    if longer.any():
        which = f" of {longer.sum()} series" if longer.ndim else ""
        remarks.append(
            f"The data{which} point to a longer memory, so the noise is averaged over its "
            "families; noise='white' promises that it is independent."
        )
    return remarks
