"""Copied rows."""

import numpy as np
import pytest

import jaxsizer as js
from jaxsizer.adapters._inputs._checked import check_inputs
from jaxsizer.adapters._inputs._copies import without_copies


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("counts", [False, True])
def test_only_the_copies_are_left_out(rng, tied, counts):
    x = rng.integers(0, 25, 250) if tied else rng.random(250)
    y = rng.poisson(2, 250) if counts else rng.normal(size=250)
    rows = np.tile(np.arange(250), 3) if counts else np.r_[:250, :40, :10]
    with pytest.warns(js.SuspectDataWarning):
        kept = without_copies(check_inputs(x[rows], y[rows], None, None)).used[0]
    assert sorted(zip(x[rows][kept], y[rows][kept], strict=True)) == sorted(zip(x, y, strict=True))


@pytest.mark.parametrize("places", [3, 25, 200, 5000])
def test_what_repeats_by_chance_is_kept_without_a_word(rng, places):
    for n in [60, 500, 5000] * 10:
        x, noise = rng.integers(0, places, n), rng.normal(size=n)
        ys = [
            rng.poisson(2, n),
            noise > 1.5,
            10 * x + rng.poisson(0.3, n),
            np.maximum(noise - 0.5, 0),
            np.maximum(noise + 40 * (x / places - 0.5), 0),
            *(np.round(noise + 9 * x / places, digits) for digits in (0, 1, 2, 3)),
            np.log(np.round(np.exp(noise), 1) + 1),
            np.round(np.exp(2 * noise)),
        ]
        inputs = check_inputs(x, np.array(ys, float), None, None)
        assert without_copies(inputs) is inputs
