"""The SiZer map of a hazard."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from jaxsizer import kernels
from jaxsizer.adapters._inputs._axis import Axis
from jaxsizer.adapters._inputs._calls import groupable
from jaxsizer.adapters._inputs._checked import Inputs, Places, Roles, check_inputs
from jaxsizer.adapters._inputs._columns import Column, Floats, as_column
from jaxsizer.adapters._inputs._copies import without_copies
from jaxsizer.adapters._inputs._heaps import find_heaping
from jaxsizer.adapters._inputs._labels import by_row, without_codes, without_rows
from jaxsizer.adapters._inputs._strays import name_places, with_tame_weights
from jaxsizer.adapters._maps._builder import MapBuilder
from jaxsizer.adapters._maps._extent import mapped_range
from jaxsizer.adapters._maps._pixels import FINEST_BINNED, lay_out_map, reaching
from jaxsizer.adapters._maps._settings import check_settings
from jaxsizer.adapters._running._runner import Runner
from jaxsizer.kernels._internal import CELLS_PER_BANDWIDTH, EXPOSURE_CELLS, PRESORTED, Scope
from jaxsizer.results import SizerMap, SuspectDataWarning
from jaxsizer.results._units import counted, write_length
from jaxsizer.results._warnings import warn

_MOST_CELLS = 2**17  # beyond which the time at risk takes more memory than most data


@groupable
def hazard_sizer(
    time: Any,
    event: Any,
    entry: Any = None,
    *,
    data: Any = None,
    weights: Any = None,
    keep: Any = (),
    bandwidths: Any = None,
    grid: Any = None,
    n_bandwidths: int = 21,
    n_grid: int = 401,
    alpha: float = 0.05,
    simultaneous: Scope | None = None,
    binned: bool | None = None,
    dtype: Any = None,
) -> SizerMap:
    """Map where the hazard, the rate of events among those at risk, really rises or falls.

    Censoring and entry must say nothing of a subject's risk. The arguments not listed here are
    those of `sizer`.

    Args:
        time: When each subject had the event or was last seen, as numbers or durations.
        event: 1 or True for an event, and 0 or False for a censored time.
        entry: When each subject came under observation, on the same scale: one value, or one for
            each row. The default is 0. With it, `time` may hold dates. An event at the very time
            of entry counts.

    Returns:
        A `SizerMap` whose `fit` is the hazard, per unit of time, or per day for durations.

    Example:
        >>> import jaxsizer as js, numpy as np
        >>> life = np.random.default_rng(0).weibull(2, 200)
        >>> [f.kind for f in js.hazard_sizer(np.minimum(life, 1.2), life < 1.2).features()]
        ['rise']
    """
    settings = check_settings("calibrated", alpha, simultaneous, "rows")
    runner, inputs = Runner.of(dtype), _check_events(time, event, data, weights, keep)
    inputs, entered = _check_entry(entry, data, inputs)
    inputs = with_tame_weights(without_copies(inputs, whole_only=True))
    inputs, entered = _follow_the_bulk(replace(inputs, finest=FINEST_BINNED), entered, grid)
    if not inputs.y[inputs.used].any():
        raise ValueError("event marks no event among the subjects at risk, so there is no hazard")
    inputs, heaping = find_heaping(inputs)
    pixels = lay_out_map(runner, inputs, grid, bandwidths, n_grid, n_bandwidths, binned)
    builder, series = MapBuilder(runner, inputs, pixels, settings), runner.series(inputs, 0)
    field = runner.call(
        kernels.hazard_field,
        series.x,
        series.take(inputs.y[0]),
        pixels.grid,
        pixels.bandwidths,
        entry=series.take(entered),
        weights=series.weights,
        heaping=heaping,
        cells=_cells(builder),
        **pixels.binning.options,
        hints=PRESORTED,
    )
    arrays = builder.finish(field, series._replace(centre=0.0, scale=1 / inputs.axis.extent))
    return builder.result([arrays], target="hazard")


def _check_events(time: Any, event: Any, data: Any, weights: Any, keep: Any) -> Inputs:
    meaning = "1 or True for an event, and 0 or False for a censored time"
    if event is None:
        raise ValueError(f"event must hold {meaning}; got None")
    inputs = check_inputs(time, event, data, weights, roles=Roles("time", "event"), keep=keep)
    if inputs.data.series is not None:
        raise ValueError(f"event must be one column; got {len(inputs.y)}")
    if odd := sorted(set(np.unique(inputs.y[inputs.used]).tolist()) - {0, 1}):
        hint = "; if 2 marks an event, as it may in R, pass event == 2" if odd == [2] else ""
        raise ValueError(f"event must hold {meaning}; got {odd[0]:g}{hint}")
    return replace(inputs, data=replace(inputs.data, y_label="hazard"))


def _check_entry(entry: Any, data: Any, inputs: Inputs) -> tuple[Inputs, Floats]:
    """Return the inputs on an axis that starts at the first entry, and each scaled entry."""
    axis, times = inputs.axis, as_column("time", inputs.data.x).values
    if entry is None:
        if times.dtype.kind == "M":
            raise ValueError("time holds dates; subtract each subject's start, or give it as entry")
        starts = np.zeros_like(times)
    elif np.ndim(entry) == 0 and not isinstance(entry, str):
        starts = np.repeat(axis.places("entry", entry), len(times))
    else:
        column = as_column("entry", by_row("entry", entry, data, inputs))
        inputs, known = without_rows(inputs, column.missing, "a missing entry"), ~column.missing
        inputs = without_codes(inputs, "entry", column)
        given = Column(column.values[known], column.missing[known], column.zone)
        starts = axis.checked_places("entry", given)[np.maximum(np.cumsum(known) - 1, 0)]
    if (early := inputs.used[0] & (times < starts)).any():
        raise ValueError(
            f"time is {'negative' if entry is None else 'before entry'} in "
            f"{counted(early.sum(), 'row')}, the first at position {early.argmax()}"
        )
    if not ((used := inputs.used[0]) & (times > starts)).any():
        raise ValueError("time equals entry in every row, so nobody was at risk")
    axis = Axis.spanning(np.concatenate([starts[used], times[used]]), axis.zone)
    return inputs.along(axis), axis.scaled(starts)


def _follow_the_bulk(inputs: Inputs, entered: Floats, grid: Any) -> tuple[Inputs, Floats]:
    """Cut the follow-up short of a few far times or entries. Those subjects stay at risk in it."""
    used, times = inputs.used[0], inputs.x
    both = Places(*np.unique(np.append(entered[used], times[used]), return_counts=True))
    low, _ = mapped_range(both, inputs.finest)
    _, high = mapped_range(inputs.places, inputs.finest)
    low, high = reaching(inputs, grid, low, high)
    low, high = max(low, -0.5), min(high, 0.5)
    if not (cut := used & ((entered < low) | (times > high))).any():
        return inputs, entered
    places = name_places(inputs, cut)
    found = f"{counted(cut.sum(), 'subject')} with a far time or entry (time {places})"
    warn(
        f"the map follows {found} only as long as the others; keep='all' follows them throughout",
        SuspectDataWarning,
    )
    inputs = inputs.noting(f"{found} followed only as long as the others")
    origin, length = inputs.axis.unscaled(np.asarray(low))[()], high - low
    axis = replace(inputs.axis, origin=origin, extent=length * inputs.axis.extent)
    x, entered = ((np.clip(one, low, high) - low) / length - 0.5 for one in (times, entered))
    used, events = inputs.used & (times >= low), np.where(times > high, 0, inputs.y)
    return replace(inputs, axis=axis, x=x, y=events, used=used), entered


def _cells(builder: MapBuilder) -> int:
    needed = CELLS_PER_BANDWIDTH / builder.pixels.bandwidths.min()
    if needed > _MOST_CELLS:
        least = builder.inputs.axis.lengths(np.asarray(1.01 * CELLS_PER_BANDWIDTH / _MOST_CELLS))
        raise ValueError(f"bandwidths must be at least {write_length(least)} for these times")
    return max(EXPOSURE_CELLS, 1 << math.ceil(math.log2(max(needed, 1))))
