"""Tell the codes that stand for a missing value, such as −999, from real values."""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxsizer.adapters._inputs._columns import Floats, as_column
from jaxsizer.results import SuspectDataWarning
from jaxsizer.results._bulk import most_strays
from jaxsizer.results._units import counted, some_of, write_place
from jaxsizer.results._warnings import warn

_RANGES = 5  # of the other values, beyond which a value that looks like a code is one
_REACH = 1e10  # ranges of the other x, which leaves them six digits
_GLANCE = 256  # rows, which show that no x is so far
_LEAST_NINES = {"-": 3, "": 4}  # by sign: 999 and 99.9 are often measured, but −99.9 is not
_NINES = re.compile(r"(-?)(9+\.?9*)(e\+\d+)?")
# What netCDF and whole-number types put in an empty cell.
_FILLS = (-32767, -32768, 2**31 - 1, -(2**31) + 1, -(2**31))
_HUGE = 1e20  # from which a power of ten is a fill too
_HUGE_FILLS = ("9.97e+36", "3.40e+38", "1.80e+308")  # netCDF's, and the largest floats


class Kept(NamedTuple):
    """The values that the user vouches for. None stands for all."""

    values: tuple[float, ...] | None = ()

    def holds(self, values: Any) -> NDArray[np.bool_]:
        """Compare in single precision too, in which a file may have held −99.9."""
        if self.values is None:
            return np.ones(np.shape(values), bool)
        own = np.array(self.values, np.float64)
        with np.errstate(over="ignore"):
            return np.isin(values, np.append(own, own.astype(np.float32)))


def read_keep(keep: Any) -> Kept:
    if isinstance(keep, str) and keep == "all":
        return Kept(None)
    values = np.ravel(list(keep) if isinstance(keep, set | frozenset) else keep)
    if values.dtype.kind not in "iuf":
        raise ValueError(f"keep must hold numbers, such as [9999], or be 'all'; got {keep!r}")
    return Kept(tuple(as_column("keep", values).floats("keep").tolist()) if values.size else ())


def write_value(value: Any) -> str:
    """Write a value of the data with the digits that it was given with."""
    if not isinstance(value, np.number | float | int) or isinstance(value, np.timedelta64):
        return write_place(value, 1).removesuffix(" 00:00")
    number = float(value)
    return f"{number:.10g}" if number.is_integer() and abs(number) < 1e10 else f"{number:.7g}"


def looks_like_code(value: float) -> bool:
    if value in _FILLS or f"{abs(value):.2e}" in _HUGE_FILLS:
        return True
    # Seven digits undo single precision, and fifteen keep a long run of nines.
    texts = [f"{value:.7g}", f"{value:.15g}"]
    if abs(value) >= _HUGE * (1 - 1e-7) and re.fullmatch(r"-?1e\+\d+", texts[0]):
        return True
    found = filter(None, map(_NINES.fullmatch, texts))
    return any(one[2].count("9") >= _LEAST_NINES[one[1]] for one in found)


def find_codes(values: Floats, present: NDArray[np.bool_], kept: Kept) -> NDArray[np.bool_]:
    """Mark the codes among the `present` values. Both have axes series, row."""
    codes = np.zeros(values.shape, bool)
    ends = (
        values.min(axis=1, where=present, initial=np.inf),
        values.max(axis=1, where=present, initial=-np.inf),
    )
    for index, own in enumerate(np.transpose(ends).tolist()):
        if any(map(looks_like_code, own)):
            found = _codes_among(np.unique(values[index, present[index]]), kept)
            codes[index] = present[index] & np.isin(values[index], found)
    return codes


def _codes_among(values: Floats, kept: Kept) -> Floats:
    """Take all that look like codes off the ends, and give back those that lie near the rest."""
    vouched = kept.holds(values)

    def is_real(i: int) -> bool:
        return bool(vouched[i]) or not looks_like_code(float(values[i]))

    first = next(filter(is_real, range(len(values))), None)
    if first is None:
        return values
    last = next(filter(is_real, reversed(range(len(values)))))
    while True:
        reach = _RANGES * (values[last] - values[first])
        near = np.flatnonzero((values >= values[first] - reach) & (values <= values[last] + reach))
        if (near[0], near[-1]) == (first, last):
            return np.append(values[:first], values[last + 1 :])
        first, last = near[0], near[-1]


def beyond_reach(x: Floats, present: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Mark a few x so far out that beside them, arithmetic could not tell the others apart."""
    own = x if present.all() else x[present]
    most, some = most_strays(len(own)), np.sort(own[:: len(own) // _GLANCE + 1])
    if not most or np.ptp(own) < _REACH * (some[-1 - len(some) // 4] - some[len(some) // 4]):
        return np.zeros(len(x), bool)
    low, high = np.partition(own, [most, -1 - most])[[most, -1 - most]]
    reach = _REACH * (high - low) or np.inf
    return np.asarray(present & ((x < low - reach) | (x > high + reach)))


def name_codes(name: str, codes: Floats) -> str:
    """Warn that the rows with these values are left out, and return the result's note."""
    values = [write_value(value) for value in np.unique(codes)]
    found = f"{counted(len(codes), 'row')} with the code{'s' * (len(values) > 1)} {some_of(values)}"
    warn(
        f"{name} has {found}, which counts as missing; if that is a real value, pass "
        f"keep=[{values[0]}] (--keep)",
        SuspectDataWarning,
    )
    return f"{found} in {name} left out"
