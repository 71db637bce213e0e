"""False alarms and power of every target under every noise, with and without a confounder."""

import argparse
import warnings
from functools import partial

import jax
import numpy as np
from scipy import special, stats

import jaxsizer as js
from benchmarks import report
from benchmarks.measure import best_time, seconds
from benchmarks.trials import kept
from tests.reference.analysis_trials import NOISES, World, draw, p_values

TARGETS = (
    *("mean", "median", "quantile 0.9", "curvature of the median"),
    *("spread", "difference of means", "difference of medians"),
)
# No constant was chosen on these two worlds.
POWER = World(
    ar=0.6, n_clusters=60, shared=0.4, reach=0.4, members=0.35, effect=1.5, slow_confounder=True
)
NULL = POWER._replace(shape=stats.gamma(4), widening=0.2, paired=True)
ALPHA, MOST_ALARMS, KNOWING, LEAST_FOUND = 0.05, 0.07, 0.9, 0.72
RUNS = {"independent": 600, "clusters": 300, "fitted": 250}
SEARCH_STEPS, BAND_RUNS = 120, 150


def size_found(target: str, noise: str) -> float:
    """Search for the signal that is found nine times in ten (Robbins and Monro, 1951)."""
    size, sizes = 2.0, []
    for step in range(SEARCH_STEPS):
        (p,) = p_values(POWER, target, noise, size, False, 1, seed=1000 + step)
        size *= np.exp((KNOWING - (p <= ALPHA)) * max(12 / (step + 12), 0.15))
        sizes.append(size)
    return float(np.median(sizes[SEARCH_STEPS // 2 :]))


def cell(target: str, noise: str) -> dict[str, np.ndarray]:
    jax.clear_caches()  # a process cannot hold the programs of all the cells at once
    size, runs = size_found(target, noise), RUNS[noise]
    trials = {"null": (NULL, target, noise, 0), "signal": (POWER, target, noise, size)}
    found = {
        f"{name}, {confounded}": p_values(*trial, confounded, runs, seed=7) <= ALPHA
        for name, trial in trials.items()
        for confounded in (False, True)
    }
    return found | {"size": np.array(size)}


def row(target: str, noise: str) -> list[str]:
    found = kept(("one analysis", target, noise), partial(cell, target, noise))
    alarms, power = ([found[f"{name}, {c}"] for c in (False, True)] for name in ("null", "signal"))
    knowing, adjusting = (special.ndtri(np.clip(one.mean(), 0.002, 0.998)) for one in power)
    moved = special.ndtr(adjusting + special.ndtri(KNOWING) - knowing)
    return [
        target,
        noise,
        *(report.rates(one)[0] + " **missed**" * bool(one.mean() > MOST_ALARMS) for one in alarms),
        f"{found['size']:.2g}",
        *(report.rates(one)[0] for one in power),
        f"{100 * moved:.0f}" + " **missed**" * bool(moved < LEAST_FOUND),
    ]


def cluster_times() -> str:
    rng, n = np.random.default_rng(0), 100_000
    x, clusters = rng.random(n), rng.integers(0, n // 5, n)
    y = rng.normal(size=n // 5)[clusters] + rng.normal(size=n)
    calls = {
        "as by default": {"clusters": clusters},
        "summed directly": {"clusters": clusters, "binned": False},
    }
    times = {name: best_time(partial(js.sizer, x, y, **options)) for name, options in calls.items()}
    rows = [
        [name, seconds(spent), f"{spent / times['as by default']:.0f}"]
        for name, spent in times.items()
    ]
    return report.table(["a mean map of 100,000 rows in 20,000 clusters", "time", "ratio"], rows)


def cluster_bands(reach: float, quantile: float | None) -> dict[str, np.ndarray]:
    """Return how much of a sine each band holds. A simultaneous one must hold all."""
    rng, world, found = np.random.default_rng(7), POWER._replace(reach=reach, n_clusters=40), []
    fit = js.local_mean if quantile is None else partial(js.local_quantile, quantiles=quantile)
    for _ in range(BAND_RUNS):
        x, noise, _, clusters, _ = draw(rng, world, "mean", "clusters", 0, False)
        truth, options = 2 * np.sin(7 * x), {"bandwidth": 0.06, "widen": True}
        asked = [(clusters, "pointwise"), (clusters, "simultaneous"), (None, "pointwise")]
        with warnings.catch_warnings(action="ignore", category=js.DependenceWarning):
            bands = [fit(x, truth + noise, clusters=c, band=kind, **options) for c, kind in asked]
        held = [(one.lower <= truth) & (truth <= one.upper) for one in bands]
        found.append([held[0].mean(), held[1].all(), held[2].mean()])
    return {"held": np.array(found)}


def band_table() -> str:
    rows = []
    for name, quantile in [("mean", None), ("median", 0.5)]:
        for reach in (0.02, 0.3, 1.0):
            found = kept(("cluster bands", name, reach), partial(cluster_bands, reach, quantile))
            held = found["held"]
            rows.append([name, f"{reach:.0%}", *(f"{100 * one:.0f}" for one in held.mean(axis=0))])
    header = [
        "curve",
        "a cluster's share of x",
        "pointwise",
        "simultaneous",
        "pointwise, without `clusters=`",
    ]
    return report.table(header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--backwards", action="store_true", help="to share the work with a twin")
    cells = [(target, noise) for noise in NOISES for target in TARGETS]
    rows = {one: row(*one) for one in cells[:: -1 if parser.parse_args().backwards else 1]}
    header = ["target", "noise", "false alarms", "with the confounder", "signal", "found"]
    report.write(
        "one_analysis",
        "Every target under every noise",
        f"Percentages of default maps of {POWER.n} points with any colour, by the kernels in "
        f"float32, with their standard errors. There are {RUNS['independent']} runs of independent "
        f"noise, {RUNS['clusters']} of clusters and {RUNS['fitted']} of fitted noise. No constant "
        "was chosen on these designs.",
        f"- **Clusters:** {POWER.n_clusters} of them, each on {POWER.reach:.0%} of the range of x, "
        f"which share {POWER.shared:.0%} of the variance. A cluster lies in one group.\n"
        f'- **Fitted noise:** AR(1) of {POWER.ar}, under `noise="auto"`. Two groups have series of '
        "their own, at the same times where nothing is to be found, and otherwise at alternating "
        "times.\n"
        f"- **The confounder** is correlated {POWER.correlation} with the signal's own shape: x, "
        "x² for a curvature, or the group. The rest of it depends on its neighbours as the noise "
        f"does. Its standard deviation moves y by {POWER.effect} of the noise's.\n"
        "- **False alarms** are under skewed noise, gamma of shape 4, whose scale the confounder "
        f"also changes by {NULL.widening:.0%}. The target is at most {MOST_ALARMS:.0%}.\n"
        "- **Power** is under normal noise. Each signal is sized so that a map which knows the "
        f"confounder's effect finds about {KNOWING:.0%}. The last column moves both rates on "
        f"the probit scale until that is exact, and its target is {LEAST_FOUND:.0%}.",
        report.table(
            [*header, "with the confounder", f"at {KNOWING:.0%}"], [rows[c] for c in cells]
        ),
        "## Clusters",
        f"The percent coverage of 95% bands, over {BAND_RUNS} samples of a sine in 40 clusters.",
        band_table(),
        cluster_times(),
    )


if __name__ == "__main__":
    main()
