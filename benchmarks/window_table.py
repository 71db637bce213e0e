"""Table 1 of Draghicescu, Guillas and Wu (2009), run again, with the default beside it."""

import argparse
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array

from benchmarks import report
from benchmarks.trials import study
from jaxsizer import kernels, simulate

SIZES, LEVELS = (128, 256, 512, 1024), (0.5, 0.9)
SHAPES = {
    "PC{}": {"kind": "constant"},
    "PL{}": {"kind": "linear", "max_blocks": 4},
    "MW{}r": {},
    "MW{}g": {"kernel": "gaussian"},
}
ESTIMATORS = {
    name.format("S" * smooth): {"smooth": smooth, **options}
    for name, options in SHAPES.items()
    for smooth in (False, True)
}
# IMSE × 1000, for the median at each n and then for level 0.9.
PRINTED = {
    "PC": (163, 153, 148, 146, 335, 269, 248, 229),
    "PCS": (137, 132, 128, 127, 282, 221, 203, 187),
    "PL": (140, 146, 163, 170, 282, 221, 203, 187),
    "PLS": (131, 140, 159, 167, 230, 187, 170, 169),
    "MWr": (79, 77, 75, 73, 200, 167, 137, 129),
    "MWSr": (81, 77, 75, 73, 185, 161, 136, 129),
    "MWg": (84, 75, 75, 73, 210, 155, 137, 127),
    "MWSg": (87, 76, 75, 73, 194, 149, 135, 127),
}
RULES = {"the default": "cv", "the block rule": "blocks"}


def trial_of(n: int) -> Callable[[Array], dict[str, Array]]:
    steps = np.arange(n, dtype=float)

    def trial(key: Array) -> dict[str, Array]:
        data = simulate.nonstationary(key, n, quantiles=LEVELS)
        hints = kernels.Hints(presorted=True, y_order=jnp.argsort(data.y))

        def fit(width: object, levels: object, **options: object) -> Array:
            return kernels.window_quantile(
                steps, data.y, steps, width, levels, hints=hints, **options
            ).fit

        fits = {name: fit(n / 4, np.array(LEVELS), **more) for name, more in ESTIMATORS.items()}
        for name, rule in RULES.items():
            widths = [
                kernels.select_width(steps, data.y, q, rule=rule, hints=hints).best for q in LEVELS
            ]
            fits[name] = jnp.stack([fit(*pair) for pair in zip(widths, LEVELS, strict=True)])
        return {name: jnp.mean((f - data.quantile_curves) ** 2, axis=1) for name, f in fits.items()}

    return trial


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500)
    runs = parser.parse_args().runs
    results = [study(f"window_table_{n}", trial_of(n), runs) for n in SIZES]
    rows = []
    for name in [*ESTIMATORS, *RULES]:
        errors = np.stack([result[name] for result in results], axis=-1)
        cells = report.cells(simulate.average(errors), 1000, 0)
        if name in PRINTED:
            cells = [
                f"{ours} ({theirs})" for ours, theirs in zip(cells, PRINTED[name], strict=True)
            ]
        rows.append([name, *cells])
    report.write(
        "window_table",
        "Window quantiles on process (4.1)",
        f"Integrated mean squared error × 1000 over {runs} runs, ± its Monte Carlo standard error, "
        "with the figure of Table 1 of Draghicescu, Guillas and Wu (2009) in brackets. PC is "
        "piecewise constant, PL piecewise linear, MW a moving window, rectangular (r) or Gaussian "
        "(g), and S smoothed. These eight have a width of n/4. The last two rows are MWr with its "
        "width chosen for each level. The plug-in estimator is MWg. "
        "[The manual](../../docs/mathematics-of-curves.md#table-1) explains the differences.",
        report.table(["", *(f"level {q}, n = {n}" for q in LEVELS for n in SIZES)], rows),
    )


if __name__ == "__main__":
    main()
