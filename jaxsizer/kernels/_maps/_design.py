"""A fixed design: all that a map needs of x, worked out once as matrices."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import divide, lagged_products, root
from jaxsizer.kernels._core._options import DERIVATIVE_ORDERS, Allocation, Scope, check_option
from jaxsizer.kernels._core._sample import Sample, as_sample
from jaxsizer.kernels._core._ties import find_ties
from jaxsizer.kernels._core._xla import row_times
from jaxsizer.kernels._inference._calibration import calibrate
from jaxsizer.kernels._inference._field import Field, white_roughness
from jaxsizer.kernels._inference._slope_tests import (
    Reliability,
    Score,
    SlopeTest,
    contrast,
    design_columns,
    mean_tails,
    reliability,
    rounding_error,
    studentise,
)
from jaxsizer.kernels._inference._student import normal_to_t
from jaxsizer.kernels._noise._resolution import step_of
from jaxsizer.kernels._smoothing._pseudo_residuals import squared_residuals
from jaxsizer.kernels._smoothing._windows import Window, over_windows

_MOST_ENTRIES = 2**28  # in one matrix; four of them then take 8.6 GB in float64


class SmootherMatrices(NamedTuple):
    """The weights of each row of the data in each pixel, with axes row, pixel."""

    fit: Array
    score: Array  # uᵢ
    sandwich: Array  # uᵢ²
    pooled: Array  # the kernel weights, which sum to 1


class PixelConstants(NamedTuple):
    """What else each pixel takes from x, with axes bandwidth, location."""

    defined: Array
    gain: Array
    size: Array
    reliability: Reliability


class Design(NamedTuple):
    """The result of `prepare_design` or `prepare_series`: a pytree whose fields are private."""

    x: Array
    weights: Array
    order: Array  # of the caller's rows
    grid: Array
    bandwidths: Array
    roughness: Array
    matrices: SmootherMatrices
    pixels: PixelConstants
    threshold: Array
    t_threshold: Array  # the threshold on each pixel's own scale of t
    lags: Array | None = None  # of a series: axes bandwidth, lag, location

    def checked(self, y: ArrayLike) -> Array:
        y = jnp.asarray(y, self.x.dtype)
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
        """Test every pixel by `studentise`, with each sum over the rows as a matrix product.

        Σ uᵢyᵢ, Σ uᵢ²rᵢ² and Σ wᵢrᵢ² are three products. The fit is a fourth, if it is read.
        """
        pixels, matrices = self.pixels, self.matrices

        def sums(values: Array, matrix: Array) -> Array:
            return row_times(values, matrix).reshape(pixels.gain.shape)

        # Rounding in a large mean must not leak into the slope.
        centre = jnp.sum(sample.y) / jnp.sum(sample.used)
        value, blank = (
            sums(sample.y - centre, matrices.score),
            jnp.where(pixels.defined, 0, jnp.nan),
        )
        score = Score(
            fit=blank + centre + sums(sample.y - centre, matrices.fit),
            derivative=blank + pixels.gain * value,
            value=value,
            gain=pixels.gain,
            rounding=rounding_error(jnp.max(jnp.abs(sample.y)), pixels.size),
            size=pixels.size,
        )
        squares = squared_residuals(sample, find_ties(sample))
        return studentise(
            score,
            pixels.reliability,
            sandwich=sums(squares, matrices.sandwich),
            pooled=sums(squares, matrices.pooled),
            step=step_of(sample),
        )


@jax.jit(static_argnames=("simultaneous", "allocation", "derivative_order"))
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
            "use fewer pixels, or the map's own kernel with bins"
        )

    def pixel(window: Window) -> tuple[SmootherMatrices, PixelConstants]:
        line = contrast(window, derivative_order, binned=False)
        basis, kernel = line.basis, window.kernel * sample.weights
        parts = zip(basis.values, basis.norms, strict=True)
        shares = [divide(kernel * values, norm, basis.defined) for values, norm in parts]
        fit, top = (
            jnp.nan_to_num(basis.derivative(window, shares, k)) for k in (0, derivative_order)
        )
        length = root(jnp.sum(top**2))
        unit = divide(top, length)
        return (
            SmootherMatrices(fit, unit, sandwich=unit**2, pooled=divide(kernel, basis.norms[0])),
            PixelConstants(basis.defined, length, line.score.size, reliability(window, line)),
        )

    columns = design_columns(sample, find_ties(sample))
    by_pixel, pixels = over_windows(pixel, sample, columns, grid, bandwidths, None)
    # The thresholds depend on which pixels are tested, and not on their statistics.
    blank = Field(
        grid=grid,
        bandwidths=bandwidths,
        statistic=jnp.zeros_like(pixels.size),
        tested=pixels.reliability.tested,
        effective_size=pixels.size,
        roughness=white_roughness(derivative_order),
        extent=sample.extent,
        tails=mean_tails(pixels.size, pixels.reliability.tested),
    )
    threshold = calibrate(blank, alpha, simultaneous=simultaneous, allocation=allocation).threshold
    return Design(
        x=sample.x,
        weights=sample.weights,
        order=order,
        grid=grid,
        bandwidths=bandwidths,
        roughness=jnp.asarray(blank.roughness, grid.dtype),
        matrices=jax.tree.map(lambda matrix: matrix.reshape(-1, len(x)).T, by_pixel),
        pixels=pixels,
        threshold=threshold,
        t_threshold=normal_to_t(threshold[:, None], pixels.reliability.freedom),
    )


def prepare_fields(
    x: ArrayLike, grid: ArrayLike, bandwidths: ArrayLike, weights: ArrayLike, order: int
) -> Design:
    """Return a design for fields alone, which spares compiling its thresholds."""
    design: Design = prepare_design(x, grid, bandwidths, weights=weights, derivative_order=order)
    return design._replace(threshold=design.bandwidths[:0], t_threshold=design.bandwidths[:0])


@jax.jit(static_argnames=("n",))
def prepare_series(
    n: int, grid: ArrayLike, bandwidths: ArrayLike, *, weights: ArrayLike | None = None
) -> Design:
    """Prepare the mean maps of series of n steps, in the precision of `grid`.

    The arguments are those of `time_series_map`. See `prepared_time_series_map` for an example.
    """
    steps = jnp.arange(n, dtype=jnp.result_type(jnp.asarray(grid), float))
    design: Design = prepare_design(steps, grid, bandwidths, weights=weights)
    in_time = design.matrices.score[jnp.argsort(design.order)]
    products = jax.vmap(lagged_products, 1, 1)(in_time).at[1:].multiply(2)
    return design._replace(lags=products.reshape(n, -1, len(design.grid)).swapaxes(0, 1))
