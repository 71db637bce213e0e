"""The solver for symmetric positive definite banded systems, in O(n) time and memory."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxsizer.kernels._core._arithmetic import shifted
from jaxsizer.kernels._core._xla import small_scan

Row = tuple[Array, ...]


class BandedFactors(NamedTuple):
    """A = L D Lᵀ, with a unit diagonal in L."""

    pivots: Array  # the diagonal of D
    multipliers: Row  # the bands of L below its diagonal


class _Equation(NamedTuple):
    right_side: Array
    multipliers: Row


def factor_banded(bands: Sequence[Array]) -> BandedFactors:
    """Factor A, where `bands[j][i]` is A[i + j, i], and 0 past the end."""
    width = len(bands) - 1

    def eliminate(updates: tuple[Row, ...], column: Row) -> tuple[tuple[Row, ...], BandedFactors]:
        # `updates[k][j]` is what earlier pivots take from band j of the column k places ahead.
        rest = (*(entry - u for entry, u in zip(column, updates[0], strict=False)), column[-1])
        multipliers = tuple(entry / rest[0] for entry in rest[1:])
        ahead = (*updates[1:], ())
        updates = tuple(
            tuple(
                multipliers[k] * rest[k + 1 + j] + (ahead[k][j] if j < len(ahead[k]) else 0)
                for j in range(width - k)
            )
            for k in range(width)
        )
        return updates, BandedFactors(rest[0], multipliers)

    zero = jnp.zeros((), bands[0].dtype)
    start = tuple((zero,) * (width - k) for k in range(width))
    _, factors = small_scan(eliminate, start, tuple(bands))
    return factors


def solve_banded(factors: BandedFactors, vector: Array) -> Array:
    """Solve A x = `vector` by forward and back substitution."""
    zero = jnp.zeros((), vector.dtype)

    def forward(updates: Row, row: _Equation) -> tuple[Row, Array]:
        value = row.right_side - updates[0]
        ahead = zip(row.multipliers, (*updates[1:], zero), strict=True)
        return tuple(multiplier * value + update for multiplier, update in ahead), value

    def backward(later: Row, row: _Equation) -> tuple[Row, Array]:
        value = row.right_side - sum(m * v for m, v in zip(row.multipliers, later, strict=True))
        return (value, *later[:-1]), value

    start = (zero,) * len(factors.multipliers)
    _, halfway = small_scan(forward, start, _Equation(vector, factors.multipliers))
    scaled = _Equation(halfway / factors.pivots, factors.multipliers)
    _, solution = small_scan(backward, start, scaled, reverse=True)
    return solution


def multiply_banded(bands: Sequence[Array], vector: Array) -> Array:
    product = bands[0] * vector
    for j, band in enumerate(bands[1:], 1):
        product += band * shifted(vector, j) + shifted(band * vector, -j)
    return product
