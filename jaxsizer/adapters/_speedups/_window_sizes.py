"""Work out the arguments that spare `kernels.window_quantile` its searches and far rows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._running._padding import pad_places, window_size
from jaxsizer.adapters._running._series import Series
from jaxsizer.adapters._speedups._paths import MARGIN, curve_binning, rows_before
from jaxsizer.kernels._internal import DIRECT, FAR, SMOOTHING, Side, WindowOptions

_MOST_WORK = 2**37  # locations × rows in their windows, which would take hours
_FARTHEST = 9  # bandwidths from its nearest row, beyond which a smooth has no weight and is NaN


class WindowSizes(NamedTuple):
    """Arguments of the kernel, by their names."""

    window_size: int | None
    max_blocks: int | None
    binned: bool | None
    bins: int | None
    rows: tuple[NDArray[np.int32], NDArray[np.int32]] | None


def window_sizes(
    series: Series,
    places: Floats,
    width: float,
    options: WindowOptions,
    *,
    closed: Side,
    smooth: bool,
    equal_weights: bool,
) -> WindowSizes:
    """Return the sizes for a series whose x is in whole steps."""
    x, n, trailing = series.x[: len(series.rows)], len(series.x), options.align == "trailing"
    size = max_blocks = rows = None
    binning = DIRECT
    # The lengths of x whose rows the kernel reads one by one.
    by_rank = equal_weights and not options.gaussian and options.kind != "linear"
    lengths = [] if by_rank else [options.length(width)]
    if options.kind == "linear":
        max_blocks = 1 << int(x[-1] // width + 1).bit_length()
    if smooth:
        near = np.abs(np.clip(places, x[0], x[-1]) - places).max() < SMOOTHING * width
        grid = pad_places(places)
        binning = curve_binning(n, grid, SMOOTHING * width) if near and not trailing else DIRECT
        if binning == DIRECT:
            lengths.append(2 * np.sqrt(FAR + _FARTHEST**2) * SMOOTHING * width)
    elif options.kind == "moving" and not options.gaussian:
        start, end = (
            (places - width, places) if trailing else (places - width / 2, places + width / 2)
        )
        side = "right" if trailing else closed
        rows = rows_before(x, start, side), rows_before(x, end, side)
    if lengths:
        held = int(
            (np.searchsorted(x, x + MARGIN * max(lengths), "right") - np.arange(len(x))).max()
        )
        if held * len(places) > _MOST_WORK:
            raise ValueError(
                f"weighing windows of {held:,} points at {len(places):,} locations would take "
                "hours; fit fewer with at=, or use a plain rectangular window"
            )
        size = window_size(held, n)
    return WindowSizes(window_size=size, max_blocks=max_blocks, **binning.options, rows=rows)
