"""The local polynomial smoother."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._options import (
    DEGREES,
    DERIVATIVE_ORDERS,
    KernelShape,
    check_option,
    with_aliases,
)
from jaxsizer.kernels._core._public import public_kernel
from jaxsizer.kernels._core._sample import Hints, Sample, as_sample
from jaxsizer.kernels._smoothing._basis import FARTHEST, orthogonal_basis
from jaxsizer.kernels._smoothing._shapes import pixel_bandwidths, shape_weights, support, take_rows
from jaxsizer.kernels._sums._direct import over_pixels
from jaxsizer.kernels._sums._operator import over_windows
from jaxsizer.kernels._sums._plan import DIRECT, Binning
from jaxsizer.kernels._sums._window import PointWindow, Window

_FIT_ERROR = 1e-3  # a bound on the rounding in a fit, as a share of its rise over the window


class LocalFit(NamedTuple):
    """A smooth and its derivative. Both are NaN where the window cannot determine them."""

    fit: Array
    derivative: Array


def fit_column(sample: Sample) -> tuple[dict[str, Array], Array]:
    """Return the column that a fit of y needs, and the part that all y share, which it leaves out.

    Rounding in a large mean would leak into the slope. Unlike a mean, no wild value moves that
    part.
    """
    y = lax.stop_gradient(jnp.where(sample.used, sample.y, sample.y[0]))
    shared = jnp.clip(0, jnp.min(y), jnp.max(y))
    return {"y": sample.weights * (sample.y - shared)}, shared


def smooth(
    sample: Sample,
    grid: Array,
    bandwidths: Array,
    degree: int,
    *,
    binning: Binning,
    kernel: str = "gaussian",
    window_size: int | None = None,
    derivative_order: int = 1,
    everywhere: bool = False,
) -> LocalFit:
    """Smooth a sample. `bandwidths` has one value for each row, or one for each pixel.

    The lattice's kernel is least like the Gaussian in its tails. So to be right `everywhere`, the
    pixels that lie far from the data, or on very few points, are summed directly.
    """
    column, shared = fit_column(sample)

    def pixel(window: Window) -> LocalFit:
        basis = orthogonal_basis(window, degree)
        if everywhere:
            near = (
                window.total("weight", window.kernel * window.offset**2)
                < FARTHEST**2 * basis.norms[0]
            )
            window.require(
                basis.defined & near & (basis.errors[-1] <= _FIT_ERROR * basis.norms[-1])
            )
        coefficients = basis.project(window, "y")
        fit, derivative = (basis.derivative(window, coefficients, k) for k in (0, derivative_order))
        return LocalFit(shared + fit, derivative)

    tables, asked = ({"weight": sample.weights}, column), binning.binned or binning.bins is not None
    if kernel == "gaussian" and bandwidths.ndim == 1 and (window_size is None or asked):
        return over_windows(pixel, sample.x, tables, grid, bandwidths, binning)
    if asked and binning.binned is not False:
        raise ValueError("bins needs the Gaussian kernel, and one bandwidth for each row")
    if kernel == "gaussian" and window_size is None:
        return over_windows(pixel, sample.x, tables, grid, bandwidths, DIRECT)

    def on_support(location: Array, bandwidth: Array) -> LocalFit:
        """Read `window_size` rows. A longer window is empty."""
        rows = support(sample, location, bandwidth, kernel).rows
        _, inside, (x, near) = take_rows(rows, window_size, (sample.x, tables[0] | column))
        offset = (x - location) * (1 / bandwidth)
        whole = rows.after - rows.first <= len(x)
        weights = jnp.where(inside & whole, shape_weights(kernel, offset), 0)
        return pixel(PointWindow(location, bandwidth, jnp.where(inside, offset, 0), weights, near))

    return over_pixels(on_support, window_size or len(sample.x), grid, bandwidths)


@public_kernel(
    static_argnames=("degree", "kernel", "derivative_order", "binned", "bins", "window_size")
)
@with_aliases(at="grid", bandwidth="bandwidths")
def local_mean(
    x: ArrayLike,
    y: ArrayLike,
    grid: ArrayLike,
    bandwidths: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    degree: int = 1,
    kernel: KernelShape = "gaussian",
    derivative_order: int = 1,
    binned: bool | None = None,
    bins: int | None = None,
    window_size: int | None = None,
    hints: Hints | None = None,
) -> LocalFit:
    """Fit a polynomial by least squares in the window of every pixel.

    At a location t and a bandwidth h it minimises Σ wᵢ K((xᵢ − t)/h) (yᵢ − p(xᵢ))² over the
    polynomials p, and returns p(t) and a derivative there (Fan and Gijbels, 1996).

    Args:
        x, y: The data, shape (n,), without NaN. Centre both, above all in float32.
        grid: Locations, shape (G,).
        bandwidths: Standard deviations of the kernel, shape (H,), or (H, G) for one at each pixel.
        weights: Shape (n,). They multiply the kernel; 0 marks a missing or padded row.
        degree: 0 to 3.
        kernel: "gaussian", "tricube", "epanechnikov" or "uniform".
        derivative_order: Which derivative to return, 1 or 2. That of a constant is 0.
        binned: By default a Gaussian window is summed on a lattice, in O(n + GH) time, and directly
            only at a pixel that the lattice cannot serve. False sums every pixel directly, in
            O(nGH) time. True sums none so, which compiles sooner, and leaves such a pixel NaN or
            untested.
        binned, bins: The lattice's resolution. It serves an even, ascending grid with bandwidths
            from its range / (2 × bins) up. The default is 128, or G / 4 if that is more. From 10 ×
            G on, the grid may be uneven.
        window_size: Read only this many rows for each pixel, which saves time. A window that
            holds more gives NaN. A Gaussian one reaches 7.5 bandwidths each way.
        hints: What is known of the data, which saves work. See `Hints`.
        at, bandwidth: Other names for `grid` and `bandwidths`.

    Returns:
        `fit` and `derivative`, shape (H, G).

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x = jnp.linspace(-1, 1, 50)
        >>> round(float(kernels.local_mean(x, 3 * x, [0.0], [0.2]).derivative[0, 0]), 3)
        3.0
    """
    check_option("degree", degree, DEGREES)
    check_option("kernel", kernel, KernelShape)
    check_option("derivative_order", derivative_order, DERIVATIVE_ORDERS if degree > 1 else (1,))
    sample = as_sample(x, y, weights, hints)
    grid = sample.vector("grid", grid)
    widths = pixel_bandwidths(sample, bandwidths, len(grid))
    widths = widths if jnp.asarray(bandwidths).ndim == 2 else widths[:, 0]
    return smooth(
        sample,
        grid,
        widths,
        degree,
        binning=Binning(binned, bins),
        kernel=kernel,
        window_size=window_size,
        derivative_order=derivative_order,
        everywhere=True,
    )
