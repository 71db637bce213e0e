"""The chance of a large shock follows the tails of the other innovations."""

import jax
import numpy as np
import pytest
from scipy import stats

from jaxsizer.kernels._changes._shocks import Shocks

N = 20_000


@jax.jit
def chance(innovations, present, square, steps):
    return jax.numpy.exp(Shocks.of(innovations, present).log_chance_beyond(square, steps))


def even_sample(freedom):
    return stats.t.ppf((np.arange(N) + 0.5) / N, freedom)


@pytest.mark.parametrize("freedom", [3, 5, 10])
def test_it_is_students_tail(x64, freedom):
    shocks = even_sample(freedom)
    mean_square = np.sort(shocks**2)[:-1].mean()
    found = chance(7 + shocks, np.ones(N, bool), 8.0**2 / mean_square, 1)
    assert found == pytest.approx(2 * stats.t.sf(8, freedom), rel=0.05)


def test_neither_the_steps_under_test_nor_the_padding_count_as_tails(x64):
    present, shocks = np.arange(N) % 200 == 100, even_sample(30)
    shocks[[100, 19_700, 19_900]] = 5
    larger = np.where((shocks == 5) | ~present, 500, shocks)
    assert chance(larger, present, 64.0, 3) == pytest.approx(chance(shocks, present, 64.0, 3))
    likeliest = np.argmax(jax.jit(Shocks.of)(larger, present).log_chances, axis=1)
    assert likeliest[1] == 0 < likeliest[3]  # beside one step, the other two are shocks


def test_the_gain_is_that_of_the_best_t_over_the_normal(x64):
    shocks = even_sample(3)
    gain = stats.t.logpdf(shocks, 3).sum() - stats.norm.logpdf(shocks, 0, shocks.std()).sum()
    found = jax.jit(Shocks.of)(shocks, np.ones(N, bool))
    assert found.gains[0] == pytest.approx(gain - np.log(5), abs=0.1)
