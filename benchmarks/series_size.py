"""The time and memory of a time-series map against n, beside the release where that can make it."""

import tempfile

from benchmarks import report
from benchmarks.measure import in_new_process, seconds
from benchmarks.release import ROOT, check_out
from benchmarks.series_rivals import RELEASE

JOBS = [("even", 500), ("even", 10**6), ("uneven", 10**4), ("uneven", 10**5)]
SCRIPT = """
import sys, time; sys.path.insert(0, {folder!r})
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


def measure(folder: str, times: str, n: int) -> tuple[float, float, float]:
    run = in_new_process(SCRIPT.format(folder=folder, n=n, even=times == "even"))
    first, later = map(float, run.printed.split())
    return first, later, run.gigabytes


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as released:
        check_out(RELEASE, released)
        for times, n in JOBS:
            first, later, gigabytes = now = measure(str(ROOT), times, n)
            ratios = "refused"
            if times == "even":
                pairs = zip(now, measure(released, times, n), strict=True)
                ratios = ", ".join(f"{new / old:.1f}" for new, old in pairs)
            rows.append(
                [times, f"{n:,}", seconds(first), seconds(later), f"{gigabytes:.2f} GB", ratios]
            )
    report.write(
        "series_size",
        "Time-series maps against n",
        "`time_series_sizer` with its defaults, each in a new process. The first call compiles. "
        "Memory is the host's peak for the whole process. The last column has the three figures "
        f"over those of commit {RELEASE}, which gives no p-values, intervals or sensitivity.",
        report.table(
            ["times", "n", "first call", "later calls", "memory", "over the release"], rows
        ),
    )


if __name__ == "__main__":
    main()
