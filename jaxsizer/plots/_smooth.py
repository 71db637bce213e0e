"""The data and one smooth, coloured where the map finds a real rise or fall."""

from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from jaxsizer.plots._axes import PLAIN, XAxis, make_canvas, set_title
from jaxsizer.plots._data import OVER_A_RUG, draw_compared, draw_data
from jaxsizer.plots._outside import crop_wild_y, mark_x_outside, padded
from jaxsizer.plots._palettes import palette_colours
from jaxsizer.results import SizerMap
from jaxsizer.results._bulk import figure_range
from jaxsizer.results._data import Panel
from jaxsizer.results._features import coloured_runs
from jaxsizer.results._map_units import map_units
from jaxsizer.results._shown import shown_row
from jaxsizer.results._smooths import smooth_of
from jaxsizer.results._wording import caption, wording

Floats = NDArray[np.float64]

_BAND: dict[str, Any] = {"facecolor": "0.3", "alpha": 0.25, "linewidth": 0}
_THIN: dict[str, Any] = {"color": "0.15", "linewidth": 1.0}
# The outline shows a white line too.
_THICK: dict[str, Any] = {
    "linewidth": 2.8,
    "solid_capstyle": "round",
    "path_effects": [patheffects.withStroke(linewidth=3.8, foreground="0.1")],
}


def draw_band(ax: Axes, x: Floats, lower: Floats, upper: Floats) -> bool:
    """Shade a band, and tell whether there was one."""
    if known := bool(np.isfinite(upper - lower).any()):
        ax.fill_between(x, lower, upper, zorder=3.5, **_BAND)
    return known


def band_key(alpha: float) -> Patch:
    return Patch(label=f"{100 * (1 - alpha):g}% pointwise confidence band", **_BAND)


def draw_smooth(
    result: SizerMap, bandwidth: Any, ax: Any, palette: Any, series: Any, legend: bool
) -> Figure:
    panels, colours, axis = result.panels(series), palette_colours(palette), XAxis(result.data)
    rows = [shown_row(result, panel, bandwidth) for panel in panels]
    canvas = make_canvas(ax, len(panels), min(len(panels), 3), stacked=False)
    data, units, keys = result.data, map_units(result), dict[str, Artist]()
    for i, (panel, row, axes) in enumerate(zip(panels, rows, canvas.lower, strict=True)):
        x = np.where(np.isnan(panel.y), np.nan, axis.places(data.x))
        limits = padded(*figure_range(axis.places(result.grid) if np.isnan(x).all() else x))
        draw_data(axes, result, panel, axis, colours, limits)
        name = caption(result, panel)
        if result.comparison is None:
            keys |= _draw_curve(axes, result, panel, row, axis, colours)
            name += f", bandwidth {units.width(result.bandwidths[row])}"
        else:
            runs = coloured_runs(result.state[panel.at][row], row)
            draw_compared(axes, result, panel, axis, runs, colours, legend, row)
        axes.set_xlim(limits)
        mark_x_outside(axes, data, panel.y, axis)
        if result.target not in OVER_A_RUG:
            crop_wild_y(axes, x, panel.y)
        axis.decorate(axes)
        set_title(axes, name, data, canvas.columns)
        if canvas.starts_row(i) or data.series:
            own = result.target if result.target in OVER_A_RUG else data.value_label
            axes.set_ylabel(own if result.comparison else panel.series or own, **PLAIN)
    if legend and keys:
        canvas.legend(list(keys.values()))
    return canvas.figure


def _draw_curve(
    ax: Axes, result: SizerMap, panel: Panel, row: int, axis: XAxis, colours: tuple[Any, ...]
) -> dict[str, Artist]:
    """Return the legend's entries for what was drawn."""
    grid, smooth = axis.places(result.grid), smooth_of(result, panel, row)
    state, names = result.state[panel.at][row], wording(result, panel).legend
    ax.plot(grid, smooth.fit, zorder=4, **_THIN)
    keys: list[Artist] = []
    for run in coloured_runs(state, row):
        part, rising = run.pixels[1], int(state[run.first] > 0)
        style = _THICK | {"color": colours[2 * rising]}
        marker = "o" if run.first == run.last else ""
        ax.plot(grid[part], smooth.fit[part], zorder=5, marker=marker, markersize=3, **style)
        keys.append(Line2D([], [], label=names[rising], **style))
    if (state == 0).any():
        keys.append(Line2D([], [], label="not significant", **_THIN))
    if draw_band(ax, grid, smooth.lower, smooth.upper):
        keys.append(band_key(result.alpha))
    return {str(key.get_label()): key for key in keys}
