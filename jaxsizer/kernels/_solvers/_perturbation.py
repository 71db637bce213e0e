"""How a penalised quantile fit moves with its problem: its implicit derivatives.

Each term's dual is a function of its residual r and its two slopes. To first order it moves by
weight × dr, where the weight is that of a Newton step, and by a share of each slope's change. The
states must still balance the duals, which is a least-squares problem like those of the solver.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._solvers._barriers import PenalisedProblem, PrimalDual, TermName, terms_of
from jaxsizer.kernels._solvers._riccati import StatePath, StateSpace, factor_states, solve_states


class Optimum(NamedTuple):
    problem: PenalisedProblem
    quadratic: bool
    path: StatePath
    variables: dict[TermName, PrimalDual]
    weights: dict[TermName, Array]  # of the last Newton step
    model: StateSpace


class SolutionChange(NamedTuple):
    path: StatePath
    scores: Array
    dual: Array
    objective: Array


def follow_solution(at: Optimum, moved: PenalisedProblem) -> SolutionChange:
    """Return the derivative of the solution, as the problem changes at the rates in `moved`."""
    problem, path, weights = at.problem, at.path, at.weights
    terms, changes = jax.jvp(lambda one: terms_of(one, at.quadratic), (problem,), (moved,))
    duals, pushes, costs = {}, {}, {}
    for name, v in at.variables.items():
        present, change = terms[name].present, changes[name]
        above = weights[name] * v.positive / v.slack_above * change.slope_above
        below = weights[name] * v.negative / v.slack_below * change.slope_below
        duals[name], pushes[name] = jnp.where(present, v.dual, 0), above - below
        cost = v.positive * change.slope_above + v.negative * change.slope_below
        costs[name] = jnp.where(present, cost, 0)

    # New spacings carry the old differences further. That drift is solved for apart.
    drift = [jnp.zeros_like(path.values)]
    for a in reversed(range(len(problem.spacings))):
        spacing, longer = problem.spacings[a][:, None], moved.spacings[a][:, None]
        drift.insert(0, _before(longer * path.states[a + 1] + spacing * drift[0]))
    # They also pass on more of the pull that later rows have on each difference.
    pull, on_differences = _on_values(duals), []
    for spacing, longer in zip(problem.spacings, moved.spacings, strict=True):
        later = _before(pull, reverse=True)
        pull = spacing[:, None] * later
        on_differences.append(longer[:, None] * later)

    def with_values(values: Array) -> tuple[dict[TermName, Array], Array]:
        """Return how the duals on the values move, and the data's residuals."""
        residuals = moved.y[:, None] - values
        found: dict[TermName, Array] = {"data": weights["data"] * residuals + pushes["data"]}
        if "order" in terms:
            found["order"] = pushes["order"] - weights["order"] * jnp.diff(values, axis=1)
        return found, residuals

    pushed = moved.penalties * path.innovations if at.quadratic else pushes["differences"]
    on_values = _on_values(with_values(drift[0])[0])
    rest = solve_states(factor_states(at.model), on_values, -pushed, on_differences)
    states = [a + b for a, b in zip(drift, rest.states, strict=True)]

    scores, residuals = with_values(states[0])
    objective = duals["data"] * residuals + costs["data"]
    if at.quadratic:
        dual = problem.penalties * rest.innovations + pushed
        objective += path.innovations * (dual - pushed / 2)
    else:
        dual = weights["differences"] * rest.innovations + pushed
        objective += duals["differences"] * rest.innovations + costs["differences"]
    return SolutionChange(
        StatePath(states, rest.innovations), scores["data"], dual, jnp.sum(objective, axis=0)
    )


def _on_values(duals: dict[TermName, Array]) -> Array:
    if "order" not in duals:
        return duals["data"]
    return duals["data"] - jnp.diff(duals["order"], axis=1, prepend=0, append=0)


def _before(values: Array, reverse: bool = False) -> Array:
    """Return the sums over the earlier rows, or over the later ones."""
    return lax.cumsum(values, axis=0, reverse=reverse) - values
