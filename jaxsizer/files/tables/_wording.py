"""Phrases that the notes and the errors share."""

import shlex
from collections.abc import Iterable, Sequence


def option(name: str, value: object) -> str:
    """Spell a setting both as a keyword and as a flag."""
    typed = shlex.quote(str(value)) if str(value).isprintable() else repr(value)
    joint = "=" if typed.startswith("-") else " "
    return f"{name}={value!r} (--{name.replace('_', '-')}{joint}{typed})"


def quoted(text: str, longest: int = 40) -> str:
    """Quote text from a file on one short line, with control characters escaped."""
    return repr(text if len(text) <= longest else text[: longest - 3] + "...")


def listed(texts: Iterable[str], most: int = 5) -> str:
    items = [quoted(text, 80) for text in texts]
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def line_ranges(lines: Sequence[int]) -> str:
    """Name ascending lines, as in "lines 1-3, 7"."""
    runs: list[list[int]] = []
    for line in lines:
        if runs and line == runs[-1][1] + 1:
            runs[-1][1] = line
        else:
            runs.append([line, line])
    parts = [str(first) if first == last else f"{first}-{last}" for first, last in runs[:5]]
    rest = f" and others, {len(lines):,} in all" if len(runs) > 5 else ""
    return f"line{'' if len(lines) == 1 else 's'} {', '.join(parts)}{rest}"
