"""Quantile trend filtering: the check loss plus λ times the absolute differences of the curve."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._arithmetic import divide, epsilon
from jaxsizer.kernels._core._options import TREND_ORDERS, check_option, with_aliases
from jaxsizer.kernels._core._public import public_kernel
from jaxsizer.kernels._core._sample import Hints, like_levels
from jaxsizer.kernels._curves._nodes import as_nodes
from jaxsizer.kernels._solvers._barriers import PenalisedProblem
from jaxsizer.kernels._solvers._interior_point import (
    Solution,
    gap_tolerance,
    solve_penalised,
)

_POLYNOMIAL_ERRORS = 256  # data within so many rounding errors of a polynomial are one
# At the optimum, either a difference is 0 or its dual has no slack. The barrier leaves both a
# little above 0, so a knot is a difference whose cost is this many times its slack.
_KNOT_RATIO = 1e3
_TIGHT = 0.01  # a slack below this share of the mean score marks a knot even beside a larger one


class TrendFit(NamedTuple):
    """A trend filter's solution. The first four fields have shape ([Q,] n), in the rows' order.

    Attributes:
        fit: At every row, those of zero weight too.
        knots: Whether the difference that starts at this row is not 0.
        scores, dual: The dual variables of each row's loss and of its difference.
        objective: Each level's loss and penalty, shape ([Q]). Joint levels minimise the sum.
        duality_gap: How far above the dual's value `objective` is, as a share of it.
        converged: Whether that gap is below 1e-6, or 1e-4 in float32.
        iterations: The steps taken.
    """

    fit: Array
    knots: Array
    scores: Array
    dual: Array
    objective: Array
    duality_gap: Array
    converged: Array
    iterations: Array


def difference_steps(x: Array, order: int) -> tuple[list[Array], Array]:
    """Return the spacings of divided differences, in mean spacings, and where a difference starts.

    Only the last row of a tie moves on, so the rows of a tie share one state.
    """
    moves = jnp.append(x[1:] > x[:-1], False)
    node = jnp.cumsum(moves, dtype=jnp.int32) - moves
    places, last = jnp.zeros_like(x).at[node].set(x), node[-1]
    spacing = (x[-1] - x[0]) / last.astype(x.dtype)
    spacings = [
        jnp.where(
            moves & (node + j <= last), (places[jnp.minimum(node + j, last)] - x) / (j * spacing), 0
        )
        for j in range(1, order)
    ]
    return spacings, moves & (node + order <= last)


@public_kernel(static_argnames=("difference_order", "non_crossing"))
@with_aliases(penalty="penalties")
def trend_filter(
    x: ArrayLike,
    y: ArrayLike,
    penalties: ArrayLike,
    quantiles: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    difference_order: int = 3,
    non_crossing: bool = False,
    limits: ArrayLike | None = None,
    max_iterations: ArrayLike = 300,
    hints: Hints | None = None,
) -> TrendFit:
    """Minimise Σ w·ρ(y − θ) + λ Σ|differences of θ|, in O(n) time a step.

    That is quantile trend filtering (Brantley, Guinness and Chi, 2020). Vmap over `penalties` or
    y for a batch.

    Args:
        x, y: The data, shape (n,), without NaN. Differences take x in mean spacings.
        penalties: λ, positive: a number, or one for each level.
        quantiles: Levels in (0, 1), a number or shape (Q,).
        weights: Shape (n,). A row of zero weight keeps its place in the differences and gets a
            fit. To pad, repeat the last x with zero weight.
        difference_order: 1 to 4, for pieces of degree 0 to 3.
        non_crossing: Fit the levels jointly, so that none rises above a higher one.
        limits: The most that the difference at each row is penalised, shape ([Q,] n), such as
            `penalty_limits` gives.
        max_iterations: Give up after this many steps, with `converged` false.
        hints: Here `presorted` promises that x is ascending, in the rows of zero weight too.
        penalty: Another name for `penalties`.

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x = jnp.arange(21.0)
        >>> fit = kernels.trend_filter(x, jnp.abs(x - 10), 1.0, 0.5, difference_order=2)
        >>> round(float(fit.objective), 2), jnp.flatnonzero(fit.knots).tolist()
        (2.0, [9])
    """
    check_option("difference_order", difference_order, TREND_ORDERS)
    nodes = as_nodes(x, y, weights, hints)
    levels, penalties = nodes.by_level(penalties, quantiles)
    spacings, starts = difference_steps(nodes.x, difference_order)
    data = nodes.detrended(difference_order - 1)
    # What rounding leaves of a polynomial could be fitted with knots too.
    rounding = _POLYNOMIAL_ERRORS * epsilon(data.spread) * jnp.max(jnp.abs(nodes.y))
    bent = data.spread * jnp.max(jnp.abs(data.scaled)) > rounding

    most = jnp.full((len(levels), 1), jnp.inf, levels.dtype)
    if limits is not None:
        most = jnp.broadcast_to(jnp.asarray(limits, levels.dtype), (len(levels), len(nodes.x)))
        most = most if nodes.order is None else most[:, nodes.order]

    def solve(levels: Array, penalties: Array, most: Array) -> TrendFit:
        by_row = jnp.where(starts[:, None], jnp.minimum(penalties[None], most.T), 0)
        problem = PenalisedProblem(data.scaled, nodes.weights, levels, spacings, by_row)
        solution = solve_penalised(problem, False, jnp.asarray(max_iterations))
        values = solution.path.values
        return TrendFit(
            fit=nodes.unsorted((data.trend[:, None] + data.spread * values).T),
            knots=nodes.unsorted((_knots(solution, by_row) & bent).T),
            scores=nodes.unsorted(solution.scores.T),
            dual=nodes.unsorted(solution.dual.T),
            objective=data.spread * solution.objective,
            duality_gap=jnp.broadcast_to(solution.gap, levels.shape),
            converged=jnp.broadcast_to(solution.gap < gap_tolerance(values), levels.shape),
            iterations=jnp.broadcast_to(solution.iterations, levels.shape),
        )

    if non_crossing and len(levels) > 1:
        order = jnp.argsort(levels)
        joint = solve(levels[order], penalties[order], most[order])
        joint = joint._replace(fit=lax.cummax(joint.fit, axis=0))  # by rounding errors alone
        as_given: TrendFit = jax.tree.map(lambda field: field[jnp.argsort(order)], joint)
        return as_given
    apart = lax.map(lambda one: solve(*one), (levels[:, None], penalties[:, None], most[:, None]))
    fits: TrendFit = jax.tree.map(lambda field: field[:, 0], apart)
    return like_levels(fits, quantiles)


def _knots(solution: Solution, penalties: Array) -> Array:
    """Mark the differences whose dual is at its bound, but not their blur under a stiff penalty."""
    sizes = jnp.abs(solution.path.innovations)
    slack = divide(solution.barrier, sizes)
    peak = (sizes >= jnp.roll(sizes, 1, 0)) & (sizes >= jnp.roll(sizes, -1, 0))
    tight = slack < _TIGHT * jnp.mean(jnp.abs(solution.scores), axis=0, keepdims=True)
    return (penalties**2 * sizes > _KNOT_RATIO * slack) & (peak | tight)
