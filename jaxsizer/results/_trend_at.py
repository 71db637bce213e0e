"""Test one place over all the bandwidths, with all of `alpha`."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxsizer.results._data import Panel
from jaxsizer.results._features import KINDS
from jaxsizer.results._map_units import map_units
from jaxsizer.results._percent import with_percent
from jaxsizer.results._quotes import assured, plain
from jaxsizer.results._tables import LACKING, rate_factor
from jaxsizer.results._units import as_numbers, read_places

if TYPE_CHECKING:
    import pandas as pd

    from jaxsizer.results._sizer_map import SizerMap

Floats = NDArray[np.float64]

_MOST_ROWS = 2000  # nearest to the place, and as many spread over all, that give the rows' angles
_HIGHEST = 37.0  # a normal level whose tail is the least that float64 holds


class TrendAt(NamedTuple):
    """`sign` is 0 if no bandwidth shows a change, and `row` is then the nearest miss."""

    column: int
    row: int
    sign: int
    slope: float
    lower: float
    upper: float
    p_value: float


def trend_table(result: "SizerMap", x: Any, per: Any) -> "pd.DataFrame":
    import pandas as pd

    if result.p_values is None or (result.noise_families and result.pixel_tails is None):
        raise ValueError(LACKING)
    if result.target in ("density", "hazard"):
        raise ValueError(f"trend_at needs a map of y against x; this is one of a {result.target}")
    unit, column = rate_factor(result, per), None if x is None else _nearest_column(result, x)
    quoted, records = map_units(result, per).rates, []
    for panel in result.panels():
        found = trend_of(result, panel, column)
        labels = {"series": panel.series, "quantile": panel.quantile}
        record = {name: label for name, label in labels.items() if label is not None} | {
            "x": plain(result.grid[found.column]),
            "direction": KINDS[result.derivative_order][found.sign > 0] if found.sign else "none",
            **{name: unit * getattr(found, name) for name in ("slope", "lower", "upper")},
            "bandwidth": plain(result.bandwidths[found.row]),
            "p_value": found.p_value,
        }
        rates = quoted.columns(found.slope, found.lower, found.upper)
        records.append(with_percent(result, record) | rates)
    return pd.DataFrame(records)


def trend_of(result: "SizerMap", panel: Panel, column: int | None = None) -> TrendAt:
    """Test one column of the map, by default the one at the series' last x.

    The chance that any row passes c is at most that of the narrowest, plus for each later row the
    chance that it passes where the one before did not (Hunter, 1976). For rows at an angle θ, that
    is 4·T(c, tan(θ / 2)), with Owen's T.
    """
    from scipy import special

    x, grid = np.sort(as_numbers(result.data.x)[~np.isnan(panel.y)]), as_numbers(result.grid)
    if column is None:
        column = int(np.argmin(np.abs(grid - x[-1]))) if x.size else len(grid) - 1
    rows = np.argsort(result.bandwidths)
    rows = rows[result.state[panel.at][rows, column] != 2]
    if not rows.size:
        return TrendAt(column, int(np.argmax(result.bandwidths)), 0, *[np.nan] * 4)
    angles = _angles(x - grid[column], as_numbers(result.bandwidths)[rows], result.derivative_order)
    comparisons = np.count_nonzero(result.n_used) if result.comparison else 1

    def chance(c: Floats) -> Floats:
        later = 4 * special.owens_t(c[:, None], np.tan(angles / 2)[None]).sum(axis=1)
        return np.asarray(np.minimum(comparisons * (2 * special.ndtr(-c) + later), 1))

    levels, normal = _normal_levels(result, panel, rows)
    statistic = result.statistic[panel.at][rows, column]
    p_values = chance(
        np.array([np.interp(abs(z), levels, one) for z, one in zip(statistic, normal, strict=True)])
    )
    if result.simultaneous == "map":  # which favours the widest rows, and must not be contradicted
        p_values = np.minimum(p_values, np.asarray(result.p_values)[panel.at][rows, column])
    shows = p_values <= result.alpha
    best = int(np.argmax(shows) if shows.any() else np.argmin(p_values))
    steps = np.linspace(0, 10, 1001)
    critical = np.interp(np.interp(-result.alpha, -chance(steps), steps), normal[best], levels)
    at = (*panel.at, int(rows[best]), column)
    if result.simultaneous == "map":
        critical = min(critical, result.threshold[at])
    sign = int(np.sign(statistic[best]))
    bounds = _bounds(result, at, float(critical), sign * bool(shows.any()))
    slope, least = float(result.derivative[at]), float(p_values.min())
    return TrendAt(column, at[-2], sign * bool(shows.any()), slope, *bounds, least)


def _nearest_column(result: "SizerMap", x: Any) -> int:
    grid = as_numbers(result.grid)
    if np.ndim(x):
        raise ValueError(f"x must be one place of the map; got {x!r}")
    (number,) = as_numbers(read_places("x", x, result.grid))
    step = np.ptp(grid) / len(grid)
    if not grid[0] - step <= number <= grid[-1] + step:
        raise ValueError(
            f"x must lie within the map, {result.grid[0]} to {result.grid[-1]}; got {x!r}"
        )
    return int(np.argmin(np.abs(grid - number)))


def _angles(offsets: Floats, bandwidths: Floats, order: int) -> Floats:
    """Return the angles between successive rows' weights, which dependence only narrows."""
    middle, n = int(np.searchsorted(offsets, 0)), len(offsets)
    near = np.arange(max(middle - _MOST_ROWS, 0), min(middle + _MOST_ROWS, n))
    kept = np.union1d(near, np.linspace(0, n - 1, _MOST_ROWS).astype(int))
    counts, units = np.gradient(kept), offsets[kept] / bandwidths[:, None]
    roots = np.exp(-(units**2 - (units**2).min(axis=1, keepdims=True)) / 4)
    polynomials = np.linalg.qr(
        (roots * counts**0.5)[..., None] * units[..., None] ** np.arange(order + 1)
    )[0]
    weights = roots * polynomials[..., order]
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    return np.asarray(np.arccos(np.minimum(np.abs(np.sum(weights[1:] * weights[:-1], axis=1)), 1)))


def _normal_levels(result: "SizerMap", panel: Panel, rows: Any) -> tuple[Floats, Floats]:
    """Return levels of the statistic, and for each row the normal levels with the same tails."""
    from scipy import special

    if result.pixel_tails is None:
        return np.array([0, _HIGHEST]), np.tile([0, _HIGHEST], (len(rows), 1))
    levels, *tails = result.pixel_tails[panel.at]
    normal = -special.ndtri(np.clip(np.array(tails)[rows], 1e-300, 1) / 2)
    return levels, np.maximum.accumulate(normal, axis=1)


def _bounds(result: "SizerMap", at: Any, critical: float, sign: int) -> tuple[float, float]:
    from scipy import special

    slope, reach = result.derivative[at], critical
    if result.degrees_of_freedom is not None:
        reach = -special.stdtrit(result.degrees_of_freedom[at], special.ndtr(-critical))
    margin = np.nan if result.standard_error is None else reach * result.standard_error[at]
    lower, upper = slope - margin, slope + margin
    # A quantile's own test may bound its slope more closely.
    if closer := sign and float(assured(slope, result.statistic[at], critical)):
        lower, upper = (max(lower, closer), upper) if sign > 0 else (lower, min(upper, -closer))
    return float(lower), float(upper)
