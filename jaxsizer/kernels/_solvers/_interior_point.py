"""Mehrotra's (1992) predictor-corrector method for quantile curves in a state-space model.

The objective is a sum of terms that are piecewise linear in one residual each: the check loss of
y − θ, the penalty on an innovation, and a steep wall against a curve that rises above the next.
Each step is a weighted least-squares fit to pseudo-data, with the corners rounded less and less.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import divide, epsilon
from jaxsizer.kernels._core._public import with_usual_promotion
from jaxsizer.kernels._core._xla import largest
from jaxsizer.kernels._solvers._barriers import (
    PenalisedProblem,
    PrimalDual,
    TermName,
    starting_point,
    terms_of,
)
from jaxsizer.kernels._solvers._perturbation import Optimum, follow_solution
from jaxsizer.kernels._solvers._riccati import (
    RiccatiFactors,
    StatePath,
    StateSpace,
    factor_states,
    solve_states,
)

Variables = dict[TermName, PrimalDual]
ByTerm = dict[TermName, Array]

# The share of the way to a bound that a step may go. Less than the usual 0.99 keeps the iterates
# centred; it sets the number of steps, not the answer.
_TO_BOUNDARY = 0.93
# The relative gap that counts as converged, in float64 and in float32.
_DOUBLE_TOLERANCE, _SINGLE_TOLERANCE = 1e-6, 1e-4
# The steps go on to this share of that tolerance, which makes knots stand out, if rounding allows.
_DOUBLE_MARGIN, _SINGLE_MARGIN = 1e-3, 0.1
# A perfect fit has an objective of 0, so the gap is relative to at least a share of the size of y.
# An absolute gap of this factor times (the rounding error to this power) then counts as converged.
_FLOOR_FACTOR, _FLOOR_POWER = 1e-3, 0.6


class Solution(NamedTuple):
    path: StatePath
    scores: Array  # the dual variables of the data
    dual: Array  # and of the innovations
    objective: Array  # each curve's share
    gap: Array  # relative to the objective
    variables: Variables
    barrier: Array  # each curve's product of an innovation and its dual's slack
    iterations: Array


class _Iterate(NamedTuple):
    path: StatePath
    variables: Variables
    gap: Array


class _SolverState(NamedTuple):
    best: _Iterate
    iterations: Array
    stalled: Array


class _Targets(NamedTuple):
    """What a Newton step aims each of a term's complementarity products at."""

    above: Array | int
    below: Array | int


class _Step(NamedTuple):
    path: StatePath
    variables: Variables
    primal_length: Array
    dual_length: Array

    def applied_to(self, variables: Variables) -> Variables:
        primal, dual = self.primal_length, self.dual_length
        lengths = PrimalDual(primal, primal, slack_above=dual, slack_below=dual, dual=dual)
        return {
            name: jax.tree.map(lambda v, d, length: v + length * d, variables[name], move, lengths)
            for name, move in self.variables.items()
        }


def gap_tolerance(like: Array) -> float:
    """Return the relative gap below which a solution counts as converged."""
    return _DOUBLE_TOLERANCE if like.dtype == jnp.float64 else _SINGLE_TOLERANCE


class _Method:
    """The steps of the method on one problem. If `quadratic`, the penalty is on v² / 2."""

    def __init__(self, problem: PenalisedProblem, quadratic: bool) -> None:
        self.problem, self.quadratic = problem, quadratic
        self.terms = terms_of(problem, quadratic)
        self.total_barrier = self.total(
            {name: term.barrier_above + term.barrier_below for name, term in self.terms.items()}
        )
        size = jnp.sum(problem.weights * (1 + jnp.abs(problem.y)))
        self.floor = epsilon(size) ** _FLOOR_POWER * size / gap_tolerance(size) * _FLOOR_FACTOR

    def total(self, values: dict[TermName, Any]) -> Array:
        parts = (jnp.where(self.terms[name].present, v, 0) for name, v in values.items())
        return jnp.asarray(sum(map(jnp.sum, parts)))

    def complementarity(self, variables: Variables) -> Array:
        return self.total(
            {
                name: v.positive * v.slack_above + v.negative * v.slack_below
                for name, v in variables.items()
            }
        )

    def residuals(self, path: StatePath, y: Array | int | None = None) -> ByTerm:
        """Return each term's residuals, or with y = 0, how a step moves them."""
        every: ByTerm = {
            "data": (self.problem.y[:, None] if y is None else y) - path.values,
            "differences": path.innovations,
            "order": -jnp.diff(path.values, axis=1),
        }
        return {name: every[name] for name in self.terms}

    def least_squares(self, variables: Variables) -> tuple[ByTerm, StateSpace]:
        """Return each term's weights in a Newton step, and the problem that they make."""
        curves, dtype = len(self.problem.levels), self.problem.y.dtype
        weights = {name: v.weight(self.terms[name].present) for name, v in variables.items()}
        precision = weights["data"][:, :, None] * jnp.eye(curves, dtype=dtype)[None]
        for j in range(curves - 1):
            pair = jnp.zeros(curves, dtype).at[j].set(1).at[j + 1].set(-1)
            precision += weights["order"][:, j, None, None] * jnp.outer(pair, pair)[None]
        variances = divide(1, self.problem.penalties if self.quadratic else weights["differences"])
        return weights, StateSpace(self.problem.spacings, precision, variances)

    def measure(self, path: StatePath, variables: Variables) -> tuple[Array, Array]:
        """Return each curve's objective, and how far their sum lies from the dual's."""
        problem, r = self.problem, self.residuals(path)
        costs = (
            jnp.where(t.present, jnp.maximum(t.slope_above * r[name], -t.slope_below * r[name]), 0)
            for name, t in self.terms.items()
            if name != "order"
        )
        linear = sum(jnp.sum(cost, axis=0) for cost in costs)
        crossing = jnp.sum(jnp.maximum(r["order"], 0)) if "order" in r else 0
        roughness = (
            jnp.sum(problem.penalties * path.innovations**2, axis=0) / 2 if self.quadratic else 0
        )
        objective = jnp.sum(linear + roughness)
        bound = self.total({"data": variables["data"].dual * problem.y[:, None]})
        bound -= jnp.sum(roughness)
        gap = jnp.maximum(jnp.abs(objective - bound), self.complementarity(variables)) + crossing
        return jnp.asarray(linear + roughness), gap / (objective + self.floor)

    def newton(
        self,
        here: _Iterate,
        weights: ByTerm,
        factors: RiccatiFactors,
        targets: dict[TermName, _Targets],
    ) -> _Step:
        """Return the step that moves each product to its target, and how far it may go."""
        r, pseudo_residuals, scores = self.residuals(here.path), {}, {}
        for name, v in here.variables.items():
            target = targets[name]
            pseudo = r[name] - target.above / v.slack_above + target.below / v.slack_below
            pseudo_residuals[name] = pseudo
            scores[name] = jnp.where(self.terms[name].present, v.dual + weights[name] * pseudo, 0)
        on_values = scores["data"]
        if "order" in scores:
            on_values -= jnp.diff(scores["order"], axis=1, prepend=0, append=0)
        on_innovations = -(
            self.problem.penalties * here.path.innovations
            if self.quadratic
            else scores["differences"]
        )
        path = solve_states(factors, on_values, on_innovations)

        moves, primal, dual = {}, [], []
        for name, moved in self.residuals(path, 0).items():
            v, target, present = here.variables[name], targets[name], self.terms[name].present
            rise = weights[name] * (pseudo_residuals[name] + moved)
            positive = (target.above + v.positive * rise) / v.slack_above - v.positive
            negative = (target.below - v.negative * rise) / v.slack_below - v.negative
            positive, negative = (jnp.where(present, move, 0) for move in (positive, negative))
            moves[name] = PrimalDual(
                positive, negative, slack_above=-rise, slack_below=rise, dual=rise
            )
            primal.append(largest(jnp.maximum(-positive / v.positive, -negative / v.negative)))
            dual.append(largest(jnp.maximum(rise / v.slack_above, -rise / v.slack_below)))
        if self.quadratic:  # its optimality condition ties the primal to the dual
            primal = dual = primal + dual
        return _Step(path, moves, _step_length(primal), _step_length(dual))

    def advance(self, here: _Iterate) -> _Iterate:
        """Predict with targets of 0, then correct towards the central path."""
        weights, model = self.least_squares(here.variables)
        factors = factor_states(model)
        predictor = self.newton(here, weights, factors, dict.fromkeys(self.terms, _Targets(0, 0)))
        now = self.complementarity(here.variables)
        predicted = self.complementarity(predictor.applied_to(here.variables))
        centre = now / self.total_barrier * (predicted / now) ** 3
        targets = {
            name: _Targets(
                centre * self.terms[name].barrier_above - move.positive * move.slack_above,
                centre * self.terms[name].barrier_below - move.negative * move.slack_below,
            )
            for name, move in predictor.variables.items()
        }
        step = self.newton(here, weights, factors, targets)
        path = jax.tree.map(lambda v, d: v + step.primal_length * d, here.path, step.path)
        variables = step.applied_to(here.variables)
        _, gap = self.measure(path, variables)
        return _Iterate(path, variables, gap)


def _step_length(shares: list[Array]) -> Array:
    """Return the length of a step that in full would use up these shares of the room to bounds."""
    return 1 / jnp.maximum(jnp.max(jnp.stack(shares)) / _TO_BOUNDARY, 1)


def solve_penalised(problem: PenalisedProblem, quadratic: bool, max_iterations: Array) -> Solution:
    """Minimise Σ w·ρ(y − θ) + Σ penalty·|v|, or with `quadratic`, + Σ penalty·v² / 2."""
    solution: Solution = _solve(quadratic, problem, max_iterations)
    return solution


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _solve(quadratic: bool, problem: PenalisedProblem, max_iterations: Array) -> Solution:
    method, y = _Method(problem, quadratic), problem.y
    target = gap_tolerance(y) * (_DOUBLE_MARGIN if y.dtype == jnp.float64 else _SINGLE_MARGIN)

    def unfinished(search: _SolverState) -> Array:
        return (search.best.gap > target) & (search.iterations < max_iterations) & ~search.stalled

    def iterate(search: _SolverState) -> _SolverState:
        old, new = search.best, method.advance(search.best)
        # Near the end, a step that does not help shows that rounding has taken over.
        stalled = jnp.isnan(new.gap) | ((new.gap >= old.gap) & (old.gap < gap_tolerance(y)))
        best = jax.tree.map(lambda kept, moved: jnp.where(stalled, kept, moved), old, new)
        return _SolverState(best, search.iterations + 1, stalled)

    zeros = jnp.zeros_like(problem.penalties)
    path = StatePath([zeros] * (len(problem.spacings) + 1), zeros)
    variables = starting_point(method.terms, method.residuals(path), problem.weights)
    first = _Iterate(path, variables, gap=jnp.asarray(jnp.inf, y.dtype))
    end = loops.while_loop(
        unfinished, iterate, _SolverState(first, jnp.int32(0), jnp.asarray(False))
    )

    path, variables = end.best.path, end.best.variables
    objective, _ = method.measure(path, variables)
    barrier = method.terms["data" if quadratic else "differences"].barrier_above
    return Solution(
        path=path,
        scores=jnp.where(method.terms["data"].present, variables["data"].dual, 0),
        dual=problem.penalties * path.innovations if quadratic else variables["differences"].dual,
        objective=objective,
        gap=end.best.gap,
        variables=variables,
        barrier=method.complementarity(variables) / method.total_barrier * barrier,
        iterations=end.iterations,
    )


@_solve.defjvp
@with_usual_promotion
def _solve_jvp(quadratic: bool, primals: Any, tangents: Any) -> tuple[Solution, Solution]:
    """Differentiate the conditions for a minimum, which takes one more least-squares fit."""
    (problem, max_iterations), (moved, _) = primals, tangents
    solution = _solve(quadratic, problem, max_iterations)
    method = _Method(problem, quadratic)
    weights, model = method.least_squares(solution.variables)
    found = follow_solution(
        Optimum(problem, quadratic, solution.path, solution.variables, weights, model), moved
    )
    still: Solution = jax.tree.map(jax.custom_derivatives.zero_from_primal, solution)
    return solution, still._replace(**found._asdict())
