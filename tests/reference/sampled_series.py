"""Series as they come, drawn in NumPy from the whole covariance matrix of their noise."""

import functools
from typing import NamedTuple

import numpy as np

import jaxsizer as js
from tests.reference.series import NOISES

HURSTS = {"H = 0.75": 0.75, "H = 0.9": 0.9}
PERIOD = 12


class Layout(NamedTuple):
    """How a series of n steps is observed, and what is added to it."""

    missing: float = 0
    uneven: bool = False  # n times at random
    replicates: bool = False  # one to three values at a time, each with as much noise of its own
    season: bool = False
    covariate: float | None = None  # AR(0.5) noise of variance 1, and a line that rises by this

    def __str__(self):
        parts = [f"{self.missing:.0%} missing"] * (self.missing > 0)
        parts += [name for name in ("uneven", "replicates", "season") if getattr(self, name)]
        return ", ".join(parts + ["covariate"] * (self.covariate is not None)) or "even"


class Drawn(NamedTuple):
    times: np.ndarray  # in steps
    y: np.ndarray
    covariate: np.ndarray | None


@functools.cache
def correlations(noise, n):
    """Return the autocorrelation at n + 1 lags without its white part, and that part."""
    if noise in HURSTS:
        return js.fgn_autocovariance(HURSTS[noise], n_lags=n + 1), 0
    if noise == "white":
        return np.zeros(n + 1), 1
    model = dict(NOISES[noise])
    white, gamma = model.pop("white", 0) ** 2, js.arma_autocovariance(**model, n_lags=n + 1)
    return gamma / (gamma[0] + white), white / (gamma[0] + white)


def covariance(noise, times, n):
    """Between steps the autocorrelation is interpolated, which keeps it positive definite."""
    gamma, white = correlations(noise, n)
    lags = np.abs(times[:, None] - times[None])
    return np.interp(lags, np.arange(n + 1), gamma) + (white + 1e-10) * np.eye(len(times))


@functools.cache
def _even_factor(noise, n):
    return np.linalg.cholesky(covariance(noise, np.arange(n), n))


def draw_noise(rng, noise, times, n, heavy=False):
    shocks = rng.standard_t(3, len(times)) / 3**0.5 if heavy else rng.standard_normal(len(times))
    if noise == "random walk":
        return np.cumsum(shocks * np.diff(times, prepend=-1) ** 0.5)
    if noise == "GARCH":  # (1,1), with the persistence of daily returns
        variance, values = 1.0, []
        for shock in np.append(rng.standard_normal(200), shocks):
            values.append(shock * variance**0.5)
            variance = 0.05 + 0.1 * values[-1] ** 2 + 0.85 * variance
        return np.array(values[200:])
    if np.array_equal(times, np.arange(n)):
        return _even_factor(noise, n) @ shocks
    return np.linalg.cholesky(covariance(noise, times, n)) @ shocks


def draw(rng, noise, n, layout=None, signal=None, heavy=False):
    """Draw noise of variance 1, plus a `signal`, which is a function on 0 to 1."""
    layout = layout or Layout()
    times = np.sort(rng.uniform(0, n - 1, n)) if layout.uneven else np.arange(n, dtype=float)
    y = draw_noise(rng, noise, times, n, heavy) + (signal(times / (n - 1)) if signal else 0)
    covariate = None
    if layout.season:
        y += 3 * np.sin(2 * np.pi * times / PERIOD) + np.cos(4 * np.pi * times / PERIOD)
    if layout.covariate is not None:
        covariate = draw_noise(rng, "AR(0.5)", times, n) + layout.covariate * times / (n - 1)
        y += covariate
    counts = rng.choice([1, 2, 3], n, p=[0.6, 0.3, 0.1]) if layout.replicates else 1
    rows = np.repeat(np.arange(n), counts * (rng.random(n) >= layout.missing))
    y = y[rows] + layout.replicates * rng.standard_normal(len(rows))
    return Drawn(times[rows], y, None if covariate is None else covariate[rows])


def signals(n):
    """Return signals that are as hard to see at every n."""
    k = (300 / n) ** 0.5
    return {
        "line": lambda x: k * x,
        "steep line": lambda x: 2 * k * x,
        "arch": lambda x: 1.2 * k * np.sin(np.pi * x),
        "twice the arch": lambda x: 2.4 * k * np.sin(np.pi * x),
        "step": lambda x: 0.7 * k * (x > 0.6),
        "sine": lambda x: 0.7 * k * np.sin(6 * np.pi * x),
    }
