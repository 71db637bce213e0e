"""Measure x in whole steps, so that rounding never decides whether a row is inside a window."""

import numbers
from typing import Any, NamedTuple

import numpy as np

from jaxsizer.adapters._curves._builder import CurveBuilder, distinct, rounded_up
from jaxsizer.adapters._inputs._checked import Series
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._maps._pixels import bins_for
from jaxsizer.kernels._curves._window_quantiles import GAUSSIAN_REACH, SMOOTHING, gaussian_spread
from jaxsizer.kernels._smoothing._shapes import FAR

_TICKS_A_DAY = (86400e9, 86400e6, 86400e3, 86400.0)
_MOST_TICKS = 1e14  # that survive the scaling of x
_MOST_WORK = 2**37  # locations × rows in their windows × levels


class Ruler(NamedTuple):
    steps: Floats  # of each row
    places: Floats  # of the builder's locations
    width: float  # 0 if it is yet to be chosen
    shown_width: Any
    closed: str  # the end that belongs to a centred window, as in pandas


def lay_ruler(builder: CurveBuilder, width: Any, align: str) -> Ruler:
    """Count the distinct x if the width is a count, or ticks of a clock if it is a duration."""
    number = isinstance(width, numbers.Real) and not isinstance(width, np.timedelta64)
    if width is None or number or (isinstance(width, str) and width.isalpha()):
        ruler = _counted(builder, width, align)
    else:
        ruler = _timed(builder, width)
    if builder.dtype == np.float32 and np.nanmax(ruler.steps) > 2**22:
        raise ValueError("float32 cannot tell so many steps of x apart; use float64")
    return ruler


def _counted(builder: CurveBuilder, width: Any, align: str) -> Ruler:
    if width is not None and (isinstance(width, bool | str) or not 1 <= width < 2**53 or width % 1):
        raise ValueError(
            "width must be a whole number of points, a duration such as '30D', 'cv' or 'blocks'; "
            f"got {width!r}"
        )
    steps = builder.position
    places: Any = np.arange(len(builder.locations), dtype=np.float64)
    if not builder.at_data:
        x, steps = distinct(builder.inputs.x, builder.inputs.order)
        places = np.interp(builder.locations, x, np.arange(len(x)))
        if align == "trailing":
            places = np.searchsorted(x, builder.locations, "right") - 1.0
    return Ruler(steps.astype(np.float64), places, float(width or 0), int(width or 0), "left")


def _timed(builder: CurveBuilder, width: Any) -> Ruler:
    axis, x = builder.inputs.axis, builder.inputs.x
    days = axis.width("width", width)
    rate = next((r for r in _TICKS_A_DAY if r * axis.extent < _MOST_TICKS), 1.0)
    start = np.nanmin(x)
    steps, places = (np.rint((v - start) * axis.extent * rate) for v in (x, builder.locations))
    tick = np.gcd.reduce(np.nan_to_num(steps).astype(np.int64))
    shown = axis.durations(np.asarray(days))
    return Ruler(steps / tick, places / tick, max(np.rint(days * rate), 1) / tick, shown, "right")


def window_sizes(
    ruler: Ruler, series: Series, places: Floats, width: float, equal: bool, options: dict[str, Any]
) -> dict[str, Any]:
    """Return the arguments that spare `kernels.window_quantile` work."""
    x, n = series.x[: len(series.rows)], len(series.x)
    trailing, gaussian = options["align"] == "trailing", options["kernel"] == "gaussian"
    sizes: dict[str, Any] = {}
    lengths = [] if equal and not gaussian and options["kind"] != "linear" else [width]
    if gaussian:
        spread = float(gaussian_spread(width, options["align"]))  # type: ignore[arg-type]
        lengths = [GAUSSIAN_REACH * spread * (1 if trailing else 2)]
    if options["kind"] == "linear":
        sizes["max_blocks"] = 1 << int(x[-1] // width + 1).bit_length()
    if options["smooth"]:
        share = SMOOTHING * width / max(x[-1] - x[0], 1)
        near = np.abs(np.clip(places, x[0], x[-1]) - places).max() < SMOOTHING * width
        sizes["bins"] = bins_for(n, len(places), 1, share) if near and not trailing else None
        if sizes["bins"] is None:
            lengths.append(2 * np.sqrt(FAR + 81) * SMOOTHING * width)
    elif options["kind"] == "moving" and not gaussian:
        ends = (places - width, places) if trailing else (places - width / 2, places + width / 2)
        side = "right" if trailing else ruler.closed
        sizes["rows"] = tuple(_rows_before(x, end, side) for end in ends)
    if lengths:
        held = (np.searchsorted(x, x + 1.001 * max(lengths), "right") - np.arange(len(x))).max()
        if int(held) * len(places) > _MOST_WORK:
            raise ValueError(
                f"weighing windows of {held:,} points at {len(places):,} locations would take "
                "hours; fit fewer with at=, or use a plain rectangular window"
            )
        sizes["window_size"] = rounded_up(held, n)
    return sizes


def _rows_before(x: Floats, ends: Floats, side: Any) -> Any:
    """Return `np.searchsorted`, by arithmetic if x has every step once."""
    if x[-1] - x[0] == len(x) - 1 and np.diff(x).all():
        rows = np.ceil(ends - x[0]) if side == "left" else np.floor(ends - x[0]) + 1
        return np.clip(rows, 0, len(x)).astype(np.int32)
    return np.searchsorted(x, ends, side).astype(np.int32)
