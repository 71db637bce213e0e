"""Many positive definite systems of a few unknowns, solved entry by entry so that they fuse."""

from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array

from jaxsizer.kernels._core._arithmetic import divide, epsilon


def upper_pairs(size: int) -> list[tuple[int, int]]:
    """Return the places of a symmetric matrix's entries, in the order that `solve_small` takes."""
    return [(i, j) for i in range(size) for j in range(i, size)]


def solve_small(entries: Sequence[Array], vector: Array, damping: Array | float = 0) -> Array:
    """Solve (A + damping·I) x = `vector`, whose first axis is the unknown's.

    Pivots are kept above rounding level, so a singular system gives a long but finite answer.
    """
    size, eps = len(vector), epsilon(vector)
    a = dict(zip(upper_pairs(size), entries, strict=True))
    diagonal = [a[i, i] + damping for i in range(size)]
    least = eps * sum(diagonal)
    a.update({(i, i): value for i, value in enumerate(diagonal)})
    rest = list(vector)
    for k in range(size):
        a[k, k] = divide(1, jnp.maximum(a[k, k], 4 * eps * (diagonal[k] + least)))
        for i in range(k + 1, size):
            rest[i] -= a[k, i] * a[k, k] * rest[k]
            for j in range(i, size):
                a[i, j] -= a[k, i] * a[k, k] * a[k, j]
    for k in reversed(range(size)):
        rest[k] = (rest[k] - sum(a[k, j] * rest[j] for j in range(k + 1, size))) * a[k, k]
    return jnp.stack(rest)
