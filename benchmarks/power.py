"""How often the default map shows a faint signal."""

import argparse

import numpy as np
from tqdm import trange

from benchmarks import report
from benchmarks.trials import coloured
from jaxsizer.simulate import m2, sigma3

# The signal, the data from x and the noise, the level, and the rate aimed for.
SIGNALS = [
    ("0.2·m₂, mean map", lambda x, noise: 0.2 * m2(x) + noise, None, 85),
    ("0.3·m₂, median map", lambda x, noise: 0.3 * m2(x) + noise, [0.5], 95),
    ("σ₃ with no mean, level 0.9", lambda x, noise: sigma3(x) * noise, [0.9], 75),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=2000)
    runs = parser.parse_args().runs
    rng, rows = np.random.default_rng(0), []
    for name, data, levels, target in SIGNALS:
        hits = 0
        for _ in trange(runs, desc=name):
            x = np.sort(rng.random(512))
            hits += int(coloured(x, data(x, rng.standard_normal(512)), levels)[0])
        rows.append((name, report.rate(hits, runs), target))
    report.write(
        "power",
        "Power with independent noise",
        "Percent of default maps with any colour, ± the Monte Carlo standard error, over "
        f"{runs} draws of 512 uniform x and unit normal noise.",
        report.table(["signal", "shown", "target"], rows),
    )


if __name__ == "__main__":
    main()
