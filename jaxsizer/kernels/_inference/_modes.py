"""Thresholds at which `alpha` is the chance of a false extra mode.

A Gaussian kernel adds no mode to a density (Silverman, 1981). So a row shows a false valley, a fall
and then a rise, only by a false fall before the true mode or a false rise after it. That is one
sign of error at each pixel, not two, and a pixel whose slope is beyond doubt cannot err at all.
"""

from __future__ import annotations

from dataclasses import replace

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._public import public_kernel
from jaxsizer.kernels._inference._calibration import Calibration, Decision, checked_field
from jaxsizer.kernels._inference._field import Field
from jaxsizer.kernels._inference._shares import share_ladders

# Pixels with a larger statistic are not counted as chances to err. Of a flat stretch that spares
# only a twentieth, while it frees most of a row that has real slopes.
_BEYOND_DOUBT = 2.0


@public_kernel()
def calibrate_modes(field: Field, alpha: ArrayLike = 0.05) -> Calibration:
    """Find the thresholds at which a curve with one mode shows another with chance `alpha`.

    A second mode shows if some row falls and then rises.

    Args:
        field: From `density_field`, for the slope, with an ascending grid.
        alpha: The chance of a false extra mode.

    Returns:
        A `Calibration`, whose `p_value` is the least `alpha` at which a second mode shows.

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x, grid = jnp.cbrt(jnp.linspace(-1, 1, 200)), jnp.linspace(-1, 1, 21)
        >>> bool(kernels.calibrate_modes(kernels.density_field(x, grid, [0.2])).p_value < 0.01)
        True
    """
    field = checked_field(field)
    if field.tested.ndim != 2:
        raise ValueError(f"modes need a field of shape (H, G); got {field.tested.shape}")
    chance = jnp.asarray(alpha, field.grid.dtype)
    doubtful = field.tested & (jnp.abs(field.statistic) < _BEYOND_DOUBT)
    ladder = share_ladders(replace(field, tested=doubtful), ["map"], signs=0.5).of_scope(0)
    decision = Decision.of(ladder.threshold(chance), ladder)
    p_values = decision.agreeing(field, chance)
    return Calibration(
        threshold=decision.threshold,
        p_values=p_values,
        p_value=_valley(field.statistic, p_values, 1),
        log_p_value=_valley(field.statistic, decision.log_p_values(field.statistic, None), 0),
    )


def _valley(statistic: Array, p_values: Array, certain: int) -> Array:
    """`certain` is the p-value of no evidence, on the scale of the `p_values`."""
    fallen = lax.cummin(jnp.where(statistic < 0, p_values, certain), axis=1)
    return jnp.min(jnp.maximum(fallen, jnp.where(statistic > 0, p_values, certain)))
