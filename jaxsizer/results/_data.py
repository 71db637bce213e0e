"""The data behind a result, and what all results share."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False, repr=False)
class Frozen:
    """A result whose arrays cannot be written to."""

    def __post_init__(self) -> None:
        for field in fields(self):
            if isinstance(value := getattr(self, field.name), np.ndarray):
                value.flags.writeable = False


@dataclass(frozen=True, eq=False)
class Data(Frozen):
    """The input, in the caller's order.

    Attributes:
        x: Shape (n,). Dates with a time zone are a pandas index.
        y: Axes [series,] row, with NaN in the rows that were left out.
        x_label, y_label: The columns' names, or "x" and "y".
        series: The names of the series in flat order, or None if y had one axis.
    """

    x: Any
    y: NDArray[np.float64]
    x_label: str
    y_label: str
    series: tuple[str, ...] | None

    def pick(self, series: Any) -> list[int]:
        """Return the flat positions of the series given by name or position; None gives all."""
        names = self.series or (self.y_label,)
        if series is None:
            return list(range(len(names)))
        positions = []
        for key in [series] if np.ndim(series) == 0 else series:
            if isinstance(key, str) and key in names:
                positions.append(names.index(key))
            elif isinstance(key, int | np.integer) and -len(names) <= key < len(names):
                positions.append(int(key) % len(names))
            else:
                choices = ", ".join(map(repr, names[:20]))
                raise ValueError(f"series must be a position or one of {choices}; got {key!r}")
        return positions
