"""A quick, seeded slice of the false-alarm and power studies in `benchmarks/`."""

from scipy import stats

import jaxsizer as js
from tests.reference.trials import SIGNALS, coloured, power_trial, trendless_trial

COARSE = (7, 51)


def test_trendless_maps_are_rarely_coloured(optimised):
    designs = [
        ("even", "normal", "constant"),
        ("skewed", "lognormal", "sigma2"),
        ("tied", "cauchy", "sigma2"),
        ("skewed", "exponential", "constant"),
        ("tied", "poisson", "constant"),
        ("even", "binary", "constant"),
        ("even", "zero-inflated", "constant"),
    ]
    flags = js.monte_carlo(trendless_trial(300, designs, shape=COARSE), 150)
    assert flags.mean(axis=0).max() <= 0.06


def test_the_same_count_catches_the_published_method():
    def trial(key):
        data = js.simulate.location_scale(key, mean=js.simulate.m1, noise="lognormal")
        return coloured(data.x, data.y, None, "published", COARSE)

    assert js.monte_carlo(trial, 40).mean() > 0.5


def test_faint_signals_show(optimised):
    hits = js.monte_carlo(power_trial, 100).sum(axis=0)
    for (name, *_, target), count in zip(SIGNALS, hits, strict=True):
        assert stats.binom.cdf(count, 100, target / 100) > 0.05, f"{name} is shown too rarely"
