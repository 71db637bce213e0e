"""Whether a window holds enough data for a test."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsizer.kernels._core._arithmetic import divide, epsilon
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._core._ties import Ties
from jaxsizer.kernels._smoothing._basis import FARTHEST, Basis
from jaxsizer.kernels._sums._window import Window

FEWEST_POINTS = 5  # in a window, for a test: the rule of Chaudhuri and Marron (1999)
_ONE_X = 0.999  # share of the weight at which a window rests on a single x
_TWO_X = 0.05  # reached when a third x holds about 0.1% of the weight


class Coverage(NamedTuple):
    size: Array  # the sum of the kernel over the points, if their weights are equal
    spread: Array  # whether the data lie near the location, and at more than one x


def coverage_columns(sample: Sample, ties: Ties) -> dict[str, Array]:
    """Return the columns that `coverage` needs."""
    weights = sample.weights
    tie = (
        weights
        if sample.hints.plain
        else sample.weighted(ties.totals(weights)[ties.run] * sample.used)
    )
    return {"weight": weights, "weight2": sample.weighted(weights), "tie": tie}


def coverage(window: Window, basis: Basis) -> Coverage:
    """Measure a window. Its size, (Σ wK)² / Σ w²K, is Chaudhuri and Marron's (1999) ΣK / K(0)."""
    total = basis.norms[0]
    size = divide(total**2, window.total("weight2", window.kernel), total > epsilon(total) ** 2)
    if len(basis.norms) == 1:  # a level needs no second x
        near = window.total("weight", window.kernel * window.offset**2) < FARTHEST**2 * total
        return Coverage(size, basis.defined & near)
    # The squared shares of the distinct x add up to nearly 1 only if one of them is nearly 1.
    one_x = window.total("tie", window.kernel**2) > (_ONE_X * total) ** 2
    spread = ~one_x & (basis.distance < FARTHEST**2)
    if len(basis.norms) > 2:  # a parabola needs a third x; this ratio is 2 for even data, 0 for two
        spread &= (basis.norms[2] + basis.errors[2]) * total > _TWO_X * basis.norms[1] ** 2
    window.require(basis.defined | ~spread | (size < FEWEST_POINTS))
    return Coverage(jnp.where(basis.defined, size, 0), spread & basis.defined)
