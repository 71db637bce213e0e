"""The first call, later calls and peak memory, from a hundred points to ten million."""

import matplotlib.pyplot as plt

from benchmarks import report
from benchmarks.measure import in_new_process, seconds

# The call, and the largest power of ten that it is run at.
JOBS = {
    "mean map": ("js.sizer(x, y, dtype=dtype)", 7),
    "median map": ("js.quantile_sizer(x, y, quantiles=0.5, dtype=dtype)", 7),
    "time-series map": ("js.time_series_sizer(y, dtype=dtype)", 7),
    "trend filter": ("js.trend_filter(y, None, 0.5, 2, penalty=n / 10, dtype=dtype)", 6),
}
PRECISIONS = {"float64": "o-", "float32": "s--"}
SCRIPT = """
import warnings, jaxsizer as js
from benchmarks.measure import sample, timed
warnings.simplefilter("ignore", js.ConvergenceWarning)
n, dtype = {n}, {dtype!r}
x, y = sample(n, even={even})
js.sizer  # imports are not part of the first call
first, result = timed(lambda: {call}, 1)
converged = int(result.converged.all())
del result
print(first, timed(lambda: ({call}).converged, 1 if n > 10**5 else 10)[0], converged)
"""
Figures = tuple[float, float, float, bool]  # first call, later calls, gigabytes, converged


def measure(job: str, n: int, dtype: str) -> Figures:
    call = JOBS[job][0]
    run = in_new_process(SCRIPT.format(n=n, dtype=dtype, even="(x," not in call, call=call))
    first, later, converged = map(float, run.printed.split())
    print(f"{job}, n = {n:,}, {dtype}: {seconds(later)}", flush=True)
    return first, later, run.gigabytes, bool(converged)


def draw(results: dict[tuple[str, str], dict[int, Figures]]) -> None:
    figure, axes = plt.subplots(1, 3, figsize=(12, 4.2), layout="constrained")
    for i, (ax, label) in enumerate(
        zip(axes, ["first call (s)", "later calls (s)", "peak memory (GB)"], strict=True)
    ):
        for (job, dtype), by_size in results.items():
            values = [figures[i] for figures in by_size.values()]
            style = {"color": f"C{list(JOBS).index(job)}", "markersize": 4}
            ax.loglog(list(by_size), values, PRECISIONS[dtype], label=f"{job}, {dtype}", **style)
        ax.set(xlabel="points", ylabel=label)
        ax.grid(alpha=0.3)
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=len(JOBS))
    figure.savefig(report.RESULTS / "speed_scaling.png", dpi=90)


def page() -> list[str]:
    results = {
        (job, dtype): {10**k: measure(job, 10**k, dtype) for k in range(2, most + 1)}
        for job, (_, most) in JOBS.items()
        for dtype in PRECISIONS
    }
    draw(results)
    rows = []
    for job in JOBS:
        for n in results[job, "float64"]:
            row = [job, f"{n:,}"]
            for first, later, gigabytes, converged in (results[job, d][n] for d in PRECISIONS):
                note = "" if converged else " (not converged)"
                row += [seconds(first), seconds(later) + note, f"{gigabytes:.2f} GB"]
            rows.append(row)
    columns = [f"{dtype}: {what}" for dtype in PRECISIONS for what in ("first", "later", "memory")]
    return [
        "Time and memory against n",
        "Each figure comes from a new process. The first call compiles. Memory is the host's peak "
        "for the whole process. The trend filter has second differences and a given penalty.",
        "![Time and memory against n](speed_scaling.png)",
        report.table(["work", "n", *columns], rows),
    ]
