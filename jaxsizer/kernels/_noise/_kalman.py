"""Generalised least squares under every noise model at once, in time linear in the series.

A Kalman filter turns each column into independent innovations, whose products are XᵀΓ⁻¹X. It
keeps the part S of the state's covariance that the past explains, so it needs only the loads and
no matrix of the state's own noise.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import dot, epsilon
from jaxsizer.kernels._core._xla import add_up, blocks
from jaxsizer.kernels._noise._families import TERMS, Models, Transition
from jaxsizer.kernels._noise._lattice import Cells

_ROUNDING_ERRORS = 100  # added to each variance, so that no matrix is singular
_CELLS_AT_A_TIME = 64  # whose innovations under every model still fit a CPU's cache

_State = tuple[list[Array], Array]  # the mean of each term, and the last innovation


class Filter(NamedTuple):
    """The filter under each model, which depends on the times alone.

    Arrays have the cell as their first axis, and the model as their last.
    """

    moves: Transition  # from the cell before
    gains: Array  # of each term, from the cell before's innovation
    scales: Array  # that give an innovation unit variance; 0 in the padding
    log_determinant: Array  # of Γ

    def whiten(self, columns: Array) -> Array:
        """Return the scaled innovations of each row of `columns`, with axes model, column, cell."""
        cells = self.moves, self.gains, self.scales, columns.T
        return _whitened(self._at_rest(columns), cells)[1]

    def gram(self, columns: Array) -> Array:
        """Return the `products` of the whitened columns, a few cells at a time to save memory."""

        def add(last: tuple[_State, Array], cells: Any) -> tuple[tuple[_State, Array], None]:
            state, white = _whitened(last[0], cells)
            return (state, last[1] + products(white, white)), None

        cells = self.moves, self.gains, self.scales, columns.T
        parts = jax.tree.map(lambda values: blocks(values, _CELLS_AT_A_TIME, 0), cells)
        zero = jnp.zeros((self.scales.shape[1], len(columns), len(columns)), columns.dtype)
        gram: Array = loops.scan(add, (self._at_rest(columns), zero), parts)[0][1]
        return gram

    def _at_rest(self, columns: Array) -> _State:
        zero = jnp.zeros((len(columns), self.scales.shape[1]), columns.dtype)
        return [zero] * TERMS, zero


def _whitened(start: _State, cells: Any) -> tuple[_State, Array]:
    def step(last: _State, cell: Any) -> tuple[_State, Array]:
        """It learns a step late, with an array for each term, which is faster on a CPU."""
        (means, innovation), (move, gains, values) = last, cell
        means = [
            mean + gain[None] * innovation for mean, gain in zip(move.of(means), gains, strict=True)
        ]
        innovation = values[:, None] - add_up(means)
        return (means, innovation), innovation

    moves, gains, scales, values = cells
    state, innovations = loops.scan(step, start, (moves, gains, values))
    return state, (innovations * scales[:, None]).T


def make_filter(models: Models, cells: Cells) -> Filter:
    """Run the part of the filter that reads no values. The models count time in mean gaps."""
    least = _ROUNDING_ERRORS * epsilon(models.loads) * add_up(jnp.abs(models.loads))

    def step(last: Any, cell: Any) -> tuple[Any, Any]:
        (explained, unexplained, precision), (move, white) = last, cell
        ahead = jnp.stack(move.of(unexplained))
        gains, half = ahead * precision[None], jnp.stack(move.of(explained), axis=1)
        explained = jnp.stack(move.of(half)) + ahead[None] * gains[:, None]
        unexplained = models.loads - add_up(explained)
        precision = 1 / (jnp.maximum(add_up(unexplained) + white * models.white, 0) + least)
        return (explained, unexplained, precision), (gains, precision)

    # The padding is cells a mean gap apart, whose innovations do not count.
    present = cells.present[:, None] > 0
    moves = jax.vmap(models.transition)(jnp.where(present[:, 0], cells.gaps / cells.mean_gap, 1))
    zero = jnp.zeros((TERMS, *models.loads.shape), least.dtype)
    _, (gains, precisions) = loops.scan(step, (zero, zero[0], zero[0, 0]), (moves, cells.white))
    return Filter(
        moves=moves,
        gains=gains,
        scales=jnp.where(present, jnp.sqrt(precisions), 0),
        log_determinant=-dot(cells.present, jnp.log(precisions)),
    )


def products(left: Array, right: Array) -> Array:
    """Return XᵀΓ⁻¹Z under each model, given X and Z whitened."""
    return jnp.einsum("mpt,mqt->mpq", left, right, precision="highest")


class Elimination(NamedTuple):
    """A Gram matrix under each model, and the rows of Cholesky's factor for its first columns."""

    gram: Array
    factor: Array  # axes row, column, model
    log_pivots: Array  # axes row, model; 0 for a column of zeros

    def rest(self, count: int) -> Array:
        """Return the Gram matrix of the later columns, regressed on the first `count`."""
        shares = self.factor[:count, count:]
        return self.gram[:, count:, count:] - jnp.einsum(
            "jpm,jqm->mpq", shares, shares, precision="highest"
        )


def eliminate(gram: Array, count: int, errors: float = _ROUNDING_ERRORS) -> Elimination:
    """Factor the first `count` columns, with a ridge of so many rounding `errors`."""

    # Cholesky's steps are written out. Two of LAPACK's batched solves at once, as a gradient has,
    # can each wait for the other's threads for ever.
    def step(factor: Array, given: tuple[Array, Array]) -> tuple[Array, Array]:
        j, row = given
        rest = row - add_up(factor[:, j, None] * factor)
        pivot = jnp.maximum(rest[j], 0) + jnp.where(row[j] > 0, errors * epsilon(gram) * row[j], 1)
        return lax.dynamic_update_index_in_dim(factor, rest * lax.rsqrt(pivot)[None], j, 0), pivot

    rows = jnp.moveaxis(gram[:, :count], 0, -1)
    factor, pivots = loops.scan(
        step, jnp.zeros_like(rows), (jnp.arange(count, dtype=jnp.uint32), rows)
    )
    return Elimination(gram, factor, jnp.log(pivots))


def inverses(matrices: Array) -> Array:
    """Invert positive definite matrices: eliminating A from [[A, I], [I, 0]] leaves −A⁻¹."""
    count = matrices.shape[-1]
    identity = jnp.broadcast_to(jnp.eye(count, dtype=matrices.dtype)[None], matrices.shape)
    return -eliminate(jnp.block([[matrices, identity], [identity, 0 * identity]]), count, 0).rest(
        count
    )


def submatrix(gram: Array, columns: Any) -> Array:
    index = jnp.asarray(columns, jnp.int32)
    return gram[:, index[:, None], index[None]]
