"""The smooth that is quoted and drawn, and its band."""

import numpy as np
import pytest

from tests.examples import NOISE, X, example


def weights_of(x, grid, width):
    """Return the local line's weights for its level, a row for each location."""
    offsets = x[None] - grid[:, None]
    kernel = np.exp(-((offsets / width) ** 2) / 2)
    first, second = (np.sum(kernel * offsets**power, axis=1, keepdims=True) for power in (1, 2))
    weights = kernel * (second - first * offsets)
    return weights / weights.sum(axis=1, keepdims=True)


def test_the_band_is_that_of_the_local_line():
    smooth = example("sine").smooths(0.1)
    weights = weights_of(X, smooth.x.to_numpy(), 0.1)
    half = 1.96 * 0.3 * NOISE[0].std() * np.linalg.norm(weights, axis=1)
    assert np.median((smooth.upper - smooth.lower) / 2 / half) == pytest.approx(1, abs=0.15)


def test_a_band_of_counts_is_positive():
    smooth = example("counts").smooths().dropna()
    assert ((smooth.lower > 0) & (smooth.lower < smooth.fit) & (smooth.fit < smooth.upper)).all()
