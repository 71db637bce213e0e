"""A progress bar that appears only if the work turns out to be long."""

from collections.abc import Iterator, Sequence
from typing import TypeVar

from tqdm import tqdm

Step = TypeVar("Step")

_DELAY = 3.0  # seconds


def progress(steps: Sequence[Step], description: str) -> Iterator[Step]:
    if len(steps) < 2:
        return iter(steps)
    return iter(tqdm(steps, desc=description, delay=_DELAY, leave=False, unit="step"))
