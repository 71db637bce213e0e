"""Which rows count as far, wild, heavy or heaped, and which never do."""

import numpy as np
import pytest

import jaxsizer as js
from jaxsizer.adapters._inputs._checked import check_inputs
from jaxsizer.adapters._inputs._heaps import find_heaping
from jaxsizer.adapters._inputs._strays import with_tame_values, with_tame_weights

X = np.linspace(0, 1, 400)


def inputs_of(x, y, weights=None, **options):
    return check_inputs(x, y, None, weights, **options)


def test_a_lone_wild_value_counts_as_the_most_extreme_of_its_neighbours(rng):
    y = np.sin(7 * X) + 0.1 * rng.normal(size=400)
    y[[0, 200]] = -50, 12345
    with pytest.warns(js.SuspectDataWarning, match="holds -50; 12345, where x is 0; 0.50125"):
        tame = with_tame_values(inputs_of(X, y))
    expected = np.r_[y[1:11].min(), y[1:200], np.delete(y[195:206], 5).max(), y[201:]]
    np.testing.assert_array_equal(tame.y[0], expected)
    np.testing.assert_array_equal(tame.data.y, y)
    assert tame.n_used == 400
    np.testing.assert_array_equal(with_tame_values(inputs_of(X, y, keep=[-50, 12345])).y[0], y)


def test_events_counts_and_ordinary_noise_are_not_wild(rng):
    noise = rng.normal(size=400)
    series = [
        noise + 1000 * np.isin(np.arange(400), [200, 201, 202]),
        np.r_[np.zeros(392), 2.0 ** np.arange(8)],
        np.r_[noise[:-1] > 1.5, 3],
        np.exp(60 * X),
        *rng.normal(size=(50, 400)),
        *rng.exponential(size=(50, 400)),
    ]
    inputs = inputs_of(X, series)
    assert with_tame_values(inputs) is inputs


@pytest.mark.parametrize("rows", [[0], [170], [399], [20, 21, 300, 390]])
@pytest.mark.parametrize("heavy", [15, 400, 1e12])
def test_a_few_heavy_weights_count_as_the_others(rows, heavy):
    weights = np.ones(400)
    weights[rows] = heavy
    with pytest.warns(js.SuspectDataWarning, match=f"trimmed {len(rows)} heavy weight"):
        assert (with_tame_weights(inputs_of(X, X, weights)).weights == 1).all()
    assert with_tame_weights(inputs_of(X, X, weights, keep="all")).weights.max() == heavy


def test_the_two_giants_among_populations_are_trimmed(rng):
    weights = np.exp(1.3 * rng.standard_normal(140)).clip(max=25)
    weights[[20, 60]] = 110, 130
    with pytest.warns(js.SuspectDataWarning, match=r"2 heavy weights \(130; 110\)"):
        assert with_tame_weights(inputs_of(X[:140], X[:140], weights)).weights.max() <= 25


def test_weights_that_vary_widely_or_grow_along_x_stay(rng):
    weights = [
        np.exp(200 * X),
        1 / (X + 0.01) ** 2,
        np.where(X > 0.9, 1000, 1),
        np.where(np.arange(400) % 12, 1, 50),
        *rng.random((20, 400)) ** 4,
        *rng.exponential(size=(20, 400)),
    ]
    inputs = inputs_of(X, np.tile(X, (len(weights), 1)), weights)
    assert with_tame_weights(inputs) is inputs


def step_of(values):
    inputs = inputs_of(values, values)
    return find_heaping(inputs)[1] * inputs.axis.extent


@pytest.mark.parametrize(
    ("mean", "sd", "share", "step", "digits"),
    [(20, 3, 0.95, 1, 1), (20, 3, 0.5, 1, 9), (40, 12, 0.3, 10, 0), (45, 4, 0.4, 10, 0)],
)
def test_the_step_of_heaps_is_found(rng, mean, sd, share, step, digits):
    x = rng.normal(mean, sd, 1000)
    x = np.where(rng.random(1000) < share, step * np.round(x / step), x.round(digits))
    assert step_of(x) == pytest.approx(step)
    assert step_of(2.54 * x) == pytest.approx(2.54 * step)


def test_heaps_on_tens_are_found_among_those_on_fives(rng):
    x, step = rng.normal(40, 12, 3000), rng.choice([1, 5, 10], 3000)
    assert step_of(7 + step * np.round(x / step)) == pytest.approx(10)


def test_rounding_sharp_modes_and_one_spike_are_no_heaps(rng):
    for _ in range(10):
        samples = [
            rng.normal(40, 12, 3000).round(1),
            rng.poisson(3, 20_000),
            rng.normal([0, 5, 10], 0.5, (500, 3)).round().ravel(),
            np.r_[rng.normal(0, 1, 1000), rng.normal(rng.integers(-2, 3, 1000) / 2, 0.1)].round(1),
            np.r_[np.zeros(300), rng.normal(0, 3, 700)],
        ]
        assert [step_of(x) for x in samples] == [0] * 5
