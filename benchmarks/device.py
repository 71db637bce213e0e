"""Check every kernel on the present device against the CPU, and time maps and a study on both.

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

import jaxsizer as js
from benchmarks import report
from benchmarks.measure import best_time, seconds
from benchmarks.planning import sloping
from benchmarks.speed.studies import N, coloured
from tests.reference.kernel_calls import CALLS, X, Y
from tests.reference.trials import field_of

TOLERANCES = {np.float64: 1e-6, np.float32: 0.01}  # of the largest value, as in the tests
LEVELS = {"mean": None, "median": 0.5}
BATCH = 64  # maps on an accelerator; a CPU is fastest with one at a time
RUNS = 2048  # of a study, for each of its sizes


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


def timed_study(device: Any, dtype: Any) -> tuple[float, float, np.ndarray]:
    """Return the seconds of a sweep's first call and of its second, and the powers."""
    options = {"params": {"size": [0, 0.5, 1]}, "reduce": "mean", "progress": False}
    memory = 2.5e8 if device.platform == "cpu" else 4e9
    times = [time.perf_counter()]
    for _ in range(2):
        found = js.monte_carlo(
            sloping, RUNS, devices=[device], dtype=dtype, memory=memory, **options
        )
        times.append(time.perf_counter())
    return *np.diff(times), found.value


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
    studies = []
    for one, dtype in [(cpu, np.float64), (device, np.float64), (device, np.float32)]:
        *times, powers = timed_study(one, dtype)
        where = "CPU" if one is cpu else "device"
        studies.append((where, dtype.__name__, *map(seconds, times), str(powers.round(3))))
    parts = [
        f"The device is {device.device_kind}. This took {time.perf_counter() - start:.0f} s. An "
        "error is the largest difference from the CPU in float64, as a share of the largest value.",
        f"## Maps a second\n\nColours of default maps of {N} points, in float64, once compiled.",
        report.table(["map", "CPU", "device", "ratio", "error"], maps),
        f"## A whole study\n\nA sweep of three slopes, with {RUNS:,} mean maps of each.",
        report.table(["on", "precision", "first call", "again", "powers"], studies),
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
