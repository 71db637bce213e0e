"""Write a study's tables to `benchmarks/results/`, with the command and the machine behind them."""

import math
import os
import platform
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

import jax

RESULTS = Path(__file__).parent / "results"


def rate(hits: int, runs: int) -> str:
    """Return a percentage with its Monte Carlo standard error."""
    smoothed = (hits + 0.5) / (runs + 1)  # so that no hits do not claim no error
    return f"{100 * hits / runs:.1f} ± {100 * math.sqrt(smoothed * (1 - smoothed) / runs):.1f}"


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def write(name: str, title: str, *parts: str) -> None:
    command = " ".join(["python -m", f"benchmarks.{name}", *sys.argv[1:]])
    machine = (
        f"{os.cpu_count()} cores ({_processor()}), JAX {jax.__version__} on "
        f"{jax.default_backend().upper()}, Python {platform.python_version()}"
    )
    text = "\n\n".join([f"# {title}", f"Written by `{command}`; {machine}.", *parts]) + "\n"
    (RESULTS / f"{name}.md").write_text(text, encoding="utf-8")
    print(text)


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.machine()
