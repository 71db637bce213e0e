"""The time and memory of `read_table` on a million rows, beside `pandas.read_csv`."""

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import report
from benchmarks.measure import in_new_process, seconds
from jaxsizer.files.tables import read_table

ROWS = 10**6
ROUNDS = 7
HEADER = ["file", "size", "`read_table`", "`read_csv`", "ratio", "by the clock", "peak memory"]


def files() -> Iterator[tuple[str, str, dict[str, Any]]]:
    """Yield a description, the text, and what pandas must be told to read the same values."""
    rng = np.random.default_rng(0)
    full = pd.DataFrame({"x": rng.random(ROWS), "y": rng.normal(0, 100, ROWS)})
    short = full.round(4)
    dated = short.assign(x=pd.date_range("2000-01-01", periods=ROWS, freq="min"))
    labelled = short.assign(site=rng.choice(["north", "south", "east"], ROWS))
    text = short.to_csv(index=False)
    yield "clean: 4 decimals", text, {}
    yield "clean: 17 digits", full.to_csv(index=False), {}
    yield "clean: with labels", labelled.to_csv(index=False), {}
    yield "clean: ISO times", dated.to_csv(index=False), {"parse_dates": ["x"]}
    german: dict[str, Any] = {"sep": ";", "decimal": ","}
    yield "semicolons, decimal commas", short.to_csv(index=False, **german), german
    gaps = short.assign(y=short.y.mask(rng.random(ROWS) < 0.01))
    yield "`---` for missing", gaps.to_csv(index=False, na_rep="---"), {"na_values": ["---"]}
    middle = text.index("\n", len(text) // 2)
    yield "a comment amid the rows", f"{text[:middle]}\n# moved{text[middle:]}", {"comment": "#"}


def times(call: Callable[[], object]) -> tuple[float, float]:
    """Return the CPU seconds and the clock seconds of a call."""
    cpu, clock = time.process_time(), time.perf_counter()
    call()
    return time.process_time() - cpu, time.perf_counter() - clock


def measure(path: Path, told: dict[str, Any]) -> list[str]:
    calls = partial(read_table, path), partial(pd.read_csv, path, **told)
    pd.testing.assert_frame_equal(read_table(path), pd.read_csv(path, **told), check_dtype=False)
    # Taking turns spreads any other load on the machine over both.
    ours, theirs = np.min([[times(call) for call in calls] for _ in range(ROUNDS)], axis=0)
    peak = in_new_process(f"import jaxsizer; jaxsizer.read_table({str(path)!r})").gigabytes
    size = f"{path.stat().st_size / 1e6:.0f} MB"
    ratios = [f"{ratio:.1f}" for ratio in ours / theirs]
    return [size, seconds(ours[0]), seconds(theirs[0]), *ratios, f"{peak:.2f} GB"]


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for name, text, told in files():
            path.write_text(text, encoding="utf-8")
            rows.append([name, *measure(path, told)])
    report.write(
        "read_speed",
        "Speed and memory of the file reader",
        f"Files of {ROWS:,} rows. `read_table` gets only the path; `read_csv` of pandas "
        f"{pd.__version__} is told the format, and both give the same table. Times are CPU "
        f"times, the best of {ROUNDS} calls taken in turns. The target for a clean file is a ratio "
        "of at most 2. "
        "Peak memory is that of a new process that calls `read_table`, with its imports.",
        report.table(HEADER, rows),
    )


if __name__ == "__main__":
    main()
