"""A quick, seeded slice of the false-alarm and power studies in `benchmarks/`."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.power import SIGNALS
from benchmarks.trials import coloured, false_alarms

COARSE = (7, 51)


@pytest.mark.parametrize(
    "design",
    [
        (100, "even", "normal", "constant"),
        (100, "skewed", "lognormal", "sigma2"),
        (100, "tied", "cauchy", "sigma2"),
        (512, "skewed", "exponential", "constant"),
        (512, "tied", "poisson", "constant"),
        (512, "even", "binary", "constant"),
        (512, "even", "zero-inflated", "constant"),
    ],
)
def test_trendless_maps_are_rarely_coloured(rng, design):
    assert (false_alarms(rng, design, 150, shape=COARSE) <= 0.06 * 150).all()


def test_the_same_count_catches_the_published_method(rng):
    x = np.linspace(0, 1, 512)
    flags = [coloured(x, rng.lognormal(size=512), None, "published", COARSE) for _ in range(40)]
    assert np.mean(flags) > 0.5


@pytest.mark.parametrize(("name", "data", "levels", "target"), SIGNALS)
def test_faint_signals_show(rng, name, data, levels, target):
    draws = (np.sort(rng.random(512)) for _ in range(100))
    hits = sum(coloured(x, data(x, rng.standard_normal(512)), levels)[0] for x in draws)
    assert stats.binom.cdf(hits, 100, target / 100) > 0.05, f"{name} is shown too rarely"
