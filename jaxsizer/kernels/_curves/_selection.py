"""What every choice of a bandwidth, width or penalty returns, and the folds that some use."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core._arithmetic import hashed
from jaxsizer.kernels._core._sample import Sample, packed
from jaxsizer.kernels._core._ties import find_ties

FOLDS = 5  # the usual compromise between the bias of a smaller sample and the work
TRAINED = 1 - 1 / FOLDS  # the share of the rows in each fit


class Choice(NamedTuple):
    """The candidates that were tried, and the one with the least criterion.

    Attributes:
        best: Shape ([Q]).
        candidates: Ascending, shape ([Q,] C).
        criterion: Of the same shape. It is infinite for a candidate that gives no fit.
        degrees_of_freedom: Of each candidate's fit, if the method has them.
    """

    best: Array
    candidates: Array
    criterion: Array
    degrees_of_freedom: Array | None = None


def choose(candidates: Array, criterion: Array, freedom: Array | None = None) -> Choice:
    """Return the choice along the last axis. Of equals, the last and smoothest wins."""
    criterion = jnp.where(jnp.isnan(criterion), jnp.inf, criterion)
    candidates = jnp.broadcast_to(candidates, criterion.shape)
    place = criterion.shape[-1] - 1 - jnp.argmin(criterion[..., ::-1], axis=-1, keepdims=True)
    return Choice(
        jnp.take_along_axis(candidates, place, -1)[..., 0], candidates, criterion, freedom
    )


def assign_folds(sample: Sample, stretch: Array | int = 1) -> Array:
    """Deal the rows out in turn, `stretch` at a time. Tied rows have no order, so get any fold."""
    rows, ties = jnp.arange(len(sample.x), dtype=jnp.int32), find_ties(sample)
    return jnp.where(ties.sizes[ties.run] > 1, hashed(rows), rows // stretch) % FOLDS


def mean_over_folds(sample: Sample, folds: Array, loss: Callable[[Sample], Array]) -> Array:
    """Return the mean over the rows of `loss(the other folds)`, whose last axis is the row."""

    def of_fold(fold: Array) -> Array:
        losses = loss(packed(sample.x, sample.y, sample.weights, sample.used & (folds != fold)))
        held = jnp.broadcast_to(jnp.where(folds == fold, sample.weights, 0), losses.shape)
        return jnp.sum(jnp.where(held > 0, held * losses, 0), axis=-1)

    totals = lax.map(of_fold, jnp.arange(FOLDS, dtype=folds.dtype))
    return jnp.sum(totals, axis=0) / jnp.sum(sample.weights)
