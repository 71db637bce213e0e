"""Put numbers to a map's features: where each is coloured, how steep it is, and how sure."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxsizer.results._bulk import empty_stretches
from jaxsizer.results._data import Panel
from jaxsizer.results._features import Feature, Finding, Picture, Reader, Run
from jaxsizer.results._smooths import misfit_of
from jaxsizer.results._units import as_numbers, listed, write_location
from jaxsizer.results._wording import curve_wording

if TYPE_CHECKING:
    from jaxsizer.results._sizer_map import SizerMap

Floats = NDArray[np.float64]

SCOPES = ("map", "row", "pixel")  # along their axis of `SizerMap.critical_values`
_MOST_DESCRIBED = 3
_NEAR = 3  # times alpha; noise alone comes so close in one blank map of ten
_BLURRED = 8  # bandwidths, over which a step of a thousand standard errors is coloured


class Quote(NamedTuple):
    """A feature with the columns that `feature_table` adds. A number that is not known is NaN."""

    feature: Feature
    sign: int  # of a stretch; 0 for a turn
    shown: Run  # in the result's own order of the bandwidths
    slope: float
    lower: float
    upper: float
    p_value: float
    found: Finding  # its places as positions in the grid
    turn: tuple[int | None, int | None]  # those between which the smooth's own turn lies


def read_panel(result: "SizerMap", panel: Panel) -> list[Quote]:
    if not (np.abs(result.state[panel.at]) == 1).any():
        return []
    order = np.argsort(result.bandwidths)
    widths, at = result.bandwidths[order], panel.at
    x = as_numbers(result.data.x)[~np.isnan(panel.y)]
    arrays = (result.state, result.derivative, result.statistic, result.threshold)
    # Where a density or a hazard has no points it is 0, which is a finding.
    against_x = result.target not in ("density", "hazard")
    picture = _picture([one[at] for one in arrays], result.grid, result.bandwidths, x, against_x)
    if (misfit := misfit_of(result, panel)) is not None:
        picture = picture._replace(misfit=lambda row, *ends: misfit(int(order[row]), *ends))

    def quote(found: Finding) -> Quote:
        places = (plain(result.grid[i]) for i in (found.start, found.end, found.location))
        rows = tuple(plain(width) for width in widths[found.rows])
        start, end, location = places
        feature = Feature(found.kind, start, end, location, rows, panel.quantile, panel.series)
        shown, p_value = found.shown._replace(row=int(order[found.shown.row])), np.nan
        if result.p_values is not None:
            p_values = result.p_values[at]
            p_value = max(
                min(p_values[order[run.row], run.pixels[1]].min() for run in runs)
                for runs in found.evidence
            )
        rate = _mean_slope(result, panel, shown, found.sign) if found.sign else (np.nan,) * 3
        turn = (None, None) if found.sign else _own_turn(result, panel, shown, found.location)
        return Quote(feature, found.sign, shown, *rate, float(p_value), found, turn)

    return [quote(found) for found in Reader(picture).findings(result.derivative_order)]


def step_within(
    result: "SizerMap", panel: Panel, quote: Quote
) -> tuple[int, float, float, float] | None:
    """Return the location, the size and the bounds of a lone jump that the noise's fit found.

    The size is the smooth's slope at the jump, over the slope that a step of 1 would give it.
    """
    found, (row, first, last) = result.noise_families, quote.shown
    plain = result.target in ("mean", "quantile") and result.derivative_order == 1
    if found is None or found.jumps is None or not plain or result.data.counted:
        return None
    grid, x = as_numbers(result.grid), as_numbers(result.data.x)[~np.isnan(panel.y)]
    width, jumps = float(as_numbers(result.bandwidths[row])), found.jumps[panel.at]
    jumps = jumps[(jumps > grid[first] - width) & (jumps < grid[last] + width)]
    if len(jumps) != 1 or grid[last] - grid[first] > _BLURRED * width:
        return None
    column = int(np.argmin(np.abs(grid - jumps[0])))
    if result.state[panel.at][row, column] != quote.sign:
        return None
    offsets = (x - grid[column]) / width
    unit = np.polyfit(offsets, x > jumps[0], 1, w=np.exp(-(offsets**2) / 4))[0] / width
    size, lower, upper = _mean_slope(result, panel, Run(row, column, column), quote.sign)
    return column, size / unit, lower / unit, upper / unit


def _own_turn(
    result: "SizerMap", panel: Panel, gap: Run, location: int
) -> tuple[int | None, int | None]:
    """Bound the turn of one row's smooth, by the places where its own test allows a slope of 0.

    That turn is one place, so the threshold for one pixel covers it (Fieller, 1954).
    """
    if result.critical_values is None:
        return None, None
    critical = result.critical_values[panel.at][SCOPES.index("pixel"), gap.row]
    statistic = np.nan_to_num(result.statistic[panel.at][gap.pixels])
    statistic *= np.sign(statistic[0] - statistic[-1])  # so that it falls through 0
    earliest = gap.first + max(int(np.argmax(statistic <= critical)) - 1, 0)
    latest = gap.last - max(int(np.argmax(statistic[::-1] >= -critical)) - 1, 0)
    return min(earliest, location), max(latest, location)


def _picture(
    arrays: list[Any], grid: Any, bandwidths: Any, x: Floats, against_x: bool = True
) -> Picture:
    """`arrays` are one map's state, derivative, statistic and threshold."""
    order = np.argsort(bandwidths)
    state, derivative, statistic, threshold = (values[order] for values in arrays)
    if np.isnan(derivative).all():  # a user's own field may have none
        derivative = statistic
    return Picture(
        state=state,
        derivative=derivative,
        statistic=statistic,
        assured=assured(derivative, statistic, threshold),
        grid=as_numbers(grid),
        bandwidths=as_numbers(bandwidths[order]),
        x=np.sort(x),
        gaps=empty_stretches(x) if against_x else np.zeros((0, 2)),
    )


def describe_colours(
    arrays: list[Any], grid: Any, bandwidths: Any, x: Floats, order: int, target: str
) -> str:
    """Name the stretches of a map that is not kept, given what `_picture` takes."""
    found = Reader(_picture(arrays, grid, bandwidths, x)).findings(order)
    stretches = [one for one in found if one.sign]
    if len(stretches) > _MOST_DESCRIBED:
        return f"{len(stretches)} {('differences', 'rises and falls', 'bends')[order]}"
    parts, nouns = [], curve_wording(target, order).nouns
    for one in stretches:
        first, last = (write_location(grid, i) for i in (one.shown.first, one.shown.last))
        noun = nouns[int(one.sign > 0)].format(group="the group")
        parts.append(f"{noun} near {first}" if first == last else f"{noun} from {first} to {last}")
    return listed(parts or ["some colour"])


def margins(result: "SizerMap", panel: Panel, row: int, scope: str) -> Floats:
    """Return how far each slope of a row may be off, at the map's `alpha` over that scope."""
    from scipy import special

    if result.critical_values is None or result.standard_error is None:
        return np.full(len(result.grid), np.nan)
    critical = result.critical_values[panel.at][SCOPES.index(scope), row]
    if result.degrees_of_freedom is not None:
        freedom = result.degrees_of_freedom[panel.at][row]
        critical = -special.stdtrit(freedom, special.ndtr(-critical))
    return np.asarray(critical * result.standard_error[panel.at][row])


def nearest_miss(result: "SizerMap", panel: Panel) -> tuple[int, int] | None:
    """Return the row and the location of the least p-value, if that is near to `alpha`."""
    if result.p_values is None:
        return None
    excess = np.abs(result.statistic[panel.at]) - result.threshold[panel.at]
    p_values = np.nan_to_num(result.p_values[panel.at], nan=np.inf)
    best = np.lexsort((-excess.ravel(), p_values.ravel()))[0]
    row, column = np.unravel_index(best, p_values.shape)
    return (int(row), int(column)) if is_near(p_values[row, column], result.alpha) else None


def is_near(p_value: float, alpha: float) -> bool:
    return bool(p_value <= min(_NEAR * alpha, (1 + alpha) / 2))


def plain(value: Any) -> Any:
    """Return a number or a duration in the form that prints most plainly."""
    if isinstance(value, np.timedelta64):
        import pandas as pd

        return pd.Timedelta(value)
    return value.item() if isinstance(value, np.generic) and value.dtype.kind in "iuf" else value


def assured(derivative: Floats, statistic: Floats, critical: Any) -> Floats:
    """Return the size of slope at which a test that is linear in it would only just reject.

    The statistics level off as a slope steepens, so the true bound is no nearer to 0 than this.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        bound = np.sign(statistic) * derivative * (1 - critical / np.abs(statistic))
    return np.where((np.abs(statistic) > critical) & (bound > 0), bound, 0)


def _mean_slope(
    result: "SizerMap", panel: Panel, run: Run, sign: int
) -> tuple[float, float, float]:
    """Average a run's slopes, and their bounds for the whole map, which no choice of run harms."""
    slope = result.derivative[panel.at][run.pixels]
    margin = margins(result, panel, run.row, "map")[run.pixels[1]]
    near, far = sign * slope - margin, sign * slope + margin
    if result.critical_values is not None:  # a quantile's own test may bound it more closely
        critical = result.critical_values[panel.at][SCOPES.index("map"), run.row]
        statistic = result.statistic[panel.at][run.pixels]
        closer = np.clip(assured(slope, statistic, critical), near, sign * slope)
        near = np.where(np.abs(statistic) > critical, closer, near)
    grid = as_numbers(result.grid)[run.pixels[1]]

    def mean(values: Floats) -> float:
        return float(np.trapezoid(values, grid) / np.ptp(grid) if np.ptp(grid) else values.mean())

    lower, upper = (mean(near), mean(far)) if sign > 0 else (-mean(far), -mean(near))
    return mean(slope), lower, upper
