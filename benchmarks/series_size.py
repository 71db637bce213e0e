"""The time and memory of a time-series map against n."""

from benchmarks import report
from benchmarks.measure import in_new_process, seconds

JOBS = [("even", 500), ("even", 10**6), ("uneven", 10**4), ("uneven", 10**5)]
SCRIPT = """
import time
import numpy as np, jaxsizer as js
rng, times = np.random.default_rng(0), []
x = np.arange({n}) if {even} else np.sort(rng.random({n}))
y = np.convolve(rng.normal(size={n}), [1, 0.5], "same")
js.sizer  # imports are not part of the first call
for _ in range(6):
    start = time.perf_counter()
    js.time_series_sizer(x, y)
    times.append(time.perf_counter() - start)
print(times[0], np.median(times[1:]))
"""


def measure(times: str, n: int) -> tuple[float, float, float]:
    run = in_new_process(SCRIPT.format(n=n, even=times == "even"))
    first, later = map(float, run.printed.split())
    return first, later, run.gigabytes


def main() -> None:
    rows = []
    for times, n in JOBS:
        first, later, gigabytes = measure(times, n)
        rows.append([times, f"{n:,}", seconds(first), seconds(later), f"{gigabytes:.2f} GB"])
    report.write(
        "series_size",
        "Time-series maps against n",
        "`time_series_sizer` with its defaults, each in a new process. The first call compiles. "
        "Memory is the host's peak for the whole process.",
        report.table(["times", "n", "first call", "later calls", "memory"], rows),
    )


if __name__ == "__main__":
    main()
