"""The ridge estimate against the paper's literal equations, and the known autocovariances."""

import numpy as np
import pytest
from scipy import linalg, optimize, signal

import jaxsizer as js
from tests.reference import maps as reference
from tests.tiers import slow, slow_after_first


def literal_ridge(y, order=1, penalty=1.0, power=1.0):
    """Solve the n² equations under γ₀ ≥ |γₖ| by an active-set solver, through their dual."""
    design, products = reference.ridge_equations(y, order)
    n = len(y)
    hessian = design.T @ design + penalty * np.diag(np.arange(n) ** power * (np.arange(n) > 0))
    cone = np.column_stack([np.ones(2 * n - 2), np.vstack([np.eye(n - 1), -np.eye(n - 1)])])
    half = np.linalg.inv(np.linalg.cholesky(hessian))
    duals = optimize.nnls(half @ cone.T, -half @ design.T @ products)[0]
    return np.linalg.solve(hessian, design.T @ products + cone.T @ duals), duals.any()


@pytest.mark.parametrize("order", slow_after_first([1, 2]))
@pytest.mark.parametrize(("penalty", "power"), [(1, 1), (0.01, 1), (0.5, 2), (0.001, 0)])
def test_matches_a_general_solver(order, penalty, power):
    for seed in range(6):
        y = np.random.default_rng(seed).standard_normal(30)
        ours = js.autocovariance(y, penalty=penalty, difference_order=order, lag_power=power)
        assert ours.converged
        assert ours.values == pytest.approx(literal_ridge(y, order, penalty, power)[0], abs=1e-6)


def test_the_constraint_binds_and_one_step_is_not_enough():
    y = np.random.default_rng(2).standard_normal(30)
    expected, binds = literal_ridge(y, penalty=0.01)
    values = js.autocovariance(y, penalty=0.01).values
    assert binds
    assert np.abs(values[1:]).max() == pytest.approx(values[0])
    assert values == pytest.approx(expected, abs=1e-6)
    with pytest.warns(js.ConvergenceWarning):
        assert not js.autocovariance(y, penalty=1e-12, max_iterations=1).converged


def test_l1_penalty_meets_its_optimality_condition(rng):
    y = signal.lfilter([1, 0.8], 1, rng.standard_normal(40))
    gamma = js.autocovariance(y, penalty=10, norm="l1").values
    design, products = reference.ridge_equations(y, 1)
    pull = 2 * design.T @ (products - design @ gamma)
    price = 10 * np.arange(40) * np.mean(np.diff(y) ** 2) / 2
    assert 20 < np.sum(gamma == 0) < 39
    assert pull[gamma != 0] == pytest.approx((price * np.sign(gamma))[gamma != 0], abs=1e-6)
    assert (np.abs(pull) <= price + 1e-6).all()


@slow
def test_missing_steps_keep_their_place(rng):
    y = signal.lfilter([1, 0.8], 1, rng.standard_normal(20_000))
    kept = rng.random(20_000) > 0.3
    result = js.autocovariance(y[kept] + 0.001 * np.flatnonzero(kept), x=np.flatnonzero(kept))
    assert result.values[:3] - result.values[3] == pytest.approx([1.64, 0.8, 0], abs=0.1)


def test_residual_method(rng):
    x, y = np.arange(50.0), rng.standard_normal(50)
    rest = y - [reference.smoother_rows(x, at, 4)[0] @ y for at in x]
    expected = np.correlate(rest, rest, "full")[49:] / 50
    assert js.autocovariance(y, "residual", bandwidth=4).values == pytest.approx(expected)


def test_table_and_plot(rng):
    result = js.autocovariance(rng.standard_normal((2, 30)))
    assert result.to_frame().autocovariance[30] == result.values[1, 0]
    drawn = result.plot(max_lag=5).axes[1].lines[-1].get_ydata()
    assert drawn == pytest.approx(result.values[1, :6] / result.values[1, 0])


@pytest.mark.parametrize(
    ("ar", "ma"), [((), ()), ((0.9,), ()), ((), (0.9, 0.8, 0.7)), ((1.2, -0.6), (0.4, 0.3, -2))]
)
def test_arma_matches_its_impulse_response(ar, ma):
    response = signal.lfilter([1, *ma], [1, *(-a for a in ar)], np.eye(1, 1000)[0])
    expected = 2 * np.correlate(response, response, "full")[999:]
    for count in (1, 2, 50):
        ours = js.arma_autocovariance(ar, ma, n_lags=count, innovation_variance=2)
        assert ours == pytest.approx(expected[:count])


@pytest.mark.parametrize("hurst", [0.2, 0.5, 0.9])
def test_sums_of_fgn_scale_with_the_hurst_exponent(hurst):
    gamma = js.fgn_autocovariance(hurst, n_lags=300)
    assert linalg.toeplitz(gamma).sum() == pytest.approx(300 ** (2 * hurst))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: js.arma_autocovariance(1.0, n_lags=5), "not stationary"),
        (lambda: js.fgn_autocovariance(1, n_lags=5), "hurst"),
        (lambda: js.autocovariance(np.arange(9), penalty=0), "penalty must be a positive"),
        (lambda: js.autocovariance(np.arange(9), "acf"), "'ridge', 'residual'"),
        (lambda: js.autocovariance(np.arange(9), "residual"), "bandwidth"),
        (lambda: js.autocovariance(np.ones(6), x=[0, 1, 3, 5, 7, 9]), "runs of 2 steps"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@slow
def test_a_seasonal_model_of_high_order():
    gamma = js.arma_autocovariance(np.r_[np.zeros(364), 0.5], n_lags=800)
    np.testing.assert_allclose(gamma[::365], 4 / 3 * 0.5 ** np.arange(3))
    assert np.count_nonzero(gamma) == 3
