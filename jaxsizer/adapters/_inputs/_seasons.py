"""Remove a season and a line from regularly spaced series."""

import numbers
from dataclasses import replace
from typing import Any

import numpy as np

from jaxsizer.adapters._inputs._checked import Inputs
from jaxsizer.adapters._inputs._clock import Clock, Steps
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.kernels._internal import check_option


def adjust(inputs: Inputs, clock: Clock, period: Any, detrend: Any) -> tuple[Inputs, int]:
    """Return the adjusted series, and the number of seasonal means that were removed."""
    check_option("detrend", detrend, (False, True))
    if period is None and not detrend:
        return inputs, 1
    length = 1.0 if period is None else _check_period(period, inputs, clock)
    size = round(length)
    phases = np.rint(clock.steps % length * (size / length)).astype(np.int64) % size
    table = np.full_like(inputs.y, np.nan)
    for index in inputs.usable:
        used = inputs.used[index]
        if used.sum() < 2 * len(np.unique(phases[used])):
            inputs.give_up(
                index,
                f"period={period!r} needs two whole periods of values; there are {used.sum()} "
                f"values, and a period has {size} steps",
            )
            continue
        weights = np.ones(used.sum()) if inputs.weights is None else inputs.weights[index, used]
        y, steps = inputs.y[index, used], clock.steps[used]
        table[index, used] = _without_season(y, weights, steps, phases[used], detrend)
    removed = [f"a season of {length:g} steps"] * (period is not None) + ["a line"] * detrend
    notes = (*inputs.data.notes, f"{' and '.join(removed)} removed")
    data = replace(inputs.data, y=table.reshape(inputs.data.y.shape).copy(), notes=notes)
    return replace(inputs, y=table, data=data), size


def _without_season(
    y: Floats, weights: Floats, steps: Steps, phases: Steps, detrend: bool
) -> Floats:
    """Fit the season together with a line, or a trend would leave a sawtooth in its means."""
    phases = np.unique(phases, return_inverse=True)[1]

    def about_means(values: Floats) -> Floats:
        means = np.bincount(phases, weights * values) / np.bincount(phases, weights)
        return np.asarray(values - means[phases])

    level, time = np.average(y, weights=weights), steps - np.average(steps, weights=weights)
    rest, within = about_means(y - level), about_means(time)
    slope = np.sum(weights * within * rest) / np.sum(weights * within**2)
    rest -= slope * within
    if np.abs(rest).max() < 1e-12 * np.abs(y).max():  # rounding must not pass for a signal
        rest[:], slope = 0, slope * (abs(slope) * np.ptp(time) > 1e-12 * np.abs(y).max())
    return np.asarray(rest if detrend else level + slope * time + rest)


def _check_period(period: Any, inputs: Inputs, clock: Clock) -> float:
    """Return the period in steps."""
    if isinstance(period, numbers.Real) and not isinstance(period, np.timedelta64):
        length = float(period)
    else:
        length = inputs.axis.width("period", period) / inputs.axis.extent * clock.span
        # Months and weekdays are only roughly even, so a duration only roughly counts them.
        even = np.allclose(np.diff(clock.known_x) * clock.span, np.diff(clock.known_steps))
        length = round(length, 6 if even or length > 30 else 0)
    if not 2 <= length < np.inf:
        raise ValueError(f"period must be 2 steps or more, such as 12 for months; got {period!r}")
    return length
