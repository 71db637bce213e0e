"""Symmetric matrices of up to a few hundred rows, by steps that are written out.

LAPACK is avoided. Under `vmap`, two of its solves at once can each wait for the other's threads for
ever, and on one core XLA can fail to compile a gradient that calls it.
"""

import jax.numpy as jnp
from jax import Array, lax

from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import divide, dot, epsilon, root

_SIGN_STEPS = 48  # each gains a factor of 1.5, so they reach eigenvalues of 10⁻⁸ times the largest


def cholesky(matrix: Array) -> tuple[Array, Array]:
    """Return L and L⁻¹, where A = L Lᵀ. Pivots are kept above rounding level."""
    size, diagonal = len(matrix), jnp.diagonal(matrix)
    if not size:
        return matrix, matrix
    least = jnp.where(diagonal > 0, epsilon(matrix) * diagonal, 1)

    def eliminate(rest: Array, j: Array) -> tuple[Array, Array]:
        row = rest[j] * lax.rsqrt(jnp.maximum(rest[j, j], least[j]))
        return rest - row[:size, None] * row[None], row

    beside = jnp.concatenate([matrix, jnp.eye(size, dtype=matrix.dtype)], axis=1)
    _, rows = loops.scan(eliminate, beside, jnp.arange(size, dtype=jnp.uint32))
    return jnp.tril(rows[:, :size].T), rows[:, size:]


def inverse(matrix: Array) -> Array:
    _, half = cholesky(matrix)
    return dot(half.T, half)


def solve(matrix: Array, right: Array) -> Array:
    _, half = cholesky(matrix)
    return dot(half.T, dot(half, right))


def positive_part(matrix: Array) -> Array:
    """Return a symmetric matrix with its negative eigenvalues set to 0.

    That is A(I + sign A)/2. Newton and Schulz's iteration finds the sign by products alone, and
    has a finite gradient where eigenvalues repeat, as a decomposition has not.
    """

    def sharpen(sign: Array, _: None) -> tuple[Array, None]:
        sign = 3 * sign - dot(sign, dot(sign, sign))
        return (sign + sign.T) / 4, None

    start = divide(matrix, root(jnp.sum(matrix**2)))
    size = dot(matrix, loops.scan(sharpen, start, length=_SIGN_STEPS)[0])
    return (matrix + matrix.T + size + size.T) / 4
