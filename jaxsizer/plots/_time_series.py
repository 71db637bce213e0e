"""Autocorrelations, and the panel of pilot maps."""

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure

from jaxsizer.plots._axes import INK, PLAIN, XAxis, draw_points, make_canvas
from jaxsizer.plots._maps import MapLook, draw_map
from jaxsizer.plots._palettes import palette_colours, state_patches
from jaxsizer.results import Autocovariance, PilotMaps
from jaxsizer.results._units import write_length
from jaxsizer.results._wording import SLOPE

_FAINT = "0.75"


def draw_autocovariance(result: Autocovariance, ax: Any, max_lag: int, series: Any) -> Figure:
    if not isinstance(max_lag, int | np.integer) or max_lag < 1:
        raise ValueError(f"max_lag must be a whole number, 1 or more; got {max_lag!r}")
    chosen, names = result.data.pick(series), result.data.series or (result.data.y_label,)
    canvas = make_canvas(ax, len(chosen), min(len(chosen), 4), stacked=False)
    table = result.correlations.reshape(len(names), -1)[:, : max_lag + 1]
    for i, (position, axes) in enumerate(zip(chosen, canvas.lower, strict=True)):
        band = 1.96 / np.sqrt(np.ravel(result.n_used)[position])
        shade = axes.axhspan(-band, band, color="0.9", label="95% band of white noise")
        axes.axhline(0, color="0.3", linewidth=0.6)
        axes.vlines(np.arange(table.shape[1]), 0, table[position], color=INK, linewidth=1.2)
        axes.plot(table[position], "o", color=INK, markersize=3.5)
        axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
        axes.set_xlabel("lag (steps)")
        axes.set_title(f"{names[position]}, {result.method} estimate", fontsize="medium", **PLAIN)
        if canvas.starts_row(i):
            axes.set_ylabel("autocorrelation of the noise")
    canvas.legend([shade])
    return canvas.figure


def draw_pilots(result: PilotMaps, ax: Any, palette: Any) -> Figure:
    colours, axis, y = palette_colours(palette), XAxis(result.data), result.data.y
    x = axis.places(result.data.x)
    order = np.argsort(x)
    canvas = make_canvas(ax, 1, 1, stacked=False)
    figure, (whole,) = canvas.figure, canvas.lower
    if (place := whole.get_subplotspec()) is None:
        raise ValueError("ax must be one Axes of a grid, as plt.subplots makes them")
    if canvas.own:
        figure.set_size_inches(13, 10.5)
    cells = place.subgridspec(4, 4)
    whole.remove()

    family, bars = figure.add_subplot(cells[0, :2]), figure.add_subplot(cells[0, 2:])
    draw_points(family, x, y)
    shades = [INK if i in result.chosen else _FAINT for i in range(len(result.fits))]
    for fit, shade in zip(result.fits, shades, strict=True):
        family.plot(x[order], fit[order], color=shade, linewidth=0.9, zorder=2 + (shade == INK))
    axis.decorate(family)
    family.set_ylabel(result.data.y_label, **PLAIN)
    family.set_title("pilot fits; the chosen ones are dark", fontsize="medium")
    bars.bar(np.arange(1, len(shades) + 1), 100 * result.residual_indicator, color=shades)
    bars.xaxis.set_major_locator(ticker.MaxNLocator(len(shades) + 1, integer=True))
    bars.set(xlabel="pilot", ylabel="IR (%)", xlim=(0.4, len(shades) + 0.6))
    bars.set_title("residual sum of squares, against the largest", fontsize="medium")

    reach = 1.05 * np.nanmax(np.abs(y - result.fits[result.chosen])) or 1
    for column, (pilot, one) in enumerate(zip(result.chosen, result.maps, strict=True)):
        lower = figure.add_subplot(cells[3, column])
        draw_map(one, lower, None, MapLook(palette, guides=False, legend=False))
        lower.set(title="", ylabel=lower.get_ylabel() if column == 0 else "")
        fitted, rest = (figure.add_subplot(cells[row, column], sharex=lower) for row in (1, 2))
        limits = lower.get_xlim()
        draw_points(fitted, x, y)
        fitted.plot(x[order], result.fits[pilot, order], color=INK, linewidth=1.2)
        width = write_length(result.pilot_bandwidths[pilot])
        fitted.set_title(f"pilot {pilot + 1}: bandwidth {width}", fontsize="medium")
        draw_points(rest, x, y - result.fits[pilot])
        rest.axhline(0, color=INK, linewidth=0.8)
        rest.set(xlim=limits, ylim=(-reach, reach))
        for axes, label in ((fitted, result.data.y_label), (rest, "residual")):
            axes.tick_params(labelbottom=False, labelleft=column == 0)
            axes.set_ylabel(label if column == 0 else "", **PLAIN)
    canvas._replace(lower=[lower]).legend(state_patches(colours, SLOPE.legend))
    return figure
