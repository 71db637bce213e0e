"""Write rates, and quote one on the log or logit scale as a percent change."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxsizer.results._durations import MONTH, YEAR, read_length
from jaxsizer.results._units import length_name, rate_unit, write_length, write_rate

if TYPE_CHECKING:
    from jaxsizer.results._sizer_map import SizerMap

PERCENT_COLUMNS = ("percent", "percent_lower", "percent_upper")
RATE_COLUMNS = ("rate", "rate_lower", "rate_upper", "rate_unit")
_PERIODS = {"year": YEAR, "month": MONTH, "week": 7.0, "day": 1.0, "hour": 1 / 24}
_PERIODS |= {"minute": 1 / 1440, "second": 1 / 86400}
_STEEPEST = 1.0  # change of the log in a quoted length: more than 172% is hard to picture
_SHORTER = 6  # powers of ten that are tried
_LOPSIDED = 10  # times the value, beyond which a bound needs digits of its own


def in_percent(result: "SizerMap") -> bool:
    """A curvature is no change of y, so it stays on the link's scale."""
    return result.data.scale is not None and result.derivative_order < 2


def percent(change: Any) -> Any:
    with np.errstate(over="ignore"):
        return 100 * np.expm1(change)


def percent_columns(changes: Mapping[str, Any], name: str = "slope") -> dict[str, Any]:
    bounded = (changes[one] for one in (name, "lower", "upper"))
    return dict(zip(PERCENT_COLUMNS, map(percent, bounded), strict=True))


def with_percent(result: "SizerMap", rates: dict[str, Any]) -> dict[str, Any]:
    return rates | percent_columns(rates) if in_percent(result) else rates


def percent_length(slope: float, extent: float, timed: bool, label: str) -> tuple[float, str]:
    """Return the longest usual length over which a change stays moderate, and the words for it."""
    longest, name = rate_unit(extent, timed, label)
    if timed:
        lengths = {f"a{'n' * (k == 'hour')} {k}": v for k, v in _PERIODS.items() if v <= longest}
    else:
        powers = [longest / 10**k for k in range(_SHORTER)]
        powers = [one for one in powers if one <= 1] if name == "decade" else powers
        lengths = {_per(length_name(one, label)): one for one in powers}
    moderate = (k for k, length in lengths.items() if abs(slope) * length <= _STEEPEST)
    words = next(moderate, [*lengths][-1])
    return lengths[words], words


def _per(name: str) -> str:
    return f"a{'n' * (name == 'hour')} {name}" if name in _PERIODS else f"per {name}"


def _rough(value: float) -> str:
    rounded = float(f"{value:.2g}")
    return f"{rounded:,.0f}" if 100 <= abs(rounded) < 1e9 else f"{rounded:g}"


def write_percent(sign: int, changes: tuple[float, float, float]) -> str:
    """Write the size of a rise or a fall, with its bounds if they are known."""
    value, *bounds = (float(sign * percent(one)) for one in changes)
    bounds = bounds[::sign]
    if np.isnan(bounds).any():
        return f"{value:.3g}%"
    if max(map(abs, bounds)) > _LOPSIDED * abs(value):
        return "{}% ({} to {}%)".format(*(_rough(one) for one in (value, *bounds)))
    return "{}% ({} to {}%)".format(*write_rate(value, *bounds))


class Rates:
    """Writes how much a curve moves, in one unit, with the words that follow a verb.

    The unit suits a stretch of this `extent`, and keeps the `steepest` slope moderate as a percent.
    `scale` is that of a percent change, or None. `per` is the user's length, or None.
    """

    def __init__(
        self,
        extent: float,
        *,
        timed: bool,
        label: str,
        scale: str | None,
        order: int,
        per: Any,
        steepest: float,
    ) -> None:
        length, name = rate_unit(extent, timed, label)
        if per is not None:
            length = read_length("per", per, timed)
            duration = np.timedelta64(round(length * 86400e6), "us") if timed else None
            name = (
                write_length(duration).removeprefix("1 ") if timed else length_name(length, label)
            )
        self.scale, self.odds = scale, " in its odds" * (scale == "logit")
        self.unit, self.per = length**order, ("", f" per {name}", f" per ({name})²")[order]
        if scale and order and per is None:
            self.unit, words = percent_length(steepest, extent, timed, label)
            self.per = f" {words}"

    def write(self, sign: int, slope: float, lower: float, upper: float) -> str:
        if np.isnan(slope):
            return ""
        return self.size(sign, self.unit * slope, self.unit * lower, self.unit * upper) + self.per

    def between(self, lower: float, upper: float) -> str:
        """Write the bounds of a rate that may have either sign."""
        bounds = self.unit * np.array([lower, upper])
        if not self.scale:
            return "{1} to {2}".format(*write_rate(0, *bounds)) + self.per
        return "{} to {}%".format(*map(_rough, percent(bounds))) + self.odds + self.per

    def columns(self, slope: Any, lower: Any, upper: Any) -> dict[str, Any]:
        """Return the numbers of the words for a table, with their sign and their unit."""
        rates = self.unit * np.array([slope, lower, upper])
        unit = f"{'%' * bool(self.scale)}{self.odds}{self.per}".strip()
        values = (percent(rates) if self.scale else rates).tolist()
        return dict(zip(RATE_COLUMNS, [*values, unit], strict=True))

    def size(self, sign: int, value: float, lower: float, upper: float) -> str:
        if self.scale:
            return f" by {write_percent(sign, (value, lower, upper))}{self.odds}"
        bounds = [sign * lower, sign * upper][::sign]
        size, least, most = write_rate(sign * value, *bounds)
        return f" by {size}{'' if np.isnan(bounds).any() else f' ({least} to {most})'}"
