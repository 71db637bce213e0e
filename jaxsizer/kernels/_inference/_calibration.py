"""A map's second stage: how large a field's statistic must be for a colour."""

from __future__ import annotations

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxsizer.kernels._core._options import Scope, SeriesMethod, ThresholdRule, check_option
from jaxsizer.kernels._core._sample import as_floats
from jaxsizer.kernels._inference._field import Field
from jaxsizer.kernels._inference._thresholds import (
    blocks_threshold,
    hannig_marron_threshold,
    scale_space_threshold,
)
from jaxsizer.kernels._noise._dependence import VarianceUncertainty

# The rule that each `method` of a map uses.
RULES: dict[SeriesMethod, ThresholdRule] = {
    "calibrated": "scale-space",
    "published": "hannig-marron",
    "original": "blocks",
}


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class Calibration:
    """What `calibrate` returns, or a rule of your own.

    Attributes:
        threshold: What a statistic must exceed in size: a number, one for each row with shape
            ([Q,] H), or one for each pixel with as many axes as the statistic.
    """

    threshold: ArrayLike


def scope_of(rule: ThresholdRule, simultaneous: Scope | None) -> Scope:
    """Return the part of a map that `alpha` is promised for."""
    check_option("simultaneous", simultaneous, (None, "map", "row", "pixel"))
    return simultaneous or ("map" if rule == "scale-space" else "row")


@jax.jit(static_argnames=("rule", "simultaneous"))
def calibrate(
    field: Field,
    alpha: ArrayLike = 0.05,
    *,
    rule: ThresholdRule = "scale-space",
    simultaneous: Scope | None = None,
) -> Calibration:
    """Find the thresholds that a field with nothing to find exceeds with chance `alpha`.

    Each quantile level is calibrated on its own. Thresholds have zero gradient.

    Args:
        field: From `mean_field` or its kin, or your own.
        alpha: The chance of a false alarm.
        rule: "scale-space" sets the expected Euler characteristic of the coloured set to `alpha`
            (Siegmund and Worsley, 1995), and is the calibrated method's. "hannig-marron" counts a
            row's independent tests by extreme value theory (Hannig and Marron, 2006), and is the
            published method's. "blocks" counts its independent blocks (Chaudhuri and Marron,
            1999), and is the original method's.
        simultaneous: What `alpha` covers: the "map", each "row" or each "pixel". The default is
            the map for the scale-space rule, and each row for the others.

    Returns:
        A `Calibration` with a threshold for each row.

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x = jnp.linspace(-1, 1, 100)
        >>> field = kernels.mean_field(x, x**2, [-0.5, 0.5], [0.2])
        >>> round(float(kernels.calibrate(field, simultaneous="pixel").threshold[0]), 2)
        1.96
    """
    check_option("rule", rule, ThresholdRule)
    scope, tested = scope_of(rule, simultaneous), jnp.asarray(field.tested, bool)
    grid, bandwidths = as_floats(field.grid), as_floats(field.bandwidths)
    if tested.ndim not in (2, 3) or tested.shape[-2:] != bandwidths.shape + grid.shape:
        raise ValueError(
            f"a field's pixels must have shape ([Q,] H, G); got {tested.shape}, with bandwidths "
            f"{bandwidths.shape} and grid {grid.shape}. For many fields, use jax.vmap."
        )
    if rule == "blocks" and field.block_counts is None:
        raise ValueError("the blocks rule needs the field's block_counts")

    def of_level(
        tested: Array, roughness: Array, counts: Array, uncertainty: VarianceUncertainty | None
    ) -> Array:
        if rule == "blocks":
            return blocks_threshold(counts, alpha, scope)
        if rule == "hannig-marron":
            return hannig_marron_threshold(grid, bandwidths, alpha, scope, roughness)
        return scale_space_threshold(tested, grid, bandwidths, alpha, scope, roughness, uncertainty)

    roughness, counts = (
        jnp.broadcast_to(
            jnp.asarray(1 if by_row is None else by_row, grid.dtype), tested.shape[:-1]
        )
        for by_row in (field.roughness, field.block_counts)
    )
    thresholds = of_level if tested.ndim == 2 else jax.vmap(of_level)
    return Calibration(threshold=thresholds(tested, roughness, counts, field.variance_uncertainty))
