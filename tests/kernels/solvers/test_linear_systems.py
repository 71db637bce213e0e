"""The structured solvers, against dense linear algebra."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxsizer.kernels._solvers._banded import factor_banded, solve_banded
from jaxsizer.kernels._solvers._dense import cholesky, inverse, positive_part, solve
from jaxsizer.kernels._solvers._riccati import StateSpace, factor_states, hat_trace, solve_states
from jaxsizer.kernels._solvers._small_systems import solve_small, upper_pairs
from tests.tiers import slow_except

pytestmark = pytest.mark.usefixtures("x64")
N = 30


def test_dense_matrices(rng):
    root, right = rng.standard_normal((N, N + 3)) * np.logspace(-3, 3, N)[:, None], rng.random(N)
    matrix, (axes, _) = root @ root.T, np.linalg.qr(rng.standard_normal((N, N)))
    values = np.r_[np.logspace(-4, 2, 12), -np.logspace(-4, 2, 12), np.zeros(6)]

    @jax.jit
    def everything(matrix, right, mixed):
        return cholesky(matrix)[0], inverse(matrix), solve(matrix, right), positive_part(mixed)

    *found, positive = everything(matrix, right, axes * values @ axes.T)
    expected = np.linalg.cholesky(matrix), np.linalg.inv(matrix), np.linalg.solve(matrix, right)
    for one, other in zip(found, expected, strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-7)
    np.testing.assert_allclose(positive, axes * values.clip(0) @ axes.T, atol=1e-9)


def test_a_banded_system(rng):
    root = np.triu(np.tril(rng.standard_normal((N, N))), -3) + 4 * np.eye(N)
    matrix, vector = root @ root.T, rng.standard_normal(N)
    bands = [np.pad(np.diag(matrix, -j), (0, j)) for j in range(4)]
    found = jax.jit(lambda bands: solve_banded(factor_banded(bands), jnp.asarray(vector)))(bands)
    np.testing.assert_allclose(found, np.linalg.solve(matrix, vector))


@pytest.mark.parametrize("order", slow_except([1, 2, 3], 3))
def test_the_riccati_sweeps_are_a_whittaker_smoother(rng, order):
    weights, y, variances = rng.random(N), rng.standard_normal(N), rng.random(N - order)
    differences = np.diff(np.eye(N), order, axis=0)
    matrix = np.diag(weights) + differences.T @ (differences / variances[:, None])
    model = StateSpace(
        spacings=[jnp.ones(N)] * (order - 1),
        precision=jnp.asarray(weights)[:, None, None],
        variances=np.pad(variances, (0, order))[:, None],
    )
    sides = jnp.asarray(weights * y)[:, None], jnp.zeros((N, 1))
    path, trace = jax.jit(lambda m: (solve_states(factor_states(m), *sides), hat_trace(m)))(model)
    np.testing.assert_allclose(path.values[:, 0], np.linalg.solve(matrix, weights * y))
    assert trace == pytest.approx(np.trace(np.linalg.solve(matrix, np.diag(weights))))


def test_many_small_systems(rng):
    roots, vectors = rng.standard_normal((5, 3, 6)), rng.standard_normal((5, 3, 1))
    matrices = roots @ roots.swapaxes(1, 2)
    found = jax.jit(solve_small)(
        [matrices[:, i, j] for i, j in upper_pairs(3)], jnp.asarray(vectors[..., 0].T)
    )
    np.testing.assert_allclose(found.T, np.linalg.solve(matrices, vectors)[..., 0])
