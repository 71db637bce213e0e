"""Read `period=`: a count of steps, a duration, or a list of them."""

import numbers
from typing import Any, NamedTuple

import numpy as np

from jaxsizer.adapters._inputs._checked import Inputs
from jaxsizer.adapters._inputs._clock import Clock
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.results import JaxsizerWarning
from jaxsizer.results._calendars import in_months
from jaxsizer.results._durations import MONTH, YEAR, read_length
from jaxsizer.results._units import as_numbers, write_length
from jaxsizer.results._warnings import warn

_NEARLY_A_YEAR = 0.02  # 360 days, 52 weeks and 365 days are all meant as one
_DRIFT = 1.0  # days by which such a period must miss the calendar over the series, for a warning
_FEW_STEPS = 30  # in a period of months or weekdays, which is then surely meant as a whole number
_REPEAT = 0.02  # of a period, within which a pattern of uneven times must repeat
_SAME_DATE = 1e-4  # of a month, or four minutes
_CLOCK_PERIOD = 32  # days; over a longer period, an hour's change of the clock is nothing
# At uneven times a season gets one term for so many values, and no fewer than two harmonics.
_VALUES_PER_TERM, _FEWEST_STEPS = 8, 4


class Season(NamedTuple):
    cycles: Floats  # the time of each row, in periods
    steps: float  # the times in a period that can be told apart
    name: str
    shift: Floats | None = None  # to add to `cycles` for the local clock, if that changes


def read_periods(period: Any, inputs: Inputs, clock: Clock | None) -> list[Season]:
    if period is None:
        return []
    periods = list(period) if isinstance(period, list | tuple) or np.ndim(period) else [period]
    if not periods:
        raise ValueError("period must hold at least one period, or be None")
    return [
        _uneven(one, inputs) if clock is None else regular_season(one, inputs, clock)
        for one in periods
    ]


def regular_season(period: Any, inputs: Inputs, clock: Clock) -> Season:
    step = inputs.axis.extent / clock.span
    even = np.allclose(np.diff(clock.known_x) * clock.span, np.diff(clock.known_steps))
    if _is_number(period):
        steps, name = float(period), f"{float(period):g} steps"
        days = steps * step
    else:
        # Months and weekdays are only roughly even, so a duration only roughly counts them.
        steps = (days := _duration(period, inputs)) / step
        whole = not even and (steps <= _FEW_STEPS or _meets_dates(steps, days, inputs, clock))
        steps, name = round(steps, 0 if whole else 6), _named(days)
    if not 2 <= steps < np.inf:
        raise ValueError(f"period must be 2 steps or more, such as 12 for months; got {period!r}")
    if steps > _FEW_STEPS:
        _warn_if_nearly_a_year(period, days, inputs)
    shift = _clock_shift(inputs, steps * step) if even else None
    return Season(clock.steps / steps, steps, name, shift)


def _meets_dates(steps: float, days: float, inputs: Inputs, clock: Clock) -> bool:
    """Tell whether a whole number of steps leads to the same date, as in a model's calendar."""
    if inputs.data.x.dtype.kind != "M" or inputs.axis.zone is not None:
        return False
    used = inputs.used.any(axis=0)
    at, months = clock.steps[used], in_months(np.asarray(inputs.data.x)[used])
    _, later, earlier = np.intersect1d(at, at + round(steps), return_indices=True)
    misses = np.abs(months[later] - months[earlier] - days / MONTH)
    return bool(len(misses) and misses.max() < _SAME_DATE)


def _uneven(period: Any, inputs: Inputs) -> Season:
    """A number counts the times, if their pattern repeats. Otherwise it is a length of x."""
    x = (np.nan_to_num(inputs.x) + 0.5) * inputs.axis.extent
    times = np.unique(x[~np.isnan(inputs.x)])
    if not _is_number(period):
        length = _duration(period, inputs)
        name = _named(length)
    elif _repeats(times, length := read_length("period", period, timed=False)):
        return Season(np.searchsorted(times, x) / length, length, f"{length:g} steps")
    elif inputs.axis.timed:
        raise ValueError(
            f"period={period!r} counts steps, but the times are uneven and do not repeat after so "
            "many; give a duration, such as '1Y' or '24h'"
        )
    else:
        name = f"{length:g} in {inputs.data.x_label}"
    _warn_if_nearly_a_year(period, length, inputs)
    steps = min(length / np.median(np.diff(times)), len(times) / _VALUES_PER_TERM)
    return Season(x / length, max(steps, _FEWEST_STEPS), name, _clock_shift(inputs, length))


def _is_number(period: Any) -> bool:
    return isinstance(period, numbers.Real) and not isinstance(period, np.timedelta64)


def _duration(period: Any, inputs: Inputs) -> float:
    if inputs.axis.timed:
        return read_length("period", period, timed=True)
    raise ValueError(f"period can be a duration only if x holds dates; got {period!r}")


def _named(days: float) -> str:
    return write_length(np.timedelta64(round(days * 864e8), "us"))


def _repeats(times: Floats, count: float) -> bool:
    if not count.is_integer() or not 2 <= count < len(times) - 1:
        return False
    lengths = times[int(count) :] - times[: -int(count)]
    return bool(np.ptp(lengths) < _REPEAT * lengths.mean())


def _warn_if_nearly_a_year(period: Any, length: float, inputs: Inputs) -> None:
    miss = abs(length / YEAR - 1)
    drift = miss * inputs.axis.extent
    # So many whole days drift. Steps that are a share of a month follow the calendar by themselves.
    if (
        inputs.data.x.dtype.kind == "M"
        and miss < _NEARLY_A_YEAR
        and drift > _DRIFT
        and abs(length - round(length)) < 0.01
    ):
        warn(
            f"period={period!r} is {length:.0f} days, which drifts from the calendar by "
            f"{drift:.0f} days over this series; for a year, give period='1Y'",
            JaxsizerWarning,
        )


def _clock_shift(inputs: Inputs, days: float) -> Floats | None:
    x = inputs.data.x
    if inputs.axis.zone is None or days > _CLOCK_PERIOD:
        return None
    offsets = as_numbers(x.tz_localize(None) - x.tz_convert(None))
    return np.nan_to_num(offsets) / days if np.nanmax(offsets) > np.nanmin(offsets) else None


def lacks_periods(season: Season, used: Any) -> str | None:
    """Say what is wrong, unless the `used` rows see each time of the season about twice."""
    size, cycles = round(season.steps), season.cycles[used]
    phases = np.unique(np.rint(cycles % 1 * size) % size)
    if len(cycles) >= 2 * len(phases) and np.ptp(cycles) >= 1:
        return None
    return (
        f"a period of {season.name} needs two whole periods of values; there are {len(cycles)} "
        f"values, over {np.ptp(cycles):.2g} periods"
    )
