"""Time a call, time a peer in R, and find the peak memory of a fresh process."""

import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from jaxsizer.simulate import m2

Peer = tuple[float, np.ndarray] | None  # seconds and numbers, or None if it is not installed


def sample(n: int, even: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Return m₂ plus unit normal noise."""
    rng = np.random.default_rng(0)
    x = np.linspace(0, 1, n) if even else rng.random(n)
    return x, m2(x) + rng.standard_normal(n)


def timed(call: Callable[[], Any], repeats: int = 15) -> tuple[float, Any]:
    """Return the seconds of the shortest of 1 + `repeats` calls, and the value."""
    times = []
    for _ in range(1 + repeats):
        start = time.perf_counter()
        value = call()
        times.append(time.perf_counter() - start)
    return min(times), value


def best_time(call: Callable[[], object], repeats: int = 7) -> float:
    return timed(call, repeats)[0]


def compared(work: str, ours: float, name: str, peer: Peer, answer: np.ndarray) -> list[str]:
    """Return a row of times, with their ratio and the root-mean-square gap of the answers."""
    if peer is None:
        return [work, seconds(ours), name, "left out: not installed", "", ""]
    gap = np.sqrt(np.nanmean((np.reshape(peer[1], np.shape(answer)) - answer) ** 2))
    return [work, seconds(ours), name, seconds(peer[0]), f"{peer[0] / ours:.3g}", f"{gap:.1g}"]


def run_r(package: str, code: str, **arrays: np.ndarray) -> Peer:
    """Return the seconds that an R expression takes and its numbers, or None without the peer."""
    if shutil.which("Rscript") is None:
        return None
    with tempfile.TemporaryDirectory() as folder:
        lines = [f"if (!suppressMessages(require({package}))) quit(status = 3)"]
        for name, values in arrays.items():
            np.asarray(values, np.float64).tofile(Path(folder, name))
            lines.append(f'{name} <- readBin("{name}", "double", {np.size(values)})')
        lines += [
            f"run <- function() suppressWarnings({code})",
            "times <- c()",
            "while (length(times) < 2 || (sum(times) < 2 && length(times) < 20)) {",
            "  start <- Sys.time(); value <- run()",
            '  times <- c(times, as.numeric(Sys.time() - start, units = "secs"))',
            "  if (sum(times) > 20) break",
            "}",
            'writeBin(c(min(times), as.double(unlist(value))), "out")',
        ]
        Path(folder, "peer.R").write_text("\n".join(lines))
        done = subprocess.run(["Rscript", "peer.R"], cwd=folder, capture_output=True, text=True)
        if done.returncode == 3:
            return None
        if done.returncode:
            raise RuntimeError(done.stderr)
        numbers = np.fromfile(Path(folder, "out"))
    return float(numbers[0]), numbers[1:]


def peak_memory(code: str) -> tuple[float, float]:
    """Return the peak gigabytes and the seconds of a new Python process that runs `code`."""
    # Linux's own high-water mark starts afresh in a new program, which getrusage's does not.
    script = (
        f"import numpy as np, jaxsizer as js\nrng = np.random.default_rng(0)\n{code}\n"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    return int(done.stdout.split()[-1]) * 1024 / 1e9, time.perf_counter() - start


def seconds(value: float) -> str:
    return f"{value:.3g} s" if value >= 1 else f"{1000 * value:.3g} ms"
