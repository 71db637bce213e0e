"""The autocovariance of the residuals from a pilot fit."""

from __future__ import annotations

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import lagged_products
from jaxsizer.kernels._core._public import public_kernel
from jaxsizer.kernels._core._sample import as_steps, as_vector, packed
from jaxsizer.kernels._smoothing._smoother import smooth
from jaxsizer.kernels._sums._plan import Binning

_SHORT = 1536  # steps, up to which one smooth is summed directly as soon as on a lattice


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class ResidualAutocovariance:
    """A pilot fit and the noise that it leaves.

    Attributes:
        values: At lags 0 to n − 1.
        fit: At every step. A lone point is its own fit.
    """

    values: Array
    fit: Array


@public_kernel(static_argnames=("binned", "bins"))
def residual_autocovariance(
    y: ArrayLike,
    bandwidth: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    binned: bool | None = None,
    bins: int | None = None,
) -> ResidualAutocovariance:
    """Return the sample autocovariance of a series about its local linear fit.

    γₖ = Σᵢ rᵢrᵢ₊ₖ / n, over the n observed residuals r. That divisor keeps it positive definite
    (Rondonotti, Marron and Park, 2007). It has gradients in y and the bandwidth.

    Args:
        y, weights: As for `time_series_map`.
        bandwidth: In steps.
        binned, bins: As for `local_mean`. By default a short series is summed directly, and a long
            one on a lattice that serves a bandwidth of half a step.

    Example:
        >>> import jax
        >>> from jaxsizer import kernels
        >>> noise = 2 * jax.random.normal(jax.random.key(0), (500,))
        >>> round(float(kernels.residual_autocovariance(noise, 100.0).values[0]))
        4
    """
    y, weights = as_steps(y, weights)
    steps, observed = jnp.arange(len(y), dtype=y.dtype), weights > 0
    width = as_vector("bandwidth", bandwidth, y)
    if len(width) > 1:
        raise ValueError("bandwidth must be one number; for more, use jax.vmap")
    sample = packed(steps, y, weights, observed)
    if binned is None and bins is None:
        binned, bins = (False, None) if len(y) <= _SHORT else (None, len(y))
    fit = smooth(sample, steps, width, degree=1, binning=Binning(binned, bins)).fit[0]
    fit = jnp.where(jnp.isnan(fit), y, fit)
    products = lagged_products(jnp.where(observed, y - fit, 0))
    return ResidualAutocovariance(values=products / jnp.sum(observed, dtype=y.dtype), fit=fit)
