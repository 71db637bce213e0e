"""The time and memory of the curve estimators, through the public functions, beside their peers."""

import warnings

import numpy as np
import pandas as pd
from scipy import ndimage

import jaxsizer as js
from benchmarks import report
from benchmarks.measure import best_time, compared, peak_memory, run_r, sample, seconds, timed
from tests.reference_curves import trend_objective

DAY = 86_400
A_DAY = (
    "import jax\nwith jax.enable_x64():\n"
    f"    y = np.asarray(js.simulate.peaks(jax.random.key(0), {DAY}).y)\n"
)


def exact_row(n: int) -> list[str]:
    x, y = sample(n)
    at = np.linspace(x.min(), x.max(), 401)
    ours, curve = timed(lambda: js.local_quantile(x, y, 0.5, 0.05, at=at, solver="exact"))
    peer = run_r("quantreg", "lprq(x, y, 0.05, tau = 0.5, m = 401)$fv", x=x, y=y)
    return compared(f"401 exact fits, n = {n:,}", ours, "`lprq`", peer, curve.fit)


def window_rows() -> list[list[str]]:
    y, levels = np.random.default_rng(0).normal(size=DAY), np.linspace(0.1, 0.9, 9)
    rolling, inner = pd.Series(y).rolling(601, center=True), np.s_[:, 300:-300]
    ours, curves = timed(lambda: js.window_quantile(y, quantiles=levels, width=601))
    peers = {
        "pandas": lambda: [rolling.quantile(q, "nearest") for q in levels],
        "SciPy": lambda: [ndimage.percentile_filter(y, 100 * q, 601) for q in levels],
    }
    rows = []
    for name, call in peers.items():
        time, values = timed(call)
        peer = time, np.array(values)[inner]
        rows.append(compared("9 levels, window 601, a day", ours, name, peer, curves.fit[inner]))
    return rows


def trend_rows(n: int = 10_000, penalty: float = 1000.0) -> list[list[str]]:
    x, y = sample(n, even=True)
    ours, curve = timed(lambda: js.trend_filter(x, y, 0.3, 2, penalty=penalty))
    work = f"trend filter, order 2, n = {n:,}"
    # rqss penalises half of λ times the changes of slope in the units of x.
    code = f"fitted(rqss(y ~ qss(x, lambda = {2 * penalty}), tau = 0.3))"
    peer = run_r("quantreg", code, x=np.arange(n), y=y)
    time, (_, fit) = timed(lambda: trend_objective(x, y, np.ones(n), 0.3, penalty, 2), 0)
    return [
        compared(work, ours, "`rqss`", peer, curve.fit),
        compared(work, ours, "HiGHS", (time, fit[0]), curve.fit),
    ]


def spline_row(n: int = 500, penalty: float = 0.01) -> list[str]:
    x, y = sample(n, even=True)
    ours, curve = timed(lambda: js.quantile_spline(x, y, 0.3, penalty))
    # qsreg's λ is for a mean loss, scaled by the 1e-5 standard deviations that it rounds over.
    matched = penalty / y.std() * 2e-5 * y.std(ddof=1) / n
    code = f"qsreg(x, y, lam = {matched}, alpha = 0.3, maxit = 5000, tol = 1e-9)$fitted.values"
    return compared(f"spline, n = {n}", ours, "`qsreg`", run_r("fields", code, x=x, y=y), curve.fit)


def day_rows() -> list[list[str]]:
    x, y = sample(DAY, even=True)
    ours, curve = timed(lambda: js.trend_filter(x, y, 0.05, penalty=1e8), 3)
    try:
        from pybaselines import Baseline
    except ImportError:
        peer = None
    else:
        peer = timed(lambda: Baseline(x).irsqr(y, quantile=0.05)[0], 3)
    long = sample(10 * DAY, even=True)
    tenfold = best_time(lambda: js.trend_filter(*long, 0.05, penalty=1e11), 1)
    work = "trend filter, order 3, a day"
    return [
        compared(work, ours, "`irsqr`, another estimator", peer, curve.fit),
        [work, seconds(ours), "itself, on ten days", seconds(tenfold), f"{tenfold / ours:.1f}", ""],
    ]


def memory_rows() -> list[list[str]]:
    calls = [f"js.window_quantile(y, None, np.linspace(0.1, 0.9, 9), {w})" for w in (601, 60_001)]
    calls.append("js.trend_filter(y, None, [0.05, 0.1, 0.15])")
    peaks = [peak_memory(f"{A_DAY}assert {call}.converged.all()") for call in calls]
    return [[f"`{c}`", f"{gb:.2f} GB", seconds(t)] for c, (gb, t) in zip(calls, peaks, strict=True)]


def main() -> None:
    warnings.simplefilter("error", js.ConvergenceWarning)
    rows = [exact_row(512), exact_row(4000), *window_rows(), *trend_rows(), spline_row()]
    report.write(
        "curve_speed",
        "Speed and memory of the curves",
        f"A day is {DAY:,} points. The noise has unit variance, and the smoothness is given. Times "
        "are the best of several calls in float64, once compiled. A ratio above 1 means that "
        "jaxsizer is faster. The last column is the root-mean-square difference of the fits.",
        report.table(
            ["work", "jaxsizer", "peer", "its time", "ratio", "differ by"], rows + day_rows()
        ),
        "A day of `simulate.peaks` in a new process, with its imports and compiling:",
        report.table(["call", "peak memory", "time"], memory_rows()),
    )


if __name__ == "__main__":
    main()
