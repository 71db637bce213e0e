"""The pieces of a fit over its data, with the interval of each change."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from jaxsizer.plots._axes import INK, PLAIN, XAxis, draw_points, make_canvas, set_title
from jaxsizer.plots._outside import crop_wild_y
from jaxsizer.results import Changes
from jaxsizer.results._data import Panel
from jaxsizer.results._pieces import Pieces

_LINES: dict[str, Any] = {"step": "-", "kink": "--"}  # which tell the kinds apart in grey too
_SHADE: dict[str, Any] = {"facecolor": "#d95f02", "alpha": 0.2, "linewidth": 0}
_MARK: dict[str, Any] = {"color": "#a04000", "linewidth": 0.9}
_POINTS = 200  # of a piece, which is curved on a log scale


def draw_changes(result: Changes, ax: Any, series: Any, legend: bool) -> Figure:
    panels, axis, data = result.panels(series), XAxis(result.data), result.data
    canvas = make_canvas(ax, len(panels), min(len(panels), 3), stacked=False)
    for i, (panel, axes) in enumerate(zip(panels, canvas.lower, strict=True)):
        x = axis.places(data.x)
        draw_points(axes, x, panel.y, measurement=data.measurement_of(panel))
        if not data.why_skipped(panel):
            _draw_pieces(axes, result, panel, axis)
            crop_wild_y(axes, x, panel.y)
        axis.decorate(axes)
        set_title(axes, data.caption(panel), data, canvas.columns)
        axes.set_ylabel(data.value_label * (canvas.starts_row(i) and not data.series), **PLAIN)
    if legend:
        marks = [
            Line2D([], [], label=kind, linestyle=_LINES[kind], **_MARK)
            for kind in _LINES
            if (result.kinds == kind).any()
        ]
        shade = Patch(label=f"{100 * (1 - result.alpha):g}% interval for its place", **_SHADE)
        canvas.legend(
            [Line2D([], [], color=INK, label="piecewise fit"), *marks, *[shade] * bool(marks)]
        )
    return canvas.figure


def _draw_pieces(ax: Axes, result: Changes, panel: Panel, axis: XAxis) -> None:
    pieces, x = Pieces(result, panel), axis.places(result.data.x)
    for first, last, _ in pieces.segments():
        along = np.linspace(pieces.x[first], pieces.x[last], _POINTS)
        values = np.append(pieces.values(along[:-1]), pieces.values(along[-1:], before=True))
        ax.plot(np.linspace(x[first], x[last], _POINTS), values, color=INK, linewidth=1.8)
    for change in pieces.changes():
        place, earliest, latest = x[list(change.rows)]
        ax.axvspan(earliest, latest, zorder=1, **_SHADE)
        ax.axvline(place, linestyle=_LINES[change.kind], zorder=1.5, **_MARK)
