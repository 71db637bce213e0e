"""How often trendless data get any colour, by the default method and by the published one."""

import argparse
import itertools

import numpy as np

from benchmarks import report
from benchmarks.trials import study
from tests.reference.trials import DISCRETE, LEVELS, SPREADS, Design, trendless_trial

SIZES = (100, 512, 5000)
NOISES = ("normal", "t3", "exponential", "lognormal", "cauchy")
KINDS = [*itertools.product(NOISES, ("constant", "sigma2")), *((d, "constant") for d in DISCRETE)]
DESIGNS = [(x, *kind) for x in ("even", "skewed", "tied") for kind in KINDS]
TENFOLD = [("even", noise, s) for noise in ("normal", "lognormal") for s in SPREADS if "ten" in s]
TARGETS = ["mean", *(f"level {level}" for level in LEVELS)]
DOUBTFUL = 0.04  # a design that reaches this rate is measured again, more closely


def measure(name: str, n: int, designs: list[Design], runs: int, seed: int, **options: str) -> dict:
    flags = study(f"false_alarms_{name}_{n}", trendless_trial(n, designs, **options), runs, seed)
    return {(n, *design): flags[:, i] for i, design in enumerate(designs)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    runs = parser.parse_args().runs
    few = max(runs // 25, 1)
    first, again, theirs = {}, {}, {}
    for n in SIZES:
        first |= measure("all", n, DESIGNS, runs, 0)
        if doubtful := [d for d in DESIGNS if first[n, *d].mean(axis=0).max() >= DOUBTFUL]:
            again |= measure("again", n, doubtful, (5 if n < 1000 else 2) * runs, 1)
        theirs |= measure("published", n, DESIGNS, few, 0, method="published")
    limits = measure("tenfold", 512, TENFOLD, 2 * runs, 0)

    def pooled(results: dict, kind: tuple[str, str]) -> list[str]:
        return report.rates(np.concatenate([v for k, v in results.items() if k[2:] == kind]))

    ours = first | again
    shares = {(d, t): ours[d][:, i].mean() for d in ours for i, t in enumerate(TARGETS)}
    worst = max(shares, key=shares.__getitem__)
    report.write(
        "false_alarms",
        "False alarms with independent noise",
        "Percent of trendless 401 × 21 maps with any colour at `alpha=0.05`, ± the Monte Carlo "
        "standard error. Each run draws x and y afresh. Skewed x is exponential; tied x has 25 "
        "values. A changing spread is centred on the tested mean or level. Each design has "
        f"{runs} runs. If a rate reached {DOUBTFUL:.0%} in them, {5 * runs} fresh runs stand in "
        f"their place in the last table, or {2 * runs} at the largest n.",
        f"Over {len(shares)} cells the default's mean rate is {np.mean(list(first.values())):.1%}"
        f". The largest is {shares[worst]:.1%}: {worst[1]}, {', '.join(map(str, worst[0]))}.",
        "## Beside the published method\n\nPooled over the sizes and the kinds of x. The published "
        f"method, which promises 5% for each row only, has {few} runs a design.",
        report.table(
            ["noise", "spread", *TARGETS, *(f"published, {target}" for target in TARGETS)],
            [(*kind, *pooled(first, kind), *pooled(theirs, kind)) for kind in KINDS],
        ),
        "## The limit: a tenfold change of spread\n\nThe default method, n = 512, even x, "
        f"{2 * runs} runs.",
        report.table(
            ["noise", "spread", *TARGETS], [(*d[2:], *report.rates(v)) for d, v in limits.items()]
        ),
        "## Every design, by the default method",
        report.table(
            ["n", "x", "noise", "spread", "runs", *TARGETS],
            [(*design, len(flags), *report.rates(flags)) for design, flags in ours.items()],
        ),
    )


if __name__ == "__main__":
    main()
