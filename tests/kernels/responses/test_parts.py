"""The pieces behind counts, error bars and limits, each against a dense formula."""

import jax
import numpy as np
import pytest
from scipy import special

from jaxsizer.kernels._core._sample import Hints, Sample
from jaxsizer.kernels._core._ties import find_ties
from jaxsizer.kernels._responses._censoring import _tail_means
from jaxsizer.kernels._responses._families import FAMILIES
from jaxsizer.kernels._responses._likelihood import NODE_ERROR, linked_line
from jaxsizer.kernels._smoothing._pseudo_residuals import expected_squares, squared_residuals
from tests.reference.responses import local_likelihood, mean_below

pytestmark = pytest.mark.usefixtures("x64")


@pytest.mark.parametrize("family", ["poisson", "binomial"])
def test_a_line_on_the_link_is_that_of_the_local_likelihood(rng, family):
    x, sizes = np.sort(rng.random(200)), rng.integers(200, 900, 200)
    linear = 5 * x - 4 + np.sin(6 * x)
    y = rng.poisson(sizes * np.exp(linear))
    y = y if family == "poisson" else rng.binomial(sizes, special.expit(linear))
    places, widths = np.tile([0, 0.3, 0.9], 3), np.repeat([0.05, 0.2, 1], 3)
    roots = np.sqrt(sizes * np.exp(-0.5 * ((x - places[:, None]) / widths[:, None]) ** 2))
    slopes, fits = np.transpose(
        [np.polyfit(x - at, y / sizes, 1, w=w) for at, w in zip(places, roots, strict=True)]
    )
    line = jax.jit(linked_line, static_argnums=6)(x, sizes, places, widths, fits, slopes, family)
    means, rates, errors = np.transpose(
        [local_likelihood(x, y, sizes, *at, family) for at in zip(places, widths, strict=True)]
    )
    assert (np.abs(line.slope - rates) < 2 * NODE_ERROR * np.abs(rates) + 0.05 * errors).all()
    np.testing.assert_allclose(FAMILIES[family].mean(line.linear), means, rtol=0.01)


@pytest.mark.parametrize("tied", [False, True])
def test_expected_squares_are_those_of_each_row_s_noise_in_turn(rng, tied):
    x = np.sort(rng.integers(12, size=20) * 1.0 if tied else rng.random(20))
    variances = rng.lognormal(size=20)

    def sample(y):
        return Sample(x, y, np.ones(20), Hints(presorted=True, plain=not tied))

    each = jax.jit(jax.vmap(lambda y: squared_residuals(sample(y), find_ties(sample(y)))))
    found = jax.jit(lambda v: expected_squares(sample(v), find_ties(sample(v)), v))(variances)
    np.testing.assert_allclose(found, variances @ each(np.eye(20)))


def test_the_mean_below_a_limit_is_kaplan_and_meier_s(rng):
    truth, limits = rng.gumbel(size=3000), rng.choice([-5, 0.0, 1.5], 3000)
    values, below = np.maximum(truth, limits), truth < limits
    means, shares = jax.jit(_tail_means)(values, below, np.ones(3000), 1.3)
    for limit in (0.0, 1.5):
        row = np.flatnonzero(below & (limits == limit))[0]
        assert means[row] == pytest.approx(mean_below(values, below, limit), abs=0.01)
        assert shares[row] == pytest.approx(np.exp(-np.exp(-limit)), abs=0.03)


def test_counts_without_an_offset_have_the_odds_without_it(rng):
    offsets, family = rng.normal(size=50), FAMILIES["binomial"]
    expected = 20 * special.expit(-1 + offsets)
    successes, trials = family.without(offsets, expected, 20.0, 0.6)
    np.testing.assert_allclose(successes / trials, special.expit(-1))
