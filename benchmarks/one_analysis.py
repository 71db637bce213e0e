"""False alarms and power of every target under every noise, with and without a confounder."""

import argparse
from functools import partial

import numpy as np
from scipy import special, stats

from benchmarks import report
from benchmarks.trials import kept
from tests.reference.analysis_trials import NOISES, World, p_values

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
SEARCH_STEPS = 120


def size_found(target: str, noise: str) -> float:
    """Return the signal that is found nine times in ten without a confounder (Robbins and Monro)."""
    size, sizes = 2.0, []
    for step in range(SEARCH_STEPS):
        (p,) = p_values(POWER, target, noise, size, False, 1, seed=1000 + step)
        size *= np.exp((KNOWING - (p <= ALPHA)) * max(12 / (step + 12), 0.15))
        sizes.append(size)
    return float(np.median(sizes[SEARCH_STEPS // 2 :]))


def cell(target: str, noise: str) -> dict[str, np.ndarray]:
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
        f"- **The confounder** is correlated {POWER.correlation} with the signal's own shape: x, x² "
        "for a curvature, or the group. The rest of it depends on its neighbours as the noise "
        f"does. Its standard deviation moves y by {POWER.effect} of the noise's.\n"
        "- **False alarms** are under skewed noise, gamma of shape 4, whose scale the confounder "
        f"also changes by {NULL.widening:.0%}. The target is at most {MOST_ALARMS:.0%}.\n"
        "- **Power** is under normal noise. Each signal is sized so that a map which knows the "
        f"confounder's effect finds about {KNOWING:.0%}. The last column moves both rates on the "
        f"probit scale until that is exact, and its target is {LEAST_FOUND:.0%}.",
        report.table(
            [*header, "with the confounder", f"at {KNOWING:.0%}"], [rows[c] for c in cells]
        ),
    )


if __name__ == "__main__":
    main()
