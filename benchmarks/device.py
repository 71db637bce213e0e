"""Check every kernel on the present device against the CPU, and time maps on both.

With names of kernels as arguments, this checks only those. With no accelerator it sets a second
CPU device beside the first, which tries the command and nothing more.
"""

import os
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from benchmarks import report
from benchmarks.measure import best_time
from benchmarks.speed.studies import N, coloured
from tests.reference.kernel_calls import CALLS, X, Y
from tests.reference.trials import field_of

TOLERANCES = {np.float64: 1e-6, np.float32: 0.01}  # of the largest value, as in the tests
LEVELS = {"mean": None, "median": 0.5}
BATCH = 64  # maps on an accelerator; a CPU is fastest with one at a time


def compiled(function: Callable[..., Any], device: Any, *arrays: np.ndarray) -> Callable[[], Any]:
    arguments = jax.device_put(arrays, device)
    program = jax.jit(lambda *given: function(*given)).lower(*arguments).compile()
    return lambda: jax.block_until_ready(program(*arguments))


def errors(name: str, cpu: Any, device: Any) -> list[float]:
    """Return the error in each precision, which is infinite if the kernel gave up."""
    expected = np.asarray(compiled(CALLS[name], cpu, X, Y)()[0])
    found = []
    for dtype in TOLERANCES:
        values, vouched = compiled(CALLS[name], device, X.astype(dtype), Y.astype(dtype))()
        error = np.abs(np.asarray(values) - expected).max() / np.abs(expected).max()
        found.append(error if np.all(vouched) else np.inf)
    return found


def timed_map(level: float | None, device: Any) -> tuple[float, np.ndarray]:
    """Return maps a second, and the statistics of one map, whose size needs the device's forms."""

    def one(y: jax.Array) -> tuple[jax.Array, jax.Array]:
        field = field_of(np.linspace(0, 1, N), y, level, plain=True)
        return coloured(field), field.statistic

    ys = np.random.default_rng(0).normal(size=(BATCH, N))
    if device.platform == "cpu":
        run = compiled(one, device, ys[0])
        return 1 / best_time(run), np.asarray(run()[1])
    run = compiled(jax.vmap(one), device, ys)
    return BATCH / best_time(run), np.asarray(run()[1])[0]


def marked(error: float, dtype: Any) -> str:
    return f"{error:.1e}" + ("" if error <= TOLERANCES[dtype] else f" {report.DISAGREE}")


def main() -> None:
    start, names = time.perf_counter(), sys.argv[1:] or list(CALLS)
    if unknown := set(names) - set(CALLS):
        sys.exit(f"no such kernel: {', '.join(sorted(unknown))}")
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_num_cpu_devices", 2)
    cpu, device = jax.devices("cpu")[0], jax.devices()[-1]
    with ThreadPoolExecutor(os.cpu_count()) as pool:  # compiling leaves Python's lock free
        found = list(pool.map(lambda name: errors(name, cpu, device), names))
    checks = [(name, *map(marked, one, TOLERANCES)) for name, one in zip(names, found, strict=True)]
    maps = []
    for name, level in LEVELS.items():
        (slow, expected), (fast, values) = (timed_map(level, one) for one in (cpu, device))
        error = marked(np.abs(values - expected).max() / np.abs(expected).max(), np.float64)
        maps.append((name, f"{slow:,.0f}", f"{fast:,.0f}", f"{fast / slow:.1f}", error))
    parts = [
        f"The device is {device.device_kind}. This took {time.perf_counter() - start:.0f} s. An "
        "error is the largest difference from the CPU in float64, as a share of the largest value.",
        f"## Maps a second\n\nColours of default maps of {N} points, in float64, once compiled.",
        report.table(["map", "CPU", "device", "ratio", "error"], maps),
        "## Kernels",
        report.table(["kernel", "error in float64", "error in float32"], checks),
    ]
    if device.platform == "cpu" or sys.argv[1:]:
        print(*parts, sep="\n\n")
    else:
        report.write("device", "An accelerator beside the CPU", *parts)
    sys.exit("some answers differ" if any(report.DISAGREE in part for part in parts) else 0)


if __name__ == "__main__":
    main()
