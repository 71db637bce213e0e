"""The solver for symmetric positive definite banded systems, in O(n) time and memory."""

from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core._xla import small_scan

Row = tuple[Array, ...]


def factor_banded(bands: Sequence[Array]) -> Row:
    """Return (D, L₁, L₂, …) of A = L D Lᵀ, where `bands[j][i]` is A[i + j, i], 0 past the end."""
    width = len(bands) - 1

    def eliminate(owed: tuple[Row, ...], column: Row) -> tuple[tuple[Row, ...], Row]:
        # `owed[k][j]` is what earlier pivots take from band j of the column k places ahead.
        rest = (*(entry - debt for entry, debt in zip(column, owed[0], strict=False)), column[-1])
        ratios = tuple(entry / rest[0] for entry in rest[1:])
        ahead = (*owed[1:], ())
        owed = tuple(
            tuple(
                ratios[k] * rest[k + 1 + j] + (ahead[k][j] if j < len(ahead[k]) else 0)
                for j in range(width - k)
            )
            for k in range(width)
        )
        return owed, (rest[0], *ratios)

    zero = jnp.zeros((), bands[0].dtype)
    return small_scan(eliminate, tuple((zero,) * (width - k) for k in range(width)), tuple(bands))[
        1
    ]


def solve_banded(factors: Row, vector: Array) -> Array:
    """Solve A x = `vector`, given `factor_banded(A)`."""
    pivots, *ratios = factors
    start = (jnp.zeros((), vector.dtype),) * len(ratios)

    def forward(owed: Row, row: Row) -> tuple[Row, Array]:
        value = row[0] - owed[0]
        ahead = (*owed[1:], start[0])
        return tuple(r * value + o for r, o in zip(row[1:], ahead, strict=True)), value

    def backward(later: Row, row: Row) -> tuple[Row, Array]:
        value = row[0] - sum(r * v for r, v in zip(row[1:], later, strict=True))
        return (value, *later[:-1]), value

    halfway = small_scan(forward, start, (vector, *ratios))[1]
    return small_scan(backward, start, (halfway / pivots, *ratios), reverse=True)[1]


def multiply_banded(bands: Sequence[Array], vector: Array) -> Array:
    product = bands[0] * vector
    for j, band in enumerate(bands[1:], 1):
        product += band * shifted(vector, j) + shifted(band * vector, -j)
    return product


def shifted(values: Array, by: int) -> Array:
    """Return the array whose entry i is `values[i + by]`, or 0 past either end."""
    return lax.pad(values, jnp.zeros((), values.dtype), [(-by, by, 0)])
