"""One figure of any result, or of several side by side on shared axes."""

from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any

from matplotlib.figure import Figure

from jaxsizer.plots._axes import PLAIN, Canvas, make_canvas, share
from jaxsizer.plots._maps import MapLook, MapPanel, draw_panels
from jaxsizer.results import Changes, Curves, PilotMaps, SizerMap
from jaxsizer.results._wording import caption

_VIEWS = {"curves": "plot", "baseline": "plot_baseline", "selection": "plot_selection"}


def draw_view(outcome: Any, view: str | None, palette: str | None, evidence: bool) -> Figure:
    """Draw a result, or a dict of them. `palette` and `evidence` are for maps."""
    groups = outcome if isinstance(outcome, dict) else {}
    first = next(iter(groups.values()), outcome)
    if view == "effects":
        if groups or not isinstance(first, SizerMap):
            raise ValueError("--view effects draws one map's covariates; for groups, use --effects")
        return first.plot_effects()
    if view and not isinstance(first, SizerMap if view == "smooth" else Curves):
        kind = "maps" if view == "smooth" else "curves"
        raise ValueError(f"--view {view} is for {kind}, and this result is of another kind")
    if palette and not isinstance(first, SizerMap | PilotMaps):
        raise ValueError("--palette is for maps, and this result is of another kind")
    if evidence and (view or not isinstance(first, SizerMap)):
        raise ValueError("--evidence is for maps, and this figure is of another kind")
    options: dict[str, Any] = {k: v for k, v in [("palette", palette), ("evidence", evidence)] if v}
    if groups:
        return draw_groups(groups, **options, **({"view": view} if view else {}))
    method = "plot_smooth" if view == "smooth" else _VIEWS[view or "curves"]
    figure: Figure = getattr(outcome, method)(**options)
    return figure


def draw_groups(
    groups: Mapping[str, Any], ax: Any = None, series: Any = None, **options: Any
) -> Figure:
    kinds = {type(result) for result in groups.values()}
    if kinds == {SizerMap} and "view" not in options:
        return _maps(groups, ax, series, MapLook(**options))
    if kinds == {SizerMap} and (view := options.pop("view")) != "smooth":
        raise ValueError(f"the only other view of maps is 'smooth'; got {view!r}")
    if kinds == {Curves}:
        return _curves(groups, ax, series, **options)
    if kinds in ({Changes}, {SizerMap}):
        return _single_panels(groups, ax, series, **options)
    raise ValueError("only maps, only curves or only changes can share a figure")


def _single_panels(
    groups: Mapping[str, Any], ax: Any, series: Any, legend: bool = True, **options: Any
) -> Figure:
    """Draw changes, or the smooths of maps."""
    counts = [len(result.panels(series)) for result in groups.values()]
    canvas = make_canvas(ax, sum(counts), _columns(sum(counts), len(groups), 1), stacked=False)
    axes = iter(canvas.lower)
    for (name, result), count in zip(groups.items(), counts, strict=True):
        own = list(islice(axes, count))
        draw = result.plot if isinstance(result, Changes) else result.plot_smooth
        draw(ax=own, series=series, **options)
        for one in own:
            one.set_title(f"{name}\n{one.get_title()}", fontsize="medium", **PLAIN)
    _one_legend(canvas, legend)
    return canvas.figure


def _one_legend(canvas: Canvas, wanted: bool) -> None:
    """Gather the panels' own legends into one."""
    entries: dict[str, Any] = {}
    for one in canvas.lower:
        if (own := one.get_legend()) is not None:
            texts = (text.get_text() for text in own.get_texts())
            entries.update(zip(texts, own.legend_handles, strict=True))
            own.remove()
    if wanted:
        canvas.legend(list(entries.values()), list(entries))


def _maps(groups: Mapping[str, SizerMap], ax: Any, series: Any, look: MapLook) -> Figure:
    panels = [
        MapPanel(result, panel, f"{name}: {caption(result, panel)}")
        for name, result in groups.items()
        for panel in result.panels(series)
    ]
    levels = max(len(result.panels(0)) for result in groups.values())
    canvas = make_canvas(ax, len(panels), _columns(len(panels), len(groups), levels))
    draw_panels(canvas, panels, look)
    if len({one.result.data.x.dtype.kind in "mM" for one in panels}) == 1:
        share(canvas.lower, "x")
        share(canvas.lower, "y")
    _share_by_series(canvas, [one.panel.series for one in panels], lower=False)
    return canvas.figure


def _curves(
    groups: Mapping[str, Curves], ax: Any, series: Any, view: str = "curves", legend: bool = True
) -> Figure:
    if view not in _VIEWS:
        raise ValueError(f"view must be one of {', '.join(map(repr, _VIEWS))}; got {view!r}")
    panels = [(k, result, i) for k, result in groups.items() for i in result.data.pick(series)]
    columns = _columns(len(panels), len(groups), 1)
    canvas = make_canvas(ax, len(panels), columns, stacked=view == "baseline")
    for (name, result, position), *cell in zip(panels, canvas.upper, canvas.lower, strict=True):
        axes = [one for one in cell if one is not None]
        getattr(result, _VIEWS[view])(ax=axes, series=position)
        both = ", ".join(filter(None, [name, axes[0].get_title()]))
        axes[0].set_title(both, fontsize="medium", **PLAIN)
    _one_legend(canvas, legend)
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
