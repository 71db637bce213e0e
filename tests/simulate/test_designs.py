"""Each design's data agree with the truth that it reports."""

from functools import partial

import numpy as np
import pytest

import jaxsizer as js
from jaxsizer import simulate
from tests.tiers import slow, slow_except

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


@pytest.mark.parametrize("name", slow_except(DESIGNS, "normal, uniform", "arma"))
def test_true_curves_hold_at_every_point(name):
    data = js.monte_carlo(partial(DESIGNS[name], n=N, quantiles=LEVELS), RUNS, batch_size=RUNS)
    assert (np.diff(data.x) >= 0).all()
    below = (data.y[:, None] <= data.quantile_curves).mean(axis=0)
    errors = (below.T - LEVELS) / np.sqrt(LEVELS * (1 - LEVELS) / RUNS)
    assert np.abs(errors).max() < 4.5
    bias = simulate.average(data.y - data.mean)
    assert np.abs(bias.value / bias.standard_error).max() < 4.5


@slow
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


@slow
def test_two_groups_have_their_quantile_and_their_spreads():
    design = {"difference": simulate.sine, "spreads": (1.0, 3.0), "noise": "exponential"}
    data = js.monte_carlo(partial(simulate.two_groups, quantile=0.9, **design), 200)
    for label, spread in enumerate(design["spreads"]):
        errors = (data.y - data.curve)[data.labels == label]
        assert np.mean(errors < 0) == pytest.approx(0.9, abs=0.01)
        assert errors.std() == pytest.approx(spread, rel=0.03)


@slow
@pytest.mark.parametrize(("steady", "at_the_ends"), [(False, 2 + 4 * 0.45**2), (True, 2)])
def test_clusters_have_a_level_and_a_slope_each(steady, at_the_ends):
    data = js.monte_carlo(partial(simulate.clustered, steady=steady), 500)
    assert data.y[abs(data.x - 0.5) < 0.1].var() == pytest.approx(2, rel=0.05)
    assert data.y[abs(data.x - 0.5) > 0.4].var() == pytest.approx(at_the_ends, rel=0.05)
    assert np.where(data.labels == 0, data.y, 0).sum(axis=1).var() > 70  # 20 if independent


@slow
@pytest.mark.parametrize("kind", ["normal", "uniform"])
def test_a_mixture_is_drawn_from_its_density(kind):
    design = partial(simulate.mixture, centres=(0, 1), widths=(2, 0.5), shares=(3, 1), kind=kind)
    data = js.monte_carlo(design, 200)
    assert np.mean(((data.x > 0) & (data.x < 1.2)) / data.density) == pytest.approx(1.2, rel=0.03)


@slow
def test_lifetimes_have_as_many_events_as_their_hazard_says():
    data = js.monte_carlo(partial(simulate.lifetimes, shape=1.5, latest_entry=1.0), 200)
    assert data.event.mean() == pytest.approx(2 / 3, abs=0.01)
    within = data.event & (data.time > 0.5) & (data.time < 1)
    at_risk = np.clip(data.time, 0.5, 1) - np.clip(data.entry, 0.5, 1)
    assert np.sum(within / data.hazard) == pytest.approx(at_risk.sum(), rel=0.03)
