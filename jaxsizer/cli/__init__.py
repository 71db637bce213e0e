"""The `jaxsizer` command."""

import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from jaxsizer.cli._messages import say
from jaxsizer.cli._parser import build_parser

# New objects between looks for cycles. Importing makes very many, and nearly all of them stay.
_COLLECT_AFTER = 500_000


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command. A user's mistake gives one line on standard error and status 2.

    With no `arguments` it is the program, and sets up the process for figures without a window.
    """
    options = build_parser().parse_args(arguments)
    if arguments is None:
        _set_up_process()
    from jaxsizer.cli._commands import run  # only now, so that help does not wait for NumPy

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = _show_warning
            run(options)
            sys.stdout.flush()
    except BrokenPipeError:  # as under `| head`; Python would flush and complain again at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except ValueError as error:
        return _fail(str(error))
    except MemoryError:
        return _fail("there is not enough memory; use fewer rows, columns or levels")
    except KeyboardInterrupt:
        return 130
    return 0


def _set_up_process() -> None:
    os.environ["MPLBACKEND"] = "agg"
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    gc.set_threshold(_COLLECT_AFTER)
    atexit.register(gc.freeze)  # or Python looks through every object several times as it ends


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say(f"warning: {message}")


def _fail(message: str) -> int:
    say(f"error: {message}")
    return 2
