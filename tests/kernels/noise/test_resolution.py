"""The step of a discrete y, which the kernels find without always sorting."""

import jax
import numpy as np
import pytest

from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._noise._resolution import step_of
from tests.tiers import slow_after_first


@pytest.mark.parametrize("dtype", slow_after_first([np.float64, np.float32]))
def test_the_step_is_the_smallest_gap_only_if_most_values_repeat(x64, rng, dtype):
    counts = np.array([1, 2, 50, 140, 149, 150, 160, 200, 300])
    rows = np.array([rng.permutation(np.arange(300) % count) for count in counts])
    y = 0.25 * rows * (1 + rng.integers(-2, 3, rows.shape) * np.finfo(dtype).eps)
    y = np.c_[y, rng.normal(size=(len(y), 100))].astype(dtype)
    weights = (np.arange(400) < 300).astype(dtype)
    steps = jax.vmap(lambda y: step_of(Sample(y, y, weights)))(y)
    np.testing.assert_allclose(steps, np.where((counts > 1) & (counts < 150), 0.25, 0), rtol=1e-3)
