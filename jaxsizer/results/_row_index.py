"""The caller's pandas index, in a form that can be saved."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxsizer.results._data import Frozen

if TYPE_CHECKING:
    import pandas as pd

_PLAIN = str | int | float | None


@dataclass(frozen=True, eq=False, kw_only=True)
class RowIndex(Frozen):
    """One entry for each level of the index. Labels of other kinds than these are kept as text.

    Attributes:
        names: The levels' names.
        labels: Numbers, text, dates or durations.
        periods: The frequency of a level of periods, whose labels are their starts; else None.
    """

    names: tuple[Any, ...]
    labels: tuple[Any, ...]
    periods: tuple[str | None, ...]

    @classmethod
    def of(cls, index: "pd.Index[Any]") -> "RowIndex":
        import pandas as pd

        levels: list[Any] = [index.get_level_values(i) for i in range(index.nlevels)]
        periods = [one.freqstr if isinstance(one, pd.PeriodIndex) else None for one in levels]
        return cls(
            names=tuple(map(_plain, index.names)),
            labels=tuple(
                savable(one.start_time if p else one)
                for one, p in zip(levels, periods, strict=True)
            ),
            periods=tuple(periods),
        )

    def repeated(self, times: int) -> "pd.Index[Any]":
        """Return the index, so many times over."""
        import pandas as pd

        levels = [
            pd.DatetimeIndex(labels).to_period(period) if period else pd.Index(labels)
            for labels, period in zip(self.labels, self.periods, strict=True)
        ]
        index = pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else levels[0]
        return index.set_names(list(self.names)).take(np.tile(np.arange(len(index)), times))


def savable(level: Any) -> Any:
    if getattr(level, "tz", None) is not None:
        return level
    values = np.array(level)
    if values.dtype != object:
        return values
    return np.array(list(map(_plain, values.flat)), object).reshape(values.shape)


def _plain(label: Any) -> Any:
    label = label.item() if isinstance(label, np.number) else label
    return label if isinstance(label, _PLAIN) else str(label)
