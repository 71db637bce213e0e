"""The dependence check against its formula, in dense NumPy."""

import jax
import numpy as np
import pytest
from scipy import signal

from jaxsizer import kernels
from tests.tiers import slow, slow_after_first


def literal_score(x, y):
    def remover(places, degree):
        unit = np.interp(places, places[[0, -1]], [-1, 1])
        design = np.polynomial.legendre.legvander(unit, degree)
        return np.eye(len(places)) - design @ np.linalg.pinv(design)

    count = min(-(-len(y) // 25), 400)
    size = min(len(y) // count, 25)
    pieces = [slice(s, s + size) for s in np.arange(count) * (len(y) - size) // (count - 1)]
    for degree in (3, 5, 7, 9):
        rest, before = (
            np.array([remover(x[p], d) @ y[p] for p in pieces]) for d in (degree, degree - 2)
        )
        squares, freedom = np.sum(rest**2, axis=1), size - degree - 1
        if np.mean((np.sum(before**2, axis=1) - squares) / 2 / (squares / freedom) < 25) > 0.5:
            votes = []
            for piece, own in zip(pieces, rest, strict=True):
                steps, raw = np.diff(own) ** 2, np.abs(np.diff(y[piece]))
                if steps.max() > 0.45 * steps.sum() or np.mean(raw < raw.max() / 4) > 0.75:
                    continue
                m = remover(x[piece], degree)
                roots = np.linalg.eigvalsh(m @ (np.eye(size, k=1) + np.eye(size, k=-1)) @ m / 2)
                mean = roots.sum() / freedom
                variance = 2 * (np.sum(roots**2) - freedom * mean**2) / (freedom * (freedom + 2))
                votes.append((own[1:] @ own[:-1] / (own @ own) - mean) / np.sqrt(variance))
            return np.clip(votes, -2.5, 2.5).sum() / (0.99 * np.sqrt(len(votes)))
    return 0


@pytest.mark.parametrize(("ar", "height"), [(0, 0), (0.5, 3), (-0.5, 100), (0.5, 3000), (0, 1e9)])
@pytest.mark.parametrize("n", slow_after_first([415, 11_000]))
def test_the_score_is_its_formula_with_gaps_and_shuffled_rows(x64, rng, n, ar, height):
    x, used, order = np.arange(n, dtype=float), rng.random(n) > 0.05, rng.permutation(n)
    y = 1e3 + height * np.sin(x / 6) + signal.lfilter([1], [1, -ar], rng.standard_normal(n))
    found = kernels.dependence_check(x[order], y[order], weights=used[order])
    assert found.score == pytest.approx(literal_score(x[used], y[used]), abs=1e-6)


@slow
def test_false_alarms_and_power_under_vmap(rng):
    white = rng.standard_normal((2000, 300))
    check = jax.jit(jax.vmap(lambda y, m: kernels.dependence_check(np.arange(300), y, n_series=m)))
    one, dependent = np.ones(2000), signal.lfilter([1], [1, -0.4], white)
    assert check(white, one).dependent.mean() < 0.01
    assert check(white, one).score.std() == pytest.approx(1, abs=0.1)
    assert (
        check(dependent, one).dependent.mean() > 0.5 > check(dependent, 1e6 * one).dependent.mean()
    )


@slow
@pytest.mark.parametrize("y", [np.ones(200), np.arange(200.0) ** 2, np.cumsum(np.arange(11) % 7)])
def test_no_noise_and_too_few_points_give_no_verdict(x64, y):
    found = kernels.dependence_check(np.arange(len(y)), y)
    assert (found.score, found.dependent) == (0, False)


def rate(x, ys):
    return jax.vmap(kernels.dependence_check, (None, 0))(x, ys).dependent.mean()


@slow
@pytest.mark.parametrize("even", [True, False])
def test_a_hundred_points_are_enough_at_even_and_uneven_x(rng, even):
    x, white = np.arange(100.0) if even else np.sort(rng.random(100)), rng.normal(size=(2000, 150))
    assert rate(x, signal.lfilter([1], [1, -0.5], white)[:, 50:]) >= 0.75
    assert max(rate(x, noise[:, 50:]) for noise in (white, np.exp(white))) <= 0.02


@slow
def test_tied_rows_that_share_their_noise(rng):
    years, own = np.repeat(np.arange(40.0), 5), rng.normal(size=(2000, 200))
    assert rate(years, own + np.repeat(rng.normal(size=(2000, 40)), 5, axis=1)) > 0.9
    trends = [0, 30 * np.sin(years / 4), 10 * (years > 13)]
    assert max(rate(years, np.exp(own) + trend) for trend in trends) <= 0.02
