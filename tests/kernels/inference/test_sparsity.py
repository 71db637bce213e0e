"""The density behind a quantile's standard error, against that of the noise."""

import jax
import numpy as np
import pytest
from scipy import stats

from jaxsizer.kernels._core._sample import Sample
from jaxsizer.kernels._inference._sparsity import _density

N = 20_000


@jax.jit
def sparsity(x, y, level, fit):
    sample = Sample(x, y, jax.numpy.ones_like(x))
    return _density(sample, 0.0, N, 0.5, 1.0, level, fit, 3.0).sparsity


@pytest.mark.parametrize("level", [0.1, 0.5, 0.9])
def test_the_sparsity_of_skewed_noise_is_one_over_its_density(x64, rng, level):
    x, law = np.linspace(0, 1, N), stats.gamma(2)
    noise = rng.permutation(law.ppf((np.arange(N) + 0.5) / N))
    found = sparsity(x, 3 * (x - 0.5) + noise, level, law.ppf(level))
    assert found * law.pdf(law.ppf(level)) == pytest.approx(1, abs=0.1)
