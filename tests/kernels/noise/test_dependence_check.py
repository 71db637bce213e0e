"""The dependence check against its formula, in dense NumPy."""

import jax
import numpy as np
import pytest
from scipy import signal

from jaxsizer import kernels


def literal_score(x, y):
    def projection(places, degree):
        design = np.polynomial.legendre.legvander(
            np.interp(places, places[[0, -1]], [-1, 1]), degree
        )
        return design @ np.linalg.pinv(design)

    count = min(len(y) // 20, 400)
    pieces = [slice(s, s + 20) for s in np.arange(count) * (len(y) - 20) // (count - 1)]
    for degree in (3, 5, 7, 9):
        rest, before = (
            np.array([y[p] - projection(x[p], d) @ y[p] for p in pieces])
            for d in (degree, degree - 2)
        )
        squares, freedom = np.sum(rest**2, axis=1), 19 - degree
        if np.median((np.sum(before**2, axis=1) - squares) / 2 / (squares / freedom)) < 25:
            remover = np.eye(20) - projection(np.arange(20.0), degree)
            roots = np.linalg.eigvalsh(remover @ (np.eye(20, k=1) + np.eye(20, k=-1)) @ remover / 2)
            mean = roots.sum() / freedom
            spread = np.sqrt(2 * (np.sum(roots**2) - freedom * mean**2) / (freedom * (freedom + 2)))
            ratios = np.sum(rest[:, 1:] * rest[:, :-1], axis=1) / squares
            return np.clip((ratios - mean) / spread, -1, 1).sum() / (0.72 * np.sqrt(count))
    return 0


@pytest.mark.parametrize(("ar", "height"), [(0, 0), (0.5, 3), (-0.5, 100), (0.5, 3000), (0, 1e9)])
@pytest.mark.parametrize("n", [415, 9000])
def test_the_score_is_its_formula_with_gaps_and_shuffled_rows(x64, rng, n, ar, height):
    x, used, order = np.arange(n, dtype=float), rng.random(n) > 0.05, rng.permutation(n)
    y = 1e3 + height * np.sin(x / 6) + signal.lfilter([1], [1, -ar], rng.standard_normal(n))
    found = kernels.dependence_check(x[order], y[order], weights=used[order])
    assert found.score == pytest.approx(literal_score(x[used], y[used]), abs=1e-7)


def test_false_alarms_and_power_under_vmap(rng):
    white = rng.standard_normal((2000, 300))
    check = jax.jit(jax.vmap(lambda y, m: kernels.dependence_check(np.arange(300), y, n_series=m)))
    one, dependent = np.ones(2000), signal.lfilter([1], [1, -0.4], white)
    assert check(white, one).dependent.mean() < 0.005
    assert check(white, one).score.std() == pytest.approx(1, abs=0.1)
    assert (
        check(dependent, one).dependent.mean() > 0.5 > check(dependent, 1e4 * one).dependent.mean()
    )


@pytest.mark.parametrize("y", [np.ones(200), np.arange(200.0) ** 2, np.cumsum(np.arange(99) % 7)])
def test_no_noise_and_too_few_points_give_no_verdict(x64, y):
    found = kernels.dependence_check(np.arange(len(y)), y)
    assert (found.score, found.dependent) == (0, False)
