"""Local quantile regression at every pixel of a map, by any of three solvers."""

from __future__ import annotations

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._options import DEGREES, KernelShape, Solver, check_option, with_aliases
from jaxsizer.kernels._core._public import public_kernel
from jaxsizer.kernels._core._sample import Hints, as_sample, like_levels
from jaxsizer.kernels._smoothing._global_fit import global_fit
from jaxsizer.kernels._smoothing._problem import LocalModel, LocalProblem, QuantileFit, Stopping
from jaxsizer.kernels._smoothing._pseudo_residuals import robust_scale
from jaxsizer.kernels._smoothing._rounded_fit import rounded_fit
from jaxsizer.kernels._smoothing._shapes import pixel_bandwidths, support
from jaxsizer.kernels._smoothing._vertex_descent import PixelWindows, exact_fit

# Over ten times the steps of a usual fit. The global iteration is much slower.
MOST_ITERATIONS = {"pseudo-data": 200, "exact": 200, "global": 5000}
_SMALL_GRID = 32  # is always fitted point by point: thinning would keep half of it anyway


@public_kernel(static_argnames=("degree", "kernel", "solver", "interpolate", "window_size"))
@with_aliases(at="grid", bandwidth="bandwidths")
def local_quantile(
    x: ArrayLike,
    y: ArrayLike,
    grid: ArrayLike,
    bandwidths: ArrayLike,
    quantiles: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    degree: int = 1,
    kernel: KernelShape = "gaussian",
    solver: Solver = "pseudo-data",
    interpolate: bool = False,
    points_per_row: ArrayLike = 1,
    tolerance: ArrayLike = 1e-4,
    max_iterations: ArrayLike | None = None,
    window_size: int | None = None,
    hints: Hints | None = None,
) -> QuantileFit:
    """Fit a polynomial by the check loss in the window of every pixel.

    At a location t and a bandwidth h it minimises Σ wᵢ K((xᵢ − t)/h) ρ(yᵢ − p(xᵢ)) over the
    polynomials p, which is equation (3) of Park, Lee and Hannig (2010).

    Args:
        x, y, grid, bandwidths, degree, kernel, hints: As for `local_mean`.
        quantiles: Levels in (0, 1), a number or shape (Q,). The exact solver also takes 0 and 1.
        weights: Shape (n,). They multiply the loss; 0 marks a missing or padded row.
        solver: "pseudo-data" rounds the loss's corner over 1% of the local noise scale, so its fit
            is smooth in the bandwidths and the levels. "exact" minimises the loss itself, and
            moves only in steps with those. "global" is the iteration of Park, Lee and Hannig
            (2010), which does not minimise the loss; see `jaxsizer.local_quantile`.
        interpolate: Fit only the locations that a row needs to stay within a fraction of a
            standard error, and interpolate the rest, which get 0 `iterations`. For lines by
            pseudo-data, with one bandwidth for each row.
        points_per_row: If each row sums up this many points, standard errors are smaller, and
            `interpolate` fits more locations.
        tolerance: Stop when a step is this small against the rounded corner.
        max_iterations: Give up after this many steps, with `converged` false. The default is 200,
            or 5000 for the global solver.
        window_size: As for `local_mean`. The pseudo-data solver needs none.
        at, bandwidth: Other names for `grid` and `bandwidths`.

    Returns:
        `fit`, `derivative`, `converged` and `iterations`, shape ([Q,] H, G).

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x = jnp.linspace(-1, 1, 50)
        >>> y = (3 * x).at[20].set(1000)
        >>> round(float(kernels.local_quantile(x, y, [0.0], [0.3], 0.5).derivative[0, 0]), 1)
        3.0
    """
    check_option("degree", degree, DEGREES)
    check_option("kernel", kernel, KernelShape)
    check_option("solver", solver, Solver)
    if interpolate and (degree != 1 or solver != "pseudo-data" or jnp.asarray(bandwidths).ndim > 1):
        raise ValueError("interpolate needs degree 1, pseudo-data, and one bandwidth for each row")
    sample = as_sample(x, y, weights, hints)
    grid = sample.vector("grid", grid)
    order = jnp.argsort(grid)
    grid, widths = grid[order], pixel_bandwidths(sample, bandwidths, len(grid))[:, order]
    most = MOST_ITERATIONS[solver] if max_iterations is None else max_iterations
    stopping = Stopping(jnp.asarray(tolerance, grid.dtype), jnp.asarray(most, jnp.int32))
    model, scales = LocalModel(degree, kernel, window_size), robust_scale(sample)

    def at_level(quantile: Array) -> QuantileFit:
        if solver == "exact":
            places, sizes = jnp.tile(grid, len(widths)), widths.ravel()
            pixels = PixelWindows(places, sizes, support(sample, places, sizes, kernel))
            flat = exact_fit(model, sample, pixels, quantile, stopping.max_iterations)
            by_row: QuantileFit = jax.tree.map(lambda field: field.reshape(widths.shape), flat)
            return by_row
        points = jnp.asarray(points_per_row, grid.dtype)
        problem = LocalProblem(sample, scales, grid, widths, quantile, points)
        if solver == "global":
            return global_fit(model, problem, stopping)
        return rounded_fit(model, problem, stopping, thin=interpolate and len(grid) > _SMALL_GRID)

    on_sorted = lax.map(at_level, sample.vector("quantiles", quantiles))
    fits: QuantileFit = jax.tree.map(lambda field: field[..., jnp.argsort(order)], on_sorted)
    return like_levels(fits, quantiles)
