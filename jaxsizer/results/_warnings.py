"""The warnings that jaxsizer gives."""

import contextlib
import sys
import warnings
from collections.abc import Iterator
from contextvars import ContextVar


class JaxsizerWarning(UserWarning):
    """The base of all of jaxsizer's warnings."""


class MissingDataWarning(JaxsizerWarning):
    """Rows were left out, or a series or a group could not be analysed."""


class ConvergenceWarning(JaxsizerWarning):
    """A solver stopped before it had converged."""


class DependenceWarning(JaxsizerWarning):
    """A method for independent noise was given dependent data."""


class SuspectDataWarning(JaxsizerWarning):
    """Rows are copies of others, hold a code for a missing value, or lie far from the rest."""


class SmoothnessWarning(JaxsizerWarning):
    """A bandwidth, width or penalty was chosen at an end of its range, or is below the spacing."""


class ExtrapolationWarning(JaxsizerWarning):
    """A curve was asked for outside the range of its data."""


class ThinTailWarning(JaxsizerWarning):
    """Too few points lie beyond a level for its band to keep its promise."""


Held = list[tuple[str, type[JaxsizerWarning]]]
_held: ContextVar[Held | None] = ContextVar("held", default=None)


@contextlib.contextmanager
def holding_warnings() -> Iterator[Held]:
    """Gather this thread's warnings instead of giving them."""
    held: Held = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


def warn(message: str, category: type[JaxsizerWarning]) -> None:
    """Warn at the user's own line, however deep in the package the cause was found."""
    if (held := _held.get()) is not None:
        held.append((message, category))
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("jaxsizer."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
