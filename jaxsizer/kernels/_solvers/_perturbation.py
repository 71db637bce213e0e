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

Duals = dict[TermName, Array]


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
    duals: Duals = {}
    pushes: Duals = {}
    costs: Duals = {}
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

    def follow(duals: Duals, values: Array, innovations: Array) -> Duals:
        """Return the changes of the duals, once the states have moved so much further."""
        residuals: Duals = {
            "data": -values,
            "differences": innovations,
            "order": -jnp.diff(values, axis=1),
        }
        return {name: dual + stiffness[name] * residuals[name] for name, dual in duals.items()}

    stiffness = weights | ({"differences": problem.penalties} if at.quadratic else {})
    pushed = moved.penalties * path.innovations if at.quadratic else pushes["differences"]
    changed = follow(pushes | {"differences": pushed}, drift[0], 0 * drift[0])
    changed["data"] += weights["data"] * moved.y[:, None]
    factors, change = factor_states(at.model), StatePath(drift, 0 * drift[0])
    # A point on the curve has a huge weight, which magnifies rounding. A second pass removes that.
    for _ in range(2):
        rest = solve_states(factors, _on_values(changed), -changed["differences"], on_differences)
        changed = follow(changed, rest.values, rest.innovations)
        change = jax.tree.map(jnp.add, change, rest)

    objective = duals["data"] * (moved.y[:, None] - change.values) + costs["data"]
    if at.quadratic:
        objective += path.innovations * (changed["differences"] - pushed / 2)
    else:
        objective += duals["differences"] * change.innovations + costs["differences"]
    return SolutionChange(
        change, changed["data"], changed["differences"], jnp.sum(objective, axis=0)
    )


def _on_values(duals: Duals) -> Array:
    if "order" not in duals:
        return duals["data"]
    return duals["data"] - jnp.diff(duals["order"], axis=1, prepend=0, append=0)


def _before(values: Array, reverse: bool = False) -> Array:
    """Return the sums over the earlier rows, or over the later ones."""
    return lax.cumsum(values, axis=0, reverse=reverse) - values
