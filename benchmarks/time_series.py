"""False alarms and power with dependent noise."""

import argparse
import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

import jaxsizer as js
from benchmarks import report
from benchmarks.trials import study
from jaxsizer import simulate
from tests.reference.series import NOISES, Design, noise, series_trial

LEVELS = (0.5, 0.9)
# By n: the sine's amplitude and half-cycles, and the noise.
SIGNALS = {
    500: [
        *((1, 6, name) for name in ("white", "MA(1)", "AR(0.5)", "MA(5)")),
        (3, 12, "white"),
        (3, 24, "white"),
    ],
    100: [(1, 6, "white")],
}


def true_autocovariance(name: str, n: int) -> np.ndarray:
    model = dict(NOISES[name])
    white = model.pop("white", 0) ** 2 * (np.arange(n) == 0)
    return js.arma_autocovariance(**model, n_lags=n) + white


def column(name: str, runs: int, designs: Sequence[Design], **options: Any) -> list[str]:
    return report.rates(study(f"time_series_{name}", series_trial(designs, **options), runs))


def by_method(name: str, runs: int, designs: Sequence[Design], known: list) -> list[list[str]]:
    return [
        column(f"{name}_default", runs, designs),
        column(f"{name}_published", runs // 8, designs, method="published"),
        column(f"{name}_known", runs // 4, designs, known=known),
    ]


def false_alarms(runs: int) -> str:
    rows, kinds = [], list(itertools.product(NOISES, ("normal", "t3")))
    for n in (500, 100):
        designs = [noise(name, n, innovations) for name, innovations in kinds]
        columns = by_method(str(n), runs, designs, [true_autocovariance(k, n) for k, _ in kinds])
        if n == 500:
            by_level = column("levels", runs // 2, designs, levels=LEVELS)
            columns += [by_level[0::2], by_level[1::2]]
        else:
            columns += 2 * [[""] * len(kinds)]
        rows += [[n, *kind, *cells] for kind, *cells in zip(kinds, *columns, strict=True)]
    header = ["default", "published", "true γ", *(f"level {level}" for level in LEVELS)]
    return report.table(["n", "noise", "innovations", *header], rows)


def closest_call(runs: int) -> str:
    """Measure the design with the default's highest rate at n = 500 again, on fresh series."""
    kinds = list(itertools.product(NOISES, ("normal", "t3")))
    designs = [noise(name, 500, innovations) for name, innovations in kinds]
    first = study("time_series_500_default", series_trial(designs), runs)
    worst = first.mean(axis=0).argmax()
    flags = study("time_series_closest", series_trial([designs[worst]]), 10 * runs, seed=1)
    (overall,) = report.rates(first.ravel())
    return (
        f"Over the twenty designs at n = 500, the default's rate is {overall}. "
        f"The highest of twenty rates tends to be too high. In {10 * runs:,} fresh runs, that of "
        f"the default at n = 500 ({', '.join(kinds[worst])}) is {report.rates(flags)[0]}."
    )


def long_memory(runs: int) -> str:
    exponents = (0.6, 0.75, 0.9)
    designs = [functools.partial(simulate.fractional_gaussian, hurst=h) for h in exponents]
    known = [js.fgn_autocovariance(hurst, n_lags=500) for hurst in exponents]
    rows = zip(exponents, *by_method("long", runs, designs, known), strict=True)
    return report.table(["Hurst exponent", "default", "published", "true γ"], rows)


def power(runs: int) -> str:
    rows = []
    for n, signals in SIGNALS.items():
        designs = [
            noise(name, n, mean=functools.partial(simulate.sine, amplitude=a, half_cycles=k))
            for a, k, name in signals
        ]
        for (a, k, name), rate in zip(signals, column(f"power_{n}", runs, designs), strict=True):
            rows.append([f"{a}·sin({k}πi/n)".removeprefix("1·"), name, n, rate])
    return report.table(["signal", "noise", "n", "shown"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=240)
    runs = parser.parse_args().runs
    report.write(
        "time_series",
        "Time-series maps",
        "Percent of 401 × 21 maps with any colour at `alpha=0.05`, ± the Monte Carlo standard "
        f"error. A cell has {runs} runs for the default mean map, {runs // 2} for a level, "
        f"{runs // 4} with the true autocovariance γ, and {runs // 8} for the published method, "
        "which promises 5% for each row only. `tests/reference/series.py` defines the noises.",
        "## False alarms",
        false_alarms(runs),
        closest_call(runs),
        "## The limit: long memory\n\nFractional Gaussian noise, n = 500.",
        long_memory(runs),
        "## Power of the default",
        power(runs),
    )


if __name__ == "__main__":
    main()
