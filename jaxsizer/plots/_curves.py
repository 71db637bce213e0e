"""Fans of quantile curves, baselines, the choice of smoothness, and depth."""

from itertools import cycle
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from jaxsizer.plots._axes import INK, PLAIN, XAxis, draw_points, make_canvas
from jaxsizer.plots._outside import crop_wild_y, show_bulk
from jaxsizer.results import Curves, Depth
from jaxsizer.results._curve_summary import band_name
from jaxsizer.results._curves import SPREAD
from jaxsizer.results._data import Panel
from jaxsizer.results._units import as_numbers, is_timed, time_unit

_MOST_APART = 12  # series that get a panel each, or a name in the legend
_ACCENT = "#d95f02"
_DASHES: list[Any] = ["-", "--", "-.", ":"]  # which tell series apart in grey too


def draw_curves(result: Curves, ax: Any, series: Any, legend: bool) -> Figure:
    chosen, axis = result.data.pick(series), XAxis(result.data)
    if result.measure == SPREAD or (len(chosen) > _MOST_APART and np.size(result.quantiles) == 1):
        return _draw_together(result, ax, series, legend)
    canvas = make_canvas(ax, len(chosen), min(len(chosen), 3), stacked=False)
    for i, (position, axes) in enumerate(zip(chosen, canvas.lower, strict=True)):
        panels = _by_level(result, position)
        fixed = result.at_data and result.band is None  # a band may reach beyond the data
        found = result.data.measurement_of(panels[0])
        draw_points(axes, axis.places(result.data.x), panels[0].y, fixed, measurement=found)
        lines = _draw_levels(axes, result, panels, axis, fan=True)
        _show_bulk(axes, result, panels, axis)
        _label(
            axes, axis, panels[0].series, result.data.value_label if canvas.starts_row(i) else ""
        )
    if legend:
        canvas.legend([*lines, *_band_key(result, lines)])
    return canvas.figure


def _draw_together(result: Curves, ax: Any, series: Any, legend: bool) -> Figure:
    canvas, panels = make_canvas(ax, 1, 1, stacked=False), result.panels(series)
    axis, axes, few = XAxis(result.data), canvas.lower[0], len(panels) <= _MOST_APART
    style: dict[str, Any] = {} if few else {"color": INK, "alpha": 0.3, "linewidth": 0.7}
    curves = np.stack([result.fit[panel.at] for panel in panels])
    lines = axes.plot(*_ascending(axis.places(result.x), curves), **style)
    for panel, line, dashes in zip(panels, lines, cycle(_DASHES if few else ["-"])):
        line.set(linestyle=dashes)
        _draw_band(axes, result, panel, axis, line.get_color())
    if result.at_data and result.measure != SPREAD:
        _show_bulk(axes, result, panels, axis, crop_y=False)
    level = panels[0].quantile
    title = result.measure if level is None else f"quantile {level:g}"
    title += "" if result.band is None else f", each with its {band_name(result)}"
    _label(axes, axis, title, "" if result.data.series else result.data.y_label)
    if legend and few and result.data.series:
        canvas.legend(lines, [str(panel.series) for panel in panels])
    return canvas.figure


def draw_baseline(result: Curves, quantile: float | None, ax: Any, series: Any) -> Figure:
    residuals, chosen, axis = result.residuals, result.data.pick(series), XAxis(result.data)
    if quantile is None and result.quantiles is not None:
        quantile = float(np.min(result.quantiles))
    corrected = residuals[result.level_index(quantile)].reshape(-1, residuals.shape[-1])
    canvas, x = make_canvas(ax, len(chosen), 1, width=9), axis.places(result.data.x)
    for position, upper, lower in zip(chosen, canvas.upper, canvas.lower, strict=True):
        panels = _by_level(result, position)
        lower.axhline(0, color=_ACCENT, linewidth=0.9, zorder=3)
        lower.plot(*_ascending(x, corrected[position]), color="0.3", linewidth=0.5)
        name = "the mean" if quantile is None else f"quantile {quantile:g}"
        _label(lower, axis, None, f"less {name}")
        if upper is not None:
            upper.plot(*_ascending(x, panels[0].y), color="0.65", linewidth=0.5)
            lines = _draw_levels(upper, result, panels, axis, fan=False)
            _show_bulk(upper, result, panels, axis, crop_y=False)
            upper.set_ylabel(panels[0].series or result.data.y_label, **PLAIN)
            axis.decorate(upper, labelled=False)
    if upper is not None:
        canvas.legend([*lines, *_band_key(result, lines)])
    return canvas.figure


def draw_selection(result: Curves, ax: Any, series: Any) -> Figure:
    if (selection := result.selection) is None:
        raise ValueError("there is no selection to draw: the smoothness was given, not chosen")
    chosen, freedom = result.data.pick(series), selection.degrees_of_freedom
    canvas = make_canvas(ax, len(chosen), min(len(chosen), 3), stacked=freedom is not None)
    label, unit = selection.parameter, 1.0
    if is_timed(selection.candidates):
        name, unit = time_unit(float(np.median(as_numbers(selection.candidates))))
        label += f" ({name})"
    for position, upper, lower in zip(chosen, canvas.upper, canvas.lower, strict=True):
        panels, lines = _by_level(result, position), []
        for panel, colour in zip(panels, _level_colours(len(panels)), strict=True):
            tried, loss = (
                as_numbers(selection.candidates[panel.at]) / unit,
                selection.criterion[panel.at],
            )
            best = as_numbers(np.asarray(getattr(result, selection.parameter))[panel.at]) / unit
            style = {"color": colour, "marker": ".", "markersize": 4, "linewidth": 1}
            lines += lower.plot(tried, loss, label=panel._replace(series=None).title, **style)
            if upper is not None and freedom is not None:
                upper.plot(tried, freedom[panel.at], **style)
                upper.set_yscale("symlog", linthresh=1)
                upper.set_ylabel("degrees of freedom")
            for axes in filter(None, (upper, lower)):
                axes.axvline(float(best), color=colour, linewidth=0.8, linestyle=":")
        lower.set(xscale="log", xlabel=label, ylabel=f"criterion: {selection.rule}")
        _fit_around_minimum(lower, np.stack([selection.criterion[panel.at] for panel in panels]))
        (upper or lower).set_title(panels[0].series or "", fontsize="medium", **PLAIN)
    canvas.legend([*lines, Line2D([], [], color="0.3", linestyle=":", label="chosen")])
    return canvas.figure


def _fit_around_minimum(ax: Axes, criteria: NDArray[np.float64]) -> None:
    """Keep the worst candidates from flattening the valleys."""
    ordered = np.sort(criteria, axis=1)
    low, middle = ordered[:, 0].min(), ordered[:, ordered.shape[1] // 2].max()
    if np.isfinite(middle) and middle > low:
        ax.set_ylim(low - 0.1 * (middle - low), min(low + 3 * (middle - low), ax.get_ylim()[1]))


def draw_depth(result: Depth, ax: Any, legend: bool) -> Figure:
    canvas, axis = make_canvas(ax, 1, 1, stacked=False), XAxis(result.data)
    axes, x, curves = canvas.lower[0], axis.places(result.data.x), result.data.y
    inner = np.delete(curves, result.outermost, axis=0)
    groups: dict[str, tuple[Any, dict[str, Any]]] = {
        "other curves": (inner, {"color": "0.8", "linewidth": 0.5}),
        f"outermost {len(result.outermost)}": (
            curves[result.outermost],
            {"color": _ACCENT, "linewidth": 0.9, "linestyle": "--"},
        ),
        "functional median": (result.median_curve, {"color": "0.05", "linewidth": 2.2}),
    }
    lines = [axes.plot(*_ascending(x, values), **style)[0] for values, style in groups.values()]
    _label(axes, axis, None, result.data.y_label)
    if legend:
        canvas.legend(lines[::-1], list(groups)[::-1])
    return canvas.figure


def _show_bulk(
    ax: Axes, result: Curves, panels: list[Panel], axis: XAxis, crop_y: bool = True
) -> None:
    """Curves at places of the user's own choice are shown whole."""
    x, y = axis.places(result.x), panels[0].y
    if result.at_data and not np.isnan(y).all():
        arrays = [one for one in (result.fit, result.lower, result.upper) if one is not None]
        show_bulk(ax, result.data, y, axis, [(x, one[p.at]) for one in arrays for p in panels])
    if crop_y:  # but not the peaks over a baseline
        crop_wild_y(ax, axis.places(result.data.x), y)


def _by_level(result: Curves, position: int) -> list[Panel]:
    return sorted(result.panels(position), key=lambda panel: panel.quantile or 0)


def _level_colours(count: int) -> list[Any]:
    return [INK] if count == 1 else list(mpl.colormaps["plasma"](np.linspace(0.05, 0.8, count)))


def _ascending(x: NDArray[np.float64], curves: NDArray[np.float64]) -> tuple[Any, Any]:
    order = np.argsort(x)
    return x[order], curves[..., order].T


def _draw_levels(
    ax: Axes, result: Curves, panels: list[Panel], axis: XAxis, fan: bool
) -> list[Line2D]:
    x, curves = _ascending(axis.places(result.x), np.stack([result.fit[p.at] for p in panels]))
    for outer in range(len(panels) // 2 if fan and result.band is None else 0):
        band = curves[:, outer], curves[:, -1 - outer]
        ax.fill_between(x, *band, color="0.2", alpha=0.09, linewidth=0, rasterized=len(x) > 5000)
    lines = []
    for panel, curve, colour in zip(panels, curves.T, _level_colours(len(panels)), strict=True):
        style: dict[str, Any] = {"marker": "o" if len(x) == 1 else "", "linewidth": 1.4}
        lines += ax.plot(x, curve, color=colour, label=panel._replace(series=None).title, **style)
        _draw_band(ax, result, panel, axis, colour)
    return lines


def _band_style(colour: Any) -> dict[str, Any]:
    """Dashed edges and the level's own colour set a band apart from the grey fan."""
    face, edge = mpl.colors.to_rgba(colour, 0.2), mpl.colors.to_rgba(colour, 0.9)
    return {"facecolor": face, "edgecolor": edge, "linestyle": "--", "linewidth": 0.7}


def _draw_band(ax: Axes, result: Curves, panel: Panel, axis: XAxis, colour: Any) -> None:
    if result.lower is None or result.upper is None:
        return
    bounds = np.stack([result.lower[panel.at], result.upper[panel.at]])
    x, edges = _ascending(axis.places(result.x), bounds)
    ax.fill_between(x, *edges.T, rasterized=len(x) > 5000, zorder=1.9, **_band_style(colour))


def _band_key(result: Curves, lines: list[Line2D]) -> list[Patch]:
    colour = lines[0].get_color() if len(lines) == 1 else "0.4"
    return [] if result.band is None else [Patch(label=band_name(result), **_band_style(colour))]


def _label(ax: Axes, axis: XAxis, title: str | None, y_label: str) -> None:
    axis.decorate(ax)
    ax.set_title(title or "", fontsize="medium", **PLAIN)
    ax.set_ylabel(y_label, **PLAIN)
