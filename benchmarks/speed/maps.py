"""The time and memory of default maps, through the public functions, beside their peers."""

import numpy as np

import jaxsizer as js
from benchmarks import report
from benchmarks.measure import best_time, peak_memory, run_r, sample, seconds

METHODS = ("calibrated", "published")
ABSENT = ["left out: not installed", "", ""]


def disagreement(result: js.SizerMap, slopes: np.ndarray, error: np.ndarray) -> str:
    """Return the root-mean-square gap between slopes, in standard errors, on the tested pixels."""
    gaps = (result.derivative - slopes.reshape(error.shape)) / error
    return f"{np.sqrt(np.nanmean(gaps[result.state != 2] ** 2)):.2f} s.e."


def mean_rows(n: int) -> list[list[str]]:
    x, y = sample(n)
    result, ours = js.sizer(x, y), best_time(lambda: js.sizer(x, y))
    code = "lapply(h, function(b) locpoly(x, y, drv = 1, degree = 1, bandwidth = b)$y)"
    cells = ABSENT
    if peer := run_r("KernSmooth", code, x=x, y=y, h=result.bandwidths):
        gap = disagreement(result, peer[1], result.standard_error)
        cells = [seconds(peer[0]), f"{peer[0] / ours:.2f}", gap]
    rows = [[f"mean map, n = {n:,}", seconds(ours), "`locpoly`, slopes only", *cells]]
    if n >= 10**6:
        sort = best_time(lambda: np.argsort(x))
        rows.append([*rows[0][:2], "`np.argsort(x)`", seconds(sort), f"{sort / ours:.2f}", ""])
    return rows


def quantile_row(n: int) -> list[str]:
    x, y = sample(n)
    result = js.quantile_sizer(x, y, quantiles=0.5)
    ours = best_time(lambda: js.quantile_sizer(x, y, quantiles=0.5), 15)
    code = "lapply(h, function(b) lprq(x, y, b, tau = 0.5, m = 401)$dv)"
    cells = ABSENT
    if peer := run_r("quantreg", code, x=x, y=y, h=result.bandwidths):
        error = js.sizer(x, y).standard_error * np.sqrt(np.pi / 2)
        cells = [seconds(peer[0]), f"{peer[0] / ours:.0f}", disagreement(result, peer[1], error)]
    return [f"median map with curves, n = {n:,}", seconds(ours), "`lprq`, curves only", *cells]


def series_row(method: str) -> list[str]:
    times = []
    for n in (10**4, 10**5, 10**6):
        y = sample(n, even=True)[1]
        times.append(best_time(lambda y=y: js.time_series_sizer(y, method=method), 2))
    return [method, *map(seconds, times), f"{times[2] / times[1]:.1f}"]


def main() -> None:
    rows = [row for n in (512, 10**4, 10**6) for row in mean_rows(n)]
    rows += [quantile_row(n) for n in (512, 4000)]
    data = "x = rng.random(10**6); y = js.simulate.m2(x) + rng.standard_normal(10**6)\n"
    memory = []
    series = [f"js.time_series_sizer(y, method={method!r})" for method in METHODS]
    for call in ("js.sizer(x, y)", "js.quantile_sizer(x, y)", *series):
        peak, elapsed = peak_memory(data + call)
        memory.append([f"`{call}`", f"{peak:.2f} GB", seconds(elapsed)])
    report.write(
        "map_speed",
        "Speed and memory of the maps",
        "Default 401 × 21 maps of m₂ plus unit normal noise on uniform x, in float64. Times are "
        "the best of several calls, once compiled. A ratio above 1 means that jaxsizer is faster.",
        report.table(["work", "jaxsizer", "peer", "its time", "ratio", "slopes differ by"], rows),
        "Time-series maps:",
        report.table(
            ["method", "n = 10⁴", "n = 10⁵", "n = 10⁶", "10⁶ over 10⁵"], map(series_row, METHODS)
        ),
        "A million points in a new process, with its imports and compiling; three levels for the "
        "quantile map:",
        report.table(["call", "peak memory", "time"], memory),
    )


if __name__ == "__main__":
    main()
