"""Lay a series out in time for the kernels: by its steps if they are regular, or else as it is."""

import math
from typing import Any, NamedTuple

import numpy as np

from jaxsizer.adapters._inputs._clock import Clock
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._maps._builder import MapBuilder
from jaxsizer.adapters._running._series import Series, regular_series
from jaxsizer.kernels._internal import CELLS
from jaxsizer.results._units import write_length


class Blocking(NamedTuple):
    """How many cells of time the noise is handled in. Time grows with their square."""

    wanted: float  # in the narrowest bandwidth
    allowed: int  # the fewest there
    fewest: int  # in a long series
    most: int


# The error of a fit is larger than that of coarse cells. For known noise, the tests hold the
# standard errors within 0.5%.
FITTED = Blocking(wanted=2.5, allowed=1, fewest=500, most=2**12)
KNOWN = Blocking(wanted=8, allowed=4, fewest=1024, most=2**15)


class Timing(NamedTuple):
    """A series and its map's pixels in the kernels' time, which is steps or else scaled x."""

    y: Floats
    grid: Floats
    bandwidths: Floats
    when: dict[str, Any]  # the `weights` of `time_series_field`, and any `times`
    cutting: dict[str, int]  # its `block` or its `cells`
    slots: Any  # of the used rows, in y
    times: Floats  # of those rows
    span: int  # the kernels' units in the range of x

    @property
    def n_cells(self) -> int:
        return self.cutting.get("cells") or -(-len(self.y) // self.cutting["block"])


def lay_out_series(
    builder: MapBuilder, clock: Clock | None, series: Series, blocking: Blocking
) -> Timing:
    pixels, n = builder.pixels, len(series.rows)
    if clock is None:
        return Timing(
            y=series.y,
            grid=pixels.grid,
            bandwidths=pixels.bandwidths,
            when={"times": series.x, "weights": series.weights},
            cutting={"cells": _cells(builder)},
            slots=slice(n),
            times=series.x[:n],
            span=1,
        )
    regular = regular_series(series, clock)
    return Timing(
        y=regular.y,
        grid=clock.place(pixels.grid) - regular.first,
        bandwidths=pixels.bandwidths * clock.span,
        when={"weights": regular.weights},
        cutting={"block": _block(builder, clock.span, regular.length, blocking)},
        slots=regular.steps,
        times=regular.steps.astype(np.float64),
        span=clock.span,
    )


def _block(builder: MapBuilder, span: int, count: int, blocking: Blocking) -> int:
    """Return the steps in a block, a power of two so that few series compile again."""
    narrowest = builder.pixels.bandwidths.min() * span
    wanted = min(narrowest / blocking.wanted, count / blocking.fewest)
    block = 2 ** math.floor(math.log2(max(wanted, 1)))
    block = max(block, 2 ** math.ceil(math.log2(count / blocking.most)))
    if block > 1:
        _check_narrowest(builder, blocking.allowed * block / span, f"of {count:,} steps")
    return int(block)


def _cells(builder: MapBuilder) -> int:
    wanted = 2 ** math.ceil(math.log2(FITTED.wanted / builder.pixels.bandwidths.min()))
    cells = min(max(wanted, CELLS), FITTED.most)
    _check_narrowest(builder, FITTED.allowed / (cells - 1), "at uneven times")
    return int(cells)


def _check_narrowest(builder: MapBuilder, least: float, kind: str) -> None:
    if builder.pixels.bandwidths.min() < least:
        length = write_length(builder.inputs.axis.lengths(np.asarray(1.01 * least)))
        raise ValueError(
            f"bandwidths must be at least {length} in a series {kind}; for finer detail, map a "
            "shorter stretch"
        )
