"""Round sizes up to a few, so that a new data set rarely compiles again."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Sizes are multiples of 128, with two to an octave while compiling costs more than the padding
# does, and eight to an octave from 32,768 on.
_LEAST_STEP_BITS, _LONG = 7, 2**15
_FEW_PLACES, _SMALL_WINDOW = 16, 32  # a size of their own, since work grows with each


def padded_size(n: int) -> int:
    step = 1 << max(int(n - 1).bit_length() - (2 if n < _LONG else 4), _LEAST_STEP_BITS)
    return -(-n // step) * step


def pad_places(values: NDArray[Any], size: int | None = None) -> NDArray[Any]:
    """Repeat the last entry of the last axis, up to `size` or to one of the few sizes."""
    count = values.shape[-1]
    size = size or (padded_size(count) if count > _FEW_PLACES else _FEW_PLACES)
    return np.concatenate([values, np.repeat(values[..., -1:], size - count, -1)], -1)


def pad_zeros(values: NDArray[Any], size: int) -> NDArray[Any]:
    padded = np.zeros((*values.shape[:-1], size), values.dtype)
    padded[..., : values.shape[-1]] = values
    return padded


def window_size(count: int, most: int) -> int | None:
    """Return a kernel's `window_size` for so many rows, or None if it would save little."""
    size = padded_size(count) if count > _SMALL_WINDOW else _SMALL_WINDOW
    return size if size < most else None
