"""Data in NumPy, with noises, sizes and signals that no design for tuning has.

A design draws the arguments of a public function. Do not change one because of its result.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import signal, special, stats

Values = Callable[[Generator, int], np.ndarray]
Curve = Callable[[np.ndarray], np.ndarray]

SIZES, SERIES_SIZES, OTHER_SIZE = (60, 240, 1500), (150, 600), 360
# A faint signal's length about its mean, in standard deviations of the noise. That is the z of a
# test that knows its shape. A huge one is a hundred times as large.
FAINT, HUGE = 4.5, 450.0

PLACES: dict[str, Values] = {
    "bell": lambda rng, n: rng.beta(4, 4, n),
    "two clumps": lambda rng, n: (rng.beta(2, 2, n) + 1.5 * (rng.random(n) < 0.3)) / 2.5,
    "whole numbers": lambda rng, n: rng.binomial(60, rng.beta(1.5, 1.5, n)) / 60,
}
SHAPES: dict[str, Curve] = {
    "an S": lambda x: special.expit(12 * (x - 0.45)),
    "a late rise": lambda x: np.maximum(x - 0.75, 0),
    "a V": lambda x: np.abs(x - 0.35),
    "a pulse": lambda x: np.maximum(x - 0.55, 0) * np.exp(-np.maximum(x - 0.55, 0) / 0.03),
    "a dying wave": lambda x: np.exp(-3 * x) * np.cos(16 * x),
}


def steady(x: np.ndarray) -> np.ndarray:
    return np.ones_like(x)


def bowl(x: np.ndarray) -> np.ndarray:
    return 1 + 8 * (x - 0.5) ** 2


# Each noise's distribution, and its spread along x.
NOISES: dict[str, tuple[Any, Curve]] = {
    "logistic": (stats.logistic(), steady),
    "uniform": (stats.uniform(), steady),
    "Gumbel, 3 times as wide at the ends": (stats.gumbel_r(), bowl),
    "gamma of shape ½, 3 times as wide at the ends": (stats.gamma(0.5), bowl),
    "Pareto of index 3": (stats.pareto(3), steady),
    "overdispersed counts": (stats.nbinom(1.5, 0.2), steady),
    "ratings from 0 to 4": (stats.betabinom(4, 3, 1), steady),
}


def trendless(rng: Generator, n: int, places: str, noise: str, level: float | None) -> tuple:
    """Draw x, and a y whose mean, or whose quantile at `level`, is flat."""
    x, (law, spread) = PLACES[places](rng, n), NOISES[noise]
    centre = law.mean() if level is None else law.ppf(level)
    return x, spread(x) * (law.rvs(size=n, random_state=rng) - centre)


def scaled(shape: str, x: np.ndarray, length: float) -> np.ndarray:
    curve = SHAPES[shape](x) - SHAPES[shape](x).mean()
    return length * curve / np.linalg.norm(curve)


def trend(rng: Generator, n: int, shape: str, length: float) -> tuple:
    x, law = rng.random(n), stats.gumbel_r()
    return x, scaled(shape, x, length) + law.rvs(size=n, random_state=rng) / law.std()


_BURN_IN = 2000  # steps, after which the slowest of these noises has all but forgotten its start


def filtered(ma: Any, ar: Any, shocks: Any = stats.norm) -> Values:
    """Return ARMA noise from lag polynomials."""

    def draw(rng: Generator, n: int) -> np.ndarray:
        centred = shocks.rvs(size=n + _BURN_IN, random_state=rng) - shocks.mean()
        return signal.lfilter(ma, ar, centred)[_BURN_IN:]

    return draw


def _fractional(d: float) -> np.ndarray:
    """Return the moving-average weights of (1 − B)⁻ᵈ."""
    lags = np.arange(1, _BURN_IN)
    return np.cumprod(np.r_[1, (lags - 1 + d) / lags])


def _regimes(rng: Generator, n: int) -> np.ndarray:
    return np.cumsum(rng.random(n) < 0.1) % 2 + 0.7 * rng.standard_normal(n)


def _counts(rng: Generator, n: int) -> np.ndarray:
    return 1.0 * rng.poisson(3 * np.exp(0.3 * filtered([1], [1, -0.75])(rng, n)))


def _two_speeds(rng: Generator, n: int) -> np.ndarray:
    return filtered([0.15], [1, -0.93])(rng, n) + filtered([1], [1, -0.35])(rng, n)


SERIES_NOISES: dict[str, Values] = {
    "ARMA(0.7; 0.4)": filtered([1, 0.4], [1, -0.7]),
    "AR(0.8), Gumbel shocks": filtered([1], [1, -0.8], stats.gumbel_r),
    "AR(3)": filtered([1], [1, -0.4, 0.2, -0.45]),
    "AR(0.3) with an echo of 0.5 at lag 7": filtered(
        [1], np.convolve([1, -0.3], [1, *[0] * 6, -0.5])
    ),
    "AR(0.93) under AR(0.35)": _two_speeds,
    "ARFIMA, d = 0.35": filtered(_fractional(0.35), [1]),
    "two regimes that last 10 steps": _regimes,
    "counts with an AR(0.75) log rate": _counts,
}


def series(rng: Generator, n: int, noise: str) -> tuple:
    return np.arange(n), SERIES_NOISES[noise](rng, n)


def series_trend(rng: Generator, n: int, shape: str, length: float) -> tuple:
    """The noise is AR(0.4), whose long-run standard deviation is 1."""
    noise = filtered([0.6], [1, -0.4])(rng, n)
    return np.arange(n), scaled(shape, np.linspace(0, 1, n), length) + noise


def _background(x: np.ndarray) -> np.ndarray:
    return 6 * SHAPES["an S"](x) + 3 * SHAPES["a dying wave"](x)


def two_groups(rng: Generator, noise: str, gap: float = 0) -> tuple:
    """A quarter of the rows are a group with larger x, whose curve leaves the other's late."""
    group, (law, spread) = rng.random(OTHER_SIZE) < 0.25, NOISES[noise]
    x = rng.beta(1.5 + group, 1.5)
    errors = spread(x) * (law.rvs(size=OTHER_SIZE, random_state=rng) - law.mean()) / law.std()
    return x, _background(x) + gap * group * np.maximum(2 * x - 1, 0) + errors, group


def spreads(rng: Generator, noise: str, swell: float = 0) -> tuple:
    x, law = rng.beta(1.5, 1.5, OTHER_SIZE), NOISES[noise][0]
    errors = (law.rvs(size=OTHER_SIZE, random_state=rng) - law.median()) / law.std()
    return x, _background(x) + (1 + swell * np.sin(np.pi * x) ** 4) * errors


def subjects(rng: Generator, count: int, height: float = 0) -> tuple:
    """Each subject has 1 to 12 rows close together in x, and a skewed level of its own."""
    labels = np.repeat(np.arange(count), rng.integers(1, 13, count))
    x = 0.9 * rng.random(count)[labels] + 0.1 * rng.random(len(labels))
    noise = rng.gumbel(size=count)[labels] + rng.logistic(0, 0.4, len(labels))
    return x, height * SHAPES["an S"](x) + noise, labels


def sample(rng: Generator, law: Any, second: float = 0) -> tuple:
    """A share `second` of the values lie in a narrow mode, three standard deviations up."""
    others = law.mean() + law.std() * rng.logistic(3, 0.15, OTHER_SIZE)
    own = law.rvs(size=OTHER_SIZE, random_state=rng)
    return (np.where(rng.random(OTHER_SIZE) < second, others, own),)


def lifetimes(rng: Generator, law: Any, study_ends: float) -> tuple:
    life, seen = law.rvs(size=OTHER_SIZE, random_state=rng), rng.uniform(0, study_ends, OTHER_SIZE)
    return np.minimum(life, seen), life < seen


def banded(rng: Generator, shape: str, level: float | None) -> tuple:
    """Return x, y, and the true curve at x."""
    x, law = rng.beta(1.5, 1.5, OTHER_SIZE), stats.gumbel_r()
    curve, spread = scaled(shape, x, 10 * FAINT), bowl(x) / 2
    centre = law.mean() if level is None else law.ppf(level)
    return x, curve + spread * law.rvs(size=OTHER_SIZE, random_state=rng), curve + spread * centre


_of = functools.partial
_SKEWED = "gamma of shape ½, 3 times as wide at the ends"
# By question: the designs with nothing to find, and those with something.
QUESTIONS: dict[str, tuple[dict[str, Callable], dict[str, Callable]]] = {
    "groups": (
        {noise: _of(two_groups, noise=noise) for noise in ("logistic", _SKEWED)},
        {f"a late gap of up to {g}": _of(two_groups, noise="logistic", gap=g) for g in (1.5, 150)},
    ),
    "spread": (
        {noise: _of(spreads, noise=noise) for noise in ("uniform", "Pareto of index 3")},
        {
            f"{1 + swell} times as wide in the middle": _of(spreads, noise="logistic", swell=swell)
            for swell in (1, 99)
        },
    ),
    "clusters": (
        {f"{count} subjects": _of(subjects, count=count) for count in (45, 70)},
        {f"an S of height {h}": _of(subjects, count=45, height=h) for h in (2, 200)},
    ),
    "modes": (
        {
            "gamma of shape 2": _of(sample, law=stats.gamma(2)),
            "a trapezium": _of(sample, law=stats.trapezoid(0.1, 0.9)),
        },
        {
            f"{share:.0%} in a second mode": _of(sample, law=stats.logistic(), second=share)
            for share in (0.06, 0.5)
        },
    ),
    "hazard": (
        {
            f"constant, followed for up to {end} mean lives": _of(
                lifetimes, law=stats.expon(), study_ends=end
            )
            for end in (0.8, 4)
        },
        {
            "Gompertz, slowly rising": _of(lifetimes, law=stats.gompertz(1.5), study_ends=2),
            "lognormal, with a hump": _of(lifetimes, law=stats.lognorm(0.5), study_ends=4),
        },
    ),
}
