"""Quantile trend filtering: the check loss plus λ times the absolute differences of the curve."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxsizer.kernels._core._xla import check_option, divide, epsilon
from jaxsizer.kernels._curves._nodes import as_nodes
from jaxsizer.kernels._solvers._barriers import Program
from jaxsizer.kernels._solvers._interior_point import (
    Solution,
    gap_tolerance,
    solve_program,
    with_gradient,
)

ORDERS = (1, 2, 3, 4)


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
    """Return the strides of divided differences, in mean spacings, and where a difference starts.

    Only the last row of a tie moves on, so the rows of a tie share one state.
    """
    moves = jnp.append(x[1:] > x[:-1], False)
    node = jnp.cumsum(moves, dtype=jnp.int32) - moves
    places, last = jnp.zeros_like(x).at[node].set(x), node[-1]
    spacing = (x[-1] - x[0]) / last.astype(x.dtype)
    strides = [
        jnp.where(
            moves & (node + j <= last), (places[jnp.minimum(node + j, last)] - x) / (j * spacing), 0
        )
        for j in range(1, order)
    ]
    return strides, moves & (node + order <= last)


@jax.jit(static_argnames=("difference_order", "non_crossing", "presorted"))
def trend_filter(
    x: ArrayLike,
    y: ArrayLike,
    penalties: ArrayLike,
    quantiles: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    difference_order: int = 3,
    non_crossing: bool = False,
    max_iterations: ArrayLike = 300,
    presorted: bool = False,
) -> TrendFit:
    """Minimise Σ w·ρ(y − θ) + λ Σ|differences of θ|, in O(n) time a step, with a gradient in y.

    Vmap over `penalties` or y for a batch.

    Args:
        x, y: The data, shape (n,), without NaN. Differences take x in mean spacings.
        penalties: λ, positive: a number, or one for each level.
        quantiles: Levels in (0, 1), a number or shape (Q,).
        weights: Shape (n,). A row of zero weight keeps its place in the differences and gets a
            fit. To pad, repeat the last x with zero weight.
        difference_order: 1 to 4, for pieces of degree 0 to 3.
        non_crossing: Fit the levels jointly, so that none rises above a higher one.
        max_iterations: Give up after this many steps, with `converged` false.
        presorted: Promise that x is ascending, in the rows of zero weight too.

    Example:
        >>> import jax.numpy as jnp
        >>> from jaxsizer import kernels
        >>> x = jnp.arange(21.0)
        >>> fit = kernels.trend_filter(x, jnp.abs(x - 10), 1.0, 0.5, difference_order=2)
        >>> round(float(fit.objective), 2), jnp.flatnonzero(fit.knots).tolist()
        (2.0, [9])
    """
    check_option("difference_order", difference_order, ORDERS)
    nodes = as_nodes(x, y, weights, presorted)
    levels, penalties = nodes.by_level(penalties, quantiles)
    strides, starts = difference_steps(nodes.x, difference_order)
    trend, spread = nodes.detrended(difference_order - 1)
    scaled = jnp.where(nodes.weights > 0, (nodes.y - trend) / spread, 0)
    # What rounding leaves of a polynomial could be fitted with knots too.
    bent = spread * jnp.max(jnp.abs(scaled)) > 256 * epsilon(spread) * jnp.max(jnp.abs(nodes.y))

    def solve(levels: Array, penalties: Array) -> TrendFit:
        prices = jnp.where(starts[:, None], penalties[None], 0)
        program = lax.stop_gradient(Program(scaled, nodes.weights, levels, strides, prices))
        solution = solve_program(program, False, jnp.asarray(max_iterations))
        fit = trend[:, None] + spread * with_gradient(solution, program, scaled)[0]
        knots = _knots(solution, prices) & bent
        summary = spread * solution.objective, solution.gap, solution.gap < gap_tolerance(fit)
        return TrendFit(
            *(nodes.unsorted(field.T) for field in (fit, knots, solution.scores, solution.dual)),
            *(jnp.broadcast_to(field, levels.shape) for field in (*summary, solution.iterations)),
        )

    if non_crossing and len(levels) > 1:
        order = jnp.argsort(levels)
        fits = solve(levels[order], penalties[order])
        fits = fits._replace(fit=lax.cummax(fits.fit, axis=0))  # by rounding errors alone
        return TrendFit(*(field[jnp.argsort(order)] for field in fits))
    fits = lax.map(lambda pair: solve(*pair), (levels[:, None], penalties[:, None]))
    return TrendFit(*(f.reshape(jnp.asarray(quantiles).shape + f.shape[2:]) for f in fits))


def _knots(solution: Solution, prices: Array) -> Array:
    """Mark the differences whose dual is at its bound, but not their blur under a stiff penalty."""
    sizes = jnp.abs(solution.chain.kicks)
    room = divide(solution.barrier, sizes)
    peak = (sizes >= jnp.roll(sizes, 1, 0)) & (sizes >= jnp.roll(sizes, -1, 0))
    tight = room < 0.01 * jnp.mean(jnp.abs(solution.scores), axis=0, keepdims=True)
    return (prices**2 * sizes > 1e3 * room) & (peak | tight)
