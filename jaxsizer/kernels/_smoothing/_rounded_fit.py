"""The pseudo-data fit at every pixel of a map: which pixels to fit, and the fit's derivatives."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core._xla import Sample, divide
from jaxsizer.kernels._smoothing._pseudo_data import (
    Fits,
    final_corner,
    fit_windows,
    rounded_support,
)
from jaxsizer.kernels._smoothing._pseudo_residuals import variance_ratio
from jaxsizer.kernels._smoothing._thinning import (
    first_anchors,
    midpoints_beside,
    neighbours,
    predict,
    take,
)
from jaxsizer.kernels._smoothing._window_basis import weigh
from jaxsizer.kernels._smoothing._windows import over_pixels
from jaxsizer.kernels._solvers._small_systems import solve_small, upper_pairs

_BATCH = 1024  # windows fitted together
_MISS = 0.35  # the largest miss of a left-out fit, in units close to its slope's standard error
_SMOOTH_SIZE = 300  # points in a window, beyond which its fit stops being jagged


class Problem(NamedTuple):
    sample: Sample
    scales: Array
    grid: Array  # ascending
    bandwidths: Array  # of each pixel
    quantile: Array
    points_per_row: Array


class Settings(NamedTuple):
    degree: int
    kernel: str
    thin: bool  # whether to interpolate, which needs lines and one bandwidth for each row


def rounded_fit(settings: Settings, problem: Problem, limits: tuple[Array, Array]) -> Fits:
    """Fit one level. `limits` holds the tolerance and the most iterations."""
    fits, fitted = _solve(settings, problem, limits)
    return _fill_in(fits, fitted, problem.grid) if settings.thin else fits


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _solve(settings: Settings, problem: Problem, limits: tuple[Array, Array]) -> tuple[Fits, Array]:
    """Fit pixels in batches until none is wanted. Return the fits, and which were fitted."""
    sample, scales, grid, bandwidths, quantile, _ = problem
    shape, count, thin = bandwidths.shape, bandwidths.size, settings.thin
    anchors = first_anchors(grid, bandwidths[:, 0]) if thin else jnp.ones(shape, bool)

    def fit_batch(state: tuple[Fits, Array, Array]) -> tuple[Fits, Array, Array]:
        lines, fitted, wanted = state
        (index,) = jnp.nonzero(wanted.ravel(), size=min(_BATCH, count), fill_value=count)
        row, column = jnp.divmod(index, len(grid))
        known = _fill_in(lines, fitted, grid) if thin else lines
        guess, width = jax.tree.map(
            lambda field: field.at[row, column].get(mode="clip"), (known, bandwidths)
        )
        batch = grid[column], width, index < count, guess
        new = fit_windows(settings.kernel, sample, scales, *batch, quantile, *limits)
        lines = jax.tree.map(lambda old, v: old.at[row, column].set(v, mode="drop"), lines, new)
        fitted = fitted.at[row, column].set(True, mode="drop")
        wanted = anchors & ~fitted
        if thin:
            started = ~jnp.any(wanted, axis=1, keepdims=True)
            wanted |= started & _refinements(lines, fitted, problem)
        return lines, fitted, wanted

    zeros, no = jnp.zeros(shape, grid.dtype), jnp.zeros(shape, bool)
    taylor = (zeros,) * (settings.degree + 1)
    empty = Fits(taylor, zeros, zeros, no, no, jnp.zeros(shape, jnp.int32))
    return lax.while_loop(lambda state: jnp.any(state[2]), fit_batch, (empty, no, anchors))[:2]


@_solve.defjvp
def _solve_jvp(
    settings: Settings, primals: tuple[Any, Any], tangents: tuple[Any, Any]
) -> tuple[Any, Any]:
    """Differentiate the condition that the loss is stationary, not the steps that led there."""
    problem: Problem = primals[0]
    lines, fitted = _solve(settings, *primals)
    terms = settings.degree + 1

    def stationarity(problem: Problem) -> tuple[Array, Array]:
        sample, scales, grid, bandwidths, quantile, _ = problem

        def pixel(location: Array, h: Array, *taylor: Array) -> tuple[Array, Array]:
            reach = rounded_support(sample, location, h, settings.kernel).reach
            offset, w = weigh(settings.kernel, sample.x, sample.weights, (location, 1 / h, reach))
            offset, w = jnp.where(w > 0, offset, 0), divide(w, jnp.sum(w))
            corner = final_corner(jnp.sum(w * scales), quantile)
            corner = jnp.where(corner > 0, corner, 1)
            curve = sum(c * (sample.x - location) ** k for k, c in enumerate(taylor))
            residual = (sample.y - curve) / corner
            inverse = lax.rsqrt(residual**2 + 1)
            pull = w * (quantile - 0.5 + 0.5 * residual * inverse)
            bend = 0.5 * w * inverse**3 / corner
            return (
                jnp.stack([jnp.sum(pull * offset**k) for k in range(terms)]),
                jnp.stack([jnp.sum(bend * offset**k) for k in range(2 * terms - 1)]),
            )

        widths = jnp.where(lines.defined, bandwidths, 1)
        return over_pixels(pixel, len(scales), grid, widths, *lines.taylor)

    _, pull, moments = jax.jvp(stationarity, (problem,), (tangents[0],), has_aux=True)
    curvature = [moments[..., i + j] for i, j in upper_pairs(terms)]
    moves = solve_small(curvature, jnp.moveaxis(pull, -1, 0))
    taylor = tuple(divide(v, problem.bandwidths**k, lines.defined) for k, v in enumerate(moves))
    still = jax.tree.map(jax.custom_derivatives.zero_from_primal, (lines, fitted))
    return (lines, fitted), (still[0]._replace(taylor=taylor), still[1])


def _refinements(lines: Fits, fitted: Array, problem: Problem) -> Array:
    """Mark the pixels to fit next, beside fits that their neighbours do not predict."""
    grid = problem.grid
    sides = neighbours(fitted)
    fit_miss, slope_miss = (
        jnp.abs(values - predict(values, lines.defined, sides, grid)) for values in lines.taylor
    )
    lever = jnp.minimum(problem.bandwidths[:, 0], (problem.sample.x[-1] - problem.sample.x[0]) / 3)
    # In a large window a miss is smooth, and leaving a fit out overstates it eightfold.
    slack = jnp.clip((lines.size * problem.points_per_row / _SMOOTH_SIZE) ** 0.25, 1, 4)
    error = lines.unit * jnp.sqrt(variance_ratio(problem.quantile) / problem.points_per_row)
    allowed = _MISS * slack * error
    # Without noise no interpolation is within a standard error, so settle for four digits.
    rise = jnp.max(jnp.abs(lines.taylor[1]), axis=1, keepdims=True) * lever[:, None]
    far = jnp.maximum(fit_miss / 2, slope_miss * lever[:, None]) > allowed + 1e-4 * rise
    flanked = take(lines.defined, sides[0]) & take(lines.defined, sides[1])
    return midpoints_beside(lines.defined & (far | ~flanked), fitted, sides)


def _fill_in(lines: Fits, fitted: Array, grid: Array) -> Fits:
    sides = neighbours(fitted)

    def between(values: Array) -> Array:
        return jnp.where(fitted, values, predict(values, lines.defined, sides, grid))

    def both(flags: Array) -> Array:
        return jnp.where(fitted, flags, take(flags, sides[0]) & take(flags, sides[1]))

    return lines._replace(
        taylor=tuple(map(between, lines.taylor)),
        defined=both(lines.defined),
        converged=both(lines.converged),
    )
