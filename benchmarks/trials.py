"""What the studies share: a runner that can be stopped and resumed."""

import os
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from jax import Array

import jaxsizer as js

CHECKPOINTS = Path(__file__).parent / "checkpoints"


def study(
    name: str, trial: Callable[[Array], Any], runs: int, seed: int = 0, **options: Any
) -> Any:
    """Run a trial from its checkpoint. Delete `benchmarks/checkpoints/` to start afresh."""
    CHECKPOINTS.mkdir(exist_ok=True)
    print(f"{name}: {runs} runs", flush=True)
    return js.monte_carlo(trial, runs, seed, checkpoint=CHECKPOINTS / f"{name}.npz", **options)


def kept(name: tuple[Any, ...], run: Callable[[], dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """Run a cell, or read it from `benchmarks/checkpoints/`. Delete that to start afresh."""
    CHECKPOINTS.mkdir(exist_ok=True)
    path = CHECKPOINTS / f"cell_{zlib.crc32(repr(name).encode()):08x}.npz"
    if not path.exists():
        print(*name, flush=True)
        partial = path.with_suffix(f".{os.getpid()}.npz")
        np.savez(partial, **run())
        partial.replace(path)
    with np.load(path) as stored:
        return dict(stored)
