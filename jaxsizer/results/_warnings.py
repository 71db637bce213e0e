"""The warnings that jaxsizer gives."""

import sys
import warnings


class JaxsizerWarning(UserWarning):
    """The base of all of jaxsizer's warnings."""


class MissingDataWarning(JaxsizerWarning):
    """Rows were left out."""


class ConvergenceWarning(JaxsizerWarning):
    """A solver stopped before it had converged."""


class DependenceWarning(JaxsizerWarning):
    """A method for independent noise was given an autocorrelated series."""


def warn(message: str, category: type[JaxsizerWarning]) -> None:
    """Warn at the user's own line, however deep in the package the cause was found."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("jaxsizer."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
