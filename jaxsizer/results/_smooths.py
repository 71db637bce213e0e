"""One row's smooth as a curve to show: how well it fits the data, and its confidence band."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxsizer.results._data import Data, Panel, own_units
from jaxsizer.results._units import as_numbers

if TYPE_CHECKING:
    from jaxsizer.results._sizer_map import SizerMap

Floats = NDArray[np.float64]
Misfit = Callable[[int, float, float], float]  # of a row, between two values of x

OF_Y = ("mean", "quantile")  # the targets whose smooths run through the data
_MOST_ROWS = 4000  # evenly spaced in rank, which tell a loss to about a percent
_PEAK = 1 / math.sqrt(2 * math.pi)  # of the kernel: a smooth's degrees of freedom for a bandwidth
_MOST_AR = 0.9  # beyond which residuals hold a missed signal more often than noise
_UNSEEN = 0.04  # of the range of y. A smaller misfit is no reason to quote a shorter stretch.
_POLISH = 0.25  # bandwidths. Smoothing again by so much widens the window by only 3%.
_ANCHORS = 101  # places at which a band's width is worked out; it changes slowly between them
_REACH = 5.0  # bandwidths, beyond which a row has no weight to speak of


class Smooth(NamedTuple):
    """Each has a value for each location, in the data's units, or NaN where none is tested."""

    fit: Floats
    lower: Floats
    upper: Floats


def misfit_of(result: "SizerMap", panel: Panel) -> Misfit | None:
    """Return the log of a smooth's loss, plus Akaike's allowance for its degrees of freedom.

    The loss is the root mean square for a mean, and the check loss for a quantile.
    """
    if result.target not in OF_Y:
        return None
    data, grid, widths = result.data, as_numbers(result.grid), as_numbers(result.bandwidths)
    rows = _thinned(np.flatnonzero(~np.isnan(panel.y)), _MOST_ROWS)
    rows = rows[np.argsort(as_numbers(data.x)[rows], kind="stable")]
    found, evened = data.measurement_of(panel), np.sqrt if data.counted else _link(data)
    x, y = (
        as_numbers(data.x)[rows],
        evened(np.maximum(panel.y, 0 if data.counted else -np.inf)[rows]),
    )
    sides = 0 if found is None or found.censored is None else found.censored[rows]

    def misfit(row: int, start: float, end: float) -> float:
        fit, inside = result.fit[panel.at][row], (x >= start) & (x <= end)
        if not (inside.any() and (known := np.isfinite(fit)).any()):
            return math.inf
        residuals = y - evened(np.interp(x, grid[known], fit[known]))
        residuals = np.where(sides * residuals > 0, 0, residuals)[inside]  # beyond a limit
        unseen = _UNSEEN * np.ptp(np.quantile(y[inside], [0.05, 0.95]))
        if (level := panel.quantile) is None:
            loss = math.hypot(math.sqrt(np.mean(residuals**2)), unseen)
        else:  # whose loss is about 2τ(1 − τ) times the size of the residuals
            own = np.mean(residuals * (level - (residuals < 0)))
            loss = math.hypot(own, 2 * level * (1 - level) * unseen)
        freedom = _PEAK * (end - start) / widths[row]
        return math.log(max(loss, np.finfo(float).tiny)) + float(freedom / _independent(residuals))

    return misfit


def _independent(residuals: Floats) -> float:
    """Return how many independent values these are worth, as AR(1) noise. Noise that neighbours
    share would otherwise pass for a signal, which only the narrowest smooth fits."""
    centred = residuals - residuals.mean()
    ar = np.clip(centred[1:] @ centred[:-1] / (centred @ centred or 1), 0, _MOST_AR)
    return float(len(residuals) * (1 - ar) / (1 + ar))


def smooth_of(result: "SizerMap", panel: Panel, row: int, *, band: bool = True) -> Smooth:
    """Return a row's smooth, with a pointwise band for the true curve as that row smooths it.

    A local fit's level and its derivative are sums of the same scores. So the level's standard
    error is the derivative's, which allows for the map's noise, times the ratio of their weights.
    """
    from scipy import special

    at, grid = (*panel.at, row), as_numbers(result.grid)
    width, none = float(as_numbers(result.bandwidths)[row]), np.full(len(grid), np.nan)
    fit = np.where(result.state[at] != 2, result.fit[at], np.nan)
    if panel.quantile is not None or result.target == "spread":
        fit = _polished(grid, fit, _POLISH * width)
    if not band or result.target not in OF_Y or result.standard_error is None:
        return Smooth(fit, none, none)
    x = np.sort(as_numbers(result.data.x)[~np.isnan(panel.y)])
    anchors = _thinned(grid[~np.isnan(fit)], _ANCHORS)
    if not len(anchors):
        return Smooth(fit, none, none)
    ratios = [_level_ratio(x, place, width, result.derivative_order) for place in anchors]
    freedom = np.inf if result.degrees_of_freedom is None else result.degrees_of_freedom[at]
    critical = special.stdtrit(freedom, 1 - result.alpha / 2)
    margin = critical * np.interp(grid, anchors, ratios) * result.standard_error[at]
    with np.errstate(all="ignore"):
        linear = _link(result.data)(fit)
    return Smooth(fit, *(own_units(result.data, linear + side * margin) for side in (-1, 1)))


def _link(data: Data) -> Callable[[Floats], Floats]:
    """Return the inverse of `own_units`."""
    from scipy import special

    links: dict[str | None, Any] = {"log": np.log, "logit": special.logit, None: np.asarray}
    link: Callable[[Floats], Floats] = links[data.scale]
    return link


def _thinned(values: NDArray[Any], most: int) -> NDArray[Any]:
    places = np.linspace(0, len(values) - 1, min(len(values), most))
    return values.take(places.round().astype(int))


def _level_ratio(x: Floats, place: float, width: float, order: int) -> float:
    """Return the standard error of a local polynomial's level, over that of its derivative."""
    first, last = np.searchsorted(x, [place - _REACH * width, place + _REACH * width])
    offsets = (_thinned(x[first:last], _MOST_ROWS) - place) / width
    roots = np.exp(-(offsets**2) / 4)
    weights = np.linalg.pinv(roots[:, None] * offsets[:, None] ** np.arange(order + 1)) * roots
    level, derivative = np.linalg.norm(weights[[0, order]], axis=1)
    return (
        float(level / derivative * width**order / math.factorial(order)) if derivative else np.nan
    )


def _polished(grid: Floats, fit: Floats, width: float) -> Floats:
    """Smooth away the kinks that a quantile's fit has wherever it passes from point to point."""
    known = _thinned(np.flatnonzero(~np.isnan(fit)), 4 * _ANCHORS)
    offsets = (grid[known][None] - grid[:, None]) / width
    kernel = np.exp(-(offsets**2) / 2)
    total, first, second = (np.sum(kernel * offsets**power, axis=1) for power in range(3))
    weights = kernel * (second[:, None] - first[:, None] * offsets)
    # Where the grid is as coarse as the width, there are no kinks to see.
    resolved = (total > 2) & ~np.isnan(fit)
    return np.where(
        resolved, weights @ fit[known] / np.where(resolved, weights.sum(axis=1), 1), fit
    )
