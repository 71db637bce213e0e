"""How often the default map shows a faint signal."""

import argparse

import jax
import jax.numpy as jnp
from jax import Array

from benchmarks import report
from benchmarks.trials import coloured, study
from jaxsizer.simulate import location_scale, m1, m2, sigma3

# The signal, its design, the level, and the rate aimed for.
SIGNALS = [
    ("0.2·m₂, mean map", {"mean": lambda x: 0.2 * m2(x)}, None, 85),
    ("0.3·m₂, median map", {"mean": lambda x: 0.3 * m2(x)}, 0.5, 95),
    ("σ₃ with no mean, level 0.9", {"mean": m1, "spread": sigma3}, 0.9, 75),
]


def trial(key: Array) -> Array:
    flags = []
    for own, (_, design, level, _) in zip(jax.random.split(key, 3), SIGNALS, strict=True):
        data = location_scale(own, 512, **design)
        flags.append(coloured(data.x, data.y, level, plain=True))
    return jnp.stack(flags)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=2000)
    runs = parser.parse_args().runs
    shown = report.rates(study("power", trial, runs))
    report.write(
        "power",
        "Power with independent noise",
        "Percent of default maps with any colour, ± the Monte Carlo standard error, over "
        f"{runs} draws of 512 uniform x and unit normal noise.",
        report.table(
            ["signal", "shown", "target"],
            [(signal[0], rate, signal[3]) for signal, rate in zip(SIGNALS, shown, strict=True)],
        ),
    )


if __name__ == "__main__":
    main()
