"""The original time-series SiZer, which shows the trade-off between trend and dependence."""

from typing import Any

import numpy as np

from jaxsizer.adapters._effects._removal import Adjustment
from jaxsizer.adapters._inputs._calls import dimensioned
from jaxsizer.adapters._inputs._checked import check_inputs
from jaxsizer.adapters._inputs._clock import read_clock
from jaxsizer.adapters._inputs._seasons import adjust
from jaxsizer.adapters._inputs._strays import with_tame_values
from jaxsizer.adapters._maps._analysis import FEWEST_STEPS
from jaxsizer.adapters._maps._autocovariance import pilot_fit
from jaxsizer.adapters._maps._builder import MapBuilder
from jaxsizer.adapters._maps._mapping import map_each
from jaxsizer.adapters._maps._noises import InTime, Noises
from jaxsizer.adapters._maps._pixels import lay_out_map, rows_to_map
from jaxsizer.adapters._maps._request import Question
from jaxsizer.adapters._maps._settings import check_settings
from jaxsizer.adapters._running._runner import Runner
from jaxsizer.adapters._running._series import regular_series
from jaxsizer.kernels._internal import Scope, check_pilot_count, choose_pilots
from jaxsizer.results import PilotMaps
from jaxsizer.results._units import write_length

_PILOTS = 11  # as in the paper
# The narrowest pilot is that of the default map, as a share of the range, or else half a step.
_NARROWEST, _NARROWEST_STEPS = 0.005, 0.5


@dimensioned
def pilot_sizer(
    x: Any,
    y: Any = None,
    *,
    pilot_bandwidths: Any = None,
    period: Any = None,
    detrend: bool = False,
    data: Any = None,
    weights: Any = None,
    keep: Any = (),
    bandwidths: Any = None,
    grid: Any = None,
    n_bandwidths: int = 21,
    n_grid: int = 401,
    alpha: float = 0.05,
    simultaneous: Scope | None = None,
    dtype: Any = None,
) -> PilotMaps:
    """Draw four maps of one series, from the noise that four pilot fits leave.

    This is the method of Rondonotti, Marron and Park (2007), as Park, Hannig and Kang (2009, §2)
    describe it. Residuals understate the noise, so its maps often colour trendless series. The
    arguments not listed here are those of `time_series_sizer`.

    Args:
        pilot_bandwidths: Four or more. The default is 11, log-spaced up to the range of x. The
            maps use the second, and those whose residual sums of squares come nearest to 25, 50
            and 75% of the largest.

    Example:
        >>> import jaxsizer as js
        >>> len(js.pilot_sizer("year", "flow", data=js.datasets.nile()).maps)
        4
    """
    runner, settings = Runner.of(dtype), check_settings("original", alpha, simultaneous, "uniform")
    inputs = check_inputs(x, y, data, weights, FEWEST_STEPS, keep=keep)
    if inputs.data.series is not None:
        raise ValueError(f"y must be one series; got {len(inputs.y)}")
    inputs = with_tame_values(rows_to_map(runner, inputs, grid, in_time=True))
    clock, axis = read_clock(inputs), inputs.axis
    inputs = adjust(inputs, clock, period, detrend)
    pixels = lay_out_map(runner, inputs, grid, bandwidths, n_grid, n_bandwidths, None)
    widths = np.geomspace(max(_NARROWEST, _NARROWEST_STEPS / clock.span), 1, _PILOTS)
    if pilot_bandwidths is not None:
        widths = np.unique(axis.widths("pilot_bandwidths", pilot_bandwidths)) / axis.extent
        check_pilot_count(len(widths))
    builder, lengths = MapBuilder(runner, inputs, pixels, settings), axis.lengths(widths)

    # The steps of `kernels.pilot_maps`, one at a time: each pilot takes its own quickest path.
    series = runner.series(inputs, 0)
    regular = regular_series(series, clock)
    pilots = runner.each("pilots", lambda h: pilot_fit(runner, regular, h), widths * clock.span)
    choice = runner.call(choose_pilots, pilots.values[:, 0])
    gammas = series.scale**2 * pilots.values.astype(np.float64)
    sources = [f"residuals of pilot bandwidth {write_length(length)}" for length in lengths]
    noises = (InTime("auto", "original", clock, gammas[i, None], sources[i]) for i in choice.chosen)
    maps = tuple(
        map_each(builder, Question(), Noises(noise, frozenset([0])), [Adjustment(inputs.y)])
        for noise in noises
    )
    fits = np.full((len(widths), len(inputs.x)), np.nan)
    fits[:, series.rows] = pilots.fit[:, regular.steps]
    return PilotMaps(
        maps=maps,
        chosen=choice.chosen.astype(np.int64),
        pilot_bandwidths=lengths,
        residual_indicator=choice.residual_indicator.astype(np.float64),
        fits=series.centre + series.scale * fits,
        autocovariances=gammas[:, : clock.span + 1],
        data=inputs.data,
    )
