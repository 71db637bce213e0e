"""The data above a map: points, two groups with their curves, or a rug."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from jaxsizer.plots._axes import PLAIN, XAxis, draw_points
from jaxsizer.plots._palettes import side_colours
from jaxsizer.results import SizerMap
from jaxsizer.results._bulk import figure_range
from jaxsizer.results._data import Panel
from jaxsizer.results._features import Run
from jaxsizer.results._map_units import map_units
from jaxsizer.results._units import as_numbers

OVER_A_RUG = ("spread", "density", "hazard")  # whose curves are not on the scale of the data
_MOST_TICKS = 5000  # of a rug; more are drawn as so many evenly spaced ranks
_WIDEST_CURVES = 0.06  # of the map's range; wider smooths would hide the groups' shapes


def draw_data(
    ax: Axes,
    result: SizerMap,
    panel: Panel,
    axis: XAxis,
    colours: Sequence[Any],
    limits: tuple[float, float],
) -> None:
    """Draw the rows within the `limits` of x, so that no others set the scale of y."""
    x, found = axis.places(result.data.x), result.data.measurement_of(panel)
    panel = panel._replace(y=np.where((x >= limits[0]) & (x <= limits[1]), panel.y, np.nan))
    if result.target in OVER_A_RUG:
        _draw_rug(ax, x[panel.y == 1 if result.target == "hazard" else ~np.isnan(panel.y)])
    elif result.comparison is None:
        draw_points(ax, x, panel.y, colour="0.4", measurement=found)
    else:
        member = result.comparison.codes == result.comparison.code_of(panel)
        for side, ink in enumerate(side_colours(colours)):
            own = np.where(member == side, panel.y, np.nan)
            draw_points(ax, x, own, side == 1, ink, found, faint=True)  # so that curves show


def _draw_rug(ax: Axes, x: NDArray[np.float64]) -> None:
    if len(x) > _MOST_TICKS:
        x = np.quantile(x, np.linspace(0, 1, _MOST_TICKS), method="nearest")
    faint = float(np.clip(6 / max(len(x), 1) ** 0.5, 0.08, 0.7))
    style: dict[str, Any] = {"colors": "0.2", "linewidth": 0.6, "alpha": faint}
    ax.vlines(x, 0.005, 0.055, transform=ax.get_xaxis_transform(), **style)


def draw_compared(
    ax: Axes,
    result: SizerMap,
    panel: Panel,
    axis: XAxis,
    marks: list[Run],
    colours: Sequence[Any],
    legend: bool,
    row: int | None = None,
) -> None:
    """Draw the two sides' curves at one bandwidth, shaded where the words tell them apart."""
    assert result.comparison is not None
    widths, grid = as_numbers(result.bandwidths), axis.places(result.grid)
    counts = (result.state[panel.at] != 2).sum(axis=1)
    wanted = _WIDEST_CURVES * np.ptp(figure_range(as_numbers(result.grid))) or widths.min()
    wanted = min([wanted, *(widths[mark.row] for mark in marks if mark.last > mark.first)])
    distance = np.where(2 * counts >= counts.max(), np.abs(np.log(widths / wanted)), np.inf)
    row = int(np.argmin(distance)) if row is None else row
    curves, inks = result.comparison.curves[panel.at][:, row], side_colours(colours)
    x, member = (
        axis.places(result.data.x),
        result.comparison.codes == result.comparison.code_of(panel),
    )
    lines = []
    for side, ink in enumerate(inks):
        own = x[(member == side) & ~np.isnan(panel.y)]
        seen = (grid >= own.min(initial=np.inf)) & (grid <= own.max(initial=-np.inf))
        lines += ax.plot(grid, np.where(seen, curves[side], np.nan), color=ink, zorder=4)
    for mark in marks:
        at, state = mark.pixels[1], result.state[panel.at][mark.row, mark.first]
        if abs(state) == 1 and result.derivative_order == 0:
            shade = inks[int(state > 0)]
            ax.fill_between(grid[at], *curves[:, at], color=shade, alpha=0.25, linewidth=0)
    if legend:
        reference, group = result.comparison.sides(panel)
        key = ax.legend(
            lines[::-1],
            [group, f"{reference} (reference)"],
            title=f"bandwidth {map_units(result).width(result.bandwidths[row])}",
            fontsize="x-small",
            title_fontsize="x-small",
        )
        for text in key.get_texts():
            text.set(**PLAIN)
