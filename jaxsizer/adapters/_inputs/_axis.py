"""Move between the user's x, which may be dates, and the kernels' x, which spans -0.5 to 0.5."""

import datetime
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxsizer.adapters._inputs._columns import Column, Floats, as_column
from jaxsizer.results import SmoothnessWarning
from jaxsizer.results._durations import read_duration
from jaxsizer.results._units import write_length
from jaxsizer.results._warnings import warn

_DAY = np.timedelta64(1, "D")
_KINDS = {"M": "dates", "m": "durations"}
_WINDOW = 4.0  # bandwidths, two each way
_LONG = 1.0  # days, of which half a second is too little to show in any result
_SHORTEST_GAP = 0.9  # of the median one, as February is among months


@dataclass(frozen=True)
class Axis:
    """The user's x is `origin` + `extent` × (the kernels' x + 0.5). Time is counted in days."""

    origin: Any  # a NumPy scalar of x's own type, so that subtracting it is exact
    extent: float
    zone: datetime.tzinfo | str | None
    spacing: float = 0.0  # the median gap between distinct dates or durations

    @classmethod
    def spanning(cls, values: NDArray[Any], zone: datetime.tzinfo | str | None) -> "Axis":
        origin = _fine(values).min()
        return cls(origin, float(_distance(values.max(keepdims=True), origin)[0]), zone)

    @property
    def timed(self) -> bool:
        return self.origin.dtype.kind in _KINDS

    def scaled(self, values: NDArray[Any]) -> Floats:
        return _distance(values, self.origin) / self.extent - 0.5

    def places(self, name: str, value: Any) -> NDArray[Any]:
        """Check locations that the user gave, and return them as an array of x's kind."""
        return self.checked_places(name, as_column(name, value))

    def checked_places(self, name: str, column: Column) -> NDArray[Any]:
        expected = _KINDS.get(self.origin.dtype.kind, "numbers")
        if _KINDS.get(column.values.dtype.kind, "numbers") != expected:
            raise ValueError(f"{name} must hold {expected}, as x does")
        values = _complete(name, column)
        if self.zone is None and column.zone is not None:
            raise ValueError(f"{name} has a time zone, but x has none")
        if self.zone is not None and column.zone is None:
            import pandas as pd

            return pd.DatetimeIndex(values).tz_localize(self.zone).tz_convert(None).to_numpy()
        return values

    def unscaled(self, positions: Floats) -> NDArray[Any]:
        return np.asarray(self.origin + self.durations((positions + 0.5) * self.extent, tidy=False))

    def shown(self, values: NDArray[Any]) -> Any:
        """Return locations as results hold them: an array, or a pandas index in x's time zone."""
        if self.zone is None:
            return values
        import pandas as pd

        return pd.DatetimeIndex(values).tz_localize("UTC").tz_convert(self.zone)

    def widths(self, name: str, value: Any, window: float = _WINDOW) -> Floats:
        """Check positive lengths along x, and return them in its units.

        A `window` of so many lengths should reach from one time to the next.
        """
        raw = np.asarray(value)
        if raw.dtype.kind == "b":
            raise ValueError(f"{name} must hold lengths; got {value!r}")
        if raw.dtype.kind in "UO" and not all(isinstance(v, numbers.Number) for v in raw.flat):
            values = self._days(name, raw)
        elif (values := _complete(name, as_column(name, value))).dtype.kind == "M":
            raise ValueError(f"{name} must hold lengths, not dates")
        elif values.dtype.kind == "m":
            values = self._days(name, values)
        if (values <= 0).any():
            raise ValueError(f"{name} must be positive; got {values.min():g}")
        if window * (least := values.min()) < _SHORTEST_GAP * self.spacing:
            least, usual = (
                write_length(self.durations(np.array(v))) for v in (least, self.spacing)
            )
            warn(
                f"{name} of {least} is too short for times that are {usual} apart; note that '3m' "
                "is minutes, and '3M' months",
                SmoothnessWarning,
            )
        return np.asarray(values, np.float64)

    def _days(self, name: str, given: NDArray[Any]) -> Floats:
        days = []
        for item in given.flat:
            item = str(item) if isinstance(item, str) else item
            if (duration := read_duration(item)) is None:
                raise ValueError(
                    f"{name} must hold numbers, or durations like '30D', '3M' or '6h'; got {item!r}"
                )
            days.append(duration.length)
        if not self.timed:
            raise ValueError(f"{name} can be a duration only if x holds dates")
        return _complete(name, as_column(name, np.reshape(days, given.shape)))

    def width(self, name: str, value: Any, window: float = _WINDOW) -> float:
        """Check one positive length along x, and return it in its units."""
        if (values := self.widths(name, value, window)).size > 1:
            raise ValueError(f"{name} must be one value; got {values.size}")
        return float(values[0])

    def lengths(self, scaled: Floats) -> NDArray[Any]:
        """Return lengths along the kernels' x as numbers or durations along the user's."""
        return self.durations(scaled * self.extent)

    def durations(self, lengths: Floats, *, tidy: bool = True) -> NDArray[Any]:
        """Return days as durations, of which the long ones are whole seconds if `tidy`."""
        if not self.timed:
            return lengths
        unit = "ns" if np.max(np.abs(lengths), initial=0) < 1 else "us"
        ticks = lengths * (_DAY / np.timedelta64(1, unit))  # type: ignore[call-overload]
        ticks = np.where(np.abs(lengths) >= _LONG, np.round(ticks, -6), ticks) if tidy else ticks
        return np.asarray(np.rint(ticks).astype(f"timedelta64[{unit}]"))


def _fine(values: NDArray[Any]) -> NDArray[Any]:
    """Count months and years in seconds, since they have no fixed length to divide by."""
    kind = values.dtype.kind
    if kind in _KINDS and np.datetime_data(values.dtype)[0] in "YM":
        return values.astype(f"{kind}8[s]")
    return values


def _distance(values: NDArray[Any], origin: Any) -> Floats:
    """Return values − origin, keeping every digit of large integers and never wrapping."""
    if values.dtype.kind in _KINDS:
        values = _fine(values)
        days, day = (v.astype(f"{v.dtype.kind}8[D]") for v in (values, origin))
        return np.asarray((days - day) / _DAY + ((values - days) - (origin - day)) / _DAY)
    if values.dtype.kind == "f" or origin.dtype.kind == "f":
        return np.asarray(values, np.float64) - float(origin)
    wide = values if values.dtype == np.uint64 else values.astype(np.int64)
    high, low = divmod(int(origin), 2**32)
    return np.asarray(((wide >> 32) - float(high)) * 2.0**32 + ((wide & 0xFFFFFFFF) - float(low)))


def _complete(name: str, column: Column) -> NDArray[Any]:
    if column.values.ndim > 1 or column.values.size == 0:
        raise ValueError(f"{name} must be one value or a list; got shape {column.values.shape}")
    if column.missing.any():
        raise ValueError(f"{name} must have no missing values")
    return np.array(column.values, ndmin=1)
