"""One figure of any result, or of several side by side on shared axes."""

from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any

from matplotlib.figure import Figure

from jaxsizer.plots._axes import PLAIN, Canvas, make_canvas, share
from jaxsizer.plots._maps import MapLook, MapPanel, draw_panels
from jaxsizer.results import Changes, Curves, PilotMaps, SizerMap
from jaxsizer.results._wording import title

_VIEWS = {"curves": "plot", "baseline": "plot_baseline", "selection": "plot_selection"}


def draw_view(outcome: Any, view: str | None, palette: str | None, evidence: bool) -> Figure:
    """Draw a result, or a dict of them. `palette` and `evidence` are for maps."""
    groups = outcome if isinstance(outcome, dict) else {}
    first = next(iter(groups.values()), outcome)
    if view == "effects":
        if groups or not isinstance(first, SizerMap):
            raise ValueError("--view effects draws one map's covariates; for groups, use --effects")
        return first.plot_effects()
    if view and not isinstance(first, Curves):
        raise ValueError(f"--view {view} is for curves, and this result is of another kind")
    if palette and not isinstance(first, SizerMap | PilotMaps):
        raise ValueError("--palette is for maps, and this result is of another kind")
    if evidence and not isinstance(first, SizerMap):
        raise ValueError("--evidence is for maps, and this result is of another kind")
    options: dict[str, Any] = {k: v for k, v in [("palette", palette), ("evidence", evidence)] if v}
    if groups:
        return draw_groups(groups, **options, **({"view": view} if view else {}))
    figure: Figure = getattr(outcome, _VIEWS[view or "curves"])(**options)
    return figure


def draw_groups(groups: Mapping[str, Any], series: Any = None, **options: Any) -> Figure:
    kinds = {type(result) for result in groups.values()}
    if kinds == {SizerMap}:
        return _maps(groups, series, MapLook(**options))
    if kinds == {Curves}:
        return _curves(groups, series, **options)
    if kinds == {Changes}:
        return _changes(groups, series, **options)
    raise ValueError("only maps, only curves or only changes can share a figure")


def _changes(groups: Mapping[str, Changes], series: Any, legend: bool = True) -> Figure:
    counts = [len(result.panels(series)) for result in groups.values()]
    canvas = make_canvas(None, sum(counts), _columns(sum(counts), len(groups), 1), stacked=False)
    axes = iter(canvas.lower)
    for (name, result), count in zip(groups.items(), counts, strict=True):
        own = list(islice(axes, count))
        result.plot(own, series=series, legend=legend and own[-1] is canvas.lower[-1])
        for one in own:
            one.set_title(f"{name}, {one.get_title()}", fontsize="medium", **PLAIN)
    return canvas.figure


def _maps(groups: Mapping[str, SizerMap], series: Any, look: MapLook) -> Figure:
    panels = [
        MapPanel(result, panel, f"{name}, {title(result, panel)}")
        for name, result in groups.items()
        for panel in result.panels(series)
    ]
    levels = max(len(result.panels(0)) for result in groups.values())
    canvas = make_canvas(None, len(panels), _columns(len(panels), len(groups), levels))
    draw_panels(canvas, panels, look)
    if len({one.result.data.x.dtype.kind in "mM" for one in panels}) == 1:
        share(canvas.lower, "x")
        share(canvas.lower, "y")
    _share_by_series(canvas, [one.panel.series for one in panels], lower=False)
    return canvas.figure


def _curves(
    groups: Mapping[str, Curves], series: Any, view: str = "curves", legend: bool = True
) -> Figure:
    if view not in _VIEWS:
        raise ValueError(f"view must be one of {', '.join(map(repr, _VIEWS))}; got {view!r}")
    panels = [(k, result, i) for k, result in groups.items() for i in result.data.pick(series)]
    columns = _columns(len(panels), len(groups), 1)
    canvas = make_canvas(None, len(panels), columns, stacked=view == "baseline")
    for (name, result, position), *cell in zip(panels, canvas.upper, canvas.lower, strict=True):
        axes = [one for one in cell if one is not None]
        getattr(result, _VIEWS[view])(ax=axes, series=position)
        both = ", ".join(filter(None, [name, axes[0].get_title()]))
        axes[0].set_title(both, fontsize="medium", **PLAIN)
    for one in canvas.figure.axes:  # the last panel's legend serves the whole figure
        if (own := one.get_legend()) is not None:
            entries = own.legend_handles, [text.get_text() for text in own.get_texts()]
            own.remove()
    if legend:
        canvas.legend([handle for handle in entries[0] if handle is not None], entries[1])
    if len({one.get_xlabel() for one in canvas.lower}) == 1:  # durations may differ in their unit
        share(canvas.lower, "x")
    if view != "selection":
        _share_by_series(canvas, [position for *_, position in panels], lower=True)
    return canvas.figure


def _columns(panels: int, groups: int, levels: int) -> int:
    """Give each group a row, or each of its series, unless there is only one panel in it."""
    widest = panels // groups if panels <= 4 * groups else levels
    return widest if widest > 1 else min(panels, 3)


def _share_by_series(canvas: Canvas, series: Sequence[Any], lower: bool) -> None:
    """Give the panels of each column of y one scale. Different columns may differ in units."""
    for tier in [canvas.upper, canvas.lower] if lower else [canvas.upper]:
        for name in dict.fromkeys(series):
            if alike := [ax for ax, own in zip(tier, series, strict=True) if ax and own == name]:
                share(alike, "y")
