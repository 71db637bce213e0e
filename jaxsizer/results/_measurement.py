"""What kind of response y is, and the words for that."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from jaxsizer.results._data import Frozen
from jaxsizer.results._units import counted

if TYPE_CHECKING:
    from jaxsizer.results._data import Data

_BY_ROW = ("exposure", "trials", "yerr", "censored")
_PLAIN = 1.05  # a dispersion that is not worth telling from 1


@dataclass(frozen=True, eq=False, kw_only=True)
class Measurement(Frozen):
    """What was said of y, and what its scatter turned out to be.

    Attributes:
        family: "poisson", "binomial" or None.
        log: Whether log y was analysed.
        exposure, trials, yerr: As given, with the shape of y.
        size_label: The name of the exposure's column.
        censored: With that shape, 1 where the value lies below y, −1 above it, and else 0.
        dispersion: For each series, the variance between neighbouring rows over that of the family,
            or of the error bars.
        excess: For each series, the standard deviation beyond the error bars, of log y with `log`.
            None if `excess=False` allowed none.
    """

    family: str | None = None
    log: bool = False
    exposure: NDArray[np.float64] | None = None
    trials: NDArray[np.float64] | None = None
    yerr: NDArray[np.float64] | None = None
    size_label: str | None = None
    censored: NDArray[np.int8] | None = None
    dispersion: Any = None
    excess: Any = None

    @property
    def sizes(self) -> NDArray[np.float64] | None:
        """What y is divided by, for its rate or its proportion."""
        return self.trials if self.exposure is None else self.exposure

    @property
    def scale(self) -> str | None:
        """That of the slopes: "log", "logit", or None for y's own."""
        return "logit" if self.family == "binomial" else "log" if self.family or self.log else None

    def by_row(self, function: Callable[[Any], Any]) -> "Measurement":
        """Apply a function to each array that has the shape of y."""
        held = {name: getattr(self, name) for name in _BY_ROW}
        return replace(self, **{k: function(v) for k, v in held.items() if v is not None})


def censored_name(name: Any) -> str:
    """Return the name of the column that marks the limits in another."""
    return f"{name}_censored"


def measurement_remarks(data: "Data") -> list[str]:
    if (found := data.measurement) is None:
        return []
    remarks = []
    if found.family is not None and found.dispersion is not None:
        kind = {"poisson": "Poisson", "binomial": "binomial"}[found.family]
        scatter = "no more variance than"
        if np.nanmax(found.dispersion) > _PLAIN:
            scatter = f"{_spanned(found.dispersion)} times the variance of"
        remarks.append(f"Between neighbouring rows, the counts have {scatter} {kind} ones.")
    if found.yerr is not None:
        remarks.append(_excess_remark(found))
    if found.censored is not None:
        present = ~np.isnan(data.y)
        parts = [
            f"{counted(count, 'value')} {word} a limit"
            for side, word in [(1, "below"), (-1, "above")]
            if (count := int(np.count_nonzero(present & (found.censored == side))))
        ]
        remarks.append(f"Allows for {' and '.join(parts)}." if parts else "No value is censored.")
    return remarks


def _excess_remark(found: Measurement) -> str:
    if found.excess is None:
        return "The error bars are taken to be all of the noise."
    if not np.nanmax(found.excess) > 0:
        return "The values scatter no more than their error bars."
    size = f"{_spanned(100 * found.excess)}%" if found.log else _spanned(found.excess)
    return f"Beyond their error bars, the values scatter with a standard deviation of {size}."


def _spanned(values: Any) -> str:
    ends = (f"{float(f'{end(values):.2g}'):g}" for end in (np.nanmin, np.nanmax))
    return " to ".join(dict.fromkeys(ends))
