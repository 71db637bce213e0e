"""The curve estimators, beside their peers."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import ndimage

import jaxsizer as js
from benchmarks import report
from benchmarks.measure import best_time, in_new_process, sample, seconds, timed
from benchmarks.speed import peers
from benchmarks.speed.peers import at_most, faster, run_r, within
from tests.reference.curves import trend_objective

DAY = 86_400
A_DAY = f"""
import jax, numpy as np, jaxsizer as js
with jax.enable_x64():
    y = np.asarray(js.simulate.peaks(jax.random.key(0), {DAY}).y)
"""


def exact_row(n: int) -> list[str]:
    x, y = sample(n)
    at = np.linspace(x.min(), x.max(), 401)
    ours, curve = timed(lambda: js.local_quantile(x, y, 0.5, 0.05, at=at, solver="exact"))
    peer = run_r("quantreg", "lprq(x, y, 0.05, tau = 0.5, m = 401)$fv", x=x, y=y)
    return faster(f"401 exact fits, n = {n:,}", ours, "`lprq`", peer, 10, within(curve.fit, 1e-6))


def window_rows() -> Iterator[list[str]]:
    y, levels = np.random.default_rng(0).normal(size=DAY), np.linspace(0.1, 0.9, 9)
    rolling, inner = pd.Series(y).rolling(601, center=True), np.s_[:, 300:-300]
    ours, curves = timed(lambda: js.window_quantile(y, quantiles=levels, width=601))
    for name, target, call in [
        ("pandas", 5, lambda: [rolling.quantile(q, "nearest") for q in levels]),
        ("SciPy", 1, lambda: [ndimage.percentile_filter(y, 100 * q, 601) for q in levels]),
    ]:
        time, values = timed(call)
        peer, check = (time, np.array(values)[inner]), within(curves.fit[inner], 1e-12)
        yield faster("9 levels, window 601, a day", ours, name, peer, target, check)


def trend_rows(n: int = 10_000, penalty: float = 1000.0) -> Iterator[list[str]]:
    x, y = sample(n, even=True)
    ours, curve = timed(lambda: js.trend_filter(x, y, 0.3, 2, penalty=penalty))
    work, check = f"trend filter, order 2, n = {n:,}", within(curve.fit, 1e-5)
    # rqss penalises half of λ times the changes of slope in the units of x.
    code = f"fitted(rqss(y ~ qss(x, lambda = {2 * penalty}), tau = 0.3))"
    yield faster(work, ours, "`rqss`", run_r("quantreg", code, x=np.arange(n), y=y), 15, check)
    peer = timed(lambda: trend_objective(x, y, np.ones(n), 0.3, penalty, 2)[1])
    yield faster(work, ours, "HiGHS", peer, 15, check)


def spline_row(n: int = 500, penalty: float = 0.01) -> list[str]:
    x, y = sample(n, even=True)
    ours, curve = timed(lambda: js.quantile_spline(x, y, 0.3, penalty))
    # qsreg's λ is for a mean loss, scaled by the 1e-5 standard deviations that it rounds over.
    matched = penalty / y.std() * 2e-5 * y.std(ddof=1) / n
    code = f"qsreg(x, y, lam = {matched}, alpha = 0.3, maxit = 5000, tol = 1e-9)$fitted.values"
    peer = run_r("fields", code, x=x, y=y)
    return faster(f"spline, n = {n}", ours, "`qsreg`", peer, None, within(curve.fit, 1e-4))


def day_rows() -> tuple[list[str], list[str]]:
    x, y = sample(DAY, even=True)
    ours, curve = timed(lambda: js.trend_filter(x, y, 0.05, penalty=1e8))
    try:
        from pybaselines import Baseline
    except ImportError:
        peer = None
    else:
        peer = timed(lambda: Baseline(x).irsqr(y, quantile=0.05)[0])
    long = sample(10 * DAY, even=True)
    tenfold = best_time(lambda: js.trend_filter(*long, 0.05, penalty=1e11))
    name, check = "`irsqr`, another estimator", within(curve.fit, 0.1)
    return (
        faster("trend filter, order 3, a day", ours, name, peer, 1, check),
        at_most("trend filter, order 3, ten days", tenfold, "itself on one day", ours, 20),
    )


def memory_rows() -> Iterator[list[str]]:
    calls = [f"js.window_quantile(y, None, np.linspace(0.1, 0.9, 9), {w})" for w in (601, 60_001)]
    for call in [*calls, "js.trend_filter(y, None, [0.05, 0.1, 0.15])"]:
        run = in_new_process(f"{A_DAY}assert {call}.converged.all()")
        yield [f"`{call}`", f"{run.gigabytes:.2f} GB", seconds(run.seconds)]


def page() -> list[str]:
    rows = [exact_row(512), exact_row(4000), *window_rows(), *trend_rows(), spline_row()]
    day, ten_days = day_rows()
    return [
        "Speed and memory of the curves",
        f"A day is {DAY:,} points. The noise has unit variance, and the smoothness is given. Each "
        "time is the best of several calls in float64, once compiled. Fits are compared in root "
        "mean square.",
        peers.faster_table([*rows, day]),
        peers.at_most_table([ten_days]),
        "A day of `simulate.peaks` in a new process, with its imports and compiling. The trend "
        "filter tries 24 penalties for each level:",
        report.table(["call", "peak memory", "time"], memory_rows()),
    ]
