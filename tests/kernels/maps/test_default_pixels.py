"""The kernel's default pixels are the public function's."""

import warnings

import numpy as np
import pytest

from jaxsizer import kernels
from jaxsizer.adapters._inputs._checked import check_inputs
from jaxsizer.adapters._maps._pixels import lay_out_map, rows_to_map
from jaxsizer.adapters._running._runner import DOUBLE
from tests.tiers import slow

DESIGNS = {
    "even": lambda rng, n: np.arange(n) * 0.25 + 1900,
    "normal": lambda rng, n: rng.normal(size=n),
    "lognormal": lambda rng, n: rng.lognormal(0, 1.5, n),
    "cauchy": lambda rng, n: rng.standard_cauchy(n),
    "tied": lambda rng, n: np.rint(rng.lognormal(2, 1.2, n)),
    "clumps": lambda rng, n: rng.integers(5, size=n) ** 2 + 0.03 * rng.normal(size=n),
    "strays": lambda rng, n: np.r_[-71, -70, rng.random(n - 3), 8],
    "two values": lambda rng, n: 1.0 * rng.integers(2, size=n),
}


@pytest.mark.parametrize("n", [200, pytest.param(25, marks=slow), pytest.param(9000, marks=slow)])
@pytest.mark.parametrize("name", DESIGNS)
def test_the_pixels_are_those_of_the_function(x64, rng, name, n):
    for _ in range(10):
        x, weights = rng.permutation(DESIGNS[name](rng, n)), 1.0 * (rng.random(n) < 0.9)
        with warnings.catch_warnings(action="ignore"):
            inputs = rows_to_map(DOUBLE, check_inputs(x, np.zeros(n), None, weights), None)
        expected = lay_out_map(DOUBLE, inputs, None, None, 401, 21, None)
        grid, bandwidths = kernels.default_pixels(x, weights=weights)
        np.testing.assert_allclose(grid, expected.shown_grid, rtol=0, atol=1e-9 * np.ptp(x))
        np.testing.assert_allclose(bandwidths, expected.shown_bandwidths, rtol=1e-7)
