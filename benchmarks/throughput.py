"""Many maps and long searches beside the release, and what testing fewer pixels would give."""

import tempfile
from pathlib import Path

import jax
import numpy as np
from scipy.interpolate import CubicSpline

from benchmarks import report
from benchmarks.measure import best_time, seconds
from benchmarks.release import ROOT, ask, check_out, start
from benchmarks.series_rivals import RELEASE
from benchmarks.throughput_cases import GRID, WIDTHS, N
from jaxsizer import kernels

CASES = Path(__file__).with_name("throughput_cases.py")
WORK = {
    "short series": ("`time_series_sizer`, 450 series of 50 points", 10),
    "mean maps": (f"`sizer`, 450 series of {N} points", ""),
    "fitted noise": (f"48 prepared time-series maps of {N} points, with fitted noise", 10),
    "medians": (f"The colours of 48 median maps of {N} points", 3),
    "search": ("`local_quantile` with its search, 4,000 points and three levels", 5),
}
TURNS, SAMPLES = 2, 10
PER_BANDWIDTH, FEWEST = 4, 16  # locations in a thinned row


def beside_the_release(released: Path) -> str:
    servers = [start(checkout, script=CASES) for checkout in (released, ROOT)]

    rows = []
    for name, (work, target) in WORK.items():
        times = [[ask(server, name) for server in servers] for _ in range(1 + TURNS)]
        old, new = np.min(times[1:], axis=0)
        verdict = target and f"{target}, {'met' if old / new >= target else '**missed**'}"
        rows.append([work, seconds(old), seconds(new), f"{old / new:.1f}", verdict])
    for server in servers:
        server.communicate()
    return report.table(["work", "released", "now", "times faster", "target"], rows)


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
    with tempfile.TemporaryDirectory() as folder:
        check_out(RELEASE, folder)
        table = beside_the_release(Path(folder))
    report.write(
        "throughput",
        "Many maps, and long searches",
        f"Default maps in float64, once compiled, beside commit {RELEASE}. The two versions take "
        f"turns, and each time is the least of {TURNS}. The release gives no p-values or "
        "intervals, and no verdict under each family of noise.",
        table,
        "## Testing fewer pixels",
        f"A row could be tested at {PER_BANDWIDTH} locations for each bandwidth, and the rest "
        "interpolated by a cubic spline. The gain is at most that of a binned field on a third of "
        f"the locations. The error is the largest of any statistic in {SAMPLES} samples of {N} "
        "points. Binning itself is held within 0.01, so every pixel is tested.",
        fewer_pixels(),
    )


if __name__ == "__main__":
    main()
