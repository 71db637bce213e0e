"""Weigh each constant of the bands' rival curves, with the others as they are shipped.

A value is good if simultaneous bands of the mean hold the sharp curves, and are no wider than they
need be about the smooth ones. None of these curves is in `benchmarks.bands`.
"""

import argparse
import contextlib
from unittest import mock

import jax
import numpy as np
from jax import Array, lax

from benchmarks import report
from jaxsizer import kernels
from jaxsizer.kernels._curves import _band_rivals

X = np.linspace(0, 1, 384)
# The curves, in standard deviations of the noise.
SMOOTH = {"line": X, "faint": 0.4 * np.sin(5 * X), "bump": 4 * np.exp(-(((X - 0.4) / 0.15) ** 2))}
SHARP = {
    "peak": 3.8 * np.exp(-(((X - 0.37) / 0.021) ** 2)),
    "low peak": 2.4 * np.exp(-(((X - 0.6) / 0.03) ** 2)),
    "corner": 33 * np.abs(X - 0.45),
    "jump in a wave": 2 * np.sin(5 * X) + 3.2 * (X > 0.7),
    "low jump": 1.6 * (X > 0.6),
}
OTHERS = {
    "_USUAL": (1.5, 4),
    "_HASTE": (2, 4),
    "_SPREAD": (0.3, 1),
    "_CAUTION": (4, 30),
    "_JUMP": (9, 16),
    "_DOUBT": (6, 12),
}


@jax.jit
def bands(values: dict[str, Array], ys: Array, fits: Array) -> kernels.Interval:
    """The constants are traced, so that one compilation serves all their values."""
    with contextlib.ExitStack() as stack:
        for name, value in values.items():
            stack.enter_context(mock.patch.object(_band_rivals, name, value))
        return lax.map(lambda one: kernels.confidence_band(X, *one, simultaneous=True), (ys, fits))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=80)
    runs, curves = parser.parse_args().runs, np.array([*SMOOTH.values(), *SHARP.values()])
    truth = np.repeat(curves, runs, axis=0)
    ys = truth + np.random.default_rng(0).standard_normal(truth.shape)
    fits = lax.map(
        lambda y: kernels.local_mean(X, y, X, kernels.select_bandwidth(X, y).best).fit[0], ys
    )
    shipped = {name: float(getattr(_band_rivals, name)) for name in OTHERS}

    def row(changed: dict[str, float]) -> list[str]:
        band = jax.device_get(bands(shipped | changed, ys, fits))
        lower, upper = band.lower, band.upper
        held = ((lower <= truth) & (truth <= upper)).all(axis=1).reshape(-1, runs).mean(axis=1)
        widths = (upper - lower).reshape(len(curves), -1).mean(axis=1)
        name = ", ".join(
            f"`{key}` {value:g}, for {shipped[key]:g}" for key, value in changed.items()
        )
        smooth, sharp = np.split(widths, [len(SMOOTH)])
        rates = [f"{100 * rate:.0f}" for rate in held[len(SMOOTH) :]]
        return [name or "as shipped", *rates, f"{sharp.mean():.2f}", f"{smooth.mean():.3f}"]

    changes = [{}] + [{name: float(v)} for name, values in OTHERS.items() for v in values]
    report.write(
        "tuning_bands",
        "The constants of the bands",
        " ".join(__doc__.split()),
        f"Each curve has {runs} samples of {len(X)} points. A figure is the percent of them that "
        "the 95% band holds, and a width is in standard deviations of the noise. The smooth curves "
        f"are: {', '.join(SMOOTH)}.",
        report.table(["constant", *SHARP, "width, sharp", "width, smooth"], map(row, changes)),
        module="tuning.bands",
    )


if __name__ == "__main__":
    with jax.enable_x64():
        main()
