"""One figure of any result, or of a dict of results side by side."""

from typing import Any

from matplotlib.figure import Figure

from jaxsizer.plots._axes import PLAIN, make_canvas
from jaxsizer.results import Curves, PilotMaps, SizerMap


def draw_view(outcome: Any, view: str | None, palette: str | None) -> Figure:
    """`view` is for curves: "curves", "baseline" or "selection". `palette` is for maps."""
    groups = outcome if isinstance(outcome, dict) else {}
    first = next(iter(groups.values()), outcome)
    if view and not isinstance(first, Curves):
        raise ValueError("--view is for curves, and this result is of another kind")
    if palette and not isinstance(first, SizerMap | PilotMaps):
        raise ValueError("--palette is for maps, and this result is of another kind")
    method = "plot" if view in (None, "curves") else f"plot_{view}"
    options = {"palette": palette} if palette else {}
    if groups:
        return _side_by_side(groups, method, options)
    figure: Figure = getattr(outcome, method)(**options)
    return figure


def _side_by_side(groups: dict[str, Any], method: str, options: dict[str, str]) -> Figure:
    kinds = {type(result) for result in groups.values()}
    if kinds not in ({SizerMap}, {Curves}):
        raise ValueError("only maps, or only curves, can share a figure")
    maps = kinds == {SizerMap}
    panels = [
        (name, result, series, len(result.panels(series)) if maps else 1)
        for name, result in groups.items()
        for series in result.data.pick(None)
    ]
    total, widest = sum(panel[3] for panel in panels), max(panel[3] for panel in panels)
    widest = total // len(groups) if total <= 4 * len(groups) else widest  # a row for each group
    stacked = maps or method == "plot_baseline"
    canvas, start = make_canvas(None, total, widest if widest > 1 else min(total, 3), stacked), 0
    for name, result, series, count in panels:
        own, start = slice(start, start + count), start + count
        axes = [one for one in (*canvas.upper[own], *canvas.lower[own]) if one is not None]
        getattr(result, method)(ax=axes, series=series, **options)
        for top in axes[:count]:
            title = ", ".join(filter(None, [name, top.get_title()]))
            top.set_title(title, fontsize="medium", **PLAIN)
    for one in canvas.figure.axes:  # the last panel's legend serves the whole figure
        if (legend := one.get_legend()) is not None:
            entries = legend.legend_handles, [text.get_text() for text in legend.get_texts()]
            legend.remove()
    canvas.legend([handle for handle in entries[0] if handle is not None], entries[1])
    return canvas.figure
