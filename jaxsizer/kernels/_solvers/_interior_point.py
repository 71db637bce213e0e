"""Mehrotra's interior-point method for quantile curves along a chain of states.

The objective is a sum of terms that are piecewise linear in one residual each: the check loss of
y − θ, the penalty on a kick, and a steep wall against a curve that rises above the next. Each step
is a weighted least-squares fit to pseudo-data, with the corners rounded less and less.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core._xla import divide, epsilon
from jaxsizer.kernels._solvers._barriers import Program, Terms, first_terms, kinds_of
from jaxsizer.kernels._solvers._riccati import Chain, factor_chain, solve_chain

_BOUNDARY = 0.93  # the share of the way to a bound that a step may go


class Solution(NamedTuple):
    chain: Chain
    scores: Array  # the dual variables of the data
    dual: Array  # and of the kicks
    objective: Array  # each curve's share
    gap: Array  # relative to the objective
    curvature: Array  # of the last least-squares problem
    ease: Array
    data_weights: Array  # the part of `curvature` that ties each curve to y
    barrier: Array  # each curve's product of a kick and its dual's room
    iterations: Array


def gap_tolerance(like: Array) -> float:
    """Return the relative gap below which a solution counts as converged."""
    return 1e-6 if like.dtype == jnp.float64 else 1e-4


def solve_program(program: Program, quadratic: bool, max_iterations: Array) -> Solution:
    y, weights, levels, strides, prices = program
    curves, eps = len(levels), epsilon(y)
    kinds = kinds_of(program, quadratic)
    live = {name: kind.live for name, kind in kinds.items()}
    count = sum(
        jnp.sum(jnp.where(k.live, k.barrier_up + k.barrier_down, 0)) for k in kinds.values()
    )
    floor = eps**0.6 * jnp.sum(weights * (1 + jnp.abs(y))) / gap_tolerance(y) * 1e-3

    def residuals(chain: Chain, offset: Array | int) -> dict[str, Array]:
        values = chain.states[0]
        every = {"data": offset - values, "kicks": chain.kicks, "order": -jnp.diff(values, axis=1)}
        return {name: every[name] for name in kinds}

    def system(terms: dict[str, Terms]) -> tuple[dict[str, Array], Array, Array]:
        weight = {name: term.weight(live[name]) for name, term in terms.items()}
        curvature = weight["data"][:, :, None] * jnp.eye(curves, dtype=y.dtype)[None]
        for j in range(curves - 1):
            pair = jnp.zeros(curves, y.dtype).at[j].set(1).at[j + 1].set(-1)
            curvature += weight["order"][:, j, None, None] * jnp.outer(pair, pair)[None]
        return weight, curvature, divide(1, prices if quadratic else weight["kicks"])

    def total(values: dict[str, Array]) -> Array:
        return jnp.asarray(sum(jnp.sum(jnp.where(live[name], v, 0)) for name, v in values.items()))

    def products(terms: dict[str, Terms]) -> Array:
        return total({k: t.plus * t.room_up + t.minus * t.room_down for k, t in terms.items()})

    def measure(chain: Chain, terms: dict[str, Terms]) -> tuple[Array, Array]:
        """Return each curve's objective, and how far their sum lies from the dual's."""
        r = residuals(chain, y[:, None])
        costs = {k: jnp.maximum(high * r[k], -low * r[k]) for k, (high, low, *_) in kinds.items()}
        crossing = (
            jnp.sum(jnp.maximum(r["order"], 0)) if costs.pop("order", None) is not None else 0
        )
        shares = sum(jnp.sum(jnp.where(live[k], v, 0), axis=0) for k, v in costs.items())
        bends = jnp.sum(prices * chain.kicks**2, axis=0) / 2 if quadratic else 0
        objective = jnp.sum(shares + bends)
        bound = total({"data": terms["data"].dual * y[:, None]}) - jnp.sum(bends)
        gap = jnp.maximum(jnp.abs(objective - bound), products(terms)) + crossing
        return jnp.asarray(shares + bends), gap / (objective + floor)

    def advance(chain: Chain, terms: dict[str, Terms]) -> tuple[Chain, dict[str, Terms]]:
        weight, curvature, ease = system(terms)
        factors, r = factor_chain(strides, curvature, ease), residuals(chain, y[:, None])

        def newton(
            aims: dict[str, tuple[Any, Any]],
        ) -> tuple[Chain, dict[str, Terms], Array, Array]:
            """Return the step that moves each product to its aim, and how far it may go."""
            miss = {
                k: r[k] - aims[k][0] / t.room_up + aims[k][1] / t.room_down
                for k, t in terms.items()
            }
            pull = {
                k: jnp.where(live[k], t.dual + weight[k] * miss[k], 0) for k, t in terms.items()
            }
            on_values = pull["data"]
            if curves > 1:
                on_values -= jnp.diff(pull["order"], axis=1, prepend=0, append=0)
            step = solve_chain(
                factors, on_values, -(prices * chain.kicks if quadratic else pull["kicks"])
            )
            moves, primal, dual = {}, [], []
            for k, moved in residuals(step, 0).items():
                t, rise = terms[k], weight[k] * (miss[k] + moved)
                plus = jnp.where(live[k], (aims[k][0] + t.plus * rise) / t.room_up - t.plus, 0)
                minus = jnp.where(live[k], (aims[k][1] - t.minus * rise) / t.room_down - t.minus, 0)
                moves[k] = Terms(plus, minus, -rise, rise, rise)
                primal.append(_largest(jnp.maximum(-plus / t.plus, -minus / t.minus)))
                dual.append(_largest(jnp.maximum(rise / t.room_up, -rise / t.room_down)))
            if quadratic:
                primal = dual = primal + dual
            lengths = (
                1 / jnp.maximum(jnp.max(jnp.stack(v)) / _BOUNDARY, 1) for v in (primal, dual)
            )
            return step, moves, *lengths  # type: ignore[return-value]

        def moved(moves: dict[str, Terms], primal: Array, dual: Array) -> dict[str, Terms]:
            lengths = Terms(primal, primal, dual, dual, dual)
            return {
                k: jax.tree.map(lambda v, d, length: v + length * d, terms[k], move, lengths)
                for k, move in moves.items()
            }

        _, guess, primal, dual = newton(dict.fromkeys(terms, (0, 0)))
        now = products(terms)
        aim = now / count * (products(moved(guess, primal, dual)) / now) ** 3
        aims = {
            k: (
                aim * kinds[k].barrier_up - g.plus * g.room_up,
                aim * kinds[k].barrier_down - g.minus * g.room_down,
            )
            for k, g in guess.items()
        }
        step, moves, primal, dual = newton(aims)
        return jax.tree.map(lambda v, d: v + primal * d, chain, step), moved(moves, primal, dual)

    def going(state: Any) -> Array:
        gap, iterations, stalled = state[2:]
        aim = gap_tolerance(y) * (1e-3 if y.dtype == jnp.float64 else 0.1)
        return jnp.asarray((gap > aim) & (iterations < max_iterations) & ~stalled)

    def iterate(state: Any) -> Any:
        chain, terms = advance(*state[:2])
        gap = measure(chain, terms)[1]
        # Near the end, a step that does not help shows that rounding has taken over.
        stalled = jnp.isnan(gap) | ((gap >= state[2]) & (state[2] < gap_tolerance(y)))
        kept = jax.tree.map(
            lambda old, new: jnp.where(stalled, old, new), state[:3], (chain, terms, gap)
        )
        return *kept, state[3] + 1, stalled

    zeros = jnp.zeros_like(prices)
    chain = Chain([zeros] * (len(strides) + 1), zeros)
    terms = first_terms(kinds, residuals(chain, y[:, None]), weights)
    start = chain, terms, jnp.asarray(jnp.inf, y.dtype), jnp.int32(0), jnp.asarray(False)
    chain, terms, gap, iterations, _ = lax.while_loop(going, iterate, start)
    weight, curvature, ease = system(terms)
    return Solution(
        chain=chain,
        scores=jnp.where(live["data"], terms["data"].dual, 0),
        dual=prices * chain.kicks if quadratic else terms["kicks"].dual,
        objective=measure(chain, terms)[0],
        gap=gap,
        curvature=curvature,
        ease=ease,
        data_weights=weight["data"],
        barrier=products(terms) / count * kinds["data" if quadratic else "kicks"].barrier_up,
        iterations=iterations,
    )


def _largest(values: Array) -> Array:
    """Return the maximum. On a CPU, `jnp.max` goes to a library that is much slower here."""
    lowest, axes = jnp.asarray(-jnp.inf, values.dtype), range(values.ndim)
    largest: Array = lax.reduce(values, lowest, lambda a, b: lax.select(a > b, a, b), tuple(axes))
    return largest


def with_gradient(solution: Solution, program: Program, y: Array) -> list[Array]:
    """Return the solution's states, which follow `y` as the last least-squares fit does."""

    @jax.custom_jvp
    def states(y: Array, solution: Solution, strides: Sequence[Array]) -> list[Array]:
        return solution.chain.states

    @states.defjvp
    def _(primals: Any, tangents: Any) -> tuple[list[Array], list[Array]]:
        _, solution, strides = primals
        factors = factor_chain(strides, solution.curvature, solution.ease)
        pull = solution.data_weights * tangents[0][:, None]
        return solution.chain.states, solve_chain(factors, pull, 0 * pull).states

    return states(y, solution, program.strides)
