"""Trendless data sets for the false-alarm study and for its slice in the tests."""

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from jaxsizer.simulate import sigma2

Floats = NDArray[np.float64]

X_KINDS = ("even", "skewed", "tied")
NOISES = {
    "normal": stats.norm(),
    "t3": stats.t(3),
    "exponential": stats.expon(),
    "lognormal": stats.lognorm(1),
    "cauchy": stats.cauchy(),
}
DISCRETE = ("poisson", "binary", "zero-inflated")
SPREADS = {
    "constant": np.ones_like,
    "sigma2": sigma2,
    "tenfold-smooth": lambda x: 10.0**x,
    "tenfold-step": lambda x: np.where(x < 0.5, 1.0, 10.0),
}


def draw_x(rng: np.random.Generator, kind: str, n: int) -> Floats:
    """Return ascending x from 0 to 1: evenly spaced, exponential, or on 25 values."""
    if kind == "even":
        return np.linspace(0, 1, n)
    x = np.sort(rng.exponential(size=n) if kind == "skewed" else rng.integers(25, size=n))
    return (x - x[0]) / (x[-1] - x[0])


def draw_y(
    rng: np.random.Generator, x: Floats, noise: str, spread: str, level: float | None
) -> Floats:
    """Return y whose quantile at `level`, or whose mean if that is None, is the same at every x."""
    n = len(x)
    if noise == "poisson":
        return rng.poisson(2, n).astype(float)
    if noise == "binary":
        return (rng.random(n) < 0.2).astype(float)
    if noise == "zero-inflated":
        return (rng.random(n) < 0.3) * rng.exponential(size=n)
    law = NOISES[noise]
    mean = 0 if noise == "cauchy" else law.mean()
    centre = mean if level is None else law.ppf(level)
    return SPREADS[spread](x) * (law.rvs(n, random_state=rng) - centre)
