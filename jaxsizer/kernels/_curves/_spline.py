"""The quantile smoothing spline: the check loss plus λ times the integral of g″ squared.

A cubic spline is the most likely path of an integrated random walk. Over an interval of length h,
two kicks to the slope, of variance 3h/4 a third of the way along and h/4 at its end, have just that
walk's covariance. So the trend filter's chain, with two rows a point, gives the exact spline.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._xla import divide
from jaxsizer.kernels._curves._nodes import as_nodes
from jaxsizer.kernels._solvers._barriers import Program
from jaxsizer.kernels._solvers._interior_point import gap_tolerance, solve_program, with_gradient


class SplineFit(NamedTuple):
    """A quantile spline.

    Attributes:
        fit, derivative: At every row, in the rows' order, shape ([Q,] n). The curve is the cubic
            with these values and slopes between rows, and a line beyond them.
        scores, objective, duality_gap, converged, iterations: As in `TrendFit`.
    """

    fit: Array
    derivative: Array
    scores: Array
    objective: Array
    duality_gap: Array
    converged: Array
    iterations: Array


def spline_chain(x: Array) -> tuple[list[Array], Array]:
    """Return the strides and the kicks' variances, for x scaled to a range of 1."""
    steps = jnp.diff(x, append=x[-1:]) / (x[-1] - x[0])
    return [paired(steps / 3, 2 * steps / 3)], paired(3 * steps / 4, steps / 4)[:, None]


def paired(at_points: Array, between: Array | None = None) -> Array:
    """Lay values out on the chain's rows, which are at a point and between two in turn."""
    between = jnp.zeros_like(at_points) if between is None else between
    return jnp.stack([at_points, between], axis=1).ravel()


@jax.jit(static_argnames=("presorted",))
def quantile_spline(
    x: ArrayLike,
    y: ArrayLike,
    penalties: ArrayLike,
    quantiles: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    max_iterations: ArrayLike = 300,
    presorted: bool = False,
) -> SplineFit:
    """Minimise Σ w·ρ(y − g(x)) + λ ∫ g″(x)² dx, in O(n) time a step, with a gradient in y.

    Each step fits a weighted smoothing spline to pseudo-data, with the loss's corner rounded less
    and less. The arguments are those of `trend_filter`, but λ is in the units of x³ / y.

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x = jnp.arange(21.0)
        >>> round(float(kernels.quantile_spline(x, 3 * x, 1.0, 0.5).derivative[0]), 2)
        3.0
    """
    nodes = as_nodes(x, y, weights, presorted)
    levels, penalties = nodes.by_level(penalties, quantiles)
    strides, variances = spline_chain(nodes.x)
    trend, spread = nodes.detrended(1)
    extent = nodes.x[-1] - nodes.x[0]
    scaled = paired(jnp.where(nodes.weights > 0, (nodes.y - trend) / spread, 0))

    def solve(pair: tuple[Array, Array]) -> SplineFit:
        prices = divide(2 * pair[1] * spread / extent**3, variances)
        program = lax.stop_gradient(
            Program(scaled, paired(nodes.weights), pair[0][None], strides, prices)
        )
        solution = solve_program(program, True, jnp.asarray(max_iterations))
        values, slopes = (spread * s[::2, 0] for s in with_gradient(solution, program, scaled))
        return SplineFit(
            nodes.unsorted(trend + values),
            nodes.unsorted((trend[-1] - trend[0] + slopes) / extent),
            nodes.unsorted(solution.scores[::2, 0]),
            spread * solution.objective[0],
            solution.gap,
            solution.gap < gap_tolerance(values),
            solution.iterations,
        )

    fits = lax.map(solve, (levels, penalties))
    return SplineFit(*(f.reshape(jnp.asarray(quantiles).shape + f.shape[1:]) for f in fits))
