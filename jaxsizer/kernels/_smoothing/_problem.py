"""What the three solvers of a local quantile fit take and return."""

from typing import NamedTuple

from jax import Array

from jaxsizer.kernels._core._sample import Sample


class QuantileFit(NamedTuple):
    """Local quantile fits. `fit` and `derivative` are NaN where a window determines none."""

    fit: Array
    derivative: Array
    converged: Array
    iterations: Array


class LocalModel(NamedTuple):
    """The part of a problem that is fixed when compiling."""

    degree: int
    kernel: str
    window_size: int | None = None  # the rows read for each window, if not all


class LocalProblem(NamedTuple):
    """One level's fits, at every pixel."""

    sample: Sample
    scales: Array  # each row's share of the noise scale
    grid: Array  # ascending
    bandwidths: Array  # of each pixel
    quantile: Array
    points_per_row: Array


class Stopping(NamedTuple):
    tolerance: Array  # of a step, against the rounded corner
    max_iterations: Array
