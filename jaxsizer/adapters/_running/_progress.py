"""A progress bar that appears only if the work turns out to be long."""

import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import jax
import numpy as np
from tqdm import tqdm

Step = TypeVar("Step")

_DELAY = 3.0  # seconds


def progress_bar(
    description: str, total: int, done: int = 0, hidden: bool = False, delay: float = _DELAY
) -> "tqdm[Any]":
    # A notebook or a log cannot move the cursor up, so there nested bars share one line.
    position = None if sys.stderr is not None and sys.stderr.isatty() else 0
    options: dict[str, Any] = {"delay": delay, "leave": False, "position": position}
    return tqdm(desc=description, total=total, initial=done, disable=hidden, **options)


def progress(steps: Sequence[Step], description: str) -> Iterator[Step]:
    with progress_bar(description, len(steps), hidden=len(steps) < 2) as bar:
        for step in steps:
            yield step
            bar.update()


def map_with_bar(
    function: Callable[[Any], Any], arguments: tuple[Any, ...], description: str
) -> Any:
    """Do what `lax.map` does, one call at a time, and return NumPy arrays."""
    entries = list(zip(*jax.device_get(arguments), strict=True))
    outputs = [jax.device_get(function(entry)) for entry in progress(entries, description)]
    return jax.tree.map(lambda *values: np.stack(values), *outputs)
