"""Confidence intervals for a field's slopes, and all else that a finished map holds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar, get_args

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxsizer.kernels._core._options import Allocation, DensityScope, Scope, SeriesMethod
from jaxsizer.kernels._core._public import public_kernel
from jaxsizer.kernels._inference._calibration import RULES, Calibration, calibrations
from jaxsizer.kernels._inference._colours import colour
from jaxsizer.kernels._inference._excursions import tabulated_levels
from jaxsizer.kernels._inference._field import Field
from jaxsizer.kernels._inference._ladder import rung_levels
from jaxsizer.kernels._inference._modes import calibrate_modes
from jaxsizer.kernels._inference._student import normal_to_t
from jaxsizer.kernels._noise._dependence import VarianceUncertainty

Values = TypeVar("Values")  # JAX's arrays in the kernels' units, or NumPy's in the user's


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class Interval:
    """Bounds at each pixel, which are NaN where it is not tested."""

    lower: Array
    upper: Array


@public_kernel()
def slope_interval(field: Field, calibration: Calibration) -> Interval:
    """Bound the slope of the true curve, smoothed as each pixel smooths it.

    The margin is the standard error times the threshold, moved to Student's scale if the field has
    degrees of freedom. So the intervals hold together over the scope of the calibration.

    Example:
        >>> import jax
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x, noise = jnp.linspace(-1, 1, 400), jax.random.normal(jax.random.key(0), (400,))
        >>> field = kernels.mean_field(x, 2 * x + noise, [0.0], [0.5])
        >>> found = kernels.slope_interval(field, kernels.calibrate(field, simultaneous="pixel"))
        >>> bool(1.5 < found.lower[0, 0] < 2 < found.upper[0, 0] < 2.5)
        True
    """
    if field.derivative is None or field.standard_error is None:
        raise ValueError("an interval needs a field with slopes and their standard errors")
    critical = colour(field, calibration).threshold
    if field.degrees_of_freedom is not None:
        critical = normal_to_t(critical, field.degrees_of_freedom)
    margin = critical * field.standard_error
    return Interval(
        lower=jnp.where(field.tested, field.derivative - margin, jnp.nan),
        upper=jnp.where(field.tested, field.derivative + margin, jnp.nan),
    )


class MapValues(NamedTuple, Generic[Values]):
    """One series' share of a `jaxsizer.SizerMap`, which describes each of these."""

    state: Values
    fit: Values
    derivative: Values
    standard_error: Values | None
    degrees_of_freedom: Values | None
    statistic: Values
    threshold: Values
    effective_size: Values
    converged: Values
    p_values: Values
    p_value: Values
    critical_values: Values
    pixel_tails: Values | None


def infer(
    field: Field,
    alpha: ArrayLike,
    method: SeriesMethod,
    scope: DensityScope,
    allocation: Allocation,
) -> MapValues[Array]:
    """Calibrate a field for every scope, and colour it for one."""
    by_scope = calibrations(field, alpha, RULES[method], allocation, get_args(Scope))
    chosen = calibrate_modes(field, alpha) if scope == "modes" else by_scope[scope]
    arrays = colour(field, chosen)
    return MapValues(
        state=arrays.state,
        fit=arrays.fit,
        derivative=arrays.derivative,
        standard_error=arrays.standard_error,
        statistic=arrays.statistic,
        threshold=arrays.threshold,
        effective_size=arrays.effective_size,
        converged=jnp.ones_like(field.tested) if field.converged is None else field.converged,
        p_values=jnp.asarray(chosen.p_values),
        p_value=jnp.asarray(chosen.p_value),
        critical_values=jnp.stack([by_scope[one].threshold for one in get_args(Scope)], axis=-2),
        degrees_of_freedom=field.degrees_of_freedom,
        pixel_tails=_pixel_tails(field),
    )


def map_p_value(field: Field, method: SeriesMethod, allocation: Allocation) -> Array:
    """Return the `p_value` of `infer` alone, which is far quicker."""
    found = calibrations(field, 0.05, RULES[method], allocation, (), peaks=True)["map"]
    return jnp.asarray(found.p_value)


def _pixel_tails(field: Field) -> Array | None:
    """Return some levels, above each row's chance of passing them, if that is not the normal's."""
    if field.variance_uncertainty is None:
        return None

    def of_level(uncertainty: VarianceUncertainty) -> Array:
        levels = rung_levels(field.bandwidths)
        return jnp.vstack([levels, tabulated_levels(uncertainty, field.bandwidths)[0].tail.T])

    return (of_level if field.tested.ndim == 2 else jax.vmap(of_level))(field.variance_uncertainty)
