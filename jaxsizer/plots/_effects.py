"""The effects of a map's covariates, a panel for each."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy import special

from jaxsizer.plots._axes import INK, PLAIN, make_canvas
from jaxsizer.results import EffectCurve, SizerMap
from jaxsizer.results._effects import effect_subject, effects_of
from jaxsizer.results._units import write_label

_MOST_LABELS = 30  # that are written under an axis
_LEVEL_LABELS = 40  # letters, in all, that fit under it without turning


def draw_effects(result: SizerMap, ax: Any, series: Any, legend: bool) -> Figure:
    curves = effects_of(result).curves
    if not curves:
        raise ValueError("this map was saved without its effects' curves; use effect_table")
    cells = [(result.panels(i), curve) for i in result.data.pick(series) for curve in curves]
    canvas = make_canvas(
        ax, len(cells), min(len(curves) if curves[1:] else len(cells), 3), stacked=False
    )
    levels = np.size(result.quantiles)
    inks = [INK] if levels == 1 else list(mpl.colormaps["viridis"](np.linspace(0, 0.8, levels)))
    critical = -special.ndtri(result.alpha / 2)
    for i, ((panels, curve), axes) in enumerate(zip(cells, canvas.lower, strict=True)):
        axes.axhline(0, color="0.6", linewidth=0.6)
        for number, (panel, ink) in enumerate(zip(panels, inks, strict=True)):
            effects, margins = curve.effects[panel.at], critical * curve.standard_errors[panel.at]
            if curve.kind == "labels":
                places = np.arange(len(effects)) + 0.5 * (number - (levels - 1) / 2) / levels
                axes.errorbar(places, effects, margins, fmt="o", markersize=4, color=ink)
            else:
                bounds = effects - margins, effects + margins
                axes.fill_between(curve.values, *bounds, color=ink, alpha=0.18, linewidth=0)
                axes.plot(curve.values, effects, color=ink)
        _label(axes, curve)
        axes.set_title(panels[0].series or "", fontsize="medium", **PLAIN)
        if canvas.starts_row(i):
            axes.set_ylabel(f"effect on {effect_subject(result)}", **PLAIN)
    if legend:
        confidence = f"{100 * (1 - result.alpha):g}% intervals"
        names = [
            f"with {confidence}" if p.quantile is None else f"quantile {p.quantile:g}"
            for p in cells[0][0]
        ]
        handles = [Line2D([], [], color=ink) for ink in inks]
        if result.quantiles is not None:
            handles, names = [*handles, Line2D([], [], alpha=0)], [*names, f"with {confidence}"]
        canvas.legend(handles, names)
    return canvas.figure


def _label(axes: Axes, curve: EffectCurve) -> None:
    if curve.kind != "labels":
        axes.set_xlabel(f"{curve.name}, against its median", **PLAIN)
        return
    names = [write_label(label) for label in curve.values]
    stride, long = -(-len(names) // _MOST_LABELS), sum(map(len, names)) > _LEVEL_LABELS
    axes.set_xticks(range(0, len(names), stride), names[::stride], rotation=90 * long, **PLAIN)
    axes.set_xlim(-0.6, len(names) - 0.4)
    axes.set_xlabel(f"{curve.name}, against {names[0]}", **PLAIN)
