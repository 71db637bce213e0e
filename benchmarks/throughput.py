"""Many series in one call, and a long search."""

import warnings
from collections.abc import Callable

import numpy as np

import jaxsizer as js
from benchmarks import report
from benchmarks.measure import seconds, timed

N = 512
TURNS = 2


def work() -> dict[str, Callable[[], object]]:
    rng, even = np.random.default_rng(0), np.linspace(0, 1, N)
    short, longer = rng.normal(size=(450, 50)), rng.normal(size=(450, N))
    # Like a growth chart: the weight rises in an S, and is skewed.
    ages = rng.uniform(1, 21, 4000).round(2)
    weights = (10 + 50 / (1 + np.exp((11 - ages) / 2.5))) * np.exp(0.2 * rng.normal(size=len(ages)))
    return {
        "`time_series_sizer`, 450 series of 50 points": lambda: js.time_series_sizer(short),
        f"`sizer`, 450 series of {N} points": lambda: js.sizer(even, longer),
        "`local_quantile` with its search, 4,000 points and three levels": lambda: (
            js.local_quantile(ages, weights, [0.1, 0.5, 0.9])
        ),
    }


def times() -> str:
    rows = []
    for name, call in work().items():
        call()  # which compiles
        rows.append([name, seconds(min(timed(call, most=1)[0] for _ in range(TURNS)))])
    return report.table(["work", "time"], rows)


def main() -> None:
    warnings.simplefilter("ignore", js.JaxsizerWarning)
    report.write(
        "throughput",
        "Many maps, and long searches",
        f"Default maps in float64, once compiled. Each time is the least of {TURNS}.",
        times(),
    )


if __name__ == "__main__":
    main()
