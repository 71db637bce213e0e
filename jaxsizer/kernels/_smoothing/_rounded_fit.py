"""The pseudo-data fit at every pixel of a map: which pixels to fit, and the fit's derivatives.

A thinned row starts with fits half a bandwidth apart. Wherever a fit is far from what its
neighbours predict, measured against its standard error, the gaps beside it are halved.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import divide
from jaxsizer.kernels._core._public import with_usual_promotion
from jaxsizer.kernels._core._xla import pick
from jaxsizer.kernels._smoothing._interpolation import from_neighbours
from jaxsizer.kernels._smoothing._problem import LocalModel, LocalProblem, QuantileFit, Stopping
from jaxsizer.kernels._smoothing._pseudo_data import (
    Polynomials,
    final_corner,
    fit_windows,
    rounded_support,
)
from jaxsizer.kernels._smoothing._pseudo_residuals import variance_ratio
from jaxsizer.kernels._smoothing._thinning import (
    MAP_THINNING,
    anchors,
    midpoints_beside,
    neighbours,
    take,
)
from jaxsizer.kernels._smoothing._window_basis import Placement, weigh
from jaxsizer.kernels._solvers._small_systems import solve_small, upper_pairs
from jaxsizer.kernels._sums._direct import over_pixels

_BATCH = 1024  # windows fitted together; few enough that later batches start from earlier fits
# The largest miss of a left-out fit, in units close to its slope's standard error. The tests hold
# the interpolated slopes within a quarter of a standard error of a linear program's.
_MISS = 0.35
# Beyond so many points a window's fit stops being jagged. A miss is then smooth, and leaving a fit
# out overstates it eightfold, so it may grow as the size's fourth root, up to half of that.
_SMOOTH_SIZE, _MOST_SLACK = 300, 4
# The loss's curvature changes within its corner, so a derivative needs a fit well inside that.
_GRADIENT_TOLERANCE = 1e-4
_NOISELESS_MISS = 1e-4  # without noise nothing is within a standard error, so four digits must do


class _MapRows(NamedTuple):
    """Arrays with axes bandwidth, location."""

    # A last axis holds the fields of `Polynomials`, and then whether the pixel was fitted. As one
    # array they are read and written by one operation, which compiles several times sooner.
    table: Array
    wanted: Array  # next

    @property
    def polynomials(self) -> Polynomials:
        return _unpacked(self.table)

    @property
    def fitted(self) -> Array:
        return self.table[..., -1] > 0


def _unpacked(table: Array) -> Polynomials:
    *taylor, mean_error, size, defined, converged, iterations, _ = jnp.moveaxis(table, -1, 0)
    return Polynomials(
        tuple(taylor), mean_error, size, defined > 0, converged > 0, iterations.astype(jnp.int32)
    )


def rounded_fit(
    model: LocalModel, problem: LocalProblem, stopping: Stopping, thin: bool
) -> QuantileFit:
    """Fit one level. To `thin` the rows needs lines, and one bandwidth for each row."""
    fits = _solve(model, thin, problem, stopping).polynomials
    slope = fits.taylor[1] if model.degree else jnp.zeros_like(fits.taylor[0])
    return QuantileFit(
        fit=jnp.where(fits.defined, fits.taylor[0], jnp.nan),
        derivative=jnp.where(fits.defined, slope, jnp.nan),
        converged=fits.converged,
        iterations=fits.iterations,
    )


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _solve(model: LocalModel, thin: bool, problem: LocalProblem, stopping: Stopping) -> _MapRows:
    """Fit pixels in batches until none is wanted. Thinned rows are filled in after each batch."""
    grid, bandwidths = problem.grid, problem.bandwidths
    shape, count = bandwidths.shape, bandwidths.size
    first = anchors(grid, bandwidths[:, 0], MAP_THINNING) if thin else jnp.ones(shape, bool)

    def fit_batch(rows: _MapRows) -> _MapRows:
        wanted, index = lax.top_k(rows.wanted.ravel().astype(jnp.float32), min(_BATCH, count))
        table, where = rows.table.reshape(count, -1), jnp.broadcast_to(grid, shape).ravel()
        location, width, guess = (pick(one, index) for one in (where, bandwidths.ravel(), table))
        new = fit_windows(
            model.kernel, problem, location, width, wanted > 0, _unpacked(guess), stopping
        )
        packed = jnp.stack([one.astype(grid.dtype) for one in (*jax.tree.leaves(new), wanted)], 1)
        table = table.at[index].set(
            jnp.where(wanted[:, None] > 0, packed, guess),
            mode="promise_in_bounds",
            wrap_negative_indices=False,
        )
        rows = rows._replace(table=table.reshape(rows.table.shape))
        left = first & ~rows.fitted
        if not thin:
            return rows._replace(wanted=left)
        rows = _filled_in(rows, problem)
        return rows._replace(
            wanted=jnp.where(jnp.any(left, axis=1, keepdims=True), left, rows.wanted)
        )

    empty = jnp.zeros((*shape, model.degree + len(Polynomials._fields) + 1), grid.dtype)
    return loops.while_loop(lambda rows: jnp.any(rows.wanted), fit_batch, _MapRows(empty, first))


@_solve.defjvp
@with_usual_promotion
def _solve_jvp(
    model: LocalModel, thin: bool, primals: tuple[Any, Any], tangents: tuple[Any, Any]
) -> tuple[Any, Any]:
    """Differentiate the condition that the loss is stationary, not the steps that led there."""
    (problem, stopping), (problem_tangent, _) = primals, tangents
    closely = stopping._replace(tolerance=jnp.minimum(stopping.tolerance, _GRADIENT_TOLERANCE))
    rows = _solve(model, thin, problem, closely)
    fits, terms = rows.polynomials, model.degree + 1

    def stationarity(problem: LocalProblem) -> tuple[Array, Array]:
        """Return each pixel's score, and the moments that make up its Hessian."""
        sample, quantile = problem.sample, problem.quantile

        def pixel(location: Array, h: Array, *taylor: Array) -> tuple[Array, Array]:
            reach = rounded_support(sample, location, h, model.kernel).reach
            placement = Placement(location, 1 / h, reach)
            offset, w = weigh(model.kernel, sample.x, sample.weights, placement)
            offset, w = jnp.where(w > 0, offset, 0), divide(w, jnp.sum(w))
            corner = final_corner(jnp.sum(w * problem.scales), quantile)
            corner = jnp.where(corner > 0, corner, 1)
            curve = sum(c * (sample.x - location) ** k for k, c in enumerate(taylor))
            residual = (sample.y - curve) / corner
            inverse = lax.rsqrt(residual**2 + 1)
            psi = w * (quantile - 0.5 + 0.5 * residual * inverse)
            psi_slope = 0.5 * w * inverse**3 / corner
            return (
                jnp.stack([jnp.sum(psi * offset**k) for k in range(terms)]),
                jnp.stack([jnp.sum(psi_slope * offset**k) for k in range(2 * terms - 1)]),
            )

        widths = jnp.where(fits.defined, problem.bandwidths, 1)
        return over_pixels(pixel, len(sample.x), problem.grid, widths, *fits.taylor)

    _, score, moments = jax.jvp(stationarity, (problem,), (problem_tangent,), has_aux=True)
    hessian = [moments[..., i + j] for i, j in upper_pairs(terms)]
    moves = solve_small(hessian, jnp.moveaxis(score, -1, 0))
    taylor = jnp.stack(
        [divide(v, problem.bandwidths**k, fits.defined) for k, v in enumerate(moves)], -1
    )
    if thin:
        sides = neighbours(rows.fitted)
        _, between = jax.jvp(
            lambda lines, grid: from_neighbours(lines, fits.defined, sides, grid),
            (rows.table[..., :terms], problem.grid),
            (taylor, problem_tangent.grid),
        )
        taylor = jnp.where(rows.fitted[..., None], taylor, between)
    moved = jnp.pad(taylor, ((0, 0), (0, 0), (0, rows.table.shape[-1] - terms)))
    return rows, _MapRows(moved, jax.custom_derivatives.zero_from_primal(rows.wanted))


def _filled_in(rows: _MapRows, problem: LocalProblem) -> _MapRows:
    """Interpolate the pixels that are not fitted, and want those beside a surprising fit."""
    table, lines, sides = rows.table, rows.polynomials, neighbours(rows.fitted)
    predicted = from_neighbours(table[..., :2], lines.defined, sides, problem.grid)
    # The least of the two sides says whether both are defined, and whether both converged.
    beside = jnp.minimum(*(take(table, side) for side in sides))
    between = jnp.concatenate([predicted, beside[..., 2:-2], jnp.zeros_like(table[..., -2:])], -1)

    fit_miss, slope_miss = jnp.moveaxis(jnp.abs(table[..., :2] - predicted), -1, 0)
    # The spread of x in a window, which turns a slope into y. That of all the data is about a third
    # of their range.
    lever = jnp.minimum(problem.bandwidths[:, :1], problem.sample.extent / 3)
    slack = jnp.clip(
        jnp.sqrt(jnp.sqrt(lines.size * problem.points_per_row / _SMOOTH_SIZE)), 1, _MOST_SLACK
    )
    error = lines.mean_error * jnp.sqrt(variance_ratio(problem.quantile) / problem.points_per_row)
    rise = (
        jnp.max(jnp.where(rows.fitted, jnp.abs(lines.taylor[1]), 0), axis=1, keepdims=True) * lever
    )
    allowed = _MISS * slack * error + _NOISELESS_MISS * rise
    far = jnp.maximum(fit_miss / 2, slope_miss * lever) > allowed
    doubtful = rows.fitted & lines.defined & (far | ~_unpacked(beside).defined)
    return _MapRows(
        table=jnp.where(rows.fitted[..., None], table, between),
        wanted=midpoints_beside(doubtful, rows.fitted, sides),
    )
