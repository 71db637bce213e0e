"""Sweeps of a parameter, and planned lengths beside fresh maps and Weatherhead's formula."""

import time
from typing import Any

import numpy as np
from jax import Array
from scipy import signal

import jaxsizer as js
from benchmarks import report
from benchmarks.measure import in_new_process, seconds, timed
from jaxsizer import kernels, simulate
from tests.reference.trials import DEFAULT_SHAPE, has_colour, pixels

N, SIZES, MAPS, FRESH = 512, 20, 512, 1024
# Monthly noise of standard deviation 1, and slopes for each month.
PLANS = [(0.0, 0.01, 0.9, None), (0.6, 0.01, 0.9, None), (0.6, 0.02, 0.8, 12)]


def sloping(key: Array, size: Array) -> Array:
    """One mean map of a line in AR noise."""
    data = simulate.arma(key, N, ar=0.2, mean=lambda x: size * x)
    return has_colour(kernels.mean_map(data.x, data.y, *pixels(0, 1, DEFAULT_SHAPE)).state)


def sweeps() -> str:
    def study(sizes: Any) -> Any:
        return js.monte_carlo(sloping, MAPS, params={"size": sizes}, progress=False)

    start = time.perf_counter()
    study([0.3])
    first = time.perf_counter() - start
    one, many = (timed(lambda k=k: study(np.linspace(0, 1, k)), 3)[0] for k in (1, SIZES))
    header = ["first call", "one size", f"{SIZES} sizes", f"over {SIZES} times one"]
    return report.table(header, [[*map(seconds, (first, one, many)), f"{many / one / SIZES:.2f}"]])


def weatherhead(slope: float, ar: float) -> float:
    """Return the months for 90% power, if the trend is known to be straight and the noise AR(1)."""
    return 12 * (3.3 / (12 * slope) * ((1 + ar) / (1 - ar)) ** 0.5) ** (2 / 3)


def plan(ar: float, slope: float, power: float, period: int | None) -> list[str]:
    done = in_new_process(
        "import time, jaxsizer as js\n"
        "for seed in (1, 0):\n"
        "    start = time.perf_counter()\n"
        f"    plan = js.time_to_detect({slope}, ar={ar}, power={power}, period={period}, "
        "seed=seed)\n"
        "print(plan.steps, plan.error, time.perf_counter() - start)"
    )
    steps, error, again = map(float, done.printed.split())
    months, rng = np.arange(int(steps)), np.random.default_rng(int(steps))
    shocks = rng.normal(size=(FRESH, len(months) + 100))
    y = slope * months + signal.lfilter([(1 - ar**2) ** 0.5], [1, -ar], shocks)[:, 100:]
    if period is not None:
        y += 3 * np.sin(2 * np.pi * months / period)
    found = [js.time_series_sizer(months, part, period=period).p_value for part in np.split(y, 4)]
    return [
        (f"AR({ar})" if ar else "white") + ", with a season" * bool(period),
        f"{slope}",
        f"{100 * power:.0f}",
        f"{steps:.0f} ± {error:.0f}",
        report.rates(np.ravel(found) <= 0.05)[0],
        f"{weatherhead(slope, ar):.0f}" * (power == 0.9),
        seconds(done.seconds - again),
        seconds(again),
    ]


def main() -> None:
    header = ["noise", "slope", "wanted", "months", "fresh", "formula", "first call", "again"]
    report.write(
        "planning",
        "Sweeps and plans",
        f"## A sweep\n\n{MAPS} default mean maps of {N} points for each size. Only the first call "
        "compiles. The target for the last column is 1.2.",
        sweeps(),
        "## Time to detect\n\nThe noise has a standard deviation of 1, and the slope is for a "
        f"month. The fresh power is that of {FRESH:,} whole maps of the planned length, in "
        "percent, and should lie within 5 points of the wanted one. The formula is "
        "Weatherhead's, in months. "
        "The first call is in a new process with an empty cache, and its target is a minute.",
        report.table(header, [plan(*one) for one in PLANS]),
    )


if __name__ == "__main__":
    main()
