"""The variance of a long series' slopes, whose steps are gathered into blocks."""

import jax
import numpy as np
import pytest
from scipy import linalg

import jaxsizer as js
from jaxsizer.kernels._noise._dependent_variance import block_covariances, slope_variance
from jaxsizer.kernels._noise._lattice import Timeline
from jaxsizer.kernels._sums._plan import DIRECT
from tests.reference.maps import over_map, smoother_rows

BLOCK, CELLS = 4, 24
GRID, WIDTHS = np.array([0.0, 10.5]), np.array([3.0, 20])


@jax.jit
def blocked_variance(present, gamma, grid, widths):
    totals = present.reshape(CELLS, BLOCK).sum(axis=1)
    far, near = block_covariances(present, gamma, BLOCK)
    line = Timeline(0.0, 1.0, True, totals, totals)
    return slope_variance(line, far[None], np.zeros(1), near, grid, widths, 1, DIRECT)


# Blocks are exact without missing steps, and with them if the memory ends in the next block.
@pytest.mark.parametrize(("ar", "missing"), [(0.8, 0), (0.0, 0.3)])
def test_blocks_match_the_dense_formula(x64, rng, ar, missing):
    present = rng.random(BLOCK * CELLS) >= missing
    gamma = js.arma_autocovariance(ar, [0.7, 0.4], n_lags=len(present))
    steps = np.flatnonzero(present)

    def variance(at, h):
        row = smoother_rows(steps // BLOCK, at, h)[1]
        return row @ linalg.toeplitz(gamma)[np.ix_(steps, steps)] @ row / (row @ row)

    found = blocked_variance(1.0 * present, gamma, GRID, WIDTHS)
    np.testing.assert_allclose(found, over_map(variance, GRID, WIDTHS), rtol=1e-6)
