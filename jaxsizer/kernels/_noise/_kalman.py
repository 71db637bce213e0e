"""Generalised least squares under every noise model at once, in time linear in the series.

A Kalman filter turns each column into independent innovations, whose products are XᵀΓ⁻¹X. It
keeps the part S of the state's covariance that the past explains, so it needs only the loads and
no matrix of the state's own noise.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core._arithmetic import epsilon
from jaxsizer.kernels._core._xla import blocks, materialise, materialise_together
from jaxsizer.kernels._noise._families import TERMS, Models, moved
from jaxsizer.kernels._noise._lattice import Cells
from jaxsizer.kernels._solvers._small_systems import upper_pairs

_STRETCH = 32  # cells whose innovations are kept at a time, which fit in a CPU's cache
_ROUNDING_ERRORS = 100  # added to each variance, so that no matrix is singular


class Products(NamedTuple):
    """Under each model, which is the first axis."""

    gram: Array  # XᵀΓ⁻¹X
    log_determinant: Array  # of Γ


class _State(NamedTuple):
    """The filter at one cell, before it learns from that cell. A model is the last axis.

    Learning a step late, and with an array for each term, a CPU runs it six times as fast.
    """

    explained: dict[tuple[int, int], Array]  # the upper triangle of S
    unexplained: list[Array]  # each term's covariance with the innovation
    precision: Array  # of the innovation
    means: list[Array]  # axes column, model
    innovation: Array


class Elimination(NamedTuple):
    """What is left of a Gram matrix after its first columns, and what each of those took."""

    rest: Array
    log_pivots: Array  # axes column, model; 0 for a column of zeros
    explained: Array  # of the last column's sum of squares


def products(models: Models, cells: Cells, columns: Array) -> Products:
    """Filter `columns`, which have axes cell, column. The models count time in mean gaps."""
    least = _ROUNDING_ERRORS * epsilon(columns) * jnp.sum(jnp.abs(models.loads), axis=0)
    terms, pairs, loads = range(TERMS), upper_pairs(TERMS), list(models.loads)

    def step(last: _State, cell: Any) -> tuple[_State, Any]:
        (kept, passed), white, values = cell
        ahead = moved(kept, passed, last.unexplained)
        gains = materialise([one * last.precision for one in ahead])
        half = [
            moved(kept, passed, [last.explained[min(i, j), max(i, j)] for j in terms])
            for i in terms
        ]
        whole = [moved(kept, passed, [row[j] for row in half]) for j in terms]
        explained = materialise_together(
            {(i, j): whole[i][j] + ahead[i] * gains[j] for i, j in pairs}
        )
        unexplained = [
            loads[i] - sum(explained[min(i, j), max(i, j)] for j in terms) for i in terms
        ]
        precision = 1 / (jnp.maximum(sum(unexplained) + white * models.white, 0) + least)
        forecasts = moved([one[None] for one in kept], passed[None], last.means)
        means = materialise_together(
            [forecasts[j] + gains[j][None] * last.innovation for j in terms]
        )
        innovation = values[:, None] - sum(means)
        return _State(explained, unexplained, precision, means, innovation), (innovation, precision)

    # The padding is values of 0, a mean gap apart, whose innovations do not count.
    gaps = jnp.where(cells.present > 0, cells.gaps / cells.mean_gap, 1)
    table = [(gaps, 1), (cells.white, 1), (columns, 0), (cells.present, 0)]
    stretches = [blocks(array, _STRETCH, fill) for array, fill in table]

    def add(i: Array, carried: tuple[_State, Products]) -> tuple[_State, Products]:
        (state, sums), (gaps, white, values, present) = carried, (one[i] for one in stretches)
        moves = jax.vmap(models.transition)(gaps)
        state, (innovations, precisions) = lax.scan(step, state, (moves, white, values))
        precisions = jnp.where(present[:, None] > 0, precisions, 1)
        scaled = innovations * materialise(present[:, None] * jnp.sqrt(precisions))[:, None]
        by_model = materialise(scaled.T)  # or XLA turns it round twice
        return state, Products(
            gram=sums.gram + jnp.einsum("mpt,mqt->mpq", by_model, by_model, precision="highest"),
            log_determinant=sums.log_determinant - jnp.sum(jnp.log(precisions), axis=0),
        )

    zero, width = jnp.zeros_like(least), columns.shape[1]
    by_column = jnp.zeros((width, len(zero)), zero.dtype)
    start = _State(dict.fromkeys(pairs, zero), [zero] * TERMS, zero, [by_column] * TERMS, by_column)
    empty = Products(jnp.zeros((len(zero), width, width), zero.dtype), zero)

    def add_if_needed(i: Array, carried: tuple[_State, Products]) -> tuple[_State, Products]:
        needed = i.astype(zero.dtype) * _STRETCH < cells.total
        return lax.cond(needed, add, lambda _, same: same, i, carried)  # type: ignore[no-any-return]

    # A loop of known length can be reversed, and its gradient keeps one stretch at a time.
    body = jax.checkpoint(lambda carried, i: (add_if_needed(i, carried), None), prevent_cse=False)
    sums: Products
    (_, sums), _ = lax.scan(body, (start, empty), jnp.arange(len(stretches[0]), dtype=jnp.int32))
    return sums


def eliminate(gram: Array, count: int, errors: float = _ROUNDING_ERRORS) -> Elimination:
    """Regress the other columns on the first `count`, with a ridge of so many rounding `errors`."""
    # Cholesky's steps are written out. Two of LAPACK's batched solves at once, as a gradient has,
    # can each wait for the other's threads for ever.
    diagonal = jnp.diagonal(gram, axis1=1, axis2=2)[:, :count]
    ridge = jnp.where(diagonal > 0, errors * epsilon(gram) * diagonal, 1)

    def step(rows: Array, j: Array) -> tuple[Array, list[Array]]:
        pivot = rows[:, j, j] + ridge[:, j]
        row = rows[:, j] * lax.rsqrt(pivot)[:, None]
        return rows - row[:, :count, None] * row[:, None], [row[:, count:], pivot]

    shares, pivots = lax.scan(step, gram[:, :count], jnp.arange(count, dtype=jnp.int32))[1]
    return Elimination(
        rest=gram[:, count:, count:]
        - jnp.einsum("jmp,jmq->mpq", shares, shares, precision="highest"),
        log_pivots=jnp.log(pivots),
        explained=shares[..., -1] ** 2,
    )


def inverses(matrices: Array) -> Array:
    """Invert positive definite matrices: eliminating A from [[A, I], [I, 0]] leaves −A⁻¹."""
    count = matrices.shape[-1]
    identity = jnp.broadcast_to(jnp.eye(count, dtype=matrices.dtype)[None], matrices.shape)
    return -eliminate(jnp.block([[matrices, identity], [identity, 0 * identity]]), count, 0).rest


def submatrix(gram: Array, columns: list[int]) -> Array:
    index = jnp.asarray(columns, jnp.int32)
    return gram[:, index][:, :, index]
