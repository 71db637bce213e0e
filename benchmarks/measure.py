"""Time a call, and run code in a new process."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxsizer.simulate import m2

_ENOUGH = 3.0  # seconds of repeats


class Run(NamedTuple):
    seconds: float
    gigabytes: float  # at the peak
    printed: str


def sample(n: int, even: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Return m₂ plus unit normal noise."""
    rng = np.random.default_rng(0)
    x = np.linspace(0, 1, n) if even else rng.random(n)
    return x, m2(x) + rng.standard_normal(n)


def timed(call: Callable[[], Any], most: int = 50) -> tuple[float, Any]:
    """Return the seconds of the shortest of up to `most` calls, and the value."""
    times: list[float] = []
    while len(times) < most and sum(times[1:]) < _ENOUGH:
        start = time.perf_counter()
        value = call()
        times.append(time.perf_counter() - start)
    return min(times), value


def best_time(call: Callable[[], object]) -> float:
    return timed(call)[0]


def in_new_process(code: str, cache: str | None = None) -> Run:
    """Run `code` in a new Python process on Linux. Compiled programs are kept only in `cache`."""
    # Linux's own high-water mark starts afresh in a new program, which getrusage's does not.
    script = f"{code}\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    options: dict[str, Any] = {
        "capture_output": True,
        "text": True,
        "cwd": Path(__file__).parents[1],
    }
    environment = os.environ | {"JAX_ENABLE_COMPILATION_CACHE": str(cache is not None)}
    if cache is not None:
        environment.pop("JAX_COMPILATION_CACHE_DIR", None)
        environment["JAXSIZER_CACHE"] = cache
    start = time.perf_counter()
    done = subprocess.run([sys.executable, "-c", script], env=environment, **options)
    if done.returncode:
        raise RuntimeError(done.stderr)
    *printed, kilobytes = done.stdout.splitlines()
    return Run(time.perf_counter() - start, int(kilobytes) * 1024 / 1e9, "\n".join(printed))


def seconds(value: float) -> str:
    return f"{value:.3g} s" if value >= 0.9995 else f"{1000 * value:.3g} ms"
