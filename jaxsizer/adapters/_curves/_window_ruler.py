"""Measure x in whole steps, so that rounding never decides whether a row is inside a window."""

import numbers
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxsizer.adapters._curves._task import (
    CurveTask,
    distinct,
)
from jaxsizer.adapters._inputs._checked import Inputs
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.kernels._internal import Align, Side
from jaxsizer.results._durations import MONTH, read_duration

_TICKS_A_DAY = (86400e9, 86400e6, 86400e3, 86400.0)
_MOST_TICKS = 1e14  # that survive the scaling of x, whose last two digits are lost
_LONGEST_MONTH = 31 * 86400 * 10**6  # microseconds
_MOST_SINGLE_STEPS = 2**22  # float32 holds half steps exactly up to twice this


class Ruler(NamedTuple):
    steps: Floats  # of each row
    measure: Callable[[Floats], Floats]  # gives the steps of any locations
    width: float  # 0 if it is yet to be chosen
    shown_width: Any
    closed: Side  # the end that belongs to a centred window, as in pandas


def lay_ruler(task: CurveTask, width: Any, align: Align) -> Ruler:
    """Count the distinct x if the width is a count, or ticks of a clock if it is a duration."""
    number = isinstance(width, numbers.Real) and not isinstance(width, np.timedelta64)
    if (
        width is None
        or number
        or (isinstance(width, str) and width.isalpha() and not read_duration(width))
    ):
        ruler = _counted(task, width, align)
    elif months := calendar_width(task.inputs, width):
        ruler = _in_months(task, width, months)
    else:
        ruler = _timed(task, width)
    if task.runner.dtype == np.float32 and np.nanmax(ruler.steps) > _MOST_SINGLE_STEPS:
        raise ValueError("float32 cannot tell so many steps of x apart; use float64")
    return ruler


def _counted(task: CurveTask, width: Any, align: Align) -> Ruler:
    if width is not None and (isinstance(width, bool | str) or not 1 <= width < 2**53 or width % 1):
        raise ValueError(
            "width must be a whole number of points, a duration such as '30D', 'cv' or 'blocks'; "
            f"got {width!r}"
        )
    x, steps = task.locations, task.position
    if steps is None:
        x, steps = distinct(task.inputs.x, task.inputs.order)

    def measure(locations: Floats) -> Floats:
        if locations is x:
            return np.arange(len(x), dtype=np.float64)
        if align == "trailing":
            return np.searchsorted(x, locations, "right").astype(np.float64) - 1
        return np.interp(locations, x, np.arange(len(x)))

    return Ruler(steps.astype(np.float64), measure, float(width or 0), int(width or 0), "left")


def _timed(task: CurveTask, width: Any) -> Ruler:
    axis, x = task.inputs.axis, task.inputs.x
    days = axis.width("width", width, window=1)
    rate = next((r for r in _TICKS_A_DAY if r * axis.extent < _MOST_TICKS), 1.0)
    start = np.nanmin(x)

    def ticks(places: Floats) -> Floats:
        return np.asarray(np.rint((places - start) * axis.extent * rate))

    steps = ticks(x)
    tick = np.gcd.reduce(np.nan_to_num(steps).astype(np.int64))
    length, shown = max(np.rint(days * rate), 1) / tick, axis.durations(np.asarray(days))
    return Ruler(steps / tick, lambda places: ticks(places) / tick, length, shown, "right")


def calendar_width(inputs: Inputs, width: Any) -> int:
    """Return the whole months of a width that follows the calendar, or else 0."""
    duration = read_duration(width) if inputs.data.x.dtype.kind == "M" else None
    whole = duration is not None and not duration.days and duration.months % 1 == 0
    return int(duration.months) if duration and whole else 0


def _in_months(task: CurveTask, width: Any, months: int) -> Ruler:
    """Reach back to the same day of an earlier month. With one x a month, count months alone."""
    inputs, axis = task.inputs, task.inputs.axis
    shown = axis.durations(np.asarray(axis.width("width", width, window=1)))
    x, position = distinct(inputs.x, inputs.order)
    dates, known = inputs.data.x, ~np.isnan(inputs.x)
    local = np.empty(len(x), "M8[us]")
    local[position[known]] = np.asarray(dates.tz_localize(None) if axis.zone else dates)[known]
    month = local.astype("M8[M]")
    ticks, per_month = (month - month[0]).astype(np.int64), 1
    if not np.diff(ticks).all():
        ticks, per_month = ticks * _LONGEST_MONTH + (local - month).astype(np.int64), _LONGEST_MONTH
        ticks = np.maximum.accumulate(ticks - ticks[0])  # the clocks go back in autumn
    tick = int(np.gcd.reduce(np.append(ticks, per_month)))
    steps, rate = ticks / tick, per_month / tick

    def measure(places: Floats) -> Floats:
        beyond = (places - np.clip(places, x[0], x[-1])) * axis.extent / MONTH
        return np.asarray(np.interp(places, x, steps) + beyond * rate)

    return Ruler(steps[position], measure, months * rate, shown, "right")
