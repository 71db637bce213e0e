"""The pseudo-data fit at every pixel of a map: which pixels to fit, and the fit's derivatives.

A thinned row starts with fits half a bandwidth apart. Wherever a fit is far from what its
neighbours predict, measured against its standard error, the gaps beside it are halved.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core._arithmetic import divide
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
    on_both_sides,
)
from jaxsizer.kernels._smoothing._window_basis import Placement, weigh
from jaxsizer.kernels._smoothing._windows import over_pixels
from jaxsizer.kernels._solvers._small_systems import solve_small, upper_pairs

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

    polynomials: Polynomials
    fitted: Array
    wanted: Array  # next


def rounded_fit(
    model: LocalModel, problem: LocalProblem, stopping: Stopping, thin: bool
) -> QuantileFit:
    """Fit one level. To `thin` the rows needs lines, and one bandwidth for each row."""
    rows = _solve(model, thin, problem, stopping)
    fits = _filled_in(rows, problem.grid) if thin else rows.polynomials
    slope = fits.taylor[1] if model.degree else jnp.zeros_like(fits.taylor[0])
    return QuantileFit(
        fit=jnp.where(fits.defined, fits.taylor[0], jnp.nan),
        derivative=jnp.where(fits.defined, slope, jnp.nan),
        converged=fits.converged,
        iterations=fits.iterations,
    )


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _solve(model: LocalModel, thin: bool, problem: LocalProblem, stopping: Stopping) -> _MapRows:
    """Fit pixels in batches until none is wanted."""
    grid, bandwidths = problem.grid, problem.bandwidths
    shape, count = bandwidths.shape, bandwidths.size
    first = anchors(grid, bandwidths[:, 0], MAP_THINNING) if thin else jnp.ones(shape, bool)

    def fit_batch(rows: _MapRows) -> _MapRows:
        (index,) = jnp.nonzero(rows.wanted.ravel(), size=min(_BATCH, count), fill_value=count)
        row, column = jnp.divmod(index, len(grid))
        known = _filled_in(rows, grid) if thin else rows.polynomials
        guess, width = jax.tree.map(
            lambda field: field.at[row, column].get(mode="clip"), (known, bandwidths)
        )
        new = fit_windows(
            model.kernel, problem, grid[column], width, index < count, guess, stopping
        )
        polynomials = jax.tree.map(
            lambda old, v: old.at[row, column].set(v, mode="drop"), rows.polynomials, new
        )
        fitted = rows.fitted.at[row, column].set(True, mode="drop")
        wanted = first & ~fitted
        if thin:
            started = ~jnp.any(wanted, axis=1, keepdims=True)
            wanted |= started & _refinements(polynomials, fitted, problem)
        return _MapRows(polynomials, fitted, wanted)

    zeros, no = jnp.zeros(shape, grid.dtype), jnp.zeros(shape, bool)
    empty = Polynomials(
        taylor=(zeros,) * (model.degree + 1),
        mean_error=zeros,
        size=zeros,
        defined=no,
        converged=no,
        iterations=jnp.zeros(shape, jnp.int32),
    )
    return lax.while_loop(lambda rows: jnp.any(rows.wanted), fit_batch, _MapRows(empty, no, first))


@_solve.defjvp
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
    taylor = tuple(divide(v, problem.bandwidths**k, fits.defined) for k, v in enumerate(moves))
    still = jax.tree.map(jax.custom_derivatives.zero_from_primal, rows)
    return rows, still._replace(polynomials=still.polynomials._replace(taylor=taylor))


def _refinements(lines: Polynomials, fitted: Array, problem: LocalProblem) -> Array:
    """Mark the pixels to fit next, beside fits that their neighbours do not predict."""
    sides, (level, slope) = neighbours(fitted), lines.taylor
    fit_miss, slope_miss = (
        jnp.abs(values - from_neighbours(values, lines.defined, sides, problem.grid))
        for values in (level, slope)
    )
    # The spread of x in a window, which turns a slope into y. That of all the data is about a third
    # of their range.
    lever = jnp.minimum(problem.bandwidths[:, :1], problem.sample.extent / 3)
    slack = jnp.clip((lines.size * problem.points_per_row / _SMOOTH_SIZE) ** 0.25, 1, _MOST_SLACK)
    error = lines.mean_error * jnp.sqrt(variance_ratio(problem.quantile) / problem.points_per_row)
    rise = jnp.max(jnp.abs(slope), axis=1, keepdims=True) * lever
    allowed = _MISS * slack * error + _NOISELESS_MISS * rise
    far = jnp.maximum(fit_miss / 2, slope_miss * lever) > allowed
    doubtful = lines.defined & (far | ~on_both_sides(lines.defined, sides))
    return midpoints_beside(doubtful, fitted, sides)


def _filled_in(rows: _MapRows, grid: Array) -> Polynomials:
    lines, sides = rows.polynomials, neighbours(rows.fitted)

    def between(values: Array) -> Array:
        return jnp.where(rows.fitted, values, from_neighbours(values, lines.defined, sides, grid))

    def both(flags: Array) -> Array:
        return jnp.where(rows.fitted, flags, on_both_sides(flags, sides))

    return lines._replace(
        taylor=tuple(map(between, lines.taylor)),
        defined=both(lines.defined),
        converged=both(lines.converged),
    )
