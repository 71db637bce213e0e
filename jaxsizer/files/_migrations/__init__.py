"""All the code that is here only so that files from earlier releases open and work.

A field that a file may simply lack needs nothing here: its default is None.
"""

from collections.abc import Mapping
from typing import Any


def upgraded_fields(kind: str, fields: dict[str, Any]) -> dict[str, Any]:
    """Return a stored class's fields as that class takes them now."""
    if kind == "SizerMap" and "target" not in fields:  # there were only these two
        return fields | {"target": "mean" if fields["quantiles"] is None else "quantile"}
    return fields


def upgraded_checkpoint(header: Mapping[str, Any]) -> dict[str, Any]:
    """Return a checkpoint's header. What it did not record matches no program and no library."""
    return {"program": None, "constants": [], "libraries": None, "lattice": False, **header}


def why_numbers_changed(header: Mapping[str, Any]) -> str:
    """Say why an unchanged trial may not repeat an earlier checkpoint, and how to go on."""
    if header["lattice"]:
        return "the upgrade is the cause. Go back to that version, or go on in a new file"
    return (
        "the cause is that the kernels now sum their windows on a lattice. To go on as before, "
        "pass binned=False to them, and to prepare_design. A study that gave bins=, or that maps "
        "quantiles by their rank scores, cannot be repeated, and must go on in a new file"
    )
