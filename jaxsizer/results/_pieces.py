"""Read the sizes, the rates and the values of a fit of pieces from its coefficients."""

from collections.abc import Callable, Iterable
from itertools import pairwise, product
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from jaxsizer.results._data import Panel, own_units
from jaxsizer.results._durations import read_length
from jaxsizer.results._percent import PERCENT_COLUMNS, Rates, percent_columns
from jaxsizer.results._quotes import plain
from jaxsizer.results._units import (
    MOST_PANELS_READ,
    as_numbers,
    is_timed,
    read_places,
    typical_length,
)
from jaxsizer.results._warnings import ExtrapolationWarning, warn

if TYPE_CHECKING:
    import pandas as pd

    from jaxsizer.results._changes import Changes

Floats = NDArray[np.float64]

_CHANGE_COLUMNS = ("kind", "place", "earliest", "latest", "size", "lower", "upper", "p_value")
_SLOPE_COLUMNS = ("start", "end", "slope", "lower", "upper")
_CHOSEN, _MOVING, _OWN_SLOPES = range(3)  # the models of `Changes.coefficients`
_PLAIN = 8.0  # standard errors, beyond which a change is found with no help from its noise
_NEAR = 1.5  # gaps of x from a step, within which the two lines of a kink beside it may cross
_SHORT_RAMP = 0.02  # of the range of x; a step is always as good as a shorter one


class Change(NamedTuple):
    kind: str
    rows: tuple[int, int, int]  # of its place, its earliest and its latest
    size: tuple[float, float, float]  # with its bounds; a kink's is per unit of x
    p_value: float
    could_be: tuple[str, ...]
    ramp: float
    critical: float  # in standard errors, for what its search may have overstated


class Pieces:
    """One series' fit at one level, on the scale of the analysis."""

    def __init__(self, result: "Changes", panel: Panel) -> None:
        self.result, self.at, self.x = result, panel.at, as_numbers(result.data.x)
        self.first, self.last = result.ends[panel.at].tolist()
        self.origin, self.half = self.x[self.first], (self.x[self.last] - self.x[self.first]) / 2
        self.kinds, self.rows = result.kinds[panel.at], result.rows[panel.at]
        self.coefficients = result.coefficients[panel.at]
        # Half of alpha is kept for a wrong choice of the pieces or of the noise.
        self.critical = -NormalDist().inv_cdf(result.alpha / 4)
        self.degree = self.coefficients.shape[-1] - 2 * len(self.kinds) - 1

    def columns(self, x: Floats, *, steps: bool = True) -> Floats:
        """Beyond the data the polynomial follows its tangent."""
        u, places = ((one - self.origin) / self.half - 1 for one in (x, self.x[self.rows[:, 0]]))
        inside, slopes = np.clip(u, -1, 1), legendre.legder(np.eye(self.degree + 1))
        curves = legendre.legvander(inside, self.degree)
        curves += (u - inside)[:, None] * legendre.legval(inside, slopes).T
        beyond = u[:, None] - places
        return np.hstack([curves, steps * (beyond >= 0), np.maximum(beyond, 0)])

    def values(self, x: Floats, *, before: bool = False) -> Floats:
        """Return the fit in the units of the data, at x or just `before` it."""
        x = x - before * 1e-9 * self.half
        return own_units(self.result.data, self.columns(x) @ self.coefficients[_CHOSEN])

    def bounded(
        self, contrast: Floats, model: int, critical: float = 0
    ) -> tuple[float, float, float]:
        """Return a contrast of the chosen model, and bounds that hold a larger one's too."""
        critical = max(critical, self.critical)
        values = self.coefficients[[_CHOSEN, model]] @ contrast
        squares = self.result.covariances[self.at][[_CHOSEN, model]] @ contrast @ contrast
        margins = critical * np.sqrt(np.maximum(squares, 0))
        return float(values[0]), float(min(values - margins)), float(max(values + margins))

    def rate(
        self, start: float, end: float, *, steps: bool, critical: float = 0
    ) -> tuple[float, float, float]:
        first, last = self.columns(np.array([start, end]), steps=steps)
        return self.bounded((last - first) / (end - start), _OWN_SLOPES, critical)

    def segments(self) -> list[tuple[int, int, tuple[float, float, float]]]:
        """Return the rows at which each piece starts and ends, and its rate.

        The noise that helped a change to pass has also tilted the pieces on both sides of it.
        """
        changes = self.changes()

        def rate(a: int, b: int) -> tuple[float, float, float]:
            critical = max((one.critical for one in changes if one.rows[0] in (a, b)), default=0)
            return self.rate(self.x[a], self.x[b], steps=False, critical=critical)

        rows = [self.first, *dict.fromkeys(one.rows[0] for one in changes), self.last]
        return [(a, b, rate(a, b)) for a, b in pairwise(rows)]

    def changes(self) -> list[Change]:
        found = [self._change(slot) for slot in np.flatnonzero(self.kinds != "").tolist()]
        for step, kink in product(list(found), repeat=2):
            if step in found and kink in found and (both := self._as_one(step, kink)):
                found = [both if one is kink else one for one in found if one is not step]
        return found

    def _as_one(self, step: Change, kink: Change) -> Change | None:
        """Return the kink at its true place, if the step only moves it between two x or blocks."""
        if (step.kind, kink.kind) != ("step", "kink") or not kink.size[0]:
            return None
        used = np.flatnonzero(~np.isnan(self.result.fit[self.at]))
        x, rows = np.unique(self.x[used], return_index=True)
        at, turn = np.searchsorted(x, self.x[[step.rows[0], kink.rows[0]]])
        block, crossing = -(-len(x) // self.result.cells), x[turn] - step.size[0] / kink.size[0]
        gap = x[at] - x[max(at - block, 0)]
        if abs(at - turn) >= 2 * block or abs(crossing - x[at]) > _NEAR * gap:
            return None
        place = int(used[rows[np.argmin(np.abs(x - crossing))]])
        ends = sorted([place, *step.rows, *kink.rows], key=lambda row: self.x[row])
        return kink._replace(rows=(place, ends[0], ends[-1]))

    def _change(self, slot: int) -> Change:
        """A change that only just passed was helped by its noise, so its interval is longer."""
        result, kind, at = self.result, str(self.kinds[slot]), (*self.at, slot)
        column = self.degree + 1 + slot + len(self.kinds) * (kind == "kink")
        contrast = np.eye(self.coefficients.shape[-1])[column] / (
            self.half if kind == "kink" else 1
        )
        size, lower, upper = self.bounded(contrast, _CHOSEN)
        usual, p_value = self.critical, float(result.p_values[at])
        errors = 2 * usual * abs(size) / (upper - lower) if upper > lower else usual
        searched = (
            usual
            + max(min(errors, _PLAIN) - usual, 0) * 0.9 * min(p_value / result.alpha, 1) ** 0.25
        )
        others = {"step" if kind == "kink" else "kink": result.either[at], "bend": result.bends[at]}
        others["ramp"] = result.ramps[at] > 2 * _SHORT_RAMP * self.half
        near, usual_bounds = (
            self.bounded(contrast, _CHOSEN, searched),
            self.bounded(contrast, _MOVING),
        )
        bounds = (
            (min(near[1], usual_bounds[1]), usual_bounds[2])
            if size > 0
            else (usual_bounds[1], max(near[2], usual_bounds[2]))
        )
        return Change(
            kind=kind,
            rows=tuple(self.rows[slot].tolist()),
            size=(size, *bounds),
            p_value=p_value,
            could_be=tuple(name for name, fits in others.items() if fits),
            ramp=float(result.ramps[at]),
            critical=searched,
        )


def length_of(result: "Changes", per: Any) -> float:
    return 1.0 if per is None else read_length("per", per, is_timed(result.data.x))


def rates_of(result: "Changes", per: Any) -> Rates:
    """Return the unit that suits the typical one of the pieces that have a clear slope."""
    data, x = result.data, as_numbers(result.data.x)
    panels = [one for one in result.panels() if not data.why_skipped(one)][:MOST_PANELS_READ]
    pieces = [piece for panel in panels for piece in Pieces(result, panel).segments()]
    sloped = [piece for piece in pieces if piece[2][1] * piece[2][2] > 0]
    lengths = [x[last] - x[first] for first, last, _ in sloped] or [np.nanmax(x) - np.nanmin(x)]
    return Rates(
        typical_length(lengths),
        timed=is_timed(data.x),
        label=data.x_label,
        scale=data.scale,
        order=1,
        per=per,
        steepest=max((abs(rate[0]) for *_, rate in sloped), default=0),
    )


def _table(
    result: "Changes", columns: tuple[str, ...], size: str, rows: Callable[[Pieces], Iterable[Any]]
) -> "pd.DataFrame":
    import pandas as pd

    labels = ("series",) * bool(result.data.series) + ("quantile",) * (result.quantiles is not None)
    records = []
    for panel in (one for one in result.panels() if not result.data.why_skipped(one)):
        for row in rows(Pieces(result, panel)):
            record = {name: getattr(panel, name) for name in labels}
            record |= dict(zip(columns, row, strict=True))
            records.append(record | (percent_columns(record, size) if result.data.scale else {}))
    return pd.DataFrame(
        records, columns=[*labels, *columns, *PERCENT_COLUMNS * bool(result.data.scale)]
    )


def change_table(result: "Changes", per: Any) -> "pd.DataFrame":
    length, x = length_of(result, per), result.data.x

    def row(one: Change) -> tuple[Any, ...]:
        sizes = np.multiply(one.size, length if one.kind == "kink" else 1)
        places = (plain(x[row]) for row in one.rows)
        return one.kind, *places, *sizes, one.p_value, " or ".join(one.could_be)

    return _table(
        result, (*_CHANGE_COLUMNS, "could_be"), "size", lambda own: map(row, own.changes())
    )


def segment_table(result: "Changes", per: Any) -> "pd.DataFrame":
    length, x = length_of(result, per), result.data.x

    def rows(own: Pieces) -> list[Any]:
        return [
            (plain(x[a]), plain(x[b]), *np.multiply(rate, length)) for a, b, rate in own.segments()
        ]

    return _with_rates(_table(result, _SLOPE_COLUMNS, "slope", rows), result, per)


def _with_rates(table: "pd.DataFrame", result: "Changes", per: Any) -> "pd.DataFrame":
    slopes = table[["slope", "lower", "upper"]].to_numpy().T / length_of(result, per)
    return table.assign(**rates_of(result, per).columns(*slopes))


def average_rate(result: "Changes", start: Any, end: Any, per: Any) -> "pd.DataFrame":
    length, x = length_of(result, per), result.data.x

    def rows(own: Pieces) -> list[Any]:
        given = (
            x[row] if one is None else one for one, row in [(start, own.first), (end, own.last)]
        )
        places = read_places("start and end", list(given), x)
        first, last = as_numbers(places)
        if not own.x[own.first] <= first < last <= own.x[own.last]:
            span = f"{x[own.first]} to {x[own.last]}"
            raise ValueError(f"start must lie before end, within {span}; got {start!r} and {end!r}")
        return [(*map(plain, places), *np.multiply(own.rate(first, last, steps=True), length))]

    return _with_rates(_table(result, _SLOPE_COLUMNS, "slope", rows), result, per)


def predict(result: "Changes", x: Any) -> Floats:
    places, outside = as_numbers(read_places("x", x, result.data.x)), 0
    fits = np.full((*result.fit.shape[:-1], len(places)), np.nan)
    for panel in (one for one in result.panels() if not result.data.why_skipped(one)):
        own = Pieces(result, panel)
        fits[panel.at] = own.values(places)
        outside = max(outside, int(((places < own.origin) | (places > own.x[own.last])).sum()))
    if outside:
        warn(f"{outside:,} of the places lie outside the data", ExtrapolationWarning)
    return fits
