"""A progress bar that appears only if the work turns out to be long."""

import sys
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

from tqdm import tqdm

Step = TypeVar("Step")

_DELAY = 3.0  # seconds; shorter work ends before a bar could be read


def progress_bar(
    description: str, total: int, done: int = 0, hidden: bool = False, delay: float = _DELAY
) -> "tqdm[Any]":
    # A notebook or a log cannot move the cursor up, so there nested bars share one line.
    position = None if sys.stderr is not None and sys.stderr.isatty() else 0
    return tqdm(
        desc=description,
        total=total,
        initial=done,
        disable=hidden,
        delay=delay,
        leave=False,
        position=position,
    )


def progress(steps: Sequence[Step], description: str) -> Iterator[Step]:
    if len(steps) < 2:
        yield from steps
        return
    with progress_bar(description, len(steps)) as bar:
        for step in steps:
            yield step
            bar.update()
