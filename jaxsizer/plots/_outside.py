"""Keep a figure on the bulk of the data, and mark at its edges what lies beyond."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from jaxsizer.plots._axes import PLAIN, XAxis
from jaxsizer.results import Data
from jaxsizer.results._bulk import figure_range
from jaxsizer.results._units import write_place

Floats = NDArray[np.float64]

_MARGIN = 0.05  # of the range, as matplotlib leaves
_FAR_Y = 3.0  # ranges of the other values; a nearer one leaves them a quarter of the height
_INK = "#b3261e"
_NOTE: dict[str, Any] = {
    "color": _INK,
    "fontsize": "x-small",
    "zorder": 5,
    "bbox": {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1},
    **PLAIN,
}


def padded(low: float, high: float) -> tuple[float, float]:
    return low - _MARGIN * (high - low), high + _MARGIN * (high - low)


def show_bulk(ax: Axes, data: Data, y: Floats, axis: XAxis, drawn: list[tuple[Any, Any]]) -> None:
    """Crop a figure of points, and of the curves that are `drawn` as x and y, to the bulk."""
    x = np.where(np.isnan(y), np.nan, axis.places(data.x))
    low, high = figure_range(x)
    if np.nanmin(x) < low or np.nanmax(x) > high:
        ax.set_xlim(*padded(low, high))
        seen = [own[(at >= low) & (at <= high)] for at, own in [(x, y), *drawn]]
        if np.ptp(ends := _finite_ends(np.concatenate(seen))):
            ax.set_ylim(*padded(*ends))
        mark_x_outside(ax, data, y, axis)


def _finite_ends(values: Floats) -> tuple[float, float]:
    values = values[np.isfinite(values)]
    return float(values.min()), float(values.max())


def crop_wild_y(ax: Axes, x: Floats, y: Floats) -> None:
    """Draw a value that is far from all the others as an arrow at the edge."""
    left, right = ax.get_xlim()
    seen = (x >= left) & (x <= right) & ~np.isnan(y)
    if not seen.any():
        return
    x, y = x[seen], y[seen]
    low, high = figure_range(y, _FAR_Y)
    for side, far in enumerate([y < low, y > high]):
        if far.any():
            ax.set_ylim(*padded(low, high))
            farthest = y.argmax() if side else y.argmin()
            edge: dict[str, Any] = {
                "scaley": False,
                "transform": ax.get_xaxis_transform(),
                "clip_on": False,
                "color": _INK,
            }
            ax.plot(x[far], np.full(far.sum(), side), "v^"[side], markersize=5, **edge)
            ax.annotate(
                f"{y[farthest]:.4g}",
                (x[farthest], side),
                (0, -6 if side else 6),
                xycoords=ax.get_xaxis_transform(),
                textcoords="offset points",
                ha="center",
                va="top" if side else "bottom",
                **_NOTE,
            )


def mark_x_outside(ax: Axes, data: Data, y: Floats, axis: XAxis) -> None:
    """Count the rows beyond each end of the x axis, and say how far they go."""
    x, (left, right) = np.where(np.isnan(y), np.nan, axis.places(data.x)), ax.get_xlim()
    for side, far in enumerate([x < left, x > right]):
        if count := int(far.sum()):
            row = int(np.nanargmax(x) if side else np.nanargmin(x))
            place = write_place(data.x[row], (right - left) * axis.unit)
            text = f"{count:,} more, {'as far as' if count > 1 else 'at'} {place}"
            text, align = (f"{text} →", "right") if side else (f"← {text}", "left")
            corner = 0.995 if side else 0.005
            ax.text(corner, 0.985, text, transform=ax.transAxes, ha=align, va="top", **_NOTE)
