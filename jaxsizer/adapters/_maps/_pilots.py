"""The original time-series SiZer, which shows the trade-off between trend and dependence."""

from typing import Any

import jax
import numpy as np

from jaxsizer.adapters._inputs._checked import check_inputs
from jaxsizer.adapters._inputs._clock import read_clock
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._inputs._options import check_alpha, check_dtype
from jaxsizer.adapters._inputs._seasons import adjust
from jaxsizer.adapters._maps._autocovariance import pilot_fit, residual_autocovariance
from jaxsizer.adapters._maps._builder import MapBuilder
from jaxsizer.adapters._maps._pixels import lay_out_map
from jaxsizer.adapters._maps._time_series import FEWEST_STEPS, map_series
from jaxsizer.adapters._running._progress import progress
from jaxsizer.kernels._inference._thresholds import scope_of
from jaxsizer.results import PilotMaps
from jaxsizer.results._units import write_length

_PILOTS = 11
_SHARES = (0.25, 0.5, 0.75)


def pilot_sizer(
    x: Any,
    y: Any = None,
    *,
    pilot_bandwidths: Any = None,
    period: Any = None,
    detrend: bool = False,
    data: Any = None,
    weights: Any = None,
    bandwidths: Any = None,
    grid: Any = None,
    n_bandwidths: int = 21,
    n_grid: int = 401,
    alpha: float = 0.05,
    simultaneous: str | None = None,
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
    precision, scope = check_dtype(dtype), scope_of("published", simultaneous)
    alpha, inputs = check_alpha(alpha), check_inputs(x, y, data, weights, FEWEST_STEPS)
    if inputs.data.series is not None:
        raise ValueError(f"y must be one series; got {len(inputs.y)}")
    clock, axis = read_clock(inputs), inputs.axis
    inputs, _ = adjust(inputs, clock, period, detrend)
    layout = lay_out_map(axis, grid, bandwidths, n_grid, n_bandwidths, None)
    pilots = np.geomspace(max(0.005, 0.5 / clock.span), 1, _PILOTS)
    if pilot_bandwidths is not None:
        pilots = np.unique(axis.widths("pilot_bandwidths", pilot_bandwidths)) / axis.extent
        if len(pilots) <= len(_SHARES):
            raise ValueError(f"pilot_bandwidths must hold 4 or more values; got {len(pilots)}")

    series = inputs.series(0, precision)
    track = clock.track(series)
    with jax.enable_x64(precision == np.float64):
        fits = [pilot_fit(track, width * clock.span) for width in progress(list(pilots), "pilots")]
    gammas = series.scale**2 * np.stack([residual_autocovariance(track, fit) for fit in fits])
    indicator = gammas[:, 0] / (gammas[:, 0].max() or 1)
    chosen, lengths = _choose(indicator), axis.lengths(pilots)
    builder = MapBuilder(inputs, layout, precision, alpha, "original", scope)
    sources = [f"residuals of pilot bandwidth {write_length(length)}" for length in lengths]
    in_order = np.full((len(pilots), len(inputs.x)), np.nan)
    in_order[:, series.rows] = series.centre + series.scale * np.stack(fits)[:, track.steps]
    return PilotMaps(
        maps=tuple(map_series(builder, clock, gammas[i, None], 1, sources[i]) for i in chosen),
        chosen=np.array(chosen),
        pilot_bandwidths=lengths,
        residual_indicator=indicator,
        fits=in_order,
        autocovariances=gammas[:, : clock.span + 1],
        data=inputs.data,
    )


def _choose(indicator: Floats) -> list[int]:
    chosen = [1]
    for share in _SHARES:
        nearest = np.argsort(np.abs(indicator - share), kind="stable")
        chosen.append(next(int(i) for i in nearest if i not in chosen))
    return sorted(chosen)
