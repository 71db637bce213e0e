"""Weighted least squares in a state-space model, by a Riccati sweep backward and a sweep forward.

Each of J curves has a state of k numbers at each row: its value, then its differences. From one
row to the next, each number moves by a `spacing` times the one after it, and the last then takes
an innovation v. The problem is to minimise

    Σ (½ θᵀ A θ − bᵀ θ)  +  Σ (½ v² / variance − c · v)

over the first state and the innovations, where θ holds the J values at a row. That is the
linear-quadratic regulator, or a Kalman smoother with a diffuse start. A variance of 0 forbids the
innovation. The banded normal equations of the same problem lose every digit at small variances.

Arrays have axes row, curve. In the sweeps, `P[a][b]` is the J × J block of the cost to go that
couples differences a and b.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxsizer.kernels._core._arithmetic import divide, epsilon
from jaxsizer.kernels._core._xla import small_scan

Blocks = list[list[Array]]


class StateSpace(NamedTuple):
    """The quadratic part of the problem."""

    spacings: Sequence[Array]  # k − 1 arrays of shape (n,)
    precision: Array  # A, shape (n, J, J)
    variances: Array  # of the innovations, shape (n, J)


class Feedback(NamedTuple):
    """How each row's best innovations depend on its state."""

    spacings: Sequence[Array]
    gains: list[list[Array]]  # [innovation's curve][difference], shape (n, J)
    variances: list[Array]  # [innovation's curve], given the state and the rows after, shape (n,)


class RiccatiFactors(NamedTuple):
    feedback: Feedback
    first: Array  # the cost of the first state, shape (kJ, kJ)


class StatePath(NamedTuple):
    states: list[Array]  # [difference], shape (n, J)
    innovations: Array

    @property
    def values(self) -> Array:
        return self.states[0]


class _LinearTerms(NamedTuple):
    feedback: Feedback
    on_values: Array  # b
    on_innovations: Array  # c
    on_differences: Sequence[Array]


class _Policy(NamedTuple):
    feedback: Feedback
    offsets: list[Array]  # each curve's best innovation at a state of 0


def factor_states(model: StateSpace) -> RiccatiFactors:
    """Sweep the Riccati recursion backward."""
    k, curves = len(model.spacings) + 1, model.variances.shape[1]

    def step(upper: Blocks, row: StateSpace) -> tuple[Blocks, Feedback]:
        p = _full(upper)
        gains, variances = [], []
        for j in range(curves):
            coupling = [p[a][-1][:, j] for a in range(k)]
            shrinkage = 1 / (1 + row.variances[j] * jnp.maximum(coupling[-1][j], 0))
            variance = row.variances[j] * shrinkage
            gain = [variance * entry for entry in coupling]
            own = jnp.arange(curves) == j
            for a in range(k):
                for b in range(a, k):
                    block = p[a][b] - gain[a][:, None] * coupling[b][None]
                    # The last difference's own entries have a form that cancels nothing.
                    if b == k - 1:
                        block = jnp.where(own[None], shrinkage * p[a][b], block)
                    if a == k - 1:
                        block = jnp.where(own[:, None], shrinkage * p[a][b], block)
                    p[a][b], p[b][a] = block, block.T
            gains.append(gain)
            variances.append(variance)
        p = [_transposed_move(row.spacings, line) for line in p]
        columns = [_transposed_move(row.spacings, column) for column in zip(*p, strict=True)]
        upper = [[columns[b][a] for b in range(a, k)] for a in range(k)]
        upper[0][0] += row.precision
        return upper, Feedback([], gains, variances)

    zero = jnp.zeros((curves, curves), model.variances.dtype)
    start = [[zero] * (k - a) for a in range(k)]
    first, feedback = small_scan(step, start, model, reverse=True)
    return RiccatiFactors(feedback._replace(spacings=model.spacings), jnp.block(_full(first)))


def solve_states(
    factors: RiccatiFactors,
    on_values: Array,
    on_innovations: Array,
    on_differences: Sequence[Array] = (),
) -> StatePath:
    """Return the best states and innovations, given b, c, and any such terms in the differences."""
    k, curves = len(factors.feedback.spacings) + 1, on_values.shape[1]

    def backward(p: list[Array], row: _LinearTerms) -> tuple[list[Array], list[Array]]:
        offsets = []
        for j in range(curves):
            score = p[-1][j] + row.on_innovations[j]
            offsets.append(score * row.feedback.variances[j])
            p = [entry - gain * score for entry, gain in zip(p, row.feedback.gains[j], strict=True)]
        p = _transposed_move(row.feedback.spacings, p)
        for a, term in enumerate([row.on_values, *row.on_differences]):
            p[a] += term
        return p, offsets

    def forward(state: list[Array], row: _Policy) -> tuple[list[Array], StatePath]:
        steps = enumerate(row.feedback.spacings)
        moved = [*(state[a] + spacing * state[a + 1] for a, spacing in steps), state[-1]]
        innovations = jnp.zeros_like(state[0])
        for j in reversed(range(curves)):
            response: Any = sum(g * v for g, v in zip(row.feedback.gains[j], moved, strict=True))
            innovation = jnp.where(jnp.arange(curves) == j, row.offsets[j] - sum(response), 0)
            moved[-1], innovations = moved[-1] + innovation, innovations + innovation
        return moved, StatePath(state, innovations)

    zeros = [jnp.zeros(curves, factors.first.dtype)] * k
    terms = _LinearTerms(factors.feedback, on_values, on_innovations, on_differences)
    on_first, offsets = small_scan(backward, zeros, terms, reverse=True)
    scale, matrix = _equilibrated(factors.first)
    first = scale * jnp.linalg.solve(matrix, scale * jnp.concatenate(on_first))
    policy = _Policy(factors.feedback._replace(variances=[]), offsets)
    _, path = small_scan(forward, jnp.split(first, k), policy)
    return path


def log_determinant(factors: RiccatiFactors, prior: Array) -> Array:
    """Return log det(A + penalty) for one curve, less that of the innovations' own penalty."""
    scale, matrix = _equilibrated(factors.first)
    shrinkage = jnp.where(prior > 0, divide(factors.feedback.variances[0], prior), 1)
    first: Array = jnp.linalg.slogdet(matrix).logabsdet
    return first - 2 * jnp.sum(jnp.log(scale)) - jnp.sum(jnp.log(shrinkage))


def hat_trace(model: StateSpace) -> Array:
    """Return one curve's degrees of freedom, tr[(A + penalty)⁻¹A].

    That is the derivative of log det(tA + penalty) at t = 1, and the sweep gives the determinant.
    """

    def at(precision: Array) -> Array:
        factors = factor_states(model._replace(precision=precision))
        return log_determinant(factors, model.variances[:, 0])

    _, trace = jax.jvp(at, (model.precision,), (model.precision,))
    return jnp.asarray(trace)


def _equilibrated(matrix: Array) -> tuple[Array, Array]:
    """Return the scales that give a matrix a unit diagonal, and the scaled matrix."""
    diagonal = jnp.diagonal(matrix)
    scale = jax.lax.rsqrt(jnp.where(diagonal > 0, diagonal, 1))
    ridge = epsilon(matrix) * jnp.eye(len(matrix), dtype=matrix.dtype)
    return scale, scale[:, None] * matrix * scale[None] + ridge


def _full(upper: Blocks) -> Blocks:
    k = len(upper)
    return [[upper[a][b - a] if b >= a else upper[b][a - b].T for b in range(k)] for a in range(k)]


def _transposed_move(spacings: Sequence[Array], entries: Sequence[Array]) -> list[Array]:
    """Multiply by the transpose of the transition from one row to the next."""
    return [entries[0], *(entries[a + 1] + s * entries[a] for a, s in enumerate(spacings))]


def value_variances(factors: RiccatiFactors) -> Array:
    """Return the diagonal of (A + penalty)⁻¹ for one curve's values, by a sweep forward.

    A row's innovation is its best response to the state, plus an error that is independent of it.
    """
    k = len(factors.feedback.spacings) + 1

    def step(covariance: Blocks, row: Feedback) -> tuple[Blocks, Array]:
        def advance(state: Sequence[Array]) -> list[Array]:
            moved = [*(state[a] + s * state[a + 1] for a, s in enumerate(row.spacings)), state[-1]]
            response = sum(gain[0] * v for gain, v in zip(row.gains[0], moved, strict=True))
            return [*moved[:-1], moved[-1] - response]

        after = [advance(line) for line in zip(*map(advance, covariance), strict=True)]
        after[-1][-1] += row.variances[0]
        return after, covariance[0][0]

    scale, matrix = _equilibrated(factors.first)
    first = scale[:, None] * jnp.linalg.inv(matrix) * scale[None]
    _, variances = small_scan(
        step, [[first[a, b] for b in range(k)] for a in range(k)], factors.feedback
    )
    return variances
