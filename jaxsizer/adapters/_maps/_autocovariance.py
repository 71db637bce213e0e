"""Estimate the autocovariance of the noise about a trend."""

from typing import Any, Literal

import numpy as np

from jaxsizer import kernels
from jaxsizer.adapters._inputs._calls import dimensioned
from jaxsizer.adapters._inputs._checked import check_inputs
from jaxsizer.adapters._inputs._clock import read_clock
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._inputs._options import check_count, check_positive
from jaxsizer.adapters._inputs._seasons import adjust
from jaxsizer.adapters._inputs._strays import with_tame_values
from jaxsizer.adapters._maps._pixels import rows_to_map
from jaxsizer.adapters._running._padding import pad_zeros
from jaxsizer.adapters._running._runner import Runner, traced
from jaxsizer.adapters._running._series import RegularSeries, regular_series
from jaxsizer.adapters._speedups._paths import curve_binning
from jaxsizer.kernels._internal import RIDGE_ORDERS, Norm, check_option
from jaxsizer.results import Autocovariance, ConvergenceWarning
from jaxsizer.results._warnings import warn

Estimator = Literal["ridge", "residual"]


@dimensioned
def autocovariance(
    y: Any,
    method: Estimator = "ridge",
    penalty: float = 1.0,
    *,
    x: Any = None,
    data: Any = None,
    difference_order: int = 1,
    lag_power: float = 1.0,
    norm: Norm = "l2",
    bandwidth: Any = None,
    period: Any = None,
    max_iterations: int = 20_000,
    keep: Any = (),
    dtype: Any = None,
) -> Autocovariance:
    """Estimate the autocovariance of a series' noise, without first knowing its trend.

    Args:
        y: The series, shape (n,), or many with leading axes. NaN marks a missing step.
        method: "ridge" is the constrained ridge estimate from differences, of Park, Hannig and
            Kang (2009). It remembers only a few lags. "residual" is the sample autocovariance
            about a local linear fit.
        penalty: λ in the penalty λ Σ kᵃ γₖ², or λ Σ kᵃ ∣γₖ∣.
        x, data, period, keep, dtype: As for `time_series_sizer`.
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
    check_option("method", method, Estimator)
    if (method == "residual") != (bandwidth is not None):
        raise ValueError("bandwidth must be given with method='residual', and only then")
    check_option("difference_order", difference_order, RIDGE_ORDERS)
    check_option("norm", norm, Norm)
    penalty = check_positive("penalty", penalty)
    lag_power = check_positive("lag_power", lag_power, or_zero=True)
    max_iterations = check_count("max_iterations", max_iterations)
    runner, inputs = Runner.of(dtype, serial=True), check_inputs(x, y, data, None, keep=keep)
    inputs = with_tame_values(rows_to_map(runner, inputs, None, in_time=True))
    clock = read_clock(inputs)
    inputs = adjust(inputs, clock, period, False)
    if bandwidth is not None:
        width = inputs.axis.width("bandwidth", bandwidth) / inputs.axis.extent * clock.span

    def estimate(index: int) -> tuple[Floats, bool]:
        series = runner.series(inputs, index)
        regular = regular_series(series, clock)
        if bandwidth is None:
            check_runs(regular, difference_order)
            fit = runner.call(
                kernels.autocovariance,
                regular.y,
                weights=regular.weights,
                penalty=penalty,
                difference_order=difference_order,
                lag_power=lag_power,
                norm=norm,
                max_iterations=traced(max_iterations),
            )
        else:
            fit = pilot_fit(runner, regular, width)
        gamma = series.scale**2 * fit.values[: regular.length].astype(np.float64)
        return pad_zeros(gamma, clock.span + 1), bandwidth is not None or bool(fit.converged)

    values, converged = zip(*runner.each_series(inputs, estimate), strict=True)
    if not all(converged[index] for index in inputs.usable):
        warn(
            "the ridge estimate did not converge, which `converged` marks; raise max_iterations "
            "or penalty, or compute in float64",
            ConvergenceWarning,
        )
    return Autocovariance(
        values=inputs.per_series(values),
        converged=inputs.per_series(converged),
        n_used=inputs.n_used,
        method=method,
        data=inputs.recorded(),
    )


def check_runs(series: RegularSeries, order: int) -> None:
    """Raise a ValueError unless some differences of this order can be taken."""
    if np.count_nonzero(series.steps[order:] - series.steps[:-order] == order) < 2:
        raise ValueError(
            f"y needs runs of {order + 1} steps with no missing value, and has too few"
        )


def pilot_fit(
    runner: Runner, series: RegularSeries, bandwidth: float
) -> kernels.ResidualAutocovariance:
    """Fit the series at a bandwidth in steps."""
    n = len(series.y)
    binning = curve_binning(n, np.arange(n, dtype=np.float64), bandwidth)
    fit: kernels.ResidualAutocovariance = runner.call(
        kernels.residual_autocovariance,
        series.y,
        bandwidth,
        weights=series.weights,
        **binning.options,
    )
    return fit
