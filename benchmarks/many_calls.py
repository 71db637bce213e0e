"""Many mixed calls in one process, which must end normally and hold few memory maps."""

import argparse
import itertools
import os
import sys
import tempfile
import warnings

import jax

import jaxsizer as js
from benchmarks import report
from tests.reference.mixed_calls import FUNCTIONS, count_maps, data

SIZES = (100, 200, 300, 450, 600, 900, 1300, 1800, 2600, 3600)  # each is padded to its own size
MOST_MAPS = 30_000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--calls", type=int, default=200)
    count = parser.parse_args().calls
    warnings.simplefilter("ignore", js.DependenceWarning)  # which a few series get by chance
    calls = itertools.cycle(itertools.product(SIZES, FUNCTIONS.values()))
    held, peaks = [], []
    # A released program is read back from here, which is quicker and takes the same memory maps.
    cache = tempfile.TemporaryDirectory()
    os.environ["JAXSIZER_CACHE"] = cache.name

    def after_compiling(event: str, *_: object, **__: object) -> None:
        if event.endswith("backend_compile_duration"):
            peaks.append(count_maps())

    jax.monitoring.register_event_duration_secs_listener(after_compiling)
    for seed, (n, function) in enumerate(itertools.islice(calls, count)):
        function(*data(n, seed))
        held.append(max([*peaks, count_maps()]))
        peaks.clear()
        print(seed + 1, function.__name__, n, held[-1], flush=True)
    marks = sorted({min(mark, count) for mark in (9, 27, 72, 90, 144, count)})
    report.write(
        "many_calls",
        "Many calls in one process",
        f"{count} calls go round the nine main functions, with their defaults, and {len(SIZES)} "
        f"sizes from {SIZES[0]} to {SIZES[-1]:,} points. After the first round, a released "
        "program is read back from the cache on disk. Linux ends a process that has 65,530 "
        f"memory maps. This one ended normally, and "
        f"held at most {max(held):,} after any compilation or call; the target is {MOST_MAPS:,}.",
        report.table(["calls", "most memory maps"], [(m, f"{max(held[:m]):,}") for m in marks]),
    )
    sys.exit(0 if max(held) <= MOST_MAPS else "too many memory maps")


if __name__ == "__main__":
    main()
