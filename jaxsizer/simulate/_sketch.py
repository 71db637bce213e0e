"""Tell whether two trials' constants are the same but for rounding, from a few stored numbers.

A design that is prepared again on another device differs in its last bits, and so does its digest.
"""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

Sketch = dict[str, Any]  # as JSON holds it

_PROJECTIONS = 4  # sums with fixed, patternless weights, so that changes cannot cancel in all
_ROUNDINGS = 16  # units in the last place by which each value may differ


def sketch(constant: NDArray[Any]) -> Sketch:
    """Return a digest of what must be equal, and sums of the finite floats, which may round."""
    if constant.dtype not in (np.float32, np.float64):
        return {"exact": _digest(constant), "scale": 1.0, "sums": [], "margin": 0.0}
    finite = np.isfinite(constant)
    values = np.where(finite, constant, 0).astype(np.float64).ravel()
    scale = float(np.abs(values).max(initial=0)) or 1.0  # so that no sum overflows
    values /= scale
    squares = np.arange(1.0, values.size + 1) ** 2
    return {
        "exact": _digest(np.where(finite, 0, constant)),
        "scale": scale,
        "sums": [float(np.cos(squares * (k + 1)) @ values) for k in range(_PROJECTIONS)],
        "margin": float(_ROUNDINGS * np.finfo(constant.dtype).eps * np.linalg.norm(values)),
    }


def alike(stored: list[Sketch], found: list[Sketch]) -> bool:
    return len(stored) == len(found) and all(map(_alike, stored, found))


def _alike(stored: Sketch, found: Sketch) -> bool:
    ratio = stored["scale"] / found["scale"]
    return stored["exact"] == found["exact"] and all(
        abs(ratio * old - new) <= found["margin"]
        for old, new in zip(stored["sums"], found["sums"], strict=True)
    )


def _digest(values: NDArray[Any]) -> str:
    return hashlib.sha256(f"{values.dtype} {values.shape}".encode() + values.tobytes()).hexdigest()
