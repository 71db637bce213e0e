"""The quantile smoothing spline: the check loss plus λ times the integral of g″ squared.

A cubic spline is the most likely path of an integrated random walk (Wahba, 1978). Over an interval
of length h, two innovations of the slope, of variance 3h/4 a third of the way along and h/4 at its
end, have just that walk's covariance. So the trend filter's state-space model, with two rows a
point, gives the exact spline.
"""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import divide
from jaxsizer.kernels._core._options import with_aliases
from jaxsizer.kernels._core._public import public_kernel
from jaxsizer.kernels._core._sample import Hints, like_levels
from jaxsizer.kernels._curves._nodes import as_nodes
from jaxsizer.kernels._solvers._barriers import PenalisedProblem
from jaxsizer.kernels._solvers._interior_point import gap_tolerance, solve_penalised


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


def spline_states(x: Array) -> tuple[list[Array], Array]:
    """Return the spacings and the innovations' variances, for x scaled to a range of 1."""
    steps = jnp.diff(x, append=x[-1:]) / (x[-1] - x[0])
    return [paired(steps / 3, 2 * steps / 3)], paired(3 * steps / 4, steps / 4)[:, None]


def paired(at_points: Array, between: Array | None = None) -> Array:
    """Lay values out on the model's rows, which are at a point and between two in turn."""
    between = jnp.zeros_like(at_points) if between is None else between
    return jnp.stack([at_points, between], axis=1).ravel()


@public_kernel()
@with_aliases(penalty="penalties")
def quantile_spline(
    x: ArrayLike,
    y: ArrayLike,
    penalties: ArrayLike,
    quantiles: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    max_iterations: ArrayLike = 300,
    hints: Hints | None = None,
) -> SplineFit:
    """Minimise Σ w·ρ(y − g(x)) + λ ∫ g″(x)² dx, in O(n) time a step.

    Each step fits a weighted smoothing spline to pseudo-data, with the loss's corner rounded less
    and less, as Nychka and others (1995) do at one rounding. The arguments are those of
    `trend_filter`, but λ is in the units of x³ / y.

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x = jnp.arange(21.0)
        >>> round(float(kernels.quantile_spline(x, 3 * x, 1.0, 0.5).derivative[0]), 2)
        3.0
    """
    nodes = as_nodes(x, y, weights, hints)
    levels, penalties = nodes.by_level(penalties, quantiles)
    spacings, variances = spline_states(nodes.x)
    data, extent = nodes.detrended(1), nodes.x[-1] - nodes.x[0]
    scaled = paired(data.scaled)

    def solve(level: Array, penalty: Array) -> SplineFit:
        by_row = divide(2 * penalty * data.spread / extent**3, variances)
        problem = PenalisedProblem(scaled, paired(nodes.weights), level[None], spacings, by_row)
        solution = solve_penalised(problem, True, jnp.asarray(max_iterations))
        values, slopes = (data.spread * s[::2, 0] for s in solution.path.states)
        return SplineFit(
            fit=nodes.unsorted(data.trend + values),
            derivative=nodes.unsorted((data.trend[-1] - data.trend[0] + slopes) / extent),
            scores=nodes.unsorted(solution.scores[::2, 0]),
            objective=data.spread * solution.objective[0],
            duality_gap=solution.gap,
            converged=solution.gap < gap_tolerance(values),
            iterations=solution.iterations,
        )

    fits: SplineFit = lax.map(lambda pair: solve(*pair), (levels, penalties))
    return like_levels(fits, quantiles)
