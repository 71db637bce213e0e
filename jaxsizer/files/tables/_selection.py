"""Label a table's columns, and find those that are asked for."""

import difflib
import re
import unicodedata
from collections.abc import Callable

from jaxsizer.files.tables._wording import listed, quoted


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def label_columns(names: list[str]) -> list[str]:
    """Give each column a label of its own."""
    labels: dict[str, None] = {}
    for position, name in enumerate(names, 1):
        label = unicodedata.normalize("NFC", name) or f"column {position}"
        while label in labels:
            label = f"{label} (column {position})"
        labels[label] = None
    return list(labels)


def find_columns(
    spec: str | int, names: list[str], notes: list[str], hint: Callable[[list[str]], str]
) -> list[int]:
    """Return the place of a column, or the places of the parts of a date."""
    if (place := _find(spec, names, notes)) is not None:
        return [place]
    parts = [part.strip() for part in str(spec).split("+")]
    places = [_find(part, names, notes) for part in parts] if len(parts) > 1 else [None]
    if None not in places:
        return [place for place in places if place is not None]
    absent, labels = parts[places.index(None)] or str(spec), label_columns(names)
    close = difflib.get_close_matches(absent, labels, 1) if len(labels) > 40 else []
    closest = f" (the closest is {quoted(close[0])})" if close else ""
    raise ValueError(
        f"it has no column {quoted(absent)}{closest}; its columns, numbered from 1 to "
        f"{len(labels)}, are {listed(labels, 40)}{hint(names)}"
    )


def _find(spec: str | int, names: list[str], notes: list[str]) -> int | None:
    text = str(spec).strip()
    position = int(text) if re.fullmatch("[0-9]{1,9}", text) else 0
    place = position - 1 if 1 <= position <= len(names) else None
    if not isinstance(spec, str) or not text:
        return place
    found = (
        [j for j, name in enumerate(names) if name == text]
        or [j for j, name in enumerate(names) if folded(name) == folded(text)]
        or [j for j, label in enumerate(label_columns(names)) if folded(label) == folded(text)]
    )
    if len(found) > 1:
        positions = " or ".join(str(j + 1) for j in found[:10])
        raise ValueError(f"several columns are named {quoted(text)}; give a position: {positions}")
    if found and place not in (None, found[0]):
        notes.append(f"Took {text!r} as the name of column {found[0] + 1}, not as a position.")
    return found[0] if found else place
