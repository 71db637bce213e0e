"""Turn whatever holds the user's values into NumPy arrays, and mark what is missing."""

import datetime
import decimal
import numbers
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from jaxsizer.adapters._inputs._containers import familiar, is_from, is_pandas
from jaxsizer.results._calendars import real_dates

Floats = NDArray[np.float64]


class Column(NamedTuple):
    """Numbers, dates (in UTC if there is a time zone) or durations."""

    values: NDArray[Any]
    missing: NDArray[np.bool_]
    zone: datetime.tzinfo | str | None = None

    def floats(self, name: str) -> Floats:
        """Return the values as floats, with NaN where they are missing."""
        if self.values.dtype.kind in "mM":
            raise ValueError(f"{name} must hold numbers, not dates or durations")
        values = np.asarray(self.values, np.float64)
        return np.where(self.missing, np.nan, values) if self.missing.any() else values


def as_column(name: str, value: Any, finite: bool = True) -> Column:
    """Convert `value`, of any shape, or raise a ValueError that says what is wrong with it."""
    if isinstance(value, jax.core.Tracer):
        raise ValueError(f"{name} is traced; inside jit, vmap or grad, use jaxsizer.kernels")
    try:
        value = familiar(value)
        dtype = getattr(value, "dtype", None)
        zone = getattr(dtype, "tz", None) or getattr(dtype, "time_zone", None)
        if zone is not None and is_pandas(value, "Series", "Index"):
            value = value.to_numpy(dtype=f"datetime64[{value.dtype.unit}]")
        array = np.asanyarray(value)  # a netCDF variable gives a masked array
    except ValueError:
        raise ValueError(f"{name} has rows of unequal lengths") from None
    values, missing = np.asarray(array), np.ma.getmaskarray(array)
    if values.dtype.kind in "OUST":
        values, zone = _from_objects(name, values, missing)
    kind = values.dtype.kind
    if kind == "c":
        raise ValueError(f"{name} must hold real numbers; got complex ones")
    if kind not in "iumM":
        values = np.asarray(values, np.float64)
        if finite and (fault := infinite_values(name, np.isinf(values) & ~missing)):
            raise ValueError(fault)
    return Column(values, missing if kind in "iu" else missing | np.isnan(values), zone)


def infinite_values(name: str, infinite: NDArray[np.bool_]) -> str | None:
    """Say what is wrong, if any value is marked as infinite."""
    if not infinite.any():
        return None
    return (
        f"{name} has {infinite.sum()} infinite value(s), the first at position "
        f"{np.nonzero(np.atleast_1d(infinite))[-1][0]}; remove them or set them to NaN"
    )


def _from_objects(
    name: str, values: NDArray[Any], masked: NDArray[np.bool_]
) -> tuple[NDArray[Any], datetime.tzinfo | None]:
    import pandas as pd

    flat = values.astype(object).ravel()
    flat[pd.isna(flat) | masked.ravel()] = None
    present = [item for item in flat if item is not None]
    kinds = {type(item) for item in present}

    def all_are(*classes: type) -> bool:
        return all(issubclass(kind, classes) for kind in kinds)

    if kinds and all_are(datetime.timedelta, np.timedelta64):
        return pd.to_timedelta(flat).to_numpy().reshape(values.shape), None
    if all_are(numbers.Real, decimal.Decimal, np.bool_):
        return flat.astype(np.float64).reshape(values.shape), None
    if all(is_from("cftime", item, "datetime") for item in present):
        return real_dates(flat.tolist()).reshape(values.shape), None
    if all_are(pd.Period):
        flat = np.array([None if item is None else item.start_time for item in flat], object)
    elif not all_are(datetime.date, np.datetime64):
        odd = next((item for item in present if not _is_iso_date(item)), None)
        if odd is not None:
            odd = next((item for item in present if isinstance(item, str)), odd)
            raise ValueError(f"{name} must hold numbers or dates; got {odd!r}")
    stamps = [None if item is None else pd.Timestamp(item) for item in flat]
    zones = [stamp.tzinfo for stamp in stamps if stamp is not None]
    if len({zone is None for zone in zones}) > 1:
        raise ValueError(f"{name} mixes dates with and without a time zone")
    dates = pd.to_datetime(np.array(stamps, object), utc=True).tz_localize(None)
    return dates.to_numpy().reshape(values.shape), zones[0]


def _is_iso_date(item: object) -> bool:
    """Accept text such as 2020-03-04, the one way to write a date that has a single reading."""
    if not isinstance(item, str) or item[4:5] != "-":
        return False
    try:
        datetime.datetime.fromisoformat(item if len(item) > 7 else f"{item}-01")
    except ValueError:
        return False
    return True
