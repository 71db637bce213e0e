"""How far the statistics from sums on a lattice lie from those of direct sums."""

from functools import partial

import jax
import numpy as np

from benchmarks import report
from jaxsizer import kernels

N, SAMPLES, DECIDED = 512, 10, 5.0
GRID, WIDTHS = np.linspace(0, 1, 401), np.geomspace(0.005, 1, 21)
DESIGNS = {
    "even": lambda rng: np.linspace(0, 1, N),
    "lognormal": lambda rng: rng.lognormal(size=N),
    "12 clumps, sd 0.02 of their distance": lambda rng: rng.normal(rng.integers(0, 12, N), 0.02),
    "the same, sd 0.001": lambda rng: rng.normal(rng.integers(0, 12, N), 0.001),
    "five values": lambda rng: 1.0 * rng.integers(0, 5, N),
}
FIELDS = {
    "slope": kernels.mean_field,
    "curvature": partial(kernels.mean_field, derivative_order=2),
    "median": partial(kernels.quantile_field, quantiles=0.5, curves=False),
}


def errors(field, draw) -> str:
    rng, undecided, anywhere = np.random.default_rng(0), 0.0, 0.0
    for _ in range(SAMPLES):
        x = draw(rng)
        x = (x - x.min()) / np.ptp(x)
        data = x, np.sin(6 * x) + rng.normal(size=N), GRID, WIDTHS
        direct, binned = (field(*data, binned=choice) for choice in (False, None))
        misses = np.where(
            direct.tested & binned.tested, abs(direct.statistic - binned.statistic), 0
        )
        undecided = max(undecided, misses[np.abs(direct.statistic) < DECIDED].max())
        anywhere = max(anywhere, misses.max())
    return f"{undecided:.3f} ({anywhere:.3f})"


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    rows = [
        [name, *(errors(one, draw) for one in FIELDS.values())] for name, draw in DESIGNS.items()
    ]
    report.write(
        "lattice",
        "The lattice beside direct sums",
        f"The largest difference at any pixel of {SAMPLES} default maps of a sine in {N} points of "
        f"unit noise, in float64. The first figure is for statistics below {DECIDED:g}, where a "
        "colour could change, and the one in brackets is for all. The limits are 0.02 on even and "
        "skewed x, and 0.1 on clumps.",
        report.table(["x", *FIELDS], rows),
    )


if __name__ == "__main__":
    main()
