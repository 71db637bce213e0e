"""A quick, seeded slice of `benchmarks.questions`, with the designs that have gone wrong most."""

import pytest

import jaxsizer as js
from tests.kernels.inference.test_error_rates import COARSE, at_most
from tests.reference import question_trials as trials
from tests.tiers import slow

pytestmark = slow


SKEWED = "curved, unequal x, a small, noisy group, exponential"
HIGH_BUMP = "bump, half as high again"
GROWING = "curved, the spread grows 2.5 times"
# The study, its runs, and the least power for each of its signals.
STUDIES = {
    "comparison": (trials.comparison().only(SKEWED, "shift", HIGH_BUMP), 200, [0.6, 0.45]),
    "spread": (trials.spread().only("flat, 70% zeros", "curved, skewed x", GROWING), 100, [0.7]),
    "clusters": (trials.clusters("mean").only("30 of 10", "a line of slope 1.8"), 200, [0.75]),
    "modes": (trials.modes(), 200, [0.4, 0.92, 0.94]),
    "curvature": (trials.flat_density(order=2), 300, [0.6]),
    "hazard": (trials.hazard(), 200, [0.75, 0.7]),
}


@pytest.mark.parametrize("name", STUDIES)
def test_noise_is_rarely_coloured_and_faint_signals_show(name):
    study, runs, power = STUDIES[name]
    shown = js.monte_carlo(study.trial((21, 81) if name == "modes" else COARSE), runs) <= 0.05
    assert at_most(shown[:, : len(study.nulls)], 0.06)
    for column, least in zip(shown.T[len(study.nulls) :], power, strict=True):
        assert at_most(~column, 1 - least)
