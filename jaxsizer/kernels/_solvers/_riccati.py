"""Weighted least squares along a chain of states, by a Riccati sweep backward and a sweep forward.

Each of J curves has a state of k numbers at each row: its value, then its differences. From one
row to the next, each number moves by `strides` times the one after it, and the last then takes a
free kick. The problem is to minimise

    Σ ½ θᵀ A θ − bᵀ θ  +  Σ ½ kick² / ease − c · kick

over the first state and the kicks, where θ holds the J values at a row. An ease of 0 forbids the
kick. The banded normal equations of the same problem lose every digit when kicks are dear.

Arrays have axes row, curve. In the sweeps, `P[a][b]` is the J × J block of the cost to come that
couples differences a and b.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxsizer.kernels._core._xla import divide, epsilon, small_scan

Blocks = list[list[Array]]


class Factors(NamedTuple):
    strides: Sequence[Array]  # k − 1 arrays of shape (n,)
    gains: list[list[Array]]  # [kicked curve][difference], shape (n, J)
    compliances: list[Array]  # [kicked curve], shape (n,)
    first: Array  # the cost of the first state, shape (kJ, kJ)


class Chain(NamedTuple):
    states: list[Array]  # [difference], shape (n, J)
    kicks: Array


def factor_chain(strides: Sequence[Array], curvature: Array, ease: Array) -> Factors:
    """Sweep backward, given A with shape (n, J, J) and the ease of each kick."""
    k, curves = len(strides) + 1, ease.shape[1]

    def step(upper: Blocks, row: Any) -> tuple[Blocks, Any]:
        strides, curvature, ease = row
        p = _full(upper)
        gains, compliances = [], []
        for j in range(curves):
            pull = [p[a][-1][:, j] for a in range(k)]
            kept = 1 / (1 + ease[j] * jnp.maximum(pull[-1][j], 0))
            compliance = ease[j] * kept
            gain = [compliance * h for h in pull]
            own = jnp.arange(curves) == j
            for a in range(k):
                for b in range(a, k):
                    block = p[a][b] - gain[a][:, None] * pull[b][None]
                    # The kicked number's own entries have a form that cancels nothing.
                    if b == k - 1:
                        block = jnp.where(own[None], kept * p[a][b], block)
                    if a == k - 1:
                        block = jnp.where(own[:, None], kept * p[a][b], block)
                    p[a][b], p[b][a] = block, block.T
            gains.append(gain)
            compliances.append(compliance)
        p = [_pull_back(strides, line) for line in p]
        columns = [_pull_back(strides, column) for column in zip(*p, strict=True)]
        upper = [[columns[b][a] for b in range(a, k)] for a in range(k)]
        upper[0][0] += curvature
        return upper, (gains, compliances)

    zero = jnp.zeros((curves, curves), ease.dtype)
    start = [[zero] * (k - a) for a in range(k)]
    last, (gains, compliances) = small_scan(step, start, (strides, curvature, ease), reverse=True)
    return Factors(strides, gains, compliances, jnp.block(_full(last)))


def solve_chain(factors: Factors, on_values: Array, on_kicks: Array) -> Chain:
    """Return the best states and kicks, given b and c."""
    strides, gains, compliances, first = factors
    k, curves = len(strides) + 1, on_values.shape[1]

    def backward(p: list[Array], row: Any) -> tuple[list[Array], list[Array]]:
        strides, gains, compliances, on_values, on_kicks = row
        free_kicks = []
        for j in range(curves):
            push = p[-1][j] + on_kicks[j]
            free_kicks.append(push * compliances[j])
            p = [entry - gain * push for entry, gain in zip(p, gains[j], strict=True)]
        p = _pull_back(strides, p)
        return [p[0] + on_values, *p[1:]], free_kicks

    def forward(z: list[Array], row: Any) -> tuple[list[Array], Chain]:
        strides, gains, free_kicks = row
        moved = [*(z[a] + stride * z[a + 1] for a, stride in enumerate(strides)), z[-1]]
        kicks = jnp.zeros_like(z[0])
        for j in reversed(range(curves)):
            lean: Any = sum(gain * entry for gain, entry in zip(gains[j], moved, strict=True))
            kick = jnp.where(jnp.arange(curves) == j, free_kicks[j] - sum(lean), 0)
            moved[-1], kicks = moved[-1] + kick, kicks + kick
        return moved, Chain(z, kicks)

    zeros = [jnp.zeros(curves, first.dtype)] * k
    rows = strides, gains, compliances, on_values, on_kicks
    pull, free_kicks = small_scan(backward, zeros, rows, reverse=True)
    scale, matrix = _equilibrated(first)
    start = scale * jnp.linalg.solve(matrix, scale * jnp.concatenate(pull))
    chain: Chain = small_scan(forward, jnp.split(start, k), (strides, gains, free_kicks))[1]
    return chain


def hat_trace(strides: Sequence[Array], curvature: Array, ease: Array) -> Array:
    """Return the degrees of freedom of one curve's fit: the log determinant's slope in log A."""

    def log_determinant(curvature: Array) -> Array:
        factors = factor_chain(strides, curvature, ease)
        scale, matrix = _equilibrated(factors.first)
        kept = jnp.where(ease[:, 0] > 0, divide(factors.compliances[0], ease[:, 0]), 1)
        first: Array = jnp.linalg.slogdet(matrix)[1]
        return first - 2 * jnp.sum(jnp.log(scale)) - jnp.sum(jnp.log(kept))

    trace: Array = jax.jvp(log_determinant, (curvature,), (curvature,))[1]
    return trace


def _equilibrated(matrix: Array) -> tuple[Array, Array]:
    diagonal = jnp.diagonal(matrix)
    scale = jax.lax.rsqrt(jnp.where(diagonal > 0, diagonal, 1))
    ridge = epsilon(matrix) * jnp.eye(len(matrix), dtype=matrix.dtype)
    return scale, scale[:, None] * matrix * scale[None] + ridge


def _full(upper: Blocks) -> Blocks:
    k = len(upper)
    return [[upper[a][b - a] if b >= a else upper[b][a - b].T for b in range(k)] for a in range(k)]


def _pull_back(strides: Sequence[Array], entries: Sequence[Array]) -> list[Array]:
    """Multiply by the transpose of the move from one row to the next."""
    return [entries[0], *(entries[a + 1] + s * entries[a] for a, s in enumerate(strides))]
