"""How often a map shows a faint signal, and how often it gets a sign wrong."""

import argparse
import itertools

import numpy as np
from scipy import stats

from benchmarks import report
from benchmarks.trials import study
from tests.reference.trials import RISING, SIGNALS, power_trial, wrong_sign_trial

ALPHA = 0.05


def mann_kendall(y: np.ndarray) -> float:
    return stats.kendalltau(np.arange(len(y)), y).pvalue


def power(runs: int) -> str:
    rows = []
    for n, level in [(512, None), (512, 0.5), (512, 0.9), (100, None)]:
        signals = [signal for signal in SIGNALS if signal.level == level]
        found = study(f"power_{n}_{level}", power_trial(n, signals), runs)
        theirs = np.apply_along_axis(mann_kendall, -1, found["y"])
        for i, signal in enumerate(signals):
            shown = report.rates(np.c_[found["p_values"][:, i], theirs[:, i]] <= ALPHA)
            rows.append([n, signal.name, signal.targets.get(n, ""), *shown])
    return report.table(["n", "signal", "target", "default", "uniform", "Mann–Kendall"], rows)


def signs(runs: int) -> str:
    rows = []
    for n, level in itertools.product((100, 512), (None, 0.5)):
        flags = study(f"signs_{n}_{level}", wrong_sign_trial(n, level), runs // (5 if level else 2))
        for i, name in enumerate(RISING):
            rows.append([n, "median" if level else "mean", name, *report.rates(flags[:, i])])
    return report.table(["n", "map", "curve", "a falling pixel", "a rising pixel"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    runs = parser.parse_args().runs
    report.write(
        "power",
        "Power with independent noise",
        "Percent of 401 × 21 maps with any colour at `alpha=0.05`, ± the Monte Carlo standard "
        f"error, in {runs} runs. x is even from 0 to 1, and the noise is unit normal. At n = 100 "
        'the signals are √5.12 times as large. "uniform" is `allocation="uniform"`. Mann–Kendall '
        "tests the same data for one monotone trend, and does not say where it is.",
        power(runs),
        "## Right signs\n\nPercent of default maps of a curve that never falls. The mean has "
        f"{runs // 2} runs, and the median {runs // 5}.",
        signs(runs),
    )


if __name__ == "__main__":
    main()
