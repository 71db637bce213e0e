"""A fixed design: all that a map needs of x, worked out once as matrices."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import divide, lagged_products
from jaxsizer.kernels._core._options import DERIVATIVE_ORDERS, Allocation, Scope, check_option
from jaxsizer.kernels._core._public import public_kernel
from jaxsizer.kernels._core._sample import Sample, as_sample
from jaxsizer.kernels._core._ties import find_ties
from jaxsizer.kernels._core._xla import blocks, largest, row_times
from jaxsizer.kernels._inference._calibration import calibrate
from jaxsizer.kernels._inference._field import Field, white_roughness
from jaxsizer.kernels._inference._slope_tests import (
    PixelDesign,
    PixelSums,
    SlopeTest,
    mean_tails,
    pixel_sums,
    rounding_error,
    studentise,
)
from jaxsizer.kernels._inference._student import normal_to_t
from jaxsizer.kernels._noise._resolution import step_of
from jaxsizer.kernels._smoothing._pseudo_residuals import squared_residuals
from jaxsizer.kernels._smoothing._smoother import fit_column
from jaxsizer.kernels._sums._plan import Binning

_MOST_ENTRIES = 2**28  # in one matrix; four of them then take 8.6 GB in float64
_ROWS_AT_A_TIME = 64  # whose matrices are worked out together


class Design(NamedTuple):
    """The result of `prepare_design` or `prepare_series`: a pytree whose fields are private."""

    x: Array
    weights: Array
    order: Array  # of the caller's rows
    grid: Array
    bandwidths: Array
    roughness: Array
    matrices: PixelSums  # what each row of the data adds to each pixel, with axes row, pixel
    pixels: PixelDesign
    threshold: Array
    t_threshold: Array  # the threshold on each pixel's own scale of t
    lags: Array | None = None  # of a series: axes bandwidth, lag, location

    def checked(self, y: ArrayLike) -> Array:
        y = jnp.asarray(y)
        if (y.dtype, self.x.dtype) == (jnp.float64, jnp.float32) and not jax.typeof(y).weak_type:
            raise ValueError(
                "y is float64, and this design is float32. Prepare it inside jax.enable_x64() from "
                "a float64 x, or give y.astype('float32'), or monte_carlo(dtype='float32')"
            )
        y = y.astype(self.x.dtype)
        if y.shape != self.x.shape:
            raise ValueError(
                f"y must have the design's shape, {self.x.shape}; got {y.shape}. "
                "For many series, use jax.vmap."
            )
        return y

    def sample(self, y: ArrayLike) -> Sample:
        ordered = self.checked(y)[self.order]
        return Sample(self.x, jnp.where(self.weights > 0, ordered, 0), self.weights)

    def test(self, sample: Sample) -> SlopeTest:
        """Do what `calibrated_test` does, with each sum over the rows as a matrix product."""
        pixels, squares = self.pixels, squared_residuals(sample, find_ties(sample))
        _, shared = fit_column(sample)
        y = jnp.where(sample.used, sample.y - shared, 0)
        fit, *others = (
            row_times(values, matrix).reshape(pixels.gain.shape)
            for values, matrix in zip((y, y, squares, squares), self.matrices, strict=True)
        )
        rounding = rounding_error(
            largest(lax.stop_gradient(jnp.abs(y))) * pixels.cancelling + jnp.abs(shared),
            pixels.size,
        )
        return studentise(pixels, PixelSums(shared + fit, *others), rounding, step_of(sample))


@public_kernel(static_argnames=("simultaneous", "allocation", "derivative_order", "binned", "bins"))
def prepare_design(
    x: ArrayLike,
    grid: ArrayLike,
    bandwidths: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    alpha: ArrayLike = 0.05,
    simultaneous: Scope | None = None,
    allocation: Allocation = "rows",
    derivative_order: int = 1,
    binned: bool | None = None,
    bins: int | None = None,
) -> Design:
    """Work out the default mean map's weights and thresholds for one x, to use on many y.

    The arguments are those of `mean_map`. The design holds 4·n·H·G numbers in the precision of x,
    so it suits n up to a few thousand. See `prepared_mean_map` for an example.
    """
    check_option("derivative_order", derivative_order, DERIVATIVE_ORDERS)
    x = jnp.asarray(x)
    sample = as_sample(x, jnp.zeros_like(x), weights, None)
    order = jnp.argsort(x if weights is None else jnp.where(jnp.asarray(weights) > 0, x, jnp.inf))
    grid, bandwidths = sample.vector("grid", grid), sample.vector("bandwidths", bandwidths)
    if (entries := len(x) * len(grid) * len(bandwidths)) > _MOST_ENTRIES:
        raise ValueError(
            f"points × pixels is {entries:,}, and a prepared design holds {_MOST_ENTRIES:,}; "
            "use fewer pixels, or the map's own kernel"
        )

    def sums_of(y: Array) -> tuple[PixelDesign, PixelSums, Array]:
        return pixel_sums(sample.with_y(y), y, grid, bandwidths, derivative_order, binning)

    def of_row(row: Array) -> PixelSums:
        """The sums are linear, so a row's weights are the sums of a y that is 1 in it alone."""
        return sums_of((rows == row).astype(grid.dtype) * sample.used)[1]

    rows, binning = jnp.arange(len(x)), Binning(binned, bins)
    pixels = sums_of(sample.y)[0]
    by_row = lax.map(jax.vmap(of_row), blocks(rows, min(_ROWS_AT_A_TIME, len(x))))
    # The thresholds depend on which pixels are tested, and not on their statistics.
    blank = Field(
        grid=grid,
        bandwidths=bandwidths,
        statistic=jnp.zeros_like(pixels.size),
        tested=pixels.tested,
        effective_size=pixels.size,
        roughness=white_roughness(derivative_order),
        extent=sample.extent,
        tails=mean_tails(pixels.size, pixels.tested),
    )
    threshold = calibrate(blank, alpha, simultaneous=simultaneous, allocation=allocation).threshold
    return Design(
        x=sample.x,
        weights=sample.weights,
        order=order,
        grid=grid,
        bandwidths=bandwidths,
        roughness=jnp.asarray(blank.roughness, grid.dtype),
        matrices=jax.tree.map(lambda one: one.reshape(-1, pixels.size.size)[: len(x)], by_row),
        pixels=pixels,
        threshold=threshold,
        t_threshold=normal_to_t(threshold[:, None], pixels.freedom),
    )


@public_kernel(static_argnames=("n", "binned", "bins"))
def prepare_series(
    n: int,
    grid: ArrayLike,
    bandwidths: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    binned: bool | None = None,
    bins: int | None = None,
) -> Design:
    """Prepare the mean maps of series of n steps, in the precision of `grid`.

    The arguments are those of `time_series_map`. See `prepared_time_series_field` for an example.
    """
    steps = jnp.arange(n, dtype=jnp.result_type(jnp.asarray(grid), float))
    design: Design = prepare_design(
        steps, grid, bandwidths, weights=weights, binned=binned, bins=bins
    )
    gains, slopes = design.pixels.gain.reshape(1, -1), design.matrices.derivative
    in_time = divide(jnp.nan_to_num(slopes[jnp.argsort(design.order)]), gains)
    products = jax.vmap(lagged_products, 1, 1)(in_time).at[1:].multiply(2)
    return design._replace(lags=products.reshape(n, -1, len(design.grid)).swapaxes(0, 1))
