"""Write a study's tables to `benchmarks/results/`, with the command and the machine behind them."""

import os
import platform
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

import jax
import numpy as np

from jaxsizer import simulate

RESULTS = Path(__file__).parent / "results"
DISAGREE = "**(too much)**"  # marks an answer that is too far from a peer's


def cells(estimate: simulate.Estimate, scale: float, digits: int = 1) -> list[str]:
    """Return each value with its Monte Carlo standard error, flattened."""
    pairs = zip(np.ravel(estimate.value), np.ravel(estimate.standard_error), strict=True)
    return [f"{scale * value:.{digits}f} ± {scale * error:.{digits}f}" for value, error in pairs]


def rates(flags: np.ndarray) -> list[str]:
    return cells(simulate.rate(flags), 100)


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def write(name: str, title: str, *parts: str, module: str | None = None) -> None:
    command = " ".join(["python -m", f"benchmarks.{module or name}", *sys.argv[1:]])
    machine = (
        f"{os.cpu_count()} cores ({_processor()}), JAX {jax.__version__} on "
        f"{jax.devices()[0].device_kind.replace('cpu', 'CPU')}, Python {platform.python_version()}"
    )
    text = "\n\n".join([f"# {title}", f"Written by `{command}`; {machine}.", *parts]) + "\n"
    (RESULTS / f"{name}.md").write_text(text, encoding="utf-8")
    print(text)


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.machine()
