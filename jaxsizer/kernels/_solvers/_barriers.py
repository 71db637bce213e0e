"""The terms of a penalised quantile fit's objective, their barriers, and the point to start from.

The barrier is weighted. Few innovations end up as knots, so a barrier of full weight on each would
keep the curve rough until late, and then drag it through the data a few points a step. Light
weights there, and on the rarer side of an extreme level, take a third of the steps on long series.
The constants below set the number of steps, not the answer; `benchmarks.speed` times them.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import jax.numpy as jnp
from jax import Array

# The check loss, the penalty on the differences, and the wall between neighbouring levels.
TermName = Literal["data", "differences", "order"]

_BARRIER_DECAY = 0.6  # an innovation's barrier is (the rows between knots) to minus this power
_WALL = 100  # the slope of the penalty on crossing, in units of the most that the data can pull
_FIRST_PRODUCT = 0.1  # of each residual's part and its slack, in typical weights
_FIRST_ORDER_DUAL = 0.01  # in typical weights; that dual's lower bound is 0, so it starts above


class PenalisedProblem(NamedTuple):
    y: Array  # shape (n,), with a spread near 1
    weights: Array
    levels: Array  # shape (J,), ascending; the curves may not cross
    spacings: Sequence[Array]
    penalties: Array  # on |v|, or on v² / 2 if quadratic, shape (n, J); 0 forbids the innovation v


class Term(NamedTuple):
    """A sum of slope_above · r⁺ + slope_below · r⁻ over some residuals r."""

    slope_above: Array
    slope_below: Array
    present: Array  # which residuals count
    barrier_above: Array | float
    barrier_below: Array | float


class PrimalDual(NamedTuple):
    """A term's variables: r = positive − negative, and a dual between its two slopes."""

    positive: Array
    negative: Array
    slack_above: Array  # slope_above − dual
    slack_below: Array  # slope_below + dual
    dual: Array

    def weight(self, present: Array) -> Array:
        """Return each residual's weight in the least-squares problem of a Newton step."""
        variance = self.positive / self.slack_above + self.negative / self.slack_below
        return jnp.where(present, 1 / variance, 0)


def terms_of(problem: PenalisedProblem, quadratic: bool) -> dict[TermName, Term]:
    weights, penalties, tau = problem.weights, problem.penalties, problem.levels[None]
    used = jnp.broadcast_to(weights[:, None] > 0, penalties.shape)
    w = jnp.where(used, weights[:, None], 1)
    terms: dict[TermName, Term] = {
        "data": Term(w * tau, w * (1 - tau), used, jnp.sqrt(2 * tau), jnp.sqrt(2 - 2 * tau))
    }
    if quadratic:
        return terms
    # Knots lie about as many rows apart as it takes the scores, summed k times over like a random
    # walk of order k, to reach the penalty. Over m rows that sum grows as m^(k − ½).
    count = jnp.sum(weights > 0, dtype=weights.dtype)
    penalty = jnp.max(penalties, axis=0, keepdims=True)
    in_scores = penalty * count / (jnp.sum(weights) * jnp.sqrt(tau * (1 - tau)))
    knot_spacing = jnp.clip(in_scores ** (1 / (len(problem.spacings) + 0.5)), 1, count)
    barrier = knot_spacing**-_BARRIER_DECAY
    slopes = jnp.where(penalties > 0, penalties, jnp.where(penalty > 0, penalty, 1))
    terms["differences"] = Term(slopes, slopes, penalties > 0, barrier, barrier)
    if len(problem.levels) > 1:
        wall = jnp.full((len(weights), len(problem.levels) - 1), _WALL * jnp.sum(weights))
        shared = jnp.maximum(barrier[:, 1:], barrier[:, :-1])
        terms["order"] = Term(wall, 0 * wall, wall > 0, shared, shared)
    return terms


def starting_point(
    terms: dict[TermName, Term], residuals: dict[TermName, Array], weights: Array
) -> dict[TermName, PrimalDual]:
    """Start with zero duals, and with complementarity products of one size."""
    typical = jnp.sum(weights) / jnp.sum(weights > 0, dtype=weights.dtype)
    product, variables = _FIRST_PRODUCT * typical, {}
    for name, term in terms.items():
        r = residuals[name]
        dual = jnp.zeros_like(r)
        if name == "order":
            dual += _FIRST_ORDER_DUAL * typical * term.barrier_below
        above, below = term.slope_above - dual, term.slope_below + dual
        variables[name] = PrimalDual(
            positive=jnp.maximum(r, 0) + product * term.barrier_above / above,
            negative=jnp.maximum(-r, 0) + product * term.barrier_below / below,
            slack_above=above,
            slack_below=below,
            dual=dual,
        )
    return variables
