"""How often the intervals of `slopes` and `feature_table` hold the smoothed true slope."""

import argparse
import itertools

import numpy as np

from benchmarks import report
from benchmarks.trials import study
from jaxsizer import simulate
from tests.reference.intervals import KINDS, WIDTHS, features_hold, slope_trial
from tests.reference.trials import SIGNALS


def slopes(runs: int) -> str:
    rows = []
    for n, level in itertools.product((512, 100), (None, 0.5, 0.9)):
        shares = study(f"intervals_{n}_{level}", slope_trial(n, level), runs)
        for i, kind in enumerate(KINDS):
            cells = report.cells(simulate.average(np.nan_to_num(shares[:, i])), 100)
            cells = np.where(np.isnan(shares[0, i]), "not tested", cells)
            rows.append([n, f"level {level}" if level else "mean", kind, *cells])
    return report.table(["n", "map", "noise", *(f"bandwidth {h}" for h in WIDTHS)], rows)


def features(runs: int) -> str:
    rows = []
    for signal in SIGNALS:
        for n in signal.targets:
            count = runs // (4 if signal.level else 1)
            held = np.array(features_hold(n, signal, count))
            rows.append([n, signal.name, count, len(held), *report.rates(held)])
    return report.table(["n", "signal", "maps", "stretches", "held"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    runs = parser.parse_args().runs
    report.write(
        "intervals",
        "Coverage of the intervals",
        "Percent of 95% intervals that hold the true slope, smoothed as the map smooths it, ± the "
        "Monte Carlo standard error. x is even from 0 to 1.",
        "## Pointwise intervals\n\nThose of `slopes()`, by `kernels.slope_interval`, at 11 "
        f"locations from end to end, in {runs} runs. The mean is sin(2πx), and a quantile is 5x.",
        slopes(runs),
        "## Features\n\nThose of `feature_table()` in default maps of the faint signals of the "
        "[power study](power.md). Every rise and fall that is listed counts, the false ones too.",
        features(runs),
    )


if __name__ == "__main__":
    main()
