"""SiZer maps, under the data and their smooths."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox, ScaledTranslation, TransformedBbox
from numpy.typing import NDArray

from jaxsizer.plots._axes import PLAIN, Canvas, XAxis, make_canvas, set_title
from jaxsizer.plots._data import OVER_A_RUG, draw_compared, draw_data
from jaxsizer.plots._outside import crop_wild_y, mark_x_outside, padded
from jaxsizer.plots._palettes import (
    EVIDENCE,
    evidence_colours,
    evidence_patches,
    is_grey,
    palette_colours,
    side_colours,
    state_patches,
)
from jaxsizer.plots._smooth import band_key, draw_band
from jaxsizer.results import SizerMap
from jaxsizer.results._bulk import figure_range
from jaxsizer.results._data import Panel
from jaxsizer.results._features import REACH, Run
from jaxsizer.results._map_units import map_units
from jaxsizer.results._modes import find_modes, has_modes
from jaxsizer.results._quotes import read_panel
from jaxsizer.results._smooths import smooth_of
from jaxsizer.results._tables import LACKING, nearest_row
from jaxsizer.results._units import as_numbers
from jaxsizer.results._wording import caption, wording

Floats = NDArray[np.float64]

_GUIDE: dict[str, Any] = {"color": "0.15", "linewidth": 0.6, "linestyle": (0, (1, 2.5))}
# These lie outside the frame, so that they hide no pixel.
_MARK: dict[str, Any] = {"color": "0.05", "clip_on": False, "scalex": False, "scaley": False}
_BRACKET: dict[str, Any] = {"linewidth": 1.2, "marker": "|", "markersize": 5}
_CLEARANCE = 4.5 / 72  # inches between the frame and a mark
_TESTED = 0.1  # of a row; lower rows that have less, and no colour, are cut off
_RUG_ROOM = 0.08  # below 0, as a part of the curves' height
_MOST_SMOOTHS = 6  # of a family; more would hide the data


class MapPanel(NamedTuple):
    result: SizerMap
    panel: Panel
    title: str


class MapLook(NamedTuple):
    """What the caller chose."""

    palette: Any = "classic"
    evidence: bool = False
    guides: bool = True
    legend: bool = True


class _Scales(NamedTuple):
    """What the panels of a figure have in common."""

    axis: XAxis
    label: str  # of the bandwidths
    unit: float  # in which they are shown
    lowest: float  # of the bandwidths that are drawn, in the units of x
    shades: ScalarMappable  # of the smooths, by bandwidth


def draw_map(result: SizerMap, ax: Any, series: Any, look: MapLook) -> Figure:
    panels = [MapPanel(result, panel, caption(result, panel)) for panel in result.panels(series)]
    palette_colours(look.palette)  # before a figure is made
    levels = int(np.size(result.quantiles))
    canvas = make_canvas(ax, len(panels), levels if 1 < levels <= 5 else min(len(panels), 4))
    draw_panels(canvas, panels, look)
    return canvas.figure


def draw_panels(canvas: Canvas, panels: Sequence[MapPanel], look: MapLook) -> None:
    colours, first = palette_colours(look.palette), panels[0].result
    if look.evidence and any(one.result.p_values is None for one in panels):
        raise ValueError(f"evidence cannot be shown: {LACKING}")
    scales = _scales([one.result for one in panels], colours)
    marked = banded = False
    for i, one in enumerate(panels):
        lower, upper = canvas.lower[i], canvas.upper[i]
        marks = _marks(one) if look.guides else []
        marked |= bool(marks)
        _draw_pixels(lower, one, scales, look, marks)
        if canvas.starts_row(i):
            lower.set_ylabel(scales.label)
        _draw_data(canvas, i, one, scales.axis, colours)
        if upper is not None and one.result.comparison is not None:
            draw_compared(upper, one.result, one.panel, scales.axis, marks, colours, look.legend)
        elif upper is not None:
            _draw_family(upper, one, scales)
            banded |= bool(marks) and _draw_quoted(upper, one, scales.axis, marks)
            if look.legend and (i + 1 == len(panels) or (i + 1) % canvas.columns == 0):
                _draw_key(upper, scales)
    if look.legend:
        names = wording(first, panels[0].panel).legend
        handles: list[Artist] = [*state_patches(colours, names)]
        if look.evidence:
            handles = [*evidence_patches(colours, names, first.alpha)]
        if look.guides:
            handles.append(Line2D([], [], label=f"window of ±{REACH:g} bandwidths", **_GUIDE))
        if marked:
            name = "mode" if has_modes(first) else "stretch"
            style = {"marker": "v", "linestyle": ""} if has_modes(first) else _BRACKET
            label = f"reported {name} (◂ its bandwidth)"
            handles.append(Line2D([], [], color="0.05", label=label, **style))
        if banded:
            handles.append(band_key(first.alpha))
        canvas.legend(handles, loc="lower right")


def _scales(results: Sequence[SizerMap], colours: tuple[Any, ...]) -> _Scales:
    """Shade the smooths from light to dark as they widen, in grey if the map is."""
    widths = np.concatenate([as_numbers(result.bandwidths) for result in results])
    (_, name, unit), grey = map_units(results[0]), is_grey(colours)
    lowest = min(_lowest_width(result) for result in results)
    ramp = ListedColormap(mpl.colormaps["Greys" if grey else "YlGnBu"](np.linspace(0.35, 0.9, 64)))
    shades = ScalarMappable(LogNorm(lowest / unit / 1.1, 1.1 * widths.max() / unit), ramp)
    label = f"bandwidth ({name})" if name else "bandwidth"
    return _Scales(XAxis(results[0].data), label, unit, lowest, shades)


def _lowest_width(result: SizerMap) -> float:
    """Return the narrowest bandwidth worth drawing: the one below the first that says anything."""
    order = np.argsort(result.bandwidths)
    state = np.moveaxis(result.state, -2, 0)[order].reshape(len(order), -1)
    telling = ((state != 2).mean(axis=1) >= _TESTED) | (np.abs(state) == 1).any(axis=1)
    return float(as_numbers(result.bandwidths)[order[max(int(telling.argmax()) - 1, 0)]])


def _marks(one: MapPanel) -> list[Run]:
    """Return the pixels that the words describe: each mode, or each stretch."""
    if has_modes(one.result):
        shown = [mode for mode in find_modes(one.result) if mode.p_value <= one.result.alpha]
        return [Run(mode.row, mode.location, mode.location) for mode in shown]
    return [quote.shown for quote in read_panel(one.result, one.panel) if quote.sign]


def _draw_pixels(ax: Axes, one: MapPanel, scales: _Scales, look: MapLook, marks: list[Run]) -> None:
    result, at, axis = one.result, one.panel.at, scales.axis
    widths, grid = as_numbers(result.bandwidths) / scales.unit, axis.places(result.grid)
    order, colours = np.argsort(widths), [*palette_colours(look.palette)]
    rows, state = np.exp(_edges(np.log(widths[order]), 0.2)), result.state[at]
    if look.evidence and result.p_values is not None:
        steps = sum(result.p_values[at] <= part * result.alpha for part, _ in EVIDENCE)
        state = np.where(state == 2, len(EVIDENCE) + 1, state * steps)
        colours = evidence_colours(tuple(colours))
    _draw_states(ax, axis, grid, rows, state[order], colours)
    _log_axis(ax, rows[np.searchsorted(widths[order], scales.lowest / scales.unit) :])
    _crop_to_the_bulk(ax, one, axis, marks)
    if look.guides:
        own = Bbox(np.transpose([ax.get_xlim(), ax.get_ylim()]))  # shared axes may be wider
        heights = np.geomspace(rows[0], rows[-1], 100)
        for side in (-REACH, REACH):
            places = np.mean(ax.get_xlim()) + side * heights * scales.unit / axis.unit
            (guide,) = ax.plot(places, heights, scalex=False, scaley=False, **_GUIDE)
            guide.set_clip_box(TransformedBbox(own, ax.transData))
    inches = ax.figure.dpi_scale_trans
    above = ax.get_xaxis_transform() + ScaledTranslation(0, _CLEARANCE, inches)
    beside = ax.get_yaxis_transform() + ScaledTranslation(_CLEARANCE, 0, inches)
    style: dict[str, Any] = {"marker": "v", "markersize": 4} if has_modes(result) else _BRACKET
    for row, first, last in marks:
        ax.plot(
            np.clip(grid[[first, last]], *ax.get_xlim()), [1, 1], transform=above, **style, **_MARK
        )
        ax.plot(1, widths[row], "<", markersize=4, transform=beside, **_MARK)


def _crop_to_the_bulk(ax: Axes, one: MapPanel, axis: XAxis, marks: list[Run]) -> None:
    """Cut a long tail off an uneven grid, but keep in sight a part of all that the words tell."""
    grid = axis.places(one.result.grid)
    if len(grid) < 3 or np.ptp(steps := np.diff(grid)) < steps.min():
        return
    x = axis.places(one.result.data.x)[~np.isnan(one.panel.y)]
    low, high = figure_range(x) if len(x) else (grid[0], grid[-1])
    low = min([low, *(grid[(mark.first + mark.last + 1) // 2] for mark in marks)])
    high = max([high, *(grid[(mark.first + mark.last) // 2] for mark in marks)])
    (low, high), (left, right) = padded(low, high), ax.get_xlim()
    if max(low, left) < min(high, right):
        ax.set_xlim(max(low, left), min(high, right))


def _draw_family(ax: Axes, one: MapPanel, scales: _Scales) -> None:
    """Draw a few of the smooths, faintly, under the data."""
    result, grid = one.result, scales.axis.places(one.result.grid)
    widths = as_numbers(result.bandwidths) / scales.unit
    order, counts = np.argsort(widths), (result.state[one.panel.at] != 2).sum(axis=1)
    rows = order[2 * counts[order] >= counts.max()]  # a row of scraps shows nothing
    for row in rows[np.unique(np.rint(np.linspace(0, len(rows) - 1, _MOST_SMOOTHS)).astype(int))]:
        fit, shade = (
            smooth_of(result, one.panel, row, band=False).fit,
            scales.shades.to_rgba(widths[row]),
        )
        ax.plot(grid, fit, color=shade, linewidth=0.7, zorder=_family_layer(one))
    if result.target in OVER_A_RUG:
        ax.set_ylim(-_RUG_ROOM * ax.get_ylim()[1], ax.get_ylim()[1])


def _draw_quoted(ax: Axes, one: MapPanel, axis: XAxis, marks: list[Run]) -> bool:
    """Draw the smooth of each quoted stretch along it, and tell whether it had a band."""
    grid, banded = axis.places(one.result.grid), False
    if has_modes(one.result):
        narrowest = min(marks, key=lambda mark: one.result.bandwidths[mark.row])
        marks = [Run(narrowest.row, 0, len(grid) - 1)]
    for row, first, last in marks:
        smooth, part = smooth_of(one.result, one.panel, row), slice(first, last + 1)
        banded |= draw_band(ax, grid[part], smooth.lower[part], smooth.upper[part])
        ax.plot(grid[part], smooth.fit[part], color="0.05", linewidth=1.6, zorder=4)
    return banded


def _family_layer(one: MapPanel) -> float:
    """Return the smooths' layer: under the points, unless there are enough to hide them."""
    return 3 if len(one.panel.y) > 1000 else 1.5


def _draw_key(ax: Axes, scales: _Scales) -> None:
    strip = ax.inset_axes((1.02, 0, 0.025, 1))
    ax.figure.colorbar(scales.shades, cax=strip).outline.set_linewidth(0.5)
    _log_axis(strip, np.array([scales.shades.norm.vmin, scales.shades.norm.vmax]))
    strip.tick_params(labelsize="small")
    strip.set_ylabel(scales.label, fontsize="small")


def draw_levels(
    result: SizerMap, bandwidth: Any, ax: Any, palette: Any, series: Any, legend: bool
) -> Figure:
    if np.size(result.quantiles) < 2:
        raise ValueError("plot_quantiles needs a map with two or more quantiles")
    colours, axis = palette_colours(palette), XAxis(result.data)
    chosen, middle = (
        result.data.pick(series),
        np.argsort(result.bandwidths)[len(result.bandwidths) // 2],
    )
    row = int(middle) if bandwidth is None else nearest_row(result, bandwidth)
    width = map_units(result).width(result.bandwidths[row])
    levels, order = np.unique(result.quantiles, return_index=True)
    canvas = make_canvas(ax, len(chosen), min(len(chosen), 4))
    for i, position in enumerate(chosen):
        panel, lower = result.panels(position)[0], canvas.lower[i]
        state, fit = (values[panel.at[:-1]][order, row] for values in (result.state, result.fit))
        rows = np.clip(_edges(levels, 0), 0, 1)
        _draw_states(lower, axis, axis.places(result.grid), rows, state, colours)
        _crop_to_the_bulk(lower, MapPanel(result, panel, ""), axis, [])
        if len(levels) <= 11:
            lower.set_yticks(levels, [f"{level:g}" for level in levels])
        if canvas.starts_row(i):
            lower.set_ylabel("quantile level")
        name = panel.named(f"bandwidth {width}")
        _draw_data(canvas, i, MapPanel(result, panel, name), axis, colours)
        if (upper := canvas.upper[i]) is not None:
            fits, inks = [fit], ["0.1"]
            if result.comparison is not None:
                fits = list(result.comparison.curves[panel.at[:-1]][order, :, row].swapaxes(0, 1))
                inks = list(side_colours(colours))
            for fit, ink in zip(fits, inks, strict=True):
                curves = np.where(state == 2, np.nan, fit).T
                upper.plot(axis.places(result.grid), curves, color=ink, linewidth=0.8)
    if legend:
        canvas.legend(state_patches(colours, wording(result, panel).legend), loc="lower right")
    return canvas.figure


def _edges(centres: Floats, lone: float) -> Floats:
    """Return the borders of cells about `centres`; a lone cell reaches `lone` each way.

    A cell beside a gap stays as narrow as it is on its other side.
    """
    if len(centres) == 1:
        return np.array([centres[0] - lone, centres[0] + lone])
    steps = np.pad(np.diff(centres), 1, "edge")
    sizes = np.minimum(steps[1:], steps[:-1])
    middles = centres[:-1] + steps[1:-1] * sizes[:-1] / (sizes[:-1] + sizes[1:])
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def _draw_states(
    ax: Axes, axis: XAxis, grid: Floats, rows: Floats, state: NDArray[Any], colours: Sequence[Any]
) -> None:
    columns = _edges(grid, 0.5)
    ax.grid(False)
    top = len(colours) // 2 + 0.5  # the last colour is for too little data
    style: dict[str, Any] = {"cmap": ListedColormap(colours), "vmin": 1 - top, "vmax": top}
    ax.pcolormesh(columns, rows, state, rasterized=True, **style)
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


def _draw_data(canvas: Canvas, i: int, one: MapPanel, axis: XAxis, colours: Sequence[Any]) -> None:
    upper, data = canvas.upper[i], one.result.data
    # The marks stand between a map and its title.
    set_title(upper or canvas.lower[i], one.title, data, canvas.columns, pad=6 if upper else 12)
    limits = canvas.lower[i].get_xlim()
    if upper is None:
        mark_x_outside(canvas.lower[i], data, one.panel.y, axis)
        return
    draw_data(upper, one.result, one.panel, axis, colours, limits)
    upper.set_xlim(limits)
    mark_x_outside(upper, data, one.panel.y, axis)
    if one.result.target not in OVER_A_RUG:
        crop_wild_y(upper, axis.places(data.x), one.panel.y)
    axis.decorate(upper, labelled=False)
    if canvas.starts_row(i) and (one.panel.series is None or one.result.comparison is not None):
        spread = f"spread of {'log ' * bool(data.scale)}" * (one.result.target == "spread")
        upper.set_ylabel(f"{spread}{data.value_label}", **PLAIN)
