"""Power curves, against the size of a trend and against the length of a series."""

from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from jaxsizer.plots._axes import INK, PLAIN, make_canvas
from jaxsizer.results import DetectionTime, Power

if TYPE_CHECKING:
    import pandas as pd

_GUIDE: dict[str, Any] = {"color": "0.4", "linestyle": ":", "linewidth": 1}
_POINTS: dict[str, Any] = {"color": INK, "marker": "o", "markersize": 4, "capsize": 2}
_ERRORS = 1.96  # in a 95% interval


def draw_power(result: Power, curve: "pd.DataFrame", ax: Any) -> Figure:
    figure, axes = _panel(ax, "multiple of the trend", f"{result.analysis}, {result.n:,} values")
    errors = _ERRORS * curve["error"]
    axes.errorbar(curve["factor"], curve["power"], errors, label="simulated", **_POINTS)
    axes.axhline(result.alpha, label=f"alpha {result.alpha:g}", **_GUIDE)
    axes.legend(loc="upper left", frameon=False)
    return figure


def draw_detection_time(result: DetectionTime, ax: Any) -> Figure:
    title = f"{result.analysis}, a slope of {result.slope:.3g} a step"
    (figure, axes), (lengths, powers, errors) = _panel(ax, "steps", title), result.simulated
    axes.plot(*result.curve, color=INK, label="fitted")
    axes.errorbar(lengths, powers, _ERRORS * errors, linestyle="", label="simulated", **_POINTS)
    corner = [result.curve[0, 0], result.steps, result.steps], [result.power, result.power, 0]
    axes.plot(*corner, label=f"{result.power:.0%} after {result.steps:,} steps", **_GUIDE)
    axes.legend(loc="lower right", frameon=False)
    return figure


def _panel(ax: Any, label: str, title: str) -> tuple[Figure, Axes]:
    canvas = make_canvas(ax, 1, 1, stacked=False)
    (axes,) = canvas.lower
    axes.set(xlabel=label, ylabel="chance of finding the trend", ylim=(0, 1.02))
    axes.set_title(title, fontsize="medium", **PLAIN)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    return canvas.figure, axes
