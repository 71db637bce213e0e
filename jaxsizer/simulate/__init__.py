"""The papers' data designs, the Monte Carlo runner with its summaries, and plans.

A design is a function of a PRNG key. It runs under `jit` and `vmap`, in JAX's current precision,
and returns the data with their true curves.
"""

from jaxsizer.simulate._curves import m1, m2, sigma1, sigma2, sigma3, sine
from jaxsizer.simulate._estimates import Estimate, average, mean_squared_error, rate
from jaxsizer.simulate._events import Draws, Lifetimes, lifetimes, mixture
from jaxsizer.simulate._labelled import Labelled, clustered, two_groups
from jaxsizer.simulate._planning import power, time_to_detect
from jaxsizer.simulate._quantile_designs import nonstationary, peaks, racine_li
from jaxsizer.simulate._regression import Simulated, discrete, laplace, location_scale
from jaxsizer.simulate._runner import monte_carlo
from jaxsizer.simulate._series import arma, fractional_gaussian

__all__ = [
    "Draws",
    "Estimate",
    "Labelled",
    "Lifetimes",
    "Simulated",
    "arma",
    "average",
    "clustered",
    "discrete",
    "fractional_gaussian",
    "laplace",
    "lifetimes",
    "location_scale",
    "m1",
    "m2",
    "mean_squared_error",
    "mixture",
    "monte_carlo",
    "nonstationary",
    "peaks",
    "power",
    "racine_li",
    "rate",
    "sigma1",
    "sigma2",
    "sigma3",
    "sine",
    "time_to_detect",
    "two_groups",
]
