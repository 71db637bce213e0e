"""Many maps and long searches, and what testing fewer pixels would give."""

import warnings
from collections.abc import Callable

import jax
import numpy as np
from scipy.interpolate import CubicSpline

import jaxsizer as js
from benchmarks import report
from benchmarks.measure import best_time, seconds, timed
from jaxsizer import kernels

N = 512
GRID, WIDTHS = np.linspace(0, 1, 401), np.geomspace(0.005, 1, 21)
TURNS, SAMPLES = 2, 10
PER_BANDWIDTH, FEWEST = 4, 16  # locations in a thinned row


def work() -> dict[str, Callable[[], object]]:
    rng, even = np.random.default_rng(0), np.linspace(0, 1, N)
    short, longer = rng.normal(size=(450, 50)), rng.normal(size=(450, N))
    # Like a growth chart: the weight rises in an S, and is skewed.
    ages = rng.uniform(1, 21, 4000).round(2)
    weights = (10 + 50 / (1 + np.exp((11 - ages) / 2.5))) * np.exp(0.2 * rng.normal(size=len(ages)))
    design = kernels.prepare_series(N, (N - 1) * GRID, (N - 1) * WIDTHS)
    options = {"curves": False, "bins": 128, "hints": kernels.Hints(presorted=True, plain=True)}

    def study(states: Callable) -> Callable[[], object]:
        """Return a function that makes 48 maps one by one, as `monte_carlo` does on a CPU."""
        program = jax.jit(states)
        return lambda: jax.block_until_ready([program(y) for y in longer[:48]])

    return {
        "`time_series_sizer`, 450 series of 50 points": lambda: js.time_series_sizer(short),
        f"`sizer`, 450 series of {N} points": lambda: js.sizer(even, longer),
        f"48 prepared time-series maps of {N} points, with fitted noise": study(
            lambda y: kernels.prepared_time_series_map(design, y).map.state
        ),
        f"The colours of 48 median maps of {N} points": study(
            lambda y: kernels.quantile_map(even, y, GRID, WIDTHS, 0.5, **options).state
        ),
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


def thinning_error(field: kernels.Field) -> float:
    """Return the largest error of a statistic that is interpolated from a thinned row."""
    worst = 0.0
    for width, row, tested in zip(
        WIDTHS, *map(np.asarray, (field.statistic, field.tested)), strict=True
    ):
        step = max(int(min(width / PER_BANDWIDTH, 1 / FEWEST) * (len(GRID) - 1)), 1)
        kept = np.unique(np.r_[0 : len(GRID) : step, len(GRID) - 1])
        if len(kept := kept[tested[kept]]) > 3:
            errors = np.abs(CubicSpline(GRID[kept], row[kept], extrapolate=False)(GRID) - row)
            worst = max(worst, np.nanmax(errors[tested]))
    return worst


def fewer_pixels() -> str:
    options = {"bins": 128, "hints": kernels.Hints(presorted=True)}
    fields = {
        "mean": lambda *data: kernels.mean_field(*data, WIDTHS, **options),
        "median": lambda *data: kernels.quantile_field(*data, WIDTHS, 0.5, curves=False, **options),
    }
    rng, rows = np.random.default_rng(0), []
    for name, field in fields.items():
        errors = []
        for draw in (rng.uniform, rng.lognormal):
            xs = np.sort(draw(size=(SAMPLES, N)))
            xs = (xs - xs[:, :1]) / np.ptp(xs, axis=1, keepdims=True)
            samples = [(x, 0.3 * np.sin(6 * x) + rng.normal(size=N)) for x in xs]
            errors.append(max(thinning_error(field(*sample, GRID)) for sample in samples))
        whole, third = (
            best_time(lambda f=field, data=(*samples[0], grid): jax.block_until_ready(f(*data)))
            for grid in (GRID, GRID[::3])
        )
        rows.append([name, f"{whole / third:.1f}", *(f"{error:.2f}" for error in errors)])
    return report.table(["map", "times faster", "error, uniform x", "error, lognormal x"], rows)


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", js.JaxsizerWarning)
    report.write(
        "throughput",
        "Many maps, and long searches",
        f"Default maps in float64, once compiled. Each time is the least of {TURNS}.",
        times(),
        "## Testing fewer pixels",
        f"A row could be tested at {PER_BANDWIDTH} locations for each bandwidth, and the rest "
        "interpolated by a cubic spline. The gain is at most that of a binned field on a third of "
        f"the locations. The error is the largest of any statistic in {SAMPLES} samples of {N} "
        "points. Binning itself is held within 0.01, so every pixel is tested.",
        fewer_pixels(),
    )


if __name__ == "__main__":
    main()
