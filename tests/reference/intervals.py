"""How often the intervals of `slopes` and `feature_table` hold the smoothed true slope."""

import warnings
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import jaxsizer as js
from jaxsizer import kernels, simulate
from tests.reference.maps import smoother_rows
from tests.reference.trials import Signal, signal_data

WIDTHS = (0.03, 0.1, 0.3)
# The noise, and its spread.
KINDS = {
    "normal": ("normal", simulate.sigma1),
    "exponential": ("exponential", simulate.sigma1),
    "lognormal": ("lognormal", simulate.sigma1),
    "normal, spread changing fivefold": ("normal", simulate.sigma2),
}


def slope_trial(n: int, level: float | None) -> Callable[[Array], Array]:
    """Return a trial of the share of intervals that hold, with axes kind, bandwidth.

    The mean is a sine. A quantile is a steep line, which every window smooths to itself.
    """
    grid, widths, x = jnp.linspace(0, 1, 11), jnp.array(WIDTHS), np.linspace(0, 1, n)
    curve, truth = 5 * x, 5.0
    if level is None:
        curve = np.sin(2 * np.pi * x)
        places = np.linspace(0, 1, len(grid))
        truth = np.array([[smoother_rows(x, at, h)[1] @ curve for at in places] for h in WIDTHS])

    def share(y: Array) -> Array:
        if level is None:
            field = kernels.mean_field(x, y, grid, widths)
        else:
            field = kernels.quantile_field(x, y, grid, widths, level)
        found = kernels.slope_interval(field, kernels.calibrate(field, simultaneous="pixel"))
        return jnp.mean((found.lower < truth) & (truth < found.upper), -1, where=field.tested)

    def trial(key: Array) -> Array:
        ys = []
        for own, (noise, spread) in zip(jax.random.split(key, 4), KINDS.values(), strict=True):
            options = {"mean": simulate.m1, "noise": noise, "spread": spread, "quantiles": level}
            data = simulate.location_scale(own, x=x, **options)
            ys.append(curve + data.y - (0 if level is None else data.quantile_curves))
        return jax.lax.map(share, jnp.stack(ys))

    return trial


def features_hold(n: int, signal: Signal, runs: int, **options: int) -> list[bool]:
    """Flag each stretch whose interval holds the true mean slope over its own pixels."""
    data, held = js.monte_carlo(lambda key: signal_data(key, n, signal), runs), []
    x, truth = data.x[0], (data.mean if signal.level is None else data.quantile_curves)[0]
    for y in data.y:
        with warnings.catch_warnings(action="ignore", category=js.DependenceWarning):
            if signal.level is None:
                result = js.sizer(x, y, **options)
            else:
                result = js.quantile_sizer(x, y, quantiles=signal.level, **options)
        for row in result.feature_table().dropna(subset="slope").itertuples():
            places = np.linspace(row.first, row.last, 21)
            slopes = [smoother_rows(x, at, row.bandwidth)[1] @ truth for at in places]
            held.append(row.lower <= np.trapezoid(slopes) / 20 <= row.upper)
    return held
