"""Hints, and the arithmetic that kernels share."""

import jax
import numpy as np
import pytest

from jaxsizer import kernels as k
from jaxsizer.kernels._core._arithmetic import lagged_products
from tests.tiers import slow

pytestmark = pytest.mark.usefixtures("x64")
X = np.arange(60.0)
Y = np.round(X / 15 + np.random.default_rng(0).standard_normal(60))
GRID = np.array([10.0, 30.0])
SORTS = {"sorted_y": np.sort(Y), "y_order": np.argsort(Y, stable=True)}
CALLS = {
    "sorted_y": lambda hints: k.mean_map(X, Y, GRID, 9.0, hints=hints).statistic,
    "y_order": lambda hints: (
        k.quantile_map(X, Y, GRID, 9.0, 0.5, curves=False, hints=hints).statistic
    ),
}


@slow
@pytest.mark.parametrize("name", CALLS)
def test_a_true_hint_changes_nothing(name):
    call, sort = CALLS[name], SORTS[name]
    truth = k.Hints(presorted=True, plain=True, **{name: sort})
    np.testing.assert_allclose(call(truth), call(None), atol=1e-12)
    wrong = k.Hints(presorted=True, **{name: sort[::-1] if name == "y_order" else 3 * sort})
    assert not np.allclose(call(wrong), call(None))  # so the hint is read


@slow
def test_what_is_known_of_y_is_not_used_for_other_values():
    def curve(y, hints):
        return k.location_scale_quantile(X, y, X, 9.0, 0.8, scale_bandwidth=9.0, hints=hints).fit

    hints = k.Hints(presorted=True, plain=True, **SORTS)
    np.testing.assert_allclose(curve(Y, hints), curve(Y, None))
    gradient = jax.grad(lambda y, h: k.local_quantile(X, y, GRID, 9.0, 0.3, hints=h).fit.sum())
    np.testing.assert_allclose(gradient(Y, hints), gradient(Y, None), atol=1e-8)
    with pytest.raises(ValueError, match="hints must be"):
        curve(Y, {"presorted": True})


def test_lagged_products(rng):
    first, later = rng.standard_normal((2, 7))
    np.testing.assert_allclose(lagged_products(first), np.correlate(first, first, "full")[6:])
    both_ways = lagged_products(first, later)[np.arange(-6, 7)]
    np.testing.assert_allclose(both_ways, np.correlate(later, first, "full"))
