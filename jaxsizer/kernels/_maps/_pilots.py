"""The original time-series SiZer: one map for each of four pilot fits."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import divide
from jaxsizer.kernels._core._options import Scope
from jaxsizer.kernels._core._public import public_kernel
from jaxsizer.kernels._core._sample import Hints, as_steps, as_vector
from jaxsizer.kernels._inference._colours import MapArrays
from jaxsizer.kernels._maps._time_series import time_series_map
from jaxsizer.kernels._noise._residuals import residual_autocovariance

# The paper's choice: the second pilot, and those whose indicators come nearest to these.
_NARROW_PILOT, _INDICATORS = 1, (0.25, 0.5, 0.75)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class PilotArrays:
    """Four maps of one series, and the P pilots that they were chosen from.

    Attributes:
        maps: Arrays of shape (4, H, G).
        chosen: Their positions among the pilots, ascending.
        residual_indicator: Each pilot's residual sum of squares over the largest, shape (P,).
        fits, autocovariances: Of each pilot, shape (P, n).
    """

    maps: MapArrays
    chosen: Array
    residual_indicator: Array
    fits: Array
    autocovariances: Array


class PilotChoice(NamedTuple):
    chosen: Array
    residual_indicator: Array


def check_pilot_count(count: int) -> None:
    if count <= len(_INDICATORS):
        raise ValueError(f"pilot_bandwidths must hold 4 or more values; got {count}")


def choose_pilots(variances: Array) -> PilotChoice:
    """Choose four pilots, given the variance of each one's residuals."""
    indicator, pilots = divide(variances, jnp.max(variances)), jnp.arange(len(variances))
    taken = pilots == _NARROW_PILOT
    for wanted in _INDICATORS:
        taken |= pilots == jnp.argmin(jnp.where(taken, jnp.inf, jnp.abs(indicator - wanted)))
    return PilotChoice(jnp.flatnonzero(taken, size=1 + len(_INDICATORS)), indicator)


@public_kernel(static_argnames=("simultaneous", "block", "binned", "bins"))
def pilot_maps(
    y: ArrayLike,
    grid: ArrayLike,
    bandwidths: ArrayLike,
    pilot_bandwidths: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    alpha: ArrayLike = 0.05,
    simultaneous: Scope | None = None,
    block: int = 1,
    binned: bool | None = None,
    bins: int | None = None,
    hints: Hints | None = None,
) -> PilotArrays:
    """Map one series four times, under the `residual_autocovariance` of four pilot fits.

    They are the second pilot, and those whose residual sums of squares come nearest to 25, 50 and
    75% of the largest (Rondonotti, Marron and Park, 2007; Park, Hannig and Kang, 2009, §2). The
    arguments not listed here are those of `time_series_map`, whose method is then "original".

    Args:
        pilot_bandwidths: Four or more, ascending, in steps.
        binned, bins: They hold for the pilots too, so `bins` should serve the narrowest.

    Example:
        >>> import jax
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> y = jnp.linspace(-2, 2, 100) + jax.random.normal(jax.random.key(0), (100,))
        >>> kernels.pilot_maps(y, [50.0], [30.0], jnp.geomspace(1, 100, 11)).maps.state.shape
        (4, 1, 1)
    """
    y, weights = as_steps(y, weights)
    widths = as_vector("pilot_bandwidths", pilot_bandwidths, y)
    check_pilot_count(len(widths))
    pilots = lax.map(
        lambda h: residual_autocovariance(y, h, weights=weights, binned=binned, bins=bins), widths
    )
    choice = choose_pilots(pilots.values[:, 0])

    def under(gamma: Array) -> MapArrays:
        arrays: MapArrays = time_series_map(
            y,
            grid,
            bandwidths,
            weights=weights,
            autocovariance=gamma,
            alpha=alpha,
            method="original",
            simultaneous=simultaneous,
            block=block,
            binned=binned,
            bins=bins,
            hints=hints,
        ).map
        return arrays

    return PilotArrays(
        maps=lax.map(under, pilots.values[choice.chosen]),
        chosen=choice.chosen,
        residual_indicator=choice.residual_indicator,
        fits=pilots.fit,
        autocovariances=pilots.values,
    )
