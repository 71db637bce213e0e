"""Count regularly spaced times in whole steps."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxsizer.adapters._inputs._checked import Inputs
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.results._units import write_length

Steps = NDArray[np.int64]

_JITTER = 0.15  # of a step; months differ from their mean by 0.08
_LONG_GAP = 8  # steps, over which jitter adds up to a whole one, so that any gap must do
_LEAST_OBSERVED = 0.1  # share of the steps; with fewer, almost any times would pass for regular
_ONE_STEP = 1.5  # a gap below so many of the shortest is nearer to one step than to two
_MONTH, _SHORTEST_MONTH = 365.2425 / 12, 28  # in days
_EXACT = 1e-6  # of a step; gaps that are all whole numbers to within this are no accident
_ADVICE = (
    "This method needs regular steps: average y over equal periods first, as with pandas' "
    "resample, or let time_series_sizer fit the noise, which it does at any times."
)


class Clock(NamedTuple):
    """The step of each row, and the rows' scaled x and steps in the order of time."""

    steps: Steps
    known_x: Floats
    known_steps: Steps

    @property
    def span(self) -> int:
        """Return the number of steps in the range of x."""
        return int(self.known_steps[-1])

    def place(self, x: Floats) -> Floats:
        """Return scaled x in steps."""
        beyond = x - np.clip(x, self.known_x[0], self.known_x[-1])
        return np.asarray(np.interp(x, self.known_x, self.known_steps) + beyond * self.span)


def find_clock(inputs: Inputs) -> Clock | None:
    """Return the steps of the used rows, or None if their times are uneven or repeat."""
    try:
        return read_clock(inputs)
    except ValueError:
        return None


def read_clock(inputs: Inputs) -> Clock:
    """Return the steps of the used rows, or raise a ValueError that says what to do."""
    rows = inputs.order[inputs.used[:, inputs.order].any(axis=0)]
    steps = count_steps(inputs, rows)
    by_row = np.zeros(len(inputs.x), np.int64)
    by_row[rows] = steps
    return Clock(by_row, inputs.x[rows], steps)


def count_steps(inputs: Inputs, rows: NDArray[np.intp]) -> Steps:
    """Return the steps of `rows`, which are in the order of x."""
    gaps, times = np.diff(inputs.x[rows]) * inputs.axis.extent, inputs.data.x
    if not gaps.all():
        repeat = times[rows[np.argmin(gaps)]]
        raise ValueError(f"x repeats {repeat}, and a series has one value at each time. {_ADVICE}")
    unit = float(gaps[gaps < _ONE_STEP * gaps.min()].mean())
    dated = times.dtype.kind == "M"
    if dated and abs(unit - 1) < _JITTER and (weekdays := _weekdays(times[rows])) is not None:
        return weekdays
    units = [unit, _MONTH * round(unit / _MONTH)] if dated and unit > _SHORTEST_MONTH else [unit]
    unit = min(units, key=lambda unit: float(np.abs(gaps / unit - np.rint(gaps / unit)).sum()))
    counts = np.maximum(np.rint(gaps / unit), 1)
    odd = (np.abs(gaps / unit - counts) > _JITTER) & (counts < _LONG_GAP)
    exact = np.abs(gaps / unit - counts).max() < _EXACT
    if odd.any() or (np.mean(counts == 1) < _LEAST_OBSERVED and not exact):
        at = int(np.argmax(odd) if odd.any() else np.argmin(gaps))
        gap, usual = map(write_length, inputs.axis.durations(np.array([gaps[at], np.median(gaps)])))
        raise ValueError(
            f"x is not regularly spaced: the gap after {times[rows[at]]} is {gap}, and the median "
            f"gap is {usual}. {_ADVICE}"
        )
    if len(gaps) < _LEAST_OBSERVED * counts.sum():
        raise ValueError(
            f"x is not regularly spaced: only {len(rows):,} of its {counts.sum() + 1:,.0f} steps "
            f"have a value, and {_LEAST_OBSERVED:.0%} are needed. {_ADVICE}"
        )
    return np.append(0, np.cumsum(counts)).astype(np.int64)


def _weekdays(times: Any) -> Steps | None:
    """Count Mondays to Fridays, if the times skip the weekends. Holidays are missing steps."""
    local = times.tz_localize(None) if getattr(times, "tz", None) else times
    days = np.asarray(local).astype("datetime64[D]")
    if not np.is_busday(days).all() or not np.diff(days).all():
        return None
    steps = np.busday_count(days[0], days).astype(np.int64)
    return steps if len(days) >= _LEAST_OBSERVED * steps[-1] else None
