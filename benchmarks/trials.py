"""Whether the default map of a data set shows any colour, without paying for its curves."""

from collections.abc import Sequence

import jax
import numpy as np
from numpy.typing import NDArray

from benchmarks.designs import Floats, draw_x, draw_y
from jaxsizer import kernels

LEVELS = (0.1, 0.5, 0.9)


def coloured(
    x: Floats,
    y: Floats,
    levels: Sequence[float] | None = None,
    method: str = "calibrated",
    shape: tuple[int, int] = (21, 401),
) -> NDArray[np.bool_]:
    """Return one flag for the mean, or one for each level. x ascends within [0, 1]."""
    pixels = np.linspace(x[0], x[-1], shape[1]), np.geomspace(0.005, 1, shape[0]) * np.ptp(x)
    options = {"method": method, "bins": 128 if len(x) > 256 else None, "presorted": True}
    with jax.enable_x64():
        if levels is None:
            state = kernels.mean_map(x, y, *pixels, sorted_y=np.sort(y), **options).state[None]
        else:
            order = np.argsort(y, kind="stable")
            state = kernels.quantile_map(
                x, y, *pixels, np.array(levels), curves=False, y_order=order, **options
            ).state
        return (np.abs(np.asarray(state)) == 1).any(axis=(1, 2))


def series_coloured(
    y: Floats,
    levels: Sequence[float] | None = None,
    shape: tuple[int, int] = (21, 401),
    **options: object,
) -> NDArray[np.bool_]:
    """Return the flag of a time-series map of the mean, or one for each level."""
    y, last = y - np.median(y), len(y) - 1
    pixels = np.linspace(0, last, shape[1]), np.geomspace(0.005, 1, shape[0]) * last
    hints = {"sorted_y": np.sort(y), "y_order": np.argsort(y, kind="stable")}
    with jax.enable_x64():
        arrays = kernels.time_series_map(
            y,
            *pixels,
            None if levels is None else np.array(levels),
            curves=False,
            bins=128 if len(y) > 256 else None,
            **hints,
            **options,
        )
        return (np.abs(np.asarray(arrays.map.state)) == 1).any(axis=(-2, -1))


def false_alarms(
    rng: np.random.Generator,
    design: tuple[int, str, str, str],
    runs: int,
    method: str = "calibrated",
    shape: tuple[int, int] = (21, 401),
) -> NDArray[np.int_]:
    """Count the coloured maps, for the mean and for each level, over fresh draws of x and y."""
    n, kind, noise, spread = design
    # With a constant spread one data set has no trend at any level.
    groups = [LEVELS] if spread == "constant" else [(level,) for level in LEVELS]
    hits = np.zeros(1 + len(LEVELS), int)
    for _ in range(runs):
        x = draw_x(rng, kind, n)
        flags = [coloured(x, draw_y(rng, x, noise, spread, None), None, method, shape)]
        for levels in groups:
            y = draw_y(rng, x, noise, spread, levels[0])
            flags.append(coloured(x, y, levels, method, shape))
        hits += np.concatenate(flags)
    return hits
