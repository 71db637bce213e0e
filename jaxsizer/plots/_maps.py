"""SiZer maps, under the data and their smooths."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import patheffects, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from jaxsizer.plots._axes import PLAIN, Canvas, XAxis, draw_points, make_canvas
from jaxsizer.plots._palettes import palette_colours, state_patches
from jaxsizer.results import SizerMap
from jaxsizer.results._data import Panel
from jaxsizer.results._features import REACH
from jaxsizer.results._units import as_numbers, is_timed, time_unit, write_length

Floats = NDArray[np.float64]

_GUIDE: dict[str, Any] = {
    "color": "white",
    "linewidth": 0.9,
    "linestyle": (0, (4, 3)),
    "path_effects": [patheffects.withStroke(linewidth=1.7, foreground="0.2")],
}


def draw_map(
    result: SizerMap, ax: Any, palette: Any, series: Any, guides: bool, legend: bool
) -> Figure:
    colours, panels, axis = palette_colours(palette), result.panels(series), XAxis(result.data)
    levels = int(np.size(result.quantiles))
    canvas = make_canvas(ax, len(panels), levels if 1 < levels <= 5 else min(len(panels), 4))
    order = np.argsort(result.bandwidths)
    widths, grid = as_numbers(result.bandwidths[order]), axis.places(result.grid)
    name, unit = time_unit(widths[len(widths) // 2]) if is_timed(result.bandwidths) else ("", 1.0)
    rows = np.exp(_edges(np.log(widths / unit), 0.2))
    for i, panel in enumerate(panels):
        lower, state = canvas.lower[i], result.state[panel.at][order]
        _draw_states(lower, axis, grid, rows, state, colours)
        _log_axis(lower, rows)
        if canvas.starts_row(i):
            lower.set_ylabel(f"bandwidth ({name})" if name else "bandwidth")
        if guides:
            heights = np.geomspace(rows[0], rows[-1], 100)
            for side in (-REACH, REACH):
                at = (grid[0] + grid[-1]) / 2 + side * heights * unit / axis.unit
                lower.plot(at, heights, scalex=False, scaley=False, **_GUIDE)
        curves = np.where(state == 2, np.nan, result.fit[panel.at][order])
        shades = _shades(colours, len(curves))
        _draw_above(canvas, i, result, panel, axis, curves, shades, panel.title)
    if legend:
        handles: list[Artist] = [*state_patches(colours, result.derivative_order)]
        if guides:
            handles.append(Line2D([], [], label=f"window: ±{REACH:g} bandwidths", **_GUIDE))
        canvas.legend(handles, loc="lower right")
    return canvas.figure


def draw_levels(
    result: SizerMap, bandwidth: Any, ax: Any, palette: Any, series: Any, legend: bool
) -> Figure:
    if np.size(result.quantiles) < 2:
        raise ValueError("plot_quantiles needs a map with two or more quantiles")
    colours, axis = palette_colours(palette), XAxis(result.data)
    row, chosen = _nearest_row(result, bandwidth), result.data.pick(series)
    levels, order = np.unique(result.quantiles, return_index=True)
    canvas = make_canvas(ax, len(chosen), min(len(chosen), 4))
    for i, position in enumerate(chosen):
        panel, lower = result.panels(position)[0], canvas.lower[i]
        state, fit = (values[panel.at[:-1]][order, row] for values in (result.state, result.fit))
        rows = np.clip(_edges(levels, 0), 0, 1)
        _draw_states(lower, axis, axis.places(result.grid), rows, state, colours)
        if len(levels) <= 11:
            lower.set_yticks(levels, [f"{level:g}" for level in levels])
        if canvas.starts_row(i):
            lower.set_ylabel("quantile level")
        title = f"bandwidth {write_length(result.bandwidths[row])}"
        title = title if panel.series is None else f"{panel.series}, {title}"
        curves = np.where(state == 2, np.nan, fit)
        _draw_above(canvas, i, result, panel, axis, curves, ["0.1"] * len(curves), title)
    if legend:
        canvas.legend(state_patches(colours, 1), loc="lower right")
    return canvas.figure


def _nearest_row(result: SizerMap, bandwidth: Any) -> int:
    widths = as_numbers(result.bandwidths)
    if bandwidth is None:
        return int(np.argsort(widths)[len(widths) // 2])
    if is_timed(result.bandwidths) and not isinstance(bandwidth, int | float | np.floating):
        import pandas as pd

        bandwidth = pd.Timedelta(bandwidth) / pd.Timedelta(days=1)
    if not isinstance(bandwidth, int | float | np.number) or not bandwidth > 0:
        raise ValueError(f"bandwidth must be a positive number; got {bandwidth!r}")
    return int(np.argmin(np.abs(np.log(widths / bandwidth))))


def _edges(centres: Floats, lone: float) -> Floats:
    """Return the borders of cells about `centres`; a lone cell reaches `lone` each way."""
    if len(centres) == 1:
        return np.array([centres[0] - lone, centres[0] + lone])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def _draw_states(
    ax: Axes, axis: XAxis, grid: Floats, rows: Floats, state: NDArray[Any], colours: tuple[Any, ...]
) -> None:
    columns = _edges(grid, 0.5)
    ax.grid(False)
    ax.pcolormesh(
        columns, rows, state, cmap=ListedColormap(colours), vmin=-1.5, vmax=2.5, rasterized=True
    )
    ax.set_xlim(columns[0], columns[-1])
    axis.decorate(ax)


def _log_axis(ax: Axes, rows: Floats) -> None:
    ax.set_yscale("log")
    ax.set_ylim(rows[0], rows[-1])
    decades = np.log10(rows[-1] / rows[0])
    steps = (1.0,) if decades > 3.5 else (1.0, 3.0) if decades > 1.8 else (1.0, 2.0, 5.0)
    ax.yaxis.set_major_locator(ticker.LogLocator(subs=steps))
    ax.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    ax.yaxis.set_minor_formatter(ticker.NullFormatter())


def _shades(colours: tuple[Any, ...], count: int) -> list[Any]:
    """Shade the smooths from light to dark as they widen, in grey if the map is."""
    grey = all(len(set(mpl.colors.to_rgb(colour))) == 1 for colour in colours)
    ramp = mpl.colormaps["Greys" if grey else "YlGnBu"]
    return list(ramp(np.linspace(1, 0.4, count)[::-1]))


def _draw_above(
    canvas: Canvas,
    i: int,
    result: SizerMap,
    panel: Panel,
    axis: XAxis,
    curves: Floats,
    shades: list[Any],
    title: str,
) -> None:
    upper = canvas.upper[i]
    (upper or canvas.lower[i]).set_title(title, fontsize="medium", **PLAIN)
    if upper is None:
        return
    draw_points(upper, axis.places(result.data.x), panel.y)
    for curve, shade in zip(curves, shades, strict=True):
        upper.plot(axis.places(result.grid), curve, color=shade, linewidth=0.8)
    upper.set_xlim(canvas.lower[i].get_xlim())
    axis.decorate(upper, labelled=False)
    if canvas.starts_row(i) and panel.series is None:
        upper.set_ylabel(result.data.y_label, **PLAIN)
