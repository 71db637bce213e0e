"""Remove a season's means and a line beforehand, as the published methods do."""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxsizer.adapters._inputs._checked import Inputs
from jaxsizer.adapters._inputs._clock import Clock, Steps
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._inputs._periods import read_periods
from jaxsizer.kernels._internal import check_option
from jaxsizer.results._units import listed


def adjust(inputs: Inputs, clock: Clock, period: Any, detrend: Any) -> Inputs:
    """Return the series without the means of its season, and with `detrend` without its line."""
    check_option("detrend", detrend, (False, True))
    if period is None and not detrend:
        return inputs
    seasons = read_periods(period, inputs, clock)
    if seasons[1:]:
        raise ValueError("several periods need the calibrated method of time_series_sizer")
    length = seasons[0].steps if seasons else 1.0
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
    removed = [f"a season of {season.name}" for season in seasons] + ["a line"] * detrend
    return with_adjusted(inputs, table, removed)


def with_adjusted(inputs: Inputs, y: Floats, removed: list[str]) -> Inputs:
    """Return the inputs with another y, and a record of what was `removed` from it."""
    shown, found = y.reshape(inputs.data.y.shape).copy(), inputs.data.measurement
    if found is not None:
        shown = (
            np.exp(shown) if found.log else shown if found.sizes is None else shown * found.sizes
        )
    data = replace(
        inputs.data,
        y=shown,
        notes=(*inputs.data.notes, f"{listed(removed)} removed"),
        removed=tuple(removed),
    )
    return replace(inputs, y=y, data=data)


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
