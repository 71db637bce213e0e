"""What the studies share: a runner that can be stopped and resumed."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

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
