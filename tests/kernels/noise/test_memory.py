"""The quick estimate of the noise's memory, against dense NumPy."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import interpolate, linalg, optimize, signal

from jaxsizer import kernels
from jaxsizer.kernels._core._sample import as_sample
from jaxsizer.kernels._noise._families import Scales, candidate_models
from jaxsizer.kernels._noise._places import Places
from tests.tiers import slow


def restricted_estimate(x, y):
    """Return the AR coefficient of greatest restricted likelihood, beside a cubic spline."""
    knots = np.r_[[x[0]] * 4, x[len(x) * np.arange(1, 10) // 10], [x[-1]] * 4]
    design = interpolate.BSpline.design_matrix(x, knots, 3).toarray()

    def loss(ar):
        factor = np.linalg.cholesky(linalg.toeplitz(ar ** np.arange(len(x))))
        white = linalg.solve_triangular(factor, np.column_stack([design, y]), lower=True)
        logs = np.log(np.abs(np.diag(np.linalg.qr(white, mode="r"))))
        return np.log(np.diag(factor)).sum() + logs[:-1].sum() + (len(x) - 13) * logs[-1]

    return optimize.minimize_scalar(loss, bounds=(0, 0.95)).x


@pytest.mark.parametrize(("ar", "height"), [(0.3, 0), (0.5, 3), (0.65, 1000)])
def test_the_estimate_is_near_the_exact_one_with_gaps_and_shuffled_rows(x64, rng, ar, height):
    x, used, order = np.arange(415.0), rng.random(415) > 0.05, rng.permutation(415)
    y = 1e3 + height * (x / 415) ** 3 + signal.lfilter([1], [1, -ar], rng.standard_normal(415))
    found = kernels.dependence_check(x[order], y[order], weights=used[order])
    exact = restricted_estimate(x[used], y[used])
    assert found.ar == pytest.approx(exact, abs=0.05)  # one standard error
    assert found.run == pytest.approx((1 + exact) / (1 - exact), rel=0.2)
    assert found.dependent


@pytest.mark.parametrize("ties", [1, 3])
def test_long_data_are_summed_up_in_blocks(x64, rng, ties):
    x, y = np.arange(3000) // ties * 1.0, 1e6 + rng.normal(size=3000)
    found = jax.jit(lambda x, y: Places.of(as_sample(x, y, None, None)))(x, y)
    blocks = y.reshape(500, 6)
    np.testing.assert_array_equal(found.size, np.r_[[6] * 500, [0] * 12])
    np.testing.assert_allclose(found.mean[:500], blocks.mean(axis=1), rtol=1e-14)
    np.testing.assert_allclose(found.squares[:500], 6 * blocks.var(axis=1), rtol=1e-7)


def test_the_spectrum_of_every_model_is_the_transform_of_its_covariance(x64):
    lags, angles = np.arange(20_000.0), np.array([0.05, 0.7, 2.9])

    @jax.jit
    def both():
        models = candidate_models(Scales(jnp.asarray(60.0), jnp.asarray(1.0)))
        return models.covariance(lags), models.white, models.spectrum(2 - 2 * np.cos(angles))

    gamma, white, found = map(np.asarray, both())
    expected = 2 * np.cos(np.outer(angles, lags)) @ gamma - gamma[0] + white
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-9)


@slow
@pytest.mark.parametrize("n", [400, 20_000])
def test_the_standard_error_under_short_memory_is_the_true_one(x64, rng, n):
    x, y = np.linspace(0, 1, n), signal.lfilter([1], [1, -0.5], rng.normal(size=(200, n)))
    field = jax.lax.map(lambda y: kernels.mean_field(x, y, [0.5], [0.1], noise="short-memory"), y)
    weights = np.exp(-((x - 0.5) ** 2) / 0.02) * (x - 0.5)
    weights /= weights @ x
    true = np.linalg.norm(signal.lfilter([1], [1, -0.5], weights[::-1]))
    assert 0.9 < np.median(field.standard_error) / true < 1.25


@slow
def test_false_alarms_and_power_under_vmap(rng):
    white = rng.standard_normal((400, 300))
    check = jax.jit(jax.vmap(lambda y, m: kernels.dependence_check(np.arange(300), y, n_series=m)))
    one, dependent = np.ones(400), signal.lfilter([1], [1, -0.4], white)
    assert check(white, one).dependent.mean() < 0.01
    assert np.mean(check(white, one).score > 1.645) == pytest.approx(0.05, abs=0.03)
    # The score is about 0.4 √300 = 6.9, and the critical one among so many series is 8.05.
    alone, among_many = (check(dependent, count * one).dependent.mean() for count in (1, 1e12))
    assert alone > 0.5 > among_many


@slow
@pytest.mark.parametrize("y", [np.ones(200), np.arange(200.0) ** 2, np.cumsum(np.arange(11) % 7)])
def test_no_noise_and_too_few_points_give_no_verdict(x64, y):
    found = kernels.dependence_check(np.arange(len(y)), y)
    assert (found.score, found.dependent) == (0, False)


def rate(x, ys):
    return np.mean(np.asarray(jax.lax.map(lambda y: kernels.dependence_check(x, y).dependent, ys)))


@slow
@pytest.mark.parametrize("even", [True, False])
def test_a_hundred_points_are_enough_at_even_and_uneven_x(rng, even):
    x, white = np.arange(100.0) if even else np.sort(rng.random(100)), rng.normal(size=(500, 150))
    assert rate(x, signal.lfilter([1], [1, -0.5], white)[:, 50:]) >= 0.75
    assert max(rate(x, noise[:, 50:]) for noise in (white, np.exp(white))) <= 0.02


@slow
def test_tied_rows_that_share_their_noise(rng):
    years, own = np.repeat(np.arange(40.0), 5), rng.normal(size=(2000, 200))
    assert rate(years, own + np.repeat(rng.normal(size=(2000, 40)), 5, axis=1)) > 0.9
    trends = [0, 30 * np.sin(years / 4), 10 * (years > 13)]
    assert max(rate(years, np.exp(own) + trend) for trend in trends) <= 0.02
