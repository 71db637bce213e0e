"""Autocovariances of known noise, to give to `time_series_sizer`."""

from typing import Any

import numpy as np

from jaxsizer import kernels
from jaxsizer.adapters._inputs._columns import Floats, as_column
from jaxsizer.adapters._inputs._options import check_count, check_positive
from jaxsizer.adapters._running._padding import pad_zeros, padded_size
from jaxsizer.adapters._running._runner import DOUBLE
from jaxsizer.results import Autocovariance

_UNIT_ROOT = 1 - 1e-9  # a root this large is 1 but for the rounding of the coefficients
_ORDER_STEP = 4  # orders are padded to its multiples, so that most models share one program


def arma_autocovariance(
    ar: Any = (), ma: Any = (), *, n_lags: int, innovation_variance: float = 1.0
) -> Floats:
    """Return the autocovariance of yₜ = Σ arₖ yₜ₋ₖ + eₜ + Σ maₖ eₜ₋ₖ.

    Args:
        ar, ma: The coefficients from lag 1, with the signs of R's `arima`.
        n_lags: How many lags to return, from 0. The length of the series is always enough.
        innovation_variance: The variance of e.

    Example:
        >>> import jaxsizer as js
        >>> js.arma_autocovariance(ma=0.5, n_lags=3).tolist()
        [1.25, 0.5, 0.0]
    """
    n_lags = check_count("n_lags", n_lags)
    variance = check_positive("innovation_variance", innovation_variance)
    phi, theta = _coefficients("ar", ar), _coefficients("ma", ma)
    if (np.abs(np.roots(np.append(1, -phi))) > _UNIT_ROOT).any():
        raise ValueError(f"ar={ar!r} is not stationary, so it has no autocovariance")
    values = DOUBLE.call(
        kernels.arma_autocovariance,
        phi,
        theta,
        n_lags=padded_size(n_lags),
        innovation_variance=variance,
    )
    return np.array(values[:n_lags])


def fgn_autocovariance(hurst: float, *, n_lags: int, variance: float = 1.0) -> Floats:
    """Return the autocovariance of fractional Gaussian noise.

    Args:
        hurst: In (0, 1). 0.5 is white noise, and more is long memory.
        n_lags: How many lags to return, from 0. Long memory needs the length of the series.
        variance: The value at lag 0.

    Example:
        >>> import jaxsizer as js
        >>> js.fgn_autocovariance(0.9, n_lags=3).round(2).tolist()
        [1.0, 0.74, 0.63]
    """
    n_lags, variance = check_count("n_lags", n_lags), check_positive("variance", variance)
    if check_positive("hurst", hurst) >= 1:
        raise ValueError(f"hurst must lie strictly between 0 and 1; got {hurst!r}")
    size = padded_size(n_lags)
    values = DOUBLE.call(kernels.fgn_autocovariance, float(hurst), n_lags=size, variance=variance)
    return np.array(values[:n_lags])


def check_autocovariance(value: Any, count: int) -> Floats:
    """Return a given autocovariance with axes series, lag."""
    values = value.values if isinstance(value, Autocovariance) else value
    table = np.array(as_column("autocovariance", values).floats("autocovariance"), ndmin=2)
    if table.size == 0 or table.size // table.shape[-1] not in (1, count):
        raise ValueError(
            f"autocovariance must hold values by lag, once or for each of the {count} series; "
            f"got shape {np.shape(values)}"
        )
    table = table.reshape(-1, table.shape[-1])
    if np.isnan(table).any():
        raise ValueError("autocovariance must have no missing values")
    if (table[:, 0] <= 0).any() or (np.abs(table) > table[:, :1] * (1 + 1e-9)).any():
        raise ValueError(
            "autocovariance must start at lag 0 with the variance, which is positive and no "
            "smaller than the size of any later value"
        )
    return np.broadcast_to(table, (count, table.shape[1]))


def _coefficients(name: str, value: Any) -> Floats:
    values = np.array(as_column(name, value).floats(name), ndmin=1)
    if values.ndim > 1 or np.isnan(values).any():
        raise ValueError(f"{name} must be a number or a list of numbers; got {value!r}")
    return pad_zeros(values, max(-(-len(values) // _ORDER_STEP), 1) * _ORDER_STEP)
