"""Signals of height about 1 on 0 to 1, and whether a map shows their main rises and falls."""

from itertools import pairwise

import numpy as np

_SLACK = 0.012  # of the range of x, by which the colour of a jump may lie beside it

STRONG = {
    "a surge": lambda u: u**25,
    "a decay": lambda u: 1 / (1 + 40 * u) ** 1.5,
    "four pulses": lambda u: sum(
        np.maximum(1 - np.abs(u - c) / 0.03, 0) for c in (0.12, 0.37, 0.55, 0.8)
    ),
    "two flares": lambda u: sum(
        (1 + np.tanh((u - c) / 0.004)) / 1.7 / (1 + np.abs(u - c) / 0.05) ** 2 for c in (0.3, 0.72)
    ),
    "a saw": lambda u: -(4.6 * u % 1),
    "a square wave": lambda u: 1.0 * (2.8 * u % 1 > 0.65),
    "a chirp": lambda u: np.sin(7 * np.expm1(1.8 * u)) / 2,
}


def shown(state, curve):
    """Return whether each map shows each run of over half the curve's height: axes map, run."""
    fine, grid = np.linspace(0, 1, 2001), np.linspace(0, 1, state.shape[-1])
    values = curve(fine)
    signs = np.sign(np.diff(values).round(12))
    ends = np.r_[0, np.flatnonzero(np.diff(signs)) + 1, len(signs)]
    found = [
        (state[..., (grid >= fine[a] - _SLACK) & (grid <= fine[b] + _SLACK)] == signs[a]).any(
            (-2, -1)
        )
        for a, b in pairwise(ends)
        if abs(values[b] - values[a]) > np.ptp(values) / 2
    ]
    return np.stack(found, axis=-1)
