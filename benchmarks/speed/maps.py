"""Default maps and the ridge autocovariance, beside their peers."""

from collections.abc import Iterator

import jax
import numpy as np
from scipy import sparse

import jaxsizer as js
from benchmarks.measure import best_time, in_new_process, sample, timed
from benchmarks.speed import peers
from benchmarks.speed.peers import at_most, faster, run_octave, run_r, within
from jaxsizer import kernels

Rows = Iterator[list[str]]

FIRST_MAP = """
import numpy as np, jaxsizer as js
js.sizer(*np.random.default_rng(0).random((2, 512)))
"""
COUNT_COMPILATIONS = """
import jax, numpy as np, jaxsizer as js
events = []
jax.monitoring.register_event_duration_secs_listener(lambda event, *_, **__: events.append(event))
for n in np.linspace(300, 600, 20).astype(int):
    js.sizer(*np.random.default_rng(n).random((2, n)))
print(sum(event.endswith("backend_compile_duration") for event in events))
"""


def colours_differ(state: np.ndarray, theirs: np.ndarray) -> str:
    """The peers estimate the noise in other ways, so pixels near the threshold may differ."""
    theirs = theirs.reshape(state.shape)
    share, opposite = np.mean(state != theirs), np.any(state * theirs == -1)
    return peers.verdict(f"{share:.0%} of pixels", share < 0.15 and not opposite)


def mean_rows(n: int) -> Rows:
    (x, y), work = sample(n), f"mean map, n = {n:,}"
    ours, result = timed(lambda: js.sizer(x, y))
    code = "lapply(h, function(b) locpoly(x, y, drv = 1, degree = 1, bandwidth = b)$y)"
    peer = run_r("KernSmooth", code, x=x, y=y, h=result.bandwidths)
    check = within(result.derivative, 0.25, result.standard_error, " s.e.")
    yield faster(work, ours, "`locpoly`, slopes only", peer, 1.2 if n <= 512 else None, check)
    if n > 10**4:
        return
    state = js.sizer(x, y, method="published").state
    codes = np.array([0, 1, 2, 0, -1])  # ours, at the places of Marron's
    peer = run_octave("sz2SM", "[x, y]", x=x, y=y)
    yield faster(
        work,
        ours,
        "Marron's `sz2SM`",
        peer,
        10,
        lambda v: colours_differ(state, codes[v.astype(int)]),
    )
    if n <= 512:
        code = "t(SiZer(x, y, h = h, x.grid = g, degree = 1)$slopes)"
        peer = run_r("SiZer", code, x=x, y=y, h=result.bandwidths, g=result.grid)
        yield faster(work, ours, "CRAN `SiZer`", peer, None, lambda v: colours_differ(state, v))


def quantile_row(n: int) -> list[str]:
    x, y = sample(n)
    ours, result = timed(lambda: js.quantile_sizer(x, y, quantiles=0.5))
    code = "lapply(h, function(b) lprq(x, y, b, tau = 0.5, m = 401)$dv)"
    peer = run_r("quantreg", code, x=x, y=y, h=result.bandwidths)
    error = np.where(result.state == 2, np.nan, js.sizer(x, y).standard_error) * np.sqrt(np.pi / 2)
    check = within(result.derivative, 0.25, error, " s.e.")
    return faster(f"median map, n = {n:,}", ours, "`lprq`, curves only", peer, 200, check)


def ridge_rows(n: int = 500) -> Rows:
    """Give the solver the normal equations of the paper's n² products, ready made."""
    y = np.random.default_rng(0).standard_normal(n)
    ours, result = timed(lambda: js.autocovariance(y))
    lags = np.subtract.outer(np.arange(n - 1), np.arange(n - 1)).ravel()
    pick = sparse.eye_array(n, format="csr")
    design = 2 * pick[np.abs(lags)] - pick[np.abs(lags - 1)] - pick[np.abs(lags + 1)]
    hessian = (design.T @ design).toarray() + np.diag(np.arange(n))
    target = design.T @ np.outer(np.diff(y), np.diff(y)).ravel()
    cone = np.column_stack([np.ones(2 * n - 2), np.vstack([np.eye(n - 1), -np.eye(n - 1)])])
    code = f"solve.QP(matrix(H, {n}), d, matrix(A, {n}))$solution"
    peer = run_r("quadprog", code, H=hessian, d=target, A=cone)
    work = f"ridge autocovariance, n = {n}"
    yield faster(work, ours, "`solve.QP`", peer, 100, within(result.values, 1e-6))
    with jax.enable_x64():
        ours, values = timed(lambda: np.asarray(kernels.autocovariance(y).values))
    yield faster("its kernel alone", ours, "`solve.QP`", peer, None, within(values, 1e-6))


def bounded_rows() -> Rows:
    x, y = sample(10**6)
    sort = "`np.argsort(x)`", best_time(lambda: np.argsort(x))
    yield at_most("mean map, n = 1,000,000", best_time(lambda: js.sizer(x, y)), *sort, 4)
    ours = best_time(lambda: js.quantile_sizer(x, y, quantiles=0.5))
    yield at_most("median map, n = 1,000,000", ours, *sort, 70)

    series = {n: sample(n, even=True)[1] for n in (10**4, 10**5, 10**6)}
    mean = best_time(lambda: js.sizer(series[10**4]))
    for method in ("calibrated", "published"):
        short, middle, long = (
            best_time(lambda y=y, method=method: js.time_series_sizer(y, method=method))
            for y in series.values()
        )
        yield at_most(f"{method} time-series map, n = 10,000", short, "the mean map", mean, 10)
        yield at_most("the same, n = 1,000,000", long, "itself at n = 100,000", middle, 15)

    first, imports = (
        min(in_new_process(code).seconds for _ in range(5))
        for code in (FIRST_MAP, "import jax, matplotlib.pyplot")
    )
    yield at_most("a new process and its first map", first, "importing JAX and pyplot", imports, 3)


def page() -> list[str]:
    rows = [row for n in (512, 10**4, 10**6) for row in mean_rows(n)]
    rows += [quantile_row(512), quantile_row(4000), *ridge_rows()]
    return [
        "Speed of the maps",
        "Default 401 × 21 maps of m₂ plus unit normal noise on uniform x, in float64. Quantile "
        "maps include their curves. Each time is the best of several calls, once compiled. Slopes "
        "are compared in root mean square; colours are compared with the published method's.",
        peers.faster_table(rows),
        peers.at_most_table(bounded_rows()),
        "Mean maps of twenty data sets, with n from 300 to 600, compile "
        f"{in_new_process(COUNT_COMPILATIONS).printed} times.",
    ]
