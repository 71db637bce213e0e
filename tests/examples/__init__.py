"""Saved results, on which the words, tables, figures and the command are tested without compiling.

`python -m tests.examples` makes them again. That sets them apart from `tests/stored/`.
"""

import functools
from pathlib import Path

import numpy as np
import pandas as pd

import jaxsizer as js

X = np.linspace(0, 1, 200)
NOISE = np.random.default_rng(4).standard_normal((30, 200))
Y = np.sin(2 * np.pi * X) + 0.3 * NOISE[0]
ODD_NAMES = ["price in $ or $$ \\frac", "$x_1$", "=SUM(A1)"]
HALF_YEARS = pd.date_range("1900", periods=200, freq="6MS", name=ODD_NAMES[0])
YEARS = np.asarray((HALF_YEARS - HALF_YEARS[0]).days / 365.25)
# In a century, the first series rises by 2 and the second falls by 2.
DATED = pd.DataFrame(np.outer(YEARS, [0.02, -0.02]) + 0.01 * NOISE[:2].T, HALF_YEARS, ODD_NAMES[1:])
CASES = pd.DataFrame({"day": pd.date_range("2020", periods=200), "people": 1 + X})
CASES["cases"] = np.rint((1 + X) * np.exp(6 - 9 * np.abs(X - 0.5) + 0.2 * NOISE[3]))
FEW = {"n_grid": 41, "n_bandwidths": 8}
TINY = {"n_grid": 11, "n_bandwidths": 4}

RECIPES = {
    "sine": lambda: js.sizer(X, Y, n_grid=41, bandwidths=np.geomspace(1, 0.001, 13)),
    "one_pixel": lambda: js.sizer(X, Y, grid=0.5, bandwidths=0.1),
    "blank": lambda: js.sizer(X, NOISE[1] + 1.5 * X, alpha=1e-12, **TINY),
    "dated": lambda: js.sizer(DATED, **FEW),
    "curved": lambda: js.sizer(10 * X, 300 * X**2 + NOISE[0], derivative_order=2, **TINY),
    "many": lambda: js.sizer(
        X,
        np.r_[np.r_[4, -4, np.linspace(0, 1.3, 27)][:, None] * X + NOISE[1:], [2 * Y]],
        **TINY,
    ),
    "origins": lambda: js.sizer("horsepower", "mpg", data=js.datasets.cars(), by="origin", **TINY),
    "levels": lambda: js.quantile_sizer(X, Y, quantiles=[0.9, 0.1, 0.5], **FEW),
    "adjusted": lambda: js.quantile_sizer(
        "year",
        "mpg",
        quantiles=[0.25, 0.75],
        data=js.datasets.cars().astype({"origin": "category"}).rename(columns={"origin": "$made$"}),
        covariates=[js.smooth("weight"), "$made$", "horsepower"],
        clusters="year",
        **TINY,
    ),
    "counts": lambda: js.sizer(
        "day", "cases", data=CASES, family="poisson", exposure="people", **FEW
    ),
    "nile": lambda: js.time_series_sizer("year", "flow", data=js.datasets.nile(), **FEW),
    "modes": lambda: js.density_sizer(NOISE[2] + np.tile([4, 10], 100), **FEW),
    "band": lambda: js.window_quantile(X, Y, [0.25, 0.75], 31, band="simultaneous", alpha=0.1),
    "baselines": lambda: js.window_quantile(DATED, quantiles=0.1),
}


def path(name):
    return Path(__file__).with_name(f"{name}.npz")


@functools.cache
def example(name):
    return js.load(path(name))
