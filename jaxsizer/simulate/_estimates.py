"""Averages over replications, with their Monte Carlo errors."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxsizer.adapters._inputs._columns import Floats


@dataclass(frozen=True)
class Estimate:
    """An average over replications.

    Attributes:
        value: The average, with the shape of one replication.
        standard_error: Its Monte Carlo standard error.
        replications: How many it rests on.
    """

    value: Floats
    standard_error: Floats
    replications: int

    def __repr__(self) -> str:
        value, error = (
            np.array2string(np.asarray(array), precision=4, threshold=12)
            for array in (self.value, self.standard_error)
        )
        return f"{value} ± {error} ({self.replications:,} replications)"


def average(values: Any, axis: int = 0) -> Estimate:
    """Return the mean over the `axis` of the replications, with its standard error.

    Example:
        >>> from jaxsizer import simulate
        >>> simulate.average([1, 3])
        2. ± 1. (2 replications)
    """
    values = _replications("values", values, axis)
    return from_moments(len(values), *moments(values))


def rate(events: Any, axis: int = 0) -> Estimate:
    """Return the share of replications, along `axis`, in which an event happened.

    The error counts half an event more each way, so that a rate of 0 does not claim to be exact.

    Example:
        >>> from jaxsizer import simulate
        >>> simulate.rate([False] * 100)
        0. ± 0.007 (100 replications)
    """
    events = _replications("events", events, axis)
    if not np.isin(events, (0, 1)).all():
        raise ValueError("events must be True or False; for other numbers, use average")
    count, hits = len(events), events.sum(axis=0)
    smoothed = (hits + 0.5) / (count + 1)
    return Estimate(hits / count, np.sqrt(smoothed * (1 - smoothed) / count), count)


def mean_squared_error(fits: Any, truth: Any, axis: int = 0) -> Estimate:
    """Return the squared error, averaged along the last axis and then over the replications.

    `fits` has the replications along `axis`, and the locations last. `truth` has the same shape, or
    lacks the replications.

    Example:
        >>> from jaxsizer import simulate
        >>> simulate.mean_squared_error([[1, 1], [3, 3]], [0, 0])
        5. ± 4. (2 replications)
    """
    truth = np.asarray(truth, np.float64)
    truth = _replications("truth", truth, axis) if truth.shape == np.shape(fits) else truth
    fits = _replications("fits", fits, axis)
    if truth.shape not in (fits.shape, fits.shape[1:]):
        raise ValueError(
            f"truth must have shape {fits.shape} or {fits.shape[1:]}; got {truth.shape}"
        )
    squares = (fits - truth) ** 2
    return average(squares.mean(axis=-1) if squares.ndim > 1 else squares)


def moments(values: Any) -> tuple[Floats, Floats]:
    """Return the mean along the first axis, and the sum of squares about it."""
    with np.errstate(invalid="ignore"):
        mean = np.asarray(np.mean(values, axis=0, dtype=np.float64))
        apart = values - mean
    return mean, np.einsum("i...,i...->...", apart, apart)


def from_moments(count: int, mean: Floats, squares: Floats) -> Estimate:
    return Estimate(mean, np.sqrt(squares / ((count - 1) * count or np.nan)), count)


def _replications(name: str, values: Any, axis: int) -> Floats:
    array = np.asarray(values, np.float64)
    if not -array.ndim <= axis < array.ndim or array.shape[axis] == 0:
        raise ValueError(f"{name} needs replications along axis {axis}; got shape {array.shape}")
    return np.moveaxis(array, axis, 0)
