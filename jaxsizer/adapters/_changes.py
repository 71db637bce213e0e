"""Change points: when a series stepped or turned, and by how much."""

from dataclasses import replace
from typing import Any, NamedTuple, Unpack

import numpy as np

from jaxsizer import kernels
from jaxsizer.adapters._effects._removal import Adjustment
from jaxsizer.adapters._inputs._calls import groupable
from jaxsizer.adapters._inputs._checked import Inputs
from jaxsizer.adapters._inputs._clock import find_clock
from jaxsizer.adapters._inputs._limits import check_size
from jaxsizer.adapters._inputs._options import check_alpha, check_count, check_quantiles
from jaxsizer.adapters._inputs._response import ResponseArguments, ResponseKeywords
from jaxsizer.adapters._maps._adjusting import Adjuster
from jaxsizer.adapters._maps._analysis import read_rows
from jaxsizer.adapters._maps._request import Question, Request
from jaxsizer.adapters._running._runner import DOUBLE, stack
from jaxsizer.adapters._working import kind_of
from jaxsizer.kernels._internal import (
    CHANGE_CELLS,
    MOST_CHANGES,
    PRESORTED,
    NoiseOption,
    Search,
    changes_of_rows,
    check_combination,
    check_search,
    with_keywords_of,
)
from jaxsizer.results import Changes
from jaxsizer.results._data import own_units
from jaxsizer.results._noise import FAMILY_NAMES

_FEWEST_PLACES = 12  # two pieces of three, and as many again for the noise
# Each is a column under every model of noise, so time grows with the square of their number.
_MOST_SLOTS, _MOST_COLUMNS = 64, 60


class _Found(NamedTuple):
    """The fields of `Changes` that one series has at one level."""

    fit: Any
    p_value: Any
    degree: Any
    kinds: Any
    rows: Any
    p_values: Any
    either: Any
    bends: Any
    ramps: Any
    full: Any
    ends: Any
    coefficients: Any
    covariances: Any
    noise_model: Any


@groupable
@with_keywords_of([ResponseArguments], ResponseKeywords.__annotations__)
def change_points(
    x: Any,
    y: Any = None,
    *,
    kinds: Any = ("step", "kink"),
    trend: bool = True,
    alpha: float = 0.05,
    noise: NoiseOption = "auto",
    quantiles: Any = None,
    period: Any = None,
    covariates: Any = None,
    max_changes: int = MOST_CHANGES,
    data: Any = None,
    weights: Any = None,
    keep: Any = (),
    **response: Unpack[ResponseKeywords],
) -> Changes:
    """Find where a series steps or turns, with an interval for each place and size.

    A straight trend, slow noise, a smooth curve and a spike of up to three values are no changes.
    The arguments not listed here are those of `time_series_sizer`.

    Args:
        kinds: "step" for a jump of the level, "kink" for a turn of the slope, or both.
        trend: Whether a line or a smooth curve may run through the series. False finds fainter
            steps, but cuts any such trend into a staircase.
        alpha: The chance of reporting any interval that holds no change.
        quantiles: Levels to follow in place of the mean. `alpha` covers each on its own.
        max_changes: The most that are looked for, up to 64. The result says if they ran out.

    Returns:
        `Changes`, which print, tabulate, draw, predict and save.

    Example:
        >>> import jaxsizer as js
        >>> changes = js.change_points("year", "flow", data=js.datasets.nile())
        >>> changes.change_table()[["kind", "place"]].to_numpy().tolist()
        [['step', 1899]]
    """
    numbers, slots = check_search(kinds, noise), check_count("max_changes", max_changes)
    check_size("changes", slots, _MOST_SLOTS, "search shorter stretches of the series")
    search = Search(
        alpha=check_alpha(alpha),
        kinds=numbers,
        trend=bool(trend),
        noise=noise,
        slots=slots,
        cells=CHANGE_CELLS,
    )
    levels = None if quantiles is None else check_quantiles(quantiles)
    shared = {
        "data": data,
        "weights": weights,
        "keep": keep,
        "period": period,
        "covariates": covariates,
    }
    # Pieces are straight on the link's scale, so they need the values that a curvature takes.
    request = Request(x, y, noise, 2, **shared, **response)
    kind = request.kind(quantiles=levels is not None)
    check_combination(
        method="calibrated", noise=noise, in_time=True, response=kind, excess=request.excess
    )
    question, inputs, terms = read_rows(DOUBLE, Question(quantiles=levels), request, in_time=True)
    check_size("columns of covariates", sum(one.width for one in terms), _MOST_COLUMNS, "use fewer")
    for index in inputs.usable:
        if (count := len(np.unique(inputs.x[inputs.used[index]]))) < _FEWEST_PLACES:
            inputs.give_up(index, f"x has {count} distinct values, and {_FEWEST_PLACES} are needed")
    adjuster = Adjuster(question, request, terms, None if period is None else find_clock(inputs))
    white = noise == "white" or not request.excess
    inputs, adjustments, effects = adjuster.remove(inputs, [] if white else inputs.usable)

    def of_series(index: int) -> _Found:
        if levels is None or not levels.ndim:
            return _find(inputs, index, adjustments[0], levels, search)
        own = adjustments * len(levels) if len(adjustments) == 1 else adjustments
        found: _Found = stack(
            [_find(inputs, index, *pair, search) for pair in zip(own, levels, strict=True)]
        )
        return found

    found = stack(DOUBLE.each_series(inputs, of_series))
    return Changes(
        **{name: inputs.per_series(values) for name, values in found._asdict().items()},
        cells=CHANGE_CELLS,
        noise="white" if white else noise,
        quantiles=levels if levels is None or levels.ndim else float(levels),
        alpha=float(alpha),
        n_used=inputs.n_used,
        data=inputs.recorded(),
        covariates=effects,
    )


def _find(inputs: Inputs, index: int, adjustment: Adjustment, level: Any, search: Search) -> _Found:
    series = DOUBLE.series(replace(inputs, y=adjustment.y), index, settle_ties=True)
    working = None if adjustment.working is None else adjustment.working[index].working
    found = DOUBLE.in_haste(len(series.x) <= CHANGE_CELLS).call(
        changes_of_rows,
        (series.x, series.y, series.weights, PRESORTED),
        None if level is None else float(level),
        None if working is None else kind_of(inputs),
        working,
        adjustment.in_kernel_units(index, series)[0],
        search,
    )
    count, fit = len(series.rows), np.full(len(inputs.x), np.nan)
    x, first = np.unique(series.x[:count], return_index=True)
    places = np.stack([found.places, found.earliest, found.latest], axis=-1)
    fit[series.rows] = own_units(inputs.data, series.centre + series.scale * found.fit[:count])
    coefficients = series.scale * found.coefficients
    coefficients[:, 0] += series.centre
    return _Found(
        fit=fit,
        p_value=found.p_value,
        degree=found.degree,
        kinds=np.array(["", "step", "kink"])[found.kinds],
        rows=series.rows[first[np.searchsorted((x[1:] + x[:-1]) / 2, places)]],
        p_values=found.p_values,
        either=found.either,
        bends=found.bends,
        ramps=found.ramps * inputs.axis.extent,
        full=found.full,
        ends=series.rows[[0, -1]],
        coefficients=coefficients,
        covariances=series.scale**2 * found.covariances,
        noise_model=np.array(FAMILY_NAMES[kernels.NOISE_OPTIONS[found.families.argmax()]], "U24"),
    )
