"""The default maps of counts, proportions, censored values and values with error bars.

Do not change a design because of its result. The constants were chosen on other ones.
"""

import argparse
import warnings
import zlib
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import signal, special, stats

import jaxsizer as js
from benchmarks import report
from benchmarks.measure import best_time
from benchmarks.speed.peers import run_r
from benchmarks.trials import kept

N, RUNS, PEER_RUNS, GRID = 300, 200, 100, 101
X = np.linspace(0, 1, N)
AR = 0.5
_WIDELY = np.random.default_rng(1).permutation(np.geomspace(0.05, 20, N))
SIZES = {"even": np.ones(N), "growing tenfold": 10**X, "varying 400-fold": _WIDELY}
# The logs of the limits, beside log values with a standard deviation of 1.
LIMITS = {
    "falling tenfold, 21%": np.where(X < 0.3, 0.4, -1.9),
    "falling tenfold, 67%": np.where(X < 0.6, 1.6, -0.7),
    "rising tenfold in steps, 44%": -1.35 + 2.3 * np.floor(3.999 * X) / 3,
    "even, 50%": np.zeros(N),
}
# Each has a standard deviation of 1, and the factor brings its power near the others'.
_SHAPES = {"line": (X, 1.0), "arch": (X * (1 - X), 1.3)}
_SHAPES["bump"] = (np.maximum(1 - ((X - 0.62) / 0.12) ** 2, 0) ** 2, 1.35)
SHAPES = {name: k * (f - f.mean()) / f.std() for name, (f, k) in _SHAPES.items()}
_STRENGTH = 3.3 / N**0.5  # of a signal, in the standard deviations of one row on the link's scale
Found = dict[str, np.ndarray]


class Drawn(NamedTuple):
    y: np.ndarray
    options: dict[str, Any]
    rivals: dict[str, np.ndarray]  # values for the plain map
    unit: float  # the standard deviation of a row on the link's scale


def latent(rng: Generator, ar: float) -> np.ndarray:
    shocks = rng.standard_normal((RUNS, N + 100))
    return signal.lfilter([(1 - ar**2) ** 0.5], [1, -ar], shocks)[:, 100:]


def counts(
    rng: Generator, curve: Any, ar: float, mean: float, dispersion: float, sizes: str
) -> Drawn:
    """With `ar`, the log of the rate has such noise of standard deviation 0.3 too."""
    exposure, spread = SIZES[sizes] / SIZES[sizes].mean(), 0.3 * (ar > 0)
    unit = (dispersion / mean + 3 * spread**2) ** 0.5
    means = mean * exposure * np.exp(unit * curve + spread * latent(rng, ar))
    extra = dispersion - 1
    y = rng.poisson(rng.gamma(means / extra, extra) if extra else means)
    rivals = {"raw": y / exposure, "root": np.sqrt(y / exposure)}
    return Drawn(y, {"family": "poisson", "exposure": exposure}, rivals, unit)


def presence(rng: Generator, curve: Any, ar: float, chance: float) -> Drawn:
    unit = ((1 + 2 * ar) / (chance * (1 - chance))) ** 0.5
    y = special.ndtr(latent(rng, ar)) < special.expit(special.logit(chance) + unit * curve)
    return Drawn(y, {"family": "binomial"}, {"raw": 1.0 * y}, unit)


def beta_binomial(rng: Generator, curve: Any, ar: float, sizes: str) -> Drawn:
    trials, unit = np.ceil(6 * SIZES[sizes]), 0.8 * (1 + 2 * ar) ** 0.5
    mean = special.expit(-1 + unit * curve)
    chances = stats.beta.ppf(special.ndtr(latent(rng, ar)), 12 * mean, 12 * (1 - mean))
    y = rng.binomial(trials.astype(int), chances)
    rivals = {"raw": y / trials, "root": np.arcsin(np.sqrt(y / trials))}
    return Drawn(y, {"family": "binomial", "trials": trials}, rivals, unit)


def limited(rng: Generator, curve: Any, ar: float, limits: str, law: str) -> Drawn:
    """The rivals take half of each row's own limit, or of the highest for all below that."""
    noise, unit = latent(rng, ar), 1.25 * (1 + 4 * ar) ** 0.5
    if law != "normal":
        noise = 0.78 * stats.gumbel_r.ppf(special.ndtr(noise)) - 0.3
    logs, bound = unit * curve + noise, LIMITS[limits]
    rivals = {
        name: np.where(logs < limit, limit - np.log(2), logs)
        for name, limit in [("half the limit", bound), ("half the highest", bound.max())]
    }
    options = {"log": True, "censored": logs < bound}
    return Drawn(np.exp(np.maximum(logs, bound)), options, rivals, unit)


def error_bars(rng: Generator, curve: Any, ar: float, sizes: str) -> Drawn:
    yerr = SIZES[sizes] ** -0.5
    unit = np.mean(1 / (yerr**2 + 0.16 * (1 + 4 * ar))) ** -0.5
    y = unit * curve + yerr * rng.standard_normal((RUNS, N)) + 0.4 * latent(rng, ar)
    return Drawn(y, {"yerr": yerr}, {"raw": y}, unit)


TRENDLESS = [
    (counts, 0.1, 1, "even"),
    (counts, 0.1, 5, "growing tenfold"),
    (counts, 1, 2.5, "growing tenfold"),
    (counts, 10, 1, "growing tenfold"),
    (counts, 10, 5, "varying 400-fold"),
    (counts, 100, 1, "even"),
    (counts, 100, 5, "growing tenfold"),
    (presence, 0.04),
    (presence, 0.25),
    (beta_binomial, "growing tenfold"),
    (beta_binomial, "varying 400-fold"),
    *((limited, name, "normal") for name in LIMITS),
    (limited, "falling tenfold, 67%", "Gumbel"),
    (error_bars, "growing tenfold"),
    (error_bars, "varying 400-fold"),
]
FAINT = [
    (0, counts, 0.5, 1, "even"),
    (0, counts, 8, 3, "even"),
    (0, counts, 8, 1, "varying 400-fold"),
    (AR, counts, 20, 1, "growing tenfold"),
    (0, presence, 0.25),
    (0, beta_binomial, "varying 400-fold"),
    (0, limited, "falling tenfold, 21%", "normal"),
    (0, limited, "even, 50%", "normal"),
    (0, error_bars, "varying 400-fold"),
]
_FAMILIES = {counts: "nb()", presence: "binomial", beta_binomial: "quasibinomial"}
# The share of simulated slopes whose largest |t| passes the fit's, as in a simultaneous band.
_GAM = """apply(matrix(y, length(x)), 2, function(v) {{
  fit <- gam({formula}, family = {family}, weights = {weights}, method = "REML")
  at <- function(t) predict(fit, data.frame(x = t, size = 1), type = "lpmatrix")
  grid <- seq(0, 1, length = 101); D <- (at(grid + 1e-5) - at(grid)) / 1e-5
  V <- vcov(fit, unconditional = TRUE); se <- sqrt(rowSums((D %*% V) * D))
  drawn <- apply(abs(D %*% t(rmvn(1000, 0 * coef(fit), V))) / se, 2, max)
  mean(drawn >= max(abs(D %*% coef(fit)) / se))
}})"""
_SURVREG = """sapply(seq_len(length(y) / length(x)), function(i) {
  rows <- (i - 1) * length(x) + seq_along(x)
  fit <- survreg(Surv(y[rows], size[rows] == 0, type = "left") ~ x, dist = "lognormal")
  summary(fit)$table["x", "p"]
})"""


def peer(draw: Callable[..., Drawn], drawn: Drawn) -> np.ndarray:
    """Return the p-values of R's answer, which are NaN if that is not installed."""
    y, options = 1.0 * drawn.y[:PEER_RUNS], drawn.options
    if draw is limited:
        found = run_r("survival", _SURVREG, x=X, y=y, size=options["censored"][:PEER_RUNS])
    else:
        size = options.get("exposure", options.get("trials", options.get("yerr", 1 + 0 * X) ** -2))
        formula, weights = "v ~ s(x)", "size"
        if draw is counts:
            formula, weights = "v ~ s(x) + offset(log(size))", "NULL"
        y = y / size if draw is beta_binomial else y
        code = _GAM.format(formula=formula, family=_FAMILIES.get(draw, "gaussian"), weights=weights)
        found = run_r("mgcv", code, x=X, y=y, size=size)
    return np.full(PEER_RUNS, np.nan) if found is None else found[1]


def mapped(rng: Generator, shape: str, rivals: bool, ar: float, draw: Any, *design: Any) -> Found:
    """A "steep line" is ten times as steep."""
    curve = _STRENGTH * SHAPES.get(shape, 10 * SHAPES["line"] * (shape == "steep line"))
    drawn = draw(rng, curve, ar, *design)
    result = js.sizer(X, drawn.y, n_grid=GRID, **drawn.options)
    found = {"own": result.p_value}
    if shape.endswith("line"):
        truth = drawn.unit * (curve[-1] - curve[0])
        for bandwidth in (0.1, 0.5):
            table = result.slopes(bandwidth).dropna()
            held = (table.lower <= truth) & (truth <= table.upper)
            found[f"held {bandwidth}"] = held.groupby(table.series).mean().to_numpy()
    if rivals:
        found |= {k: js.sizer(X, y, n_grid=GRID).p_value for k, y in drawn.rivals.items()}
        found["R"] = peer(draw, drawn)
    return found


def cell(shape: str, rivals: bool, ar: float, draw: Any, *design: Any) -> Found:
    name = ("responses", shape, rivals, ar, draw.__name__, *design)
    rng = np.random.default_rng(zlib.crc32(repr(name).encode()))
    with warnings.catch_warnings(action="ignore", category=js.JaxsizerWarning):
        return kept(name, partial(mapped, rng, shape, rivals, ar, draw, *design))


def named(draw: Any, *design: Any) -> str:
    words = {
        counts: "counts of mean {}, dispersion {}, exposure {}",
        presence: "0 and 1, with a chance of {}",
        beta_binomial: "beta-binomial, trials {}",
        limited: "limits {} censored, {} logs",
        error_bars: "error bars, precision {}",
    }
    return words[draw].format(*design)


def percent(p_values: np.ndarray) -> str:
    return "" if np.isnan(p_values).all() else f"{100 * np.mean(p_values <= 0.05):.0f}"


def false_alarms() -> str:
    rows = [
        [named(*one)]
        + [report.rates(cell("none", False, ar, *one)["own"] <= 0.05)[0] for ar in (0, AR)]
        for one in TRENDLESS
    ]
    return report.table(["design", "independent", f"AR({AR})"], rows)


def power(designs: list[Any]) -> str:
    rows = []
    for ar, *one in designs:
        cells = [cell(shape, True, ar, *one) for shape in ("none", *SHAPES)]
        names = {"own": "jaxsizer", "R": "`survreg`, a line" if one[0] is limited else "mgcv"}
        for key in (key for key in cells[0] if not key.startswith("held")):
            first = f"{named(*one)}{f', AR({AR})' * (ar > 0)}" * (key == "own")
            rows.append([first, names.get(key, key), *(percent(c[key]) for c in cells)])
    return report.table(["design", "map", "no trend", *SHAPES], rows)


def coverage() -> str:
    rows = []
    for ar, *one in FAINT:
        cells = cell("line", True, ar, *one), cell("steep line", False, ar, *one)
        held = [f"{100 * c[f'held {h}'].mean():.1f}" for c in cells for h in (0.1, 0.5)]
        rows.append([f"{named(*one)}{f', AR({AR})' * (ar > 0)}", *held])
    return report.table(["design", "faint, h = 0.1", "0.5", "steep, h = 0.1", "0.5"], rows)


def times() -> str:
    rows, last = [], np.nan
    for n in (10**3, 10**4, 10**5, 10**6):
        x = np.linspace(0, 1, n)
        y = np.random.default_rng(n).poisson(4 * np.exp(x))
        mean, own = (best_time(partial(js.sizer, x, y, family=one)) for one in (None, "poisson"))
        growth = "" if np.isnan(last) else f"{own / last:.1f}"
        rows.append([f"{n:,}", f"{1e3 * own:.0f}", f"{own / mean:.2f}", growth])
        last = own
    return report.table(["n", "ms", "over a mean map", "over a tenth of the rows"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--help-out", action="store_true", help="only fill the checkpoints")
    if parser.parse_args().help_out:
        power(FAINT[::-1])
        return
    report.write(
        "responses",
        "Counts, proportions, limits and error bars",
        f"Percentages of default maps of {N} points with any colour at `alpha=0.05`, at {GRID} "
        f"locations, in {RUNS} runs. No constant was fitted to these designs. The AR noise is in "
        "the log of a rate, in the normal scores of a chance or a censored value, or in the excess "
        "over the error bars.",
        "## No trend\n\nThe target is 7.",
        false_alarms(),
        "## Power\n\nThe signals are on the link's scale. The other maps are the default `sizer` "
        "of the rates, their roots, or substituted values. mgcv has a simultaneous band on the "
        f"slope of `s(x)`. It and `survreg` have {PEER_RUNS} of the runs. A rival whose first "
        "column is far above 5 does not keep its level.",
        power(FAINT),
        "## Intervals\n\nThe percent of the intervals of `slopes` that hold a line's true percent "
        "change, at two bandwidths. The steep line is ten times the faint one. The target is 93.",
        coverage(),
        "## Time\n\nA compiled map of counts. The targets are 2 and 12.",
        times(),
    )


if __name__ == "__main__":
    main()
