"""How often trendless data get any colour, by the default method and by the published one."""

import argparse
import itertools

import numpy as np
from tqdm import tqdm

from benchmarks import report
from benchmarks.designs import DISCRETE, NOISES, X_KINDS
from benchmarks.trials import LEVELS, false_alarms

SIZES = (100, 512, 5000)
KINDS = [*itertools.product(NOISES, ("constant", "sigma2")), *((d, "constant") for d in DISCRETE)]
TENFOLD = list(itertools.product(("normal", "lognormal"), ("tenfold-smooth", "tenfold-step")))
TARGETS = ["mean", *(f"level {level}" for level in LEVELS)]
DOUBTFUL = 0.04  # a design that reaches this rate is measured again, more closely


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    runs = parser.parse_args().runs
    few = max(runs // 25, 1)
    rng = np.random.default_rng(0)
    designs = [(n, x, *kind) for n in SIZES for x in X_KINDS for kind in KINDS]
    ours, theirs = {}, {}
    for design in tqdm(designs):
        hits, count = false_alarms(rng, design, runs), runs
        if hits.max() >= DOUBTFUL * runs:
            hits, count = hits + false_alarms(rng, design, 3 * runs), 4 * runs
        ours[design] = hits, count
        theirs[design] = false_alarms(rng, design, few, "published"), few

    def pooled(results: dict, kind: tuple[str, str]) -> list[str]:
        hits, counts = zip(*(v for k, v in results.items() if k[2:] == kind), strict=True)
        return [report.rate(total, sum(counts)) for total in sum(hits)]

    def rates(hits: np.ndarray, count: int) -> list[str]:
        return [report.rate(hit, count) for hit in hits]

    shares = {(d, TARGETS[i]): h[i] / c for d, (h, c) in ours.items() for i in range(len(TARGETS))}
    worst = max(shares, key=shares.__getitem__)
    limits = [(*k, *rates(false_alarms(rng, (512, "even", *k), runs), runs)) for k in TENFOLD]
    report.write(
        "false_alarms",
        "False alarms with independent noise",
        "Percent of trendless 401 × 21 maps with any colour at `alpha=0.05`, ± the Monte Carlo "
        "standard error. Each run draws x and y afresh. Skewed x is exponential; tied x has 25 "
        "values. A changing spread is centred on the tested mean or level. Each design has "
        f"{runs} runs, or {4 * runs} if a rate reached {DOUBTFUL:.0%} in the first {runs}.",
        f"Over {len(shares)} cells the default's mean rate is {np.mean(list(shares.values())):.1%}"
        f". The largest is {shares[worst]:.1%}: {worst[1]}, {', '.join(map(str, worst[0]))}.",
        "## Beside the published method\n\nPooled over the sizes and the kinds of x. The published "
        f"method, which promises 5% for each row only, has {few} runs a design.",
        report.table(
            ["noise", "spread", *TARGETS, *(f"published, {target}" for target in TARGETS)],
            [(*kind, *pooled(ours, kind), *pooled(theirs, kind)) for kind in KINDS],
        ),
        "## The limit: a tenfold change of spread\n\nThe default method, n = 512, even x.",
        report.table(["noise", "spread", *TARGETS], limits),
        "## Every design, by the default method",
        report.table(
            ["n", "x", "noise", "spread", "runs", *TARGETS],
            [(*design, count, *rates(hits, count)) for design, (hits, count) in ours.items()],
        ),
    )


if __name__ == "__main__":
    main()
