"""The bands of curves that one smoothness cannot serve: a part of `benchmarks.bands`."""

import warnings
from collections.abc import Callable

import numpy as np
from scipy import special

import jaxsizer as js
from benchmarks import report
from benchmarks.trials import kept
from jaxsizer import simulate

Drawn = tuple[np.ndarray, np.ndarray, np.ndarray]  # x, y and the true curve
Design = Callable[[np.random.Generator], Drawn]


def even(curve: Callable[[np.ndarray], np.ndarray]) -> Design:
    x = np.linspace(0, 1, 400)
    return lambda rng: (x, curve(x) + 0.5 * rng.standard_normal(400), curve(x))


def skewed(rng: np.random.Generator) -> Drawn:
    logs = 1.5 * rng.standard_normal(500)
    return np.exp(logs), logs + 0.3 * rng.standard_normal(500), logs


def far(rng: np.random.Generator) -> Drawn:
    x = np.sort(rng.random(500))
    return np.r_[x[:-1], 9999], np.sin(7 * x) + 0.3 * rng.standard_normal(500), np.sin(7 * x)


def rare(rng: np.random.Generator) -> Drawn:
    x = np.linspace(0, 1, 1000)
    chance = special.expit(-6 + 7 * x)
    return x, 1.0 * (rng.random(1000) < chance), chance


DESIGNS: dict[str, Design] = {
    "a narrow peak": even(lambda x: 2 * np.exp(-(((x - 0.5) / 0.02) ** 2))),
    "a corner": even(lambda x: 8 * np.abs(x - 0.5)),
    "a jump": even(lambda x: 1.5 * (x > 0.5)),
    "skewed x": skewed,
    "a far x": far,
    "rare events": rare,
}
METHOD = (
    "The peak is 2·exp(−((x − 0.5)/0.02)²), the corner 8·|x − 0.5| and the jump 1.5, each at 400 "
    "even x in noise of 0.5. Skewed x are 500 values of exp(1.5 × normal), with the curve log x in "
    "noise of 0.3. The far x is 9999, beside 499 from 0 to 1 with sin 7x in noise of 0.3. Rare "
    "events are 1,000 values of 0 or 1, with the chance logistic(−6 + 7x)."
)


def outcomes(name: str, function: Callable[..., js.Curves], runs: int) -> np.ndarray:
    """Return the columns of the study's `HEADER`, a row for each run."""

    def one(run: int) -> list[float]:
        x, y, truth = DESIGNS[name](np.random.default_rng([1, run]))
        found = []
        for kind, share in [("pointwise", np.mean), ("simultaneous", np.all)]:
            curves = function(x, y, band=kind)
            held = (curves.lower <= truth) & (truth <= curves.upper)
            found += [share(held), np.mean(curves.upper - curves.lower)]
        return found

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", js.JaxsizerWarning)  # a band counts whatever is warned of
        cell = "hard bands", name, function.__name__, runs
        return kept(cell, lambda: {"found": np.array(list(map(one, range(runs))))})["found"]


def cells(found: np.ndarray) -> list[str]:
    points, whole = (report.cells(simulate.average(found[:, i]), 100)[0] for i in (0, 2))
    return [points, f"{found[:, 1].mean():.3f}", whole, f"{found[:, 3].mean():.3f}"]


def rows(runs: int) -> list[list[str]]:
    return [
        [name, target, *cells(outcomes(name, function, runs))]
        for name in DESIGNS
        for target, function in [("mean", js.local_mean), ("median, spline", js.quantile_spline)]
        if target == "mean" or name != "rare events"
    ]
