"""Show long work to a person at a terminal or in a notebook, and never to a log or a pipe."""

import sys
from collections.abc import Iterable, Iterator
from operator import length_hint
from typing import Any, TypeVar

from tqdm import tqdm

Step = TypeVar("Step")

_DELAY = 3.0  # seconds; shorter work ends before a bar could be read


def progress_bar(
    description: str, total: int, done: int = 0, hidden: bool = False, delay: float = _DELAY
) -> "tqdm[Any]":
    return tqdm(
        desc=description,
        total=total,
        initial=done,
        disable=hidden or not (_on_terminal() or _in_notebook()),
        delay=delay,
        leave=False,
        position=None if _on_terminal() else 0,  # a notebook cannot move the cursor up
    )


def progress(steps: Iterable[Step], description: str, total: int | None = None) -> Iterator[Step]:
    total = length_hint(steps) if total is None else total
    if total < 2:
        yield from steps
        return
    with progress_bar(description, total) as bar:
        for step in steps:
            yield step
            bar.update()


def compiling(name: str) -> "tqdm[Any]":
    """Return a context that holds a notice on a terminal. A notebook would keep a blank line."""
    notice = f"compiling {name.strip('_').replace('_', ' ')} ..."
    return tqdm(desc=notice, bar_format="{desc}", disable=not _on_terminal(), leave=False)


def _on_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # there is no stream, or it is closed
        return False


def _in_notebook() -> bool:
    """Jupyter and those built on it replace the stream, and marimo does too."""
    streams = type(sys.stderr).__mro__
    return any(kind.__module__.startswith(("ipykernel", "marimo")) for kind in streams)
