"""What all figures share: their layout, the x axis, the data, and text that stays text."""

import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib.dates as mdates
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from jaxsizer.results import Data, Measurement
from jaxsizer.results._durations import YEAR
from jaxsizer.results._units import as_numbers, listed, time_unit

# Dollar signs in a column's name are not mathematics.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}

INK = "#1f4fb8"
_MOST_PANELS = 24
_KEY_INCHES, _LETTER_INCHES = 0.42, 0.066  # of a legend's entry, in small type


class Canvas(NamedTuple):
    """For each panel, its main axes and the axes above it, if any."""

    figure: Figure
    upper: Sequence[Axes | None]
    lower: Sequence[Axes]
    columns: int
    own: bool  # whether the figure was made here

    def starts_row(self, panel: int) -> bool:
        return not self.own or panel % self.columns == 0

    def legend(
        self, handles: Sequence[Artist], names: Sequence[str] | None = None, loc: Any = "best"
    ) -> None:
        labels = names or [str(handle.get_label()) for handle in handles]
        if self.own:
            legend = self.figure.legend(
                handles,
                labels,
                loc="outside lower center",
                ncols=_legend_columns(labels, self.figure.get_figwidth()),
                frameon=False,
                fontsize="small",
                columnspacing=1.2,
                handlelength=1.6,
            )
        else:
            legend = self.lower[-1].legend(handles, labels, loc=loc, fontsize="x-small")
        for text in legend.get_texts():
            text.set(**PLAIN)


def _legend_columns(labels: Sequence[str], inches: float) -> int:
    """Fill as few rows as fit, evenly."""
    for rows in range(1, len(labels)):
        columns = np.array_split([len(label) for label in labels], -(-len(labels) // rows))
        if sum(_KEY_INCHES + _LETTER_INCHES * column.max() for column in columns) <= inches:
            return len(columns)
    return 1


def share(axes: Sequence[Axes], which: str) -> None:
    """Give these panels one x axis or one y axis, wide enough for them all."""
    first, *others = axes
    limits = np.array([getattr(one, f"get_{which}lim")() for one in axes])
    for other in others:
        getattr(other, f"share{which}")(first)
    getattr(first, f"set_{which}lim")(limits.min(), limits.max())


def make_canvas(
    ax: Any, count: int, columns: int, stacked: bool = True, width: float = 6.6
) -> Canvas:
    """Use the caller's axes, or make a figure of `count` panels."""
    if ax is not None:
        axes = list(np.ravel(ax))
        counts = (count, 2 * count) if stacked else (count,)
        if len(axes) not in counts or not all(isinstance(one, Axes) for one in axes):
            wanted = " or ".join(map(str, counts))
            raise ValueError(f"ax must hold {wanted} matplotlib Axes; got {len(axes)} object(s)")
        figure = axes[0].figure.figure
        return Canvas(figure, axes[:-count] or [None] * count, axes[-count:], count, False)
    if count > _MOST_PANELS:
        raise ValueError(
            f"{count} panels do not fit one figure, which holds {_MOST_PANELS}; "
            "choose some with series= or groups=, or pass your own axes as ax="
        )
    import matplotlib.pyplot as plt

    rows, tiers = -(-count // columns), 2 if stacked else 1
    size = (max(3.5 * columns + 0.5, width), (4.9 if stacked else 3.6) * rows + 0.4)
    figure = plt.figure(figsize=size, layout="constrained")
    cells = figure.add_gridspec(tiers * rows, columns)
    upper: list[Axes | None] = []
    lower: list[Axes] = []
    for row, column in (divmod(panel, columns) for panel in range(count)):
        lower.append(figure.add_subplot(cells[tiers * row + tiers - 1, column]))
        above = figure.add_subplot(cells[2 * row, column], sharex=lower[-1]) if stacked else None
        if above is not None:
            above.tick_params(labelbottom=False)
        upper.append(above)
    return Canvas(figure, upper, lower, columns, True)


def set_title(ax: Axes, text: str, data: Data, columns: int, pad: float = 6) -> None:
    """Say what a panel shows, and what was taken out of its data."""
    lines = [text, f"adjusted for {listed([*data.removed])}"] if data.removed else [text]
    letters = 76 // min(columns, 2)  # a panel of a shared figure has room for half as many
    wrapped = (textwrap.fill(line, letters, break_long_words=False) for line in lines)
    ax.set_title("\n".join(wrapped), fontsize="medium", pad=pad, **PLAIN)


class XAxis:
    """Places along x as matplotlib's numbers, with ticks and a label to match."""

    def __init__(self, data: Data) -> None:
        self.kind, self.zone = data.x.dtype.kind, getattr(data.x, "tz", None)
        self.label, self.unit, self.shift = data.x_label, 1.0, 0.0
        self.whole = self.kind in "iuf" and not np.nansum(data.x % 1)
        if self.kind == "M" and _beyond_the_calendar(data.x):
            self.kind, self.unit, self.shift = "f", YEAR, 1970.0
            self.label += " (year)"
        elif self.kind == "M":
            self.shift = float(mdates.date2num(np.datetime64("1970-01-01")))
        elif self.kind == "m":
            name, self.unit = time_unit(float(np.nanmax(np.abs(as_numbers(data.x)))))
            self.label += f" ({name})"

    def places(self, values: Any) -> NDArray[np.float64]:
        return as_numbers(values) / self.unit + self.shift

    def decorate(self, ax: Axes, labelled: bool = True) -> None:
        if self.kind == "M":
            locator = mdates.AutoDateLocator(self.zone, minticks=3, maxticks=7)
            ax.xaxis_date(self.zone)
            ax.xaxis.set_major_locator(locator)
            ax.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator, self.zone))
        elif self.whole:  # years have no halves
            ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
        if labelled:
            ax.set_xlabel(self.label, **PLAIN)


def _beyond_the_calendar(dates: Any) -> bool:
    """Matplotlib knows only the years 1 to 9999, and its margins and ticks reach past the data."""
    years = 1970 + as_numbers(dates) / YEAR
    first, last = np.nanmin(years), np.nanmax(years)
    reach = 2 + (last - first) / 2
    return bool(first - reach < 1 or last + reach > 9999)


def draw_points(
    ax: Axes,
    x: NDArray[np.float64],
    y: NDArray[np.float64],
    fixed: bool = True,
    colour: str = "0.5",
    measurement: Measurement | None = None,
    faint: bool = False,
) -> None:
    """Draw every point, smaller and fainter the more there are. `fixed` fixes the y limits.

    A `measurement` of these rows adds their error bars, and draws each limit as an open triangle
    that points to its value.
    """
    n, found = max(len(x), 1), measurement or Measurement()
    size, sides = float(np.clip(16 / n**0.28, 1, 4)), found.censored
    style: dict[str, Any] = {"color": colour, "rasterized": n > 5000}
    style["alpha"] = float(np.clip(4 / n**0.3, 0.2, 0.8)) / (1 + faint)
    marker, plain = "o" if n <= 50_000 else ",", y if sides is None else np.where(sides, np.nan, y)
    ax.plot(x, plain, linestyle="none", marker=marker, markersize=size, markeredgewidth=0, **style)
    for side, marker in () if sides is None else [(1, "v"), (-1, "^")]:
        if (own := (sides == side) & ~np.isnan(y)).any():
            open_marks: dict[str, Any] = {"markerfacecolor": "none", "markeredgewidth": 0.7}
            ax.plot(x[own], y[own], marker, markersize=1.3 * size, **open_marks, **style)
    if found.yerr is not None:
        ax.vlines(x, y - found.yerr, y + found.yerr, linewidth=0.7, **style)
    if fixed:  # a smooth that overshoots must not squash the data
        ax.set_ylim(ax.get_ylim())
