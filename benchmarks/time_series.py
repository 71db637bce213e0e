"""False alarms and power with dependent noise, and how often `sizer` warns of it."""

import argparse
import functools
import itertools
import warnings
from collections.abc import Callable

import numpy as np
from tqdm import tqdm

import jaxsizer as js
from benchmarks import report
from benchmarks.designs import Floats
from benchmarks.series_designs import NOISES, draw_gaussian, draw_noise, true_autocovariance
from benchmarks.trials import series_coloured
from jaxsizer.adapters._dependence_check import warn_if_dependent
from jaxsizer.adapters._inputs import check_inputs

LEVELS = (0.5, 0.9)
# The sine's amplitude and half-cycles, the noise, and n.
SIGNALS = [
    *((1, 6, noise, 500) for noise in ("white", "MA(1)", "AR(0.5)", "MA(5)")),
    (1, 6, "white", 100),
    (3, 12, "white", 500),
    (3, 24, "white", 500),
]
TRENDS = {
    "none": lambda t: 0 * t,
    "30·sin(6πt)": lambda t: 30 * np.sin(6 * np.pi * t),
    "3·sin(24πt)": lambda t: 3 * np.sin(24 * np.pi * t),
    "300·sin(24πt)": lambda t: 300 * np.sin(24 * np.pi * t),
    "three jumps of 10": lambda t: 10 * np.floor(3.7 * t),
}


def sine(amplitude: float, half_cycles: int, n: int) -> Floats:
    return amplitude * np.sin(half_cycles * np.pi * np.arange(1, n + 1) / n)


def warns(y: Floats) -> bool:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warn_if_dependent(check_inputs(y, None, None, None))
    return bool(caught)


def rates(draw: Callable[[], Floats], runs: int, **options: object) -> list[str]:
    hits = np.atleast_1d(sum(series_coloured(draw(), **options).astype(int) for _ in range(runs)))
    return [report.rate(hit, runs) for hit in hits]


def false_alarms(rng: np.random.Generator, runs: int) -> str:
    rows = []
    for n, name, heavy in tqdm(list(itertools.product((500, 100), NOISES, (False, True)))):
        draw = functools.partial(draw_noise, rng, name, n, heavy)
        cells = rates(draw, runs)
        cells += rates(draw, runs // 2, levels=LEVELS) if n == 500 else ["", ""]
        cells += rates(draw, runs // 8, method="published")
        cells += rates(draw, runs // 4, autocovariance=true_autocovariance(name, n))
        rows.append([n, name, "t₃" if heavy else "normal", *cells])
    header = ["default", *(f"level {level}" for level in LEVELS), "published", "true γ"]
    return report.table(["n", "noise", "innovations", *header], rows)


def long_memory(rng: np.random.Generator, runs: int) -> str:
    rows = []
    for hurst in (0.6, 0.75, 0.9):
        gamma = js.fgn_autocovariance(hurst, n_lags=500)
        draw = functools.partial(draw_gaussian, rng, gamma)
        cells = rates(draw, runs) + rates(draw, runs // 8, method="published")
        rows.append([hurst, *cells, *rates(draw, runs // 4, autocovariance=gamma)])
    return report.table(["Hurst exponent", "default", "published", "true γ"], rows)


def power(rng: np.random.Generator, runs: int) -> str:
    rows = []
    for amplitude, half_cycles, name, n in SIGNALS:
        signal = sine(amplitude, half_cycles, n)
        hits = sum(series_coloured(signal + draw_noise(rng, name, n)) for _ in range(runs))
        label = f"{amplitude}·sin({half_cycles}πi/n)".removeprefix("1·")
        rows.append([label, name, n, report.rate(int(hits), runs)])
    return report.table(["signal", "noise", "n", "shown"], rows)


def warning_rates(rng: np.random.Generator, runs: int) -> str:
    noises = [("white", False), ("white", True), ("AR(0.5)", False)]
    rows = []
    for label, trend in TRENDS.items():
        signal = trend(np.arange(500) / 500)
        hits = [
            sum(warns(signal + draw_noise(rng, name, 500, heavy)) for _ in range(runs))
            for name, heavy in noises
        ]
        rows.append([label, *(report.rate(hit, runs) for hit in hits)])
    return report.table(["trend", "independent normal", "independent t₃", "AR(0.5)"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=240)
    runs, rng = parser.parse_args().runs, np.random.default_rng(0)
    report.write(
        "time_series",
        "Time-series maps",
        "Percent of 401 × 21 maps with any colour at `alpha=0.05`, ± the Monte Carlo standard "
        f"error. A cell has {runs} runs for the default mean map, {runs // 2} for a level, "
        f"{runs // 4} with the true autocovariance γ, and {runs // 8} for the published method, "
        "which promises 5% for each row only. `benchmarks/series_designs.py` defines the noises.",
        "## False alarms",
        false_alarms(rng, runs),
        "## The limit: long memory\n\nFractional Gaussian noise, n = 500.",
        long_memory(rng, runs),
        "## Power of the default",
        power(rng, runs),
        "## The warning of `sizer` and `quantile_sizer`\n\nPercent of series of 500 points that "
        f"get a `DependenceWarning`, in {8 * runs} runs. The noise has unit innovations.",
        warning_rates(rng, 8 * runs),
    )


if __name__ == "__main__":
    main()
