"""Estimate the autocovariance of the noise about a trend."""

from typing import Any

import jax
import numpy as np

from jaxsizer import kernels
from jaxsizer.adapters._inputs._checked import check_inputs
from jaxsizer.adapters._inputs._clock import Track, read_clock
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._inputs._options import check_count, check_dtype, check_positive
from jaxsizer.adapters._inputs._seasons import adjust
from jaxsizer.adapters._maps._pixels import bins_for
from jaxsizer.adapters._running._progress import progress
from jaxsizer.kernels._core._xla import check_option
from jaxsizer.results import Autocovariance, ConvergenceWarning
from jaxsizer.results._warnings import warn


def autocovariance(
    y: Any,
    method: str = "ridge",
    penalty: float = 1.0,
    *,
    x: Any = None,
    data: Any = None,
    difference_order: int = 1,
    lag_power: float = 1.0,
    norm: str = "l2",
    bandwidth: Any = None,
    period: Any = None,
    max_iterations: int = 20_000,
    dtype: Any = None,
) -> Autocovariance:
    """Estimate the autocovariance of a series' noise, without first knowing its trend.

    Args:
        y: The series, shape (n,), or many with leading axes. NaN marks a missing step.
        method: "ridge" is the constrained ridge estimate from differences, of Park, Hannig and
            Kang (2009). It remembers only a few lags. "residual" is the sample autocovariance
            about a local linear fit.
        penalty: λ in the penalty λ Σ kᵃ γₖ², or λ Σ kᵃ |γₖ|.
        x, data, period, dtype: As for `time_series_sizer`.
        difference_order: How many times y is differenced: 1, 2 or 3.
        lag_power: The a of the penalty.
        norm: "l2" for the squares. "l1" for the sizes, which sets most lags to 0; γ is then in
            units of the noise variance, so that λ does not depend on the units of y.
        bandwidth: Of the "residual" method's fit, in the units of x.
        max_iterations: The most projected gradient steps.

    Returns:
        An `Autocovariance` whose `values` have axes [series,] lag.

    Example:
        >>> import jaxsizer as js
        >>> js.autocovariance("flow", data=js.datasets.nile()).converged
        True
    """
    check_option("method", method, ("ridge", "residual"))
    if (method == "residual") != (bandwidth is not None):
        raise ValueError("bandwidth must be given with method='residual', and only then")
    check_option("difference_order", difference_order, (1, 2, 3))
    check_option("norm", norm, ("l1", "l2"))
    options: dict[str, Any] = {
        "penalty": check_positive("penalty", penalty),
        "lag_power": check_positive("lag_power", lag_power, or_zero=True),
        "max_iterations": check_count("max_iterations", max_iterations),
        "difference_order": difference_order,
        "norm": norm,
    }
    precision, inputs = check_dtype(dtype), check_inputs(x, y, data, None)
    clock = read_clock(inputs)
    inputs, _ = adjust(inputs, clock, period, False)
    if bandwidth is not None:
        width = inputs.axis.width("bandwidth", bandwidth) / inputs.axis.extent * clock.span
    values, converged = np.zeros((len(inputs.y), clock.span + 1)), []
    with jax.enable_x64(precision == np.float64):
        for index in progress(range(len(values)), "series"):
            series = inputs.series(index, precision)
            track = clock.track(series)
            if bandwidth is None:
                check_runs(track, difference_order)
                fit = kernels.autocovariance(track.y, weights=track.weights, **options)
                gamma, done = np.asarray(fit.values, np.float64), bool(fit.converged)
            else:
                gamma, done = residual_autocovariance(track, pilot_fit(track, width)), True
            lags = track.steps[-1] + 1
            values[index, :lags] = series.scale**2 * gamma[:lags]
            converged.append(done)
    if not all(converged):
        warn(
            "the ridge estimate did not converge, which `converged` marks; raise max_iterations "
            "or penalty, or compute in float64",
            ConvergenceWarning,
        )
    return Autocovariance(
        values=inputs.stacked(list(values)),
        converged=inputs.per_series(converged),
        n_used=inputs.n_used,
        method=method,
        data=inputs.data,
    )


def check_runs(track: Track, order: int) -> None:
    """Raise a ValueError unless some differences of this order can be taken."""
    if np.count_nonzero(track.steps[order:] - track.steps[:-order] == order) < 2:
        raise ValueError(
            f"y needs runs of {order + 1} steps with no missing value, and has too few"
        )


def pilot_fit(track: Track, bandwidth: float) -> Floats:
    """Return the local linear fit at every step. A lone point is its own fit."""
    places = np.arange(len(track.y), dtype=track.y.dtype)
    bins = bins_for(len(places), len(places), 1, bandwidth / len(places))
    fit = kernels.local_mean(places, track.y, places, bandwidth, weights=track.weights, bins=bins)
    return np.where(np.isnan(fit.fit[0]), track.y, fit.fit[0]).astype(np.float64)


def residual_autocovariance(track: Track, fit: Floats) -> Floats:
    """Return the residuals' sample autocovariance, whose divisor n keeps it positive definite."""
    residuals = np.where(track.weights > 0, track.y - fit, 0)
    power = np.abs(np.fft.rfft(residuals, 2 * len(fit))) ** 2
    return np.asarray(np.fft.irfft(power)[: len(fit)] / len(track.steps), np.float64)
