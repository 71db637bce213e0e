"""How long a person waits in a new process, beside the time to import JAX and pyplot."""

import tempfile
from pathlib import Path

from benchmarks import report
from benchmarks.measure import in_new_process, seconds

IMPORTS = "import jax, matplotlib.pyplot"
MAP = (
    'import jaxsizer as js; js.quantile_sizer("horsepower", "mpg", data=js.datasets.cars()).plot()'
)
NILE = 'import jaxsizer as js; js.time_series_sizer("year", "flow", data=js.datasets.nile()).plot()'
COMMAND = (
    "import sys; sys.argv[1:] = 'map jaxsizer/datasets/cars.csv --x horsepower --y mpg --quantiles "
    "0.1 0.5 0.9 -o'.split() + [{figure!r}]; from jaxsizer.cli import main; assert not main()"
)
LENGTHS = """
import time, numpy as np, jaxsizer as js
for n in (200, 300):
    call, start = js.time_series_sizer, time.perf_counter()
    call(np.random.default_rng(0).normal(size=n))
    print(time.perf_counter() - start)
"""
REPEATS = 5  # of the short ones, which take turns


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        command = COMMAND.format(figure=str(Path(cache) / "cars.png"))
        in_new_process(MAP)  # so that Python's bytecode and matplotlib's fonts are not timed
        first = in_new_process(MAP, cache).seconds
        nile = in_new_process(NILE).seconds
        rounds = [
            [in_new_process(code, cache).seconds for code in (IMPORTS, MAP, command)]
            for _ in range(REPEATS)
        ]
    imports, later, commanded = map(min, zip(*rounds, strict=True))
    series, longer = map(float, in_new_process(LENGTHS).printed.split())
    waits = [
        ("The README's map in Python, with an empty cache", first, "imports", imports, 3.5),
        ("The same in a later process", later, "imports", imports, 1.5),
        ("The README's command in a later process", commanded, "imports", imports, 2),
        ("The Nile's time-series map, with an empty cache", nile, "imports", imports, 5),
        ("A time-series map of 300 values, after one of 200", longer, "the first", series, 0.25),
    ]
    rows = [
        (work, seconds(time), f"{name}, {seconds(base)}", f"{time / base:.2f}", target)
        for work, time, name, base, target in waits
    ]
    report.write(
        "first_call",
        "The wait in a new process",
        "The first four are the whole times of processes that also draw the figure. Imports is "
        f"that of a process that imports JAX and pyplot. It and the later ones are the least of "
        f"{REPEATS}.",
        report.table(["work", "time", "beside", "ratio", "target"], rows),
    )


if __name__ == "__main__":
    main()
