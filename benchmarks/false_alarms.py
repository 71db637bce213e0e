"""How often trendless data get any colour, by the default rule and by the others."""

import argparse
import itertools

import numpy as np

from benchmarks import report
from benchmarks.trials import study
from tests.reference.trials import DISCRETE, LEVELS, SPREADS, Design, cell_trial, trendless_trial

SIZES = (100, 512, 5000)
NOISES = ("normal", "t3", "exponential", "lognormal", "cauchy")
KINDS = [*itertools.product(NOISES, ("constant", "sigma2")), *((d, "constant") for d in DISCRETE)]
DESIGNS = [(x, *kind) for x in ("even", "skewed", "tied") for kind in KINDS]
TENFOLD = [("even", noise, s) for noise in ("normal", "lognormal") for s in SPREADS if "ten" in s]
TARGETS = ["mean", *(f"level {level}" for level in LEVELS)]
ALPHA, ALPHAS = 0.05, (0.01, 0.05, 0.1)
LIMIT = 0.06  # a cell that passes it by a standard error is measured again, more closely


def measure(name: str, n: int, designs: list[Design], runs: int, **options: str) -> dict:
    """Return each design's p-values, with axes run, target, allocation."""
    found = {}
    for constant in (True, False):
        if alike := [design for design in designs if (design[2] == "constant") == constant]:
            trial = trendless_trial(n, alike, **options)
            values = study(f"false_alarms_{name}_{n}_{constant}", trial, runs)
            found |= {design: values[:, i] for i, design in enumerate(alike)}
    return {(n, *design): found[design] for design in designs}


def one_cell(n: int, design: Design, level: float | None, runs: int) -> np.ndarray:
    name = "_".join(map(str, ["false_alarms", n, *design, level]))
    return study(name, cell_trial(n, design, level), runs, seed=1)


def pooled(results: dict, chosen: dict[int, object]) -> np.ndarray:
    """Join the runs of the designs whose key has the `chosen` value at each place."""
    alike = [v for k, v in results.items() if all(k[i] == one for i, one in chosen.items())]
    return np.concatenate(alike)


def normal_noise(runs: int) -> str:
    rows = []
    for n, level in itertools.product(SIZES[:2], (None, 0.5)):
        found = one_cell(n, ("even", "normal", "constant"), level, runs)
        ours = report.rates(found[:, :1] <= np.array(ALPHAS))
        rows.append([n, "median" if level else "mean", *ours, *report.rates(found[:, 1] <= ALPHA)])
    return report.table(["n", "map", *(f"alpha {a}" for a in ALPHAS), "uniform, 0.05"], rows)


def second_look(results: dict, runs: int) -> str:
    rows = []
    for (n, *design), found in results.items():
        doubtful = LIMIT + np.sqrt(LIMIT * (1 - LIMIT) / len(found))
        for i in np.flatnonzero((found[..., 0] <= ALPHA).mean(axis=0) > doubtful):
            again = one_cell(n, tuple(design), (None, *LEVELS)[i], runs)
            rates = [report.rates(p <= ALPHA)[0] for p in (found[:, i, 0], again[:, 0])]
            rows.append([n, *design, TARGETS[i], *rates])
    return report.table(["n", "x", "noise", "spread", "target", "first", "again"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    runs = parser.parse_args().runs
    few, ours = max(runs // 50, 1), {}
    for n in SIZES:
        ours |= measure("all", n, DESIGNS, runs if n < SIZES[-1] else runs // 2)
    everything = pooled(ours, {})
    overall = [report.rates((everything[..., 0] <= alpha).ravel())[0] for alpha in ALPHAS]

    def rates(found: np.ndarray, allocation: int = 0) -> list[str]:
        return report.rates(found[..., allocation] <= ALPHA)

    normal, again = normal_noise(20 * runs), second_look(ours, 5 * runs)
    limits = measure("tenfold", 512, TENFOLD, runs)
    theirs = measure("published", 100, DESIGNS, few, method="published")
    report.write(
        "false_alarms",
        "False alarms with independent noise",
        "Percent of trendless 401 × 21 maps with any colour, ± the Monte Carlo standard error, at "
        "`alpha=0.05` unless stated. Each run draws x and y afresh. Skewed x is exponential; tied "
        "x has 25 values. A changing spread is centred on the tested mean or level. Each of the "
        f"{len(ours)} designs has {runs} runs, or {runs // 2} at the largest n.",
        f"Over all {len(ours) * len(TARGETS)} cells, the default's mean rate is {overall[1]}. Its "
        f"p-value is at most 0.01 in {overall[0]}, and at most 0.1 in {overall[2]}. With "
        f'`allocation="uniform"` the rate is {np.mean(everything[..., 1] <= ALPHA):.1%}. The '
        "published method, which promises 5% for each row only, colours "
        f"{np.mean(pooled(theirs, {})[..., 0] <= ALPHA):.0%} of the maps at n = 100, in {few} runs "
        "a design.",
        f"## Normal noise at even x\n\n{20 * runs:,} runs of their own.",
        normal,
        "## By the kind of noise\n\nPooled over the sizes and the kinds of x.",
        report.table(
            ["noise", "spread", *TARGETS],
            [
                (noise, spread, *rates(pooled(ours, {2: noise, 3: spread})))
                for noise, spread in KINDS
            ],
        ),
        "## By size and x\n\nPooled over the kinds of noise.",
        report.table(
            ["n", "x", *TARGETS],
            [
                (n, x, *rates(pooled(ours, {0: n, 1: x})))
                for n, x in dict.fromkeys(k[:2] for k in ours)
            ],
        ),
        "## A second look at the highest cells\n\nThe highest of hundreds of rates are too high by "
        f"chance. Each that passed {LIMIT:.0%} by a standard error got {5 * runs} fresh runs.",
        again,
        f"## The limit: a tenfold change of spread\n\nn = 512, even x, {runs} runs.",
        report.table(
            ["noise", "spread", *TARGETS], [(*d[2:], *rates(v)) for d, v in limits.items()]
        ),
        "## Every design",
        report.table(
            ["n", "x", "noise", "spread", *TARGETS],
            [(*design, *rates(found)) for design, found in ours.items()],
        ),
    )


if __name__ == "__main__":
    main()
