"""A progress bar that appears only if the work turns out to be long."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

from tqdm import tqdm

Step = TypeVar("Step")

_DELAY = 3.0  # seconds


def progress_bar(description: str, total: int, done: int = 0, hidden: bool = False) -> "tqdm[Any]":
    return tqdm(
        desc=description, total=total, initial=done, disable=hidden, delay=_DELAY, leave=False
    )


def progress(steps: Sequence[Step], description: str) -> Iterator[Step]:
    with progress_bar(description, len(steps), hidden=len(steps) < 2) as bar:
        for step in steps:
            yield step
            bar.update()
