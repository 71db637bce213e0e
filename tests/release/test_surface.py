"""A program written against a release runs on this version. Additions are allowed."""

import json
from pathlib import Path

import pytest

from tests.release import surface

RECORDS = sorted(Path(__file__).parent.glob("*.json"))
POSITIONAL, KEYWORD = "POSITIONAL_OR_KEYWORD", "KEYWORD_ONLY"


def broken_parameters(old, new):
    places = [[name for name, kind, _ in one if kind == POSITIONAL] for one in (old, new)]
    if places[0] != places[1]:
        yield f"the positional parameters were {places[0]}, and are {places[1]}"
    before, now = ({name: default for name, _, default in one} for one in (old, new))
    for name, default in before.items():
        if name not in now:
            yield f"{name} is gone"
        elif default not in ("required", now[name]):
            yield f"the default of {name} was {default}, and is {now[name]}"
    yield from (f"{n} is new and required" for n in now.keys() - before if now[n] == "required")


def breaks(old, new, key=None):
    """List what `new` lacks of `old`."""
    if key == "parameters":
        return list(broken_parameters(old, new))
    if isinstance(old, dict):
        return [f"{name} is gone" for name in old if name not in new] + [
            f"{name}: {fault}"
            for name in old
            if name in new
            for fault in breaks(old[name], new[name], name)
        ]
    if key in ("bases", "choices", "keys") and old and new:
        holds = set(old) <= set(new)
    elif isinstance(old, list) and key != "layout":  # columns and families grow at their end
        holds = new is not None and new[: len(old)] == old
    else:
        holds = old == new
    return [] if holds else [f"was {old}, and is {new}"]


@pytest.mark.parametrize("part", surface.PARTS)
def test_all_that_was_released_still_holds(part):
    assert RECORDS
    now = json.loads(json.dumps(surface.PARTS[part]()))
    for record in RECORDS:
        assert breaks(json.loads(record.read_text("utf-8"))[part], now) == []


X, ALPHA = ["x", POSITIONAL, "required"], ["alpha", KEYWORD, "0.05"]
OLD = {"parameters": [X, ALPHA], "layout": ["a", "b"], "columns": ["a", "b"], "choices": [1, 2]}


@pytest.mark.parametrize(
    ("change", "allowed"),
    [
        ({"parameters": [X, ["new", KEYWORD, "None"], ALPHA]}, True),
        ({"columns": ["a", "b", "c"], "choices": [3, 2, 1], "new": {}}, True),
        ({"parameters": [X]}, False),
        ({"parameters": [["y", POSITIONAL, "required"], ALPHA]}, False),
        ({"parameters": [X, ["new", POSITIONAL, "None"], ALPHA]}, False),
        ({"parameters": [X, ALPHA, ["new", KEYWORD, "required"]]}, False),
        ({"parameters": [X, ["alpha", KEYWORD, "0.1"]]}, False),
        ({"layout": ["a", "b", "c"]}, False),
        ({"columns": ["b", "a"]}, False),
        ({"choices": [1]}, False),
    ],
)
def test_the_comparison_allows_additions_and_nothing_else(change, allowed):
    assert (breaks(OLD, OLD | change) == []) == allowed
    assert breaks(OLD, {}) != []
