"""The local polynomial smoother."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import divide, epsilon
from jaxsizer.kernels._core._options import (
    DEGREES,
    DERIVATIVE_ORDERS,
    KernelShape,
    check_option,
    with_aliases,
)
from jaxsizer.kernels._core._sample import Hints, Sample, as_sample
from jaxsizer.kernels._core._xla import sum_of
from jaxsizer.kernels._smoothing._shapes import pixel_bandwidths
from jaxsizer.kernels._smoothing._windows import Window, over_supports, over_windows

# A polynomial's norm counts as 0 within this many rounding errors of the terms that cancel in it.
SINGULAR_ERRORS = 100


class LocalFit(NamedTuple):
    """A smooth and its derivative. Both are NaN where the window cannot determine them."""

    fit: Array
    derivative: Array


class Basis(NamedTuple):
    """Monic polynomials in the offset, orthogonal under a window's weights, from degree 0 up."""

    values: list[Array]  # at the window's entries
    norms: list[Array]  # weighted sums of squares; the first is the window's total weight
    derivatives: list[Array]  # value, first and second derivative at the location
    distance: Array  # the weighted mean of the squared offset; 0 at degree 0
    defined: Array

    def project(self, window: Window, column: str, weight: str = "weight") -> list[Array]:
        """Return the coefficients of the variable whose weighted values are in `column`."""
        rest = window.columns[column]
        coefficients = []
        for values, norm in zip(self.values, self.norms, strict=True):
            coefficients.append(divide(sum_of(window.kernel * values * rest), norm, self.defined))
            if len(coefficients) == 1:  # rounding in a large mean must not leak into the slope
                rest = rest - coefficients[0] * window.columns[weight]
        return coefficients

    def derivative(self, window: Window, coefficients: list[Array], order: int) -> Array:
        """Return a derivative at the location, in the units of x; order 0 is the fit."""
        terms = [
            c * at_location[order]
            for c, at_location in zip(coefficients, self.derivatives, strict=True)
        ]
        return jnp.where(self.defined, sum(terms) / window.bandwidth**order, jnp.nan)


def orthogonal_basis(window: Window, degree: int, weight: str = "weight") -> Basis:
    """Build the basis by Stieltjes' recurrence, which needs no matrix and loses no digits.

    pⱼ₊₁ = (d − aⱼ)pⱼ − bⱼpⱼ₋₁, with aⱼ = Σ w d pⱼ² / Σ w pⱼ² and bⱼ = Σ w pⱼ² / Σ w pⱼ₋₁².
    """
    offset, eps = window.offset, epsilon(window.offset)
    weights = window.columns[weight] * window.kernel
    values, norms = [jnp.ones_like(offset)], [sum_of(weights)]
    derivatives = [jnp.asarray([1, 0, 0], offset.dtype)]
    defined = norms[0] > eps**2
    distance = jnp.zeros_like(norms[0])
    for j in range(degree):
        shift = divide(sum_of(weights * offset * values[j] ** 2), norms[j], defined)
        value = (offset - shift) * values[j]
        at_location = (
            jnp.stack([0, derivatives[j][0], 2 * derivatives[j][1]]) - shift * derivatives[j]
        )
        if j:
            ratio = divide(norms[j], norms[j - 1], defined)
            value, at_location = (
                value - ratio * values[j - 1],
                at_location - ratio * derivatives[j - 1],
            )
        norm = sum_of(weights * value**2)
        if j == 0:
            distance = shift**2 + divide(norm, norms[0], defined)
        defined &= norm > jnp.maximum(
            SINGULAR_ERRORS * eps * distance * norms[j], eps**2 * norms[0]
        )
        values.append(value)
        norms.append(norm)
        derivatives.append(at_location)
    return Basis(values, norms, derivatives, distance, defined)


def fit_columns(sample: Sample) -> dict[str, Array]:
    """Return the columns that a fit of y needs."""
    return {"weight": sample.weights, "y": sample.weights * sample.y}


def smooth(
    sample: Sample,
    grid: Array,
    bandwidths: Array,
    degree: int,
    kernel: str = "gaussian",
    bins: int | None = None,
    window_size: int | None = None,
    derivative_order: int = 1,
) -> LocalFit:
    """Smooth a sample. `bandwidths` has one value for each row, or one for each pixel."""

    def pixel(window: Window) -> LocalFit:
        basis = orthogonal_basis(window, degree)
        coefficients = basis.project(window, "y")
        return LocalFit(*(basis.derivative(window, coefficients, k) for k in (0, derivative_order)))

    columns = fit_columns(sample)
    if bins is None and (kernel != "gaussian" or window_size is not None):
        return over_supports(pixel, sample, columns, grid, bandwidths, kernel, window_size)
    if bins is not None and (kernel != "gaussian" or bandwidths.ndim > 1):
        raise ValueError("bins needs the Gaussian kernel, and one bandwidth for each row")
    return over_windows(pixel, sample, columns, grid, bandwidths, bins)


@jax.jit(static_argnames=("degree", "kernel", "derivative_order", "bins", "window_size"))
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
        bins: None sums over the points, in O(nGH) time. A number takes the Gaussian kernel's
            binned path, in O(n + GH) time. It must be at least (range of x) / (2 × bandwidth), or
            that bandwidth's row is NaN; 128 serves the default map.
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
    return smooth(sample, grid, widths, degree, kernel, bins, window_size, derivative_order)
