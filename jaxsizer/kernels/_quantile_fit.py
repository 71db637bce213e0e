"""Local linear quantile regression at every pixel of a map, with its derivatives."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtri
from jax.scipy.stats import norm
from jax.typing import ArrayLike

from jaxsizer.kernels._arrays import Sample, as_sample, divide
from jaxsizer.kernels._noise import robust_scale
from jaxsizer.kernels._pseudo_data import (
    Lines,
    cut_kernel,
    final_corner,
    fit_lines,
    reach,
    solve_2x2,
)
from jaxsizer.kernels._thinning import first_anchors, midpoints_beside, neighbours, predict, take
from jaxsizer.kernels._windows import over_pixels

_BATCH = 1024  # windows fitted together
_MISS = 0.35  # the largest miss of a left-out fit, in units close to its slope's standard error
_SMOOTH_SIZE = 300  # points in a window, beyond which its fit stops being jagged
_SMALL_GRID = 32  # is always fitted point by point


class QuantileFit(NamedTuple):
    """Local quantile lines. `fit` and `derivative` are NaN where a window determines no line."""

    fit: Array
    derivative: Array
    converged: Array
    iterations: Array


class _Problem(NamedTuple):
    sample: Sample
    scales: Array
    grid: Array
    bandwidths: Array
    quantile: Array


def variance_ratio(quantiles: Array) -> Array:
    """Return r(τ), the variance of a normal sample's quantile over that of its mean."""
    return quantiles * (1 - quantiles) / norm.pdf(ndtri(quantiles)) ** 2


@jax.jit(static_argnames=("interpolate", "presorted"))
def local_quantile(
    x: ArrayLike,
    y: ArrayLike,
    grid: ArrayLike,
    bandwidths: ArrayLike,
    quantiles: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    interpolate: bool = False,
    tolerance: ArrayLike = 1e-4,
    max_iterations: ArrayLike = 200,
    presorted: bool = False,
) -> QuantileFit:
    """Fit a line by the check loss in the Gaussian window of every pixel.

    The loss's corner is rounded over 1% of the local noise scale. That makes the fit smooth, with
    forward and reverse gradients in y, the bandwidths and the levels.

    Args:
        x, y: The data, shape (n,), without NaN. Centre both, above all in float32.
        grid: Locations, shape (G,).
        bandwidths: Standard deviations of the kernel, shape (H,).
        quantiles: Levels in (0, 1), a number or shape (Q,).
        weights: Shape (n,). They multiply the loss; 0 marks a missing or padded row.
        interpolate: Fit only the locations that a row needs to stay within a fraction of a
            standard error, and interpolate the rest, which get 0 `iterations`.
        tolerance: Stop when a step is this small against the rounded corner.
        max_iterations: Give up after this many steps, with `converged` false.
        presorted: Promise that x is ascending, with the rows of zero weight last.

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
    sample = as_sample(x, y, weights, presorted)
    grid, bandwidths = sample.vector("grid", grid), sample.vector("bandwidths", bandwidths)
    thin = interpolate and len(grid) > _SMALL_GRID
    order = jnp.argsort(grid)
    grid, scales = grid[order], robust_scale(sample)
    limits = jnp.asarray(tolerance, grid.dtype), jnp.asarray(max_iterations, jnp.int32)

    def at_level(quantile: Array) -> QuantileFit:
        lines, fitted = _solve(thin, _Problem(sample, scales, grid, bandwidths, quantile), limits)
        if thin:
            lines = _fill_in(lines, fitted, grid)
        fit, slope = (jnp.where(lines.defined, v, jnp.nan) for v in (lines.fit, lines.slope))
        return QuantileFit(fit, slope, lines.converged, lines.iterations)

    fits = lax.map(at_level, sample.vector("quantiles", quantiles))
    shape = (*jnp.asarray(quantiles).shape, len(bandwidths), len(grid))
    return QuantileFit(*(field[..., jnp.argsort(order)].reshape(shape) for field in fits))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _solve(thin: bool, problem: _Problem, limits: tuple[Array, Array]) -> tuple[Lines, Array]:
    """Fit pixels in batches until none is wanted. Return the lines, and which were fitted."""
    sample, scales, grid, bandwidths, quantile = problem
    shape, count = (len(bandwidths), len(grid)), len(bandwidths) * len(grid)
    anchors = first_anchors(grid, bandwidths) if thin else jnp.ones(shape, bool)

    def fit_batch(state: tuple[Lines, Array, Array]) -> tuple[Lines, Array, Array]:
        lines, fitted, wanted = state
        (index,) = jnp.nonzero(wanted.ravel(), size=min(_BATCH, count), fill_value=count)
        row, column = jnp.divmod(index, len(grid))
        width = bandwidths.at[row].get(mode="clip")
        known = _fill_in(lines, fitted, grid) if thin else lines
        guess = jax.tree.map(lambda field: field.at[row, column].get(mode="clip"), known)
        new = fit_lines(
            sample, scales, grid[column], width, index < count, guess, quantile, *limits
        )
        lines = jax.tree.map(lambda old, v: old.at[row, column].set(v, mode="drop"), lines, new)
        fitted = fitted.at[row, column].set(True, mode="drop")
        wanted = anchors & ~fitted
        if thin:
            started = ~jnp.any(wanted, axis=1, keepdims=True)
            wanted |= started & _refinements(lines, fitted, problem)
        return lines, fitted, wanted

    zeros, no = jnp.zeros(shape, grid.dtype), jnp.zeros(shape, bool)
    empty = Lines(zeros, zeros, zeros, zeros, no, no, jnp.zeros(shape, jnp.int32))
    return lax.while_loop(lambda state: jnp.any(state[2]), fit_batch, (empty, no, anchors))[:2]


@_solve.defjvp
def _solve_jvp(thin: bool, primals: tuple[Any, Any], tangents: tuple[Any, Any]) -> tuple[Any, Any]:
    """Differentiate the condition that the loss is stationary, not the steps that led there."""
    problem: _Problem = primals[0]
    lines, fitted = _solve(thin, *primals)

    def stationarity(problem: _Problem) -> tuple[Array, Array]:
        sample, scales, grid, bandwidths, quantile = problem

        def pixel(location: Array, h: Array, fit: Array, slope: Array) -> tuple[Array, Array]:
            offset = (sample.x - location) / h
            w = sample.weights * cut_kernel(offset, reach(sample, location, h))
            w = divide(w, jnp.sum(w))
            corner = final_corner(jnp.sum(w * scales), quantile)
            corner = jnp.where(corner > 0, corner, 1)
            residual = (sample.y - fit - slope * (sample.x - location)) / corner
            inverse = lax.rsqrt(residual**2 + 1)
            pull = w * (quantile - 0.5 + 0.5 * residual * inverse)
            curve = 0.5 * w * inverse**3 / corner
            return (
                jnp.stack([jnp.sum(pull * offset**k) for k in range(2)]),
                jnp.stack([jnp.sum(curve * offset**k) for k in range(3)]),
            )

        return over_pixels(pixel, len(scales), grid, bandwidths, lines.fit, lines.slope)

    _, pull, curvature = jax.jvp(stationarity, (problem,), (tangents[0],), has_aux=True)
    move = solve_2x2(list(jnp.moveaxis(curvature, -1, 0)), jnp.moveaxis(pull, -1, 0))
    move = jnp.where(lines.defined[None], move, 0)
    still = jax.tree.map(jax.custom_derivatives.zero_from_primal, (lines, fitted))
    tangent = still[0]._replace(fit=move[0], slope=move[1] / problem.bandwidths[:, None])
    return (lines, fitted), (tangent, still[1])


def _refinements(lines: Lines, fitted: Array, problem: _Problem) -> Array:
    """Mark the pixels to fit next, beside fits that their neighbours do not predict."""
    grid = problem.grid
    sides = neighbours(fitted)
    fit_miss, slope_miss = (
        jnp.abs(values - predict(values, lines.defined, sides, grid))
        for values in (lines.fit, lines.slope)
    )
    lever = jnp.minimum(problem.bandwidths, (problem.sample.x[-1] - problem.sample.x[0]) / 3)
    # In a large window a miss is smooth, and leaving a fit out overstates it eightfold.
    slack = jnp.clip((lines.size / _SMOOTH_SIZE) ** 0.25, 1, 4)
    allowed = _MISS * slack * lines.unit * jnp.sqrt(variance_ratio(problem.quantile))
    # Without noise no interpolation is within a standard error, so settle for four digits.
    rise = jnp.max(jnp.abs(lines.slope), axis=1, keepdims=True) * lever[:, None]
    far = jnp.maximum(fit_miss / 2, slope_miss * lever[:, None]) > allowed + 1e-4 * rise
    flanked = take(lines.defined, sides[0]) & take(lines.defined, sides[1])
    return midpoints_beside(lines.defined & (far | ~flanked), fitted, sides)


def _fill_in(lines: Lines, fitted: Array, grid: Array) -> Lines:
    sides = neighbours(fitted)

    def between(values: Array) -> Array:
        return jnp.where(fitted, values, predict(values, lines.defined, sides, grid))

    def both(flags: Array) -> Array:
        return jnp.where(fitted, flags, take(flags, sides[0]) & take(flags, sides[1]))

    return lines._replace(
        fit=between(lines.fit),
        slope=between(lines.slope),
        defined=both(lines.defined),
        converged=both(lines.converged),
    )
