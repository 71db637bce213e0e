"""A map's first stage: an estimate and a test statistic at every pixel."""

from __future__ import annotations

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import divide
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._noise._dependence import VarianceUncertainty


def white_roughness(derivative_order: int) -> float:
    """Return h² × the variance of the statistic's slope along a row, for independent noise.

    For the r-th derivative of a Gaussian kernel that is ∫ (K⁽ʳ⁺¹⁾)² / ∫ (K⁽ʳ⁾)² = r + ½.
    """
    return derivative_order + 0.5


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class Tails:
    """How a statistic on few points departs from a smooth normal one.

    A row passes the level c as often as a smooth normal row passes c + shift + bend × c³. A
    cautious statistic has positive values. Both have shape ([Q,] H).
    """

    shift: Array
    bend: Array

    def normal_level(self, c: Array) -> Array:
        return jnp.maximum(c + self.shift + self.bend * c**3, 0)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class Field:
    """A statistic at every pixel, with all that `calibrate` and `colour` need to know of it.

    The pixels' arrays have axes [quantile,] bandwidth, location. A new kind of map builds one of
    these, and may leave out the attributes from `fit` on.

    Attributes:
        grid, bandwidths: Shapes (G,) and (H,).
        statistic: About standard normal where there is nothing to find.
        tested: Whether the pixel has enough data. Elsewhere the statistic means nothing.
        effective_size: How many points the pixel rests on.
        roughness: h² × the variance of the statistic's slope along a row, a number or shape
            ([Q,] H). For independent noise it is 1.5 for a slope, and 2.5 for a curvature.
        fit, derivative: The smooth, and its derivative that is tested.
        standard_error: Of `derivative`.
        degrees_of_freedom: Behind `standard_error`, if that is estimated from each window.
        gain: For a quantile, `standard_error` over √(τ(1 − τ)), if the noise's density there is 1.
        converged, iterations: Of an iterative fit.
        block_counts: Shape ([Q,] H): the points over a row's mean effective size, for independent
            noise. Only the "blocks" rule reads it.
        variance_uncertainty: If the noise was fitted, how uncertain the statistic's variance is.
            Its layout is private.
        extent: The range of x. Rows that are nearly as wide then count for less.
        tails: Where the statistic is cautious, the other rows get what it cannot spend.
        comparisons: How many such maps share an `alpha` for the whole map, in equal parts.
        curves: Of a comparison: each side's own smooth, with axes [quantile,] side, bandwidth,
            location. The reference comes first.
    """

    grid: Array
    bandwidths: Array
    statistic: Array
    tested: Array
    effective_size: Array
    roughness: ArrayLike
    fit: Array | None = None
    derivative: Array | None = None
    standard_error: Array | None = None
    degrees_of_freedom: Array | None = None
    gain: Array | None = None
    converged: Array | None = None
    iterations: Array | None = None
    block_counts: Array | None = None
    variance_uncertainty: VarianceUncertainty | None = None
    extent: ArrayLike | None = None
    tails: Tails | None = None
    comparisons: ArrayLike | None = None
    curves: Array | None = None


def count_blocks(sample: Sample, effective_size: Array) -> Array:
    """Return each row's number of independent blocks, n over its mean effective size."""
    return divide(jnp.sum(sample.used), jnp.mean(effective_size, axis=-1))


def largest_size(effective_size: Array, tested: Array) -> Array:
    """Return the size of each row's fullest window, whose statistic is the least cautious."""
    return jnp.max(jnp.where(tested, effective_size, 1), axis=-1)
