"""Each design's data agree with the truth that it reports."""

from functools import partial

import numpy as np
import pytest

import jaxsizer as js
from jaxsizer import simulate

LEVELS, N, RUNS = np.array([0.1, 0.5, 0.9]), 40, 4000
DESIGNS = {
    **{
        f"{noise}, {x}": partial(simulate.location_scale, noise=noise, x=x, spread=spread)
        for noise, x, spread in [
            ("normal", "uniform", simulate.sigma3),
            ("t3", "skewed", simulate.sigma2),
            ("exponential", "tied", simulate.sigma1),
            ("lognormal", "even", simulate.sigma2),
        ]
    },
    **{name: partial(simulate.racine_li, noise=name) for name in ("gaussian", "beta", "mixture")},
    "laplace": partial(simulate.laplace, spread=simulate.sigma3),
    "arma": partial(simulate.arma, ar=0.9, ma=0.3, white=1, mean=simulate.sine),
    "fractional": simulate.fractional_gaussian,
    "nonstationary": simulate.nonstationary,
    "peaks": simulate.peaks,
}


@pytest.mark.parametrize("name", DESIGNS)
def test_true_curves_hold_at_every_point(name):
    data = js.monte_carlo(partial(DESIGNS[name], n=N, quantiles=LEVELS), RUNS, batch_size=RUNS)
    assert (np.diff(data.x) >= 0).all()
    below = (data.y[:, None] <= data.quantile_curves).mean(axis=0)
    errors = (below.T - LEVELS) / np.sqrt(LEVELS * (1 - LEVELS) / RUNS)
    assert np.abs(errors).max() < 4.5
    bias = simulate.average(data.y - data.mean)
    assert np.abs(bias.value / bias.standard_error).max() < 4.5


@pytest.mark.parametrize(
    ("design", "gamma"),
    [
        (partial(simulate.arma, ar=0.5), 0.5 ** np.arange(3) / 0.75),
        (partial(simulate.arma, ma=0.5, white=1), [2.25, 0.5, 0]),
        (partial(simulate.fractional_gaussian, hurst=0.75), [1, 0.4142, 0.2696]),
    ],
)
def test_series_have_their_autocovariance_from_the_first_step(design, gamma):
    y = js.monte_carlo(lambda key: design(key, N).y[:3], 20_000, batch_size=5000)
    products = simulate.average(y[:, :1] * y)
    assert (np.abs(products.value - gamma) < 4 * products.standard_error).all()
