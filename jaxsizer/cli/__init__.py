"""The `jaxsizer` command."""

import sys
import warnings
from collections.abc import Sequence
from typing import Any

from jaxsizer.cli._parser import build_parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command. A user's mistake gives one line on standard error and status 2."""
    options = build_parser().parse_args(arguments)
    from jaxsizer.cli._commands import run  # only now, so that help does not wait for JAX

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = _show_warning
            run(options)
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except ValueError as error:
        return _fail(str(error))
    except KeyboardInterrupt:
        return 130
    return 0


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"jaxsizer: warning: {message}", file=sys.stderr)


def _fail(message: str) -> int:
    print(f"jaxsizer: error: {' '.join(message.splitlines())}", file=sys.stderr)
    return 2
