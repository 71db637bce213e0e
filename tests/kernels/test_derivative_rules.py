"""Each derivative rule that is written by hand, against central differences.

That of the noise's search is in `noise/test_model_fit.py`, where it shares a program. JAX derives
the rest. `test_gradients.py` moves every argument of the kernels.
"""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxsizer import kernels as k
from jaxsizer.kernels._core._arithmetic import still_if
from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._smoothing._ragged_mean import ragged_mean

N, STEP = 48, 1e-6
_rng = np.random.default_rng(5)
X = np.linspace(-0.5, 0.5, N) + _rng.uniform(-0.007, 0.007, N)
Y, W = np.sin(5 * X) + 0.4 * _rng.standard_normal(N), _rng.uniform(0.6, 1.4, N)
GRID = np.array([-0.31, 0.02, 0.33])


# Each takes y, the weights, and a factor near 1 for its settings.
RULES = {
    "pseudo-data fit": lambda y, w, v: (
        k.local_quantile(X, y, GRID, 0.13 * v, 0.3 * v, weights=w).fit
    ),
    "global fit": lambda y, w, v: (
        k.local_quantile(
            X, y, GRID, 0.13 * v, 0.3 * v, weights=w, solver="global", tolerance=1e-10
        ).fit
    ),
    "interior point": lambda y, w, v: (
        k.trend_filter(X, y, 3.1 * v, 0.3137 * v, weights=w, difference_order=2).fit
    ),
    "ridge": lambda y, w, v: k.autocovariance(y, weights=w, penalty=0.01 * v).values,
    "ragged mean": lambda y, w, v: ragged_mean(
        Sample(jnp.asarray(X), y, w), jnp.asarray(GRID), v * (0.2 + GRID / 4), 1, "gaussian"
    ),
}


@pytest.mark.parametrize("name", RULES)
def test_a_rule_matches_central_differences(x64, rng, name):
    point, direction = (Y, W, np.float64(1)), (*rng.normal(size=(2, N)), np.float64(0.7))
    forward = jax.jit(lambda *at: jax.jvp(RULES[name], at, direction))
    (up, _), (down, _), (_, slope) = (
        forward(*(at + step * move for at, move in zip(point, direction, strict=True)))
        for step in (STEP, -STEP, 0)
    )
    expected = (np.asarray(up) - np.asarray(down)) / (2 * STEP)
    assert np.abs(expected).max() > 0.1
    np.testing.assert_allclose(slope, expected, rtol=0, atol=2e-3 * np.abs(expected).max())


def test_a_still_value_passes_on_no_derivative_even_if_that_is_infinite():
    def roots(x):
        return still_if(x == 0, jnp.sqrt(x))

    values, slopes = jax.jvp(roots, [jnp.array([0.0, 4.0])], [jnp.ones(2)])
    assert (values.tolist(), slopes.tolist()) == ([0, 2], [0, 0.25])
