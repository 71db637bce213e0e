"""False alarms, power and coverage with dependent noise."""

import argparse
import itertools
from typing import Any

import numpy as np

from benchmarks import report
from benchmarks.series_cells import LEVELS, Cell, outcomes
from benchmarks.series_rivals import line_test
from jaxsizer import simulate
from tests.reference.sampled_series import HURSTS, Layout
from tests.reference.series import NOISES

SIZES = (100, 300)
HARD = ("AR(0.9)", "AR(0.9) + as much white", *HURSTS)  # the noises with the most false alarms
EVERYTHING = Layout(missing=0.2, uneven=True, replicates=True, season=True)
LAYOUTS = [
    *(Layout(missing=share) for share in (0.04, 0.2, 0.5)),
    Layout(uneven=True),
    Layout(replicates=True),
    Layout(season=True),
    EVERYTHING,
]
# The noise, the layout, the signal, the target, and the rate that is aimed for.
POWER = [
    ("white", Layout(), "line", "mean", 70),
    ("white", Layout(), "arch", "mean", 65),
    ("white", Layout(), "sine", "mean", 90),
    ("AR(0.5)", Layout(), "steep line", "mean", 72),
    ("AR(0.5)", Layout(missing=0.2), "steep line", "mean", "⅘ of even"),
    ("AR(0.5)", Layout(uneven=True), "steep line", "mean", "⅘ of even"),
    ("AR(0.5)", Layout(season=True), "steep line", "mean", "⅘ of even"),
    ("AR(0.5)", Layout(covariate=0), "steep line", "mean", "⅘ of even"),
    ("white", Layout(), "line", "ar1", 95),
    ("white", Layout(), "steep line", "levels", 85),
    ("white", Layout(), "twice the arch", "curvature", 70),
    ("AR(0.5)", Layout(covariate=5), None, "mean", "none"),
    ("AR(0.9) + as much white", Layout(), None, "mean", "none"),
    ("H = 0.9", Layout(), None, "mean", "none"),
]
SINES = [
    *(Cell(noise, 500, signal=(1, 6)) for noise in ("white", "MA(1)", "AR(0.5)", "MA(5)")),
    *(Cell("white", 500, signal=(3, half_cycles)) for half_cycles in (12, 24)),
    Cell("white", 100, signal=(1, 6)),
]
_TARGETS = {"ar1": 'mean, `noise="ar1"`', "levels": "median"}


class Study:
    """Runs the cells, and remembers the false alarms that are above their limit."""

    def __init__(self, runs: int, part: int, parts: int) -> None:
        self.runs, self.part, self.parts, self.seen = runs, part, parts, 0
        self.excesses: list[tuple[float, Cell, int]] = []

    def mine(self) -> bool:
        self.seen += 1
        return self.seen % self.parts == self.part

    def rates(self, cell: Cell, share: float = 1, promised: bool = False) -> list[str]:
        """Return the rate of colour, for each level if there are levels."""
        if not self.mine():
            return [""] * len(LEVELS if cell.target == "levels" else [None])
        flags = outcomes(cell, round(share * self.runs))["p_value"] <= 0.05
        if promised:
            rates = np.ravel(100 * simulate.rate(flags).value) - limit(cell)
            self.excesses += [(rate, cell, level) for level, rate in enumerate(rates)]
        return report.rates(flags)

    def rival(self, cell: Cell) -> str:
        return report.rates(line_test(cell, self.runs))[0] if self.mine() else ""


def limit(cell: Cell) -> int:
    if cell.noise == "random walk":
        return 15
    return 10 if cell.n < 300 else 9 if cell.noise == "H = 0.9" else 7


def even_times(study: Study) -> str:
    rows = []
    for noise in (*NOISES, *HURSTS):
        cells = [Cell(noise, n, heavy=heavy) for n in SIZES for heavy in (False, True)]
        rates = [study.rates(one, 0.5 if one.heavy else 1, promised=True)[0] for one in cells]
        known = study.rates(Cell(noise, 500, heavy=True, target="known"), 0.5)
        rows.append([noise, *rates, *known, _coverage(study, cells[2])])
    header = [f"n = {n}{tails}" for n in SIZES for tails in ("", ", t₃")]
    return report.table(["noise", *header, "known, n = 500, t₃", "coverage"], rows)


def _coverage(study: Study, cell: Cell) -> str:
    if study.parts > 1:
        return ""
    found = outcomes(cell, study.runs)
    covered, tested = found["covered"].sum(axis=0), found["tested"].sum(axis=0)
    shares = 100 * covered[tested > 0] / tested[tested > 0]
    return f"{shares.min():.0f} to {shares.max():.0f}"


def combinations(study: Study) -> str:
    kinds = [(layout, "mean") for layout in LAYOUTS]
    kinds += itertools.product([Layout(), Layout(missing=0.5), EVERYTHING], ["curvature", "levels"])
    rows: list[list[Any]] = []
    for (layout, target), n in itertools.product(kinds, SIZES):
        share = 0.5 if target == "mean" else 0.25
        cells = [Cell(noise, n, layout, target=target) for noise in HARD]
        columns = [study.rates(cell, share, promised=True) for cell in cells]
        names = [f"level {level}" for level in LEVELS] if target == "levels" else [target]
        rows += [[name, layout, n, *rates] for name, *rates in zip(names, *columns, strict=True)]
    return report.table(["map", "times", "n", *HARD], rows)


def closest_calls(study: Study) -> str:
    worst = sorted(study.excesses, key=lambda one: -one[0])[:6] if study.parts == 1 else []
    rows = []
    for excess, cell, level in worst:
        fresh = report.rates(outcomes(cell, 2 * study.runs, seed=1)["p_value"] <= 0.05)[level]
        target = f"level {LEVELS[level]}" if cell.target == "levels" else cell.target
        noise, first = cell.noise + ", t₃" * cell.heavy, f"{excess + limit(cell):.1f}"
        rows.append([target, cell.layout, cell.n, noise, limit(cell), first, fresh])
    return report.table(["map", "times", "n", "noise", "limit", "above", "fresh"], rows)


def beyond_the_promise(study: Study) -> str:
    cells = [Cell(noise, 50) for noise in ("white", "AR(0.5)", *HARD)]
    cells += [Cell(noise, n) for noise in ("random walk", "GARCH") for n in SIZES]
    cells += [Cell("GARCH", 300, target="levels"), Cell("random walk", 300, target="random-walk")]
    cells += [Cell(noise, 300, target="ar1") for noise in HARD]
    cells += [Cell(noise, 500, target="published") for noise in ("white", "AR(0.5)", "AR(0.9)")]
    rows = []
    for cell in cells:
        share = 0.1 if cell.target == "published" else 0.5
        rates, walks = study.rates(cell, share), ""
        if cell.target == "mean" and study.parts == 1:
            (walks,) = report.rates(outcomes(cell, round(share * study.runs))["wanders"])
        names = {"mean": "default", "published": "published method", "levels": "levels 0.5; 0.9"}
        name = names.get(cell.target, f'`noise="{cell.target}"`')
        rows.append([cell.noise, cell.n, name, "; ".join(rates), walks])
    return report.table(["noise", "n", "map", "coloured", "called a random walk"], rows)


def power(study: Study) -> str:
    rows = []
    for (noise, layout, signal, target, aim), n in itertools.product(POWER, SIZES):
        cell = Cell(noise, n, layout, signal, target=target)
        name = signal or ("the covariate's" if layout.covariate else "none")
        rate = study.rates(cell, 1 if isinstance(aim, int) or not signal else 0.5)[0]
        row = [name, noise, layout, _TARGETS.get(target, target), n, aim, rate]
        rows.append([*row, study.rival(cell)])
    header = ["trend", "noise", "times", "map", "n", "aim", "coloured", "line's t test"]
    return report.table(header, rows)


def sines(study: Study) -> str:
    rows = []
    for cell in SINES:
        name = "{}·sin({}πx)".format(*cell.signal).removeprefix("1·")
        rows.append([name, cell.noise, cell.n, *study.rates(cell, 0.5), study.rival(cell)])
    return report.table(["trend", "noise", "n", "coloured", "line's t test"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=320)
    parser.add_argument(
        "--part",
        nargs=2,
        type=int,
        default=(0, 1),
        metavar=("I", "OF"),
        help="only fill the checkpoints of this part, from 0",
    )
    options = parser.parse_args()
    study, runs = Study(options.runs, *options.part), options.runs
    parts = [
        "Percent of maps with any colour at `alpha=0.05`, ± the Monte Carlo standard error. Maps "
        "have the default 21 bandwidths at 101 locations, in float32. "
        "`tests/reference/sampled_series.py` defines the noises, the times and the trends. The "
        "limit for false alarms is 10 at n = 100, and 7 from n = 300, or 9 if H = 0.9.",
        "## False alarms at even times",
        f"{runs} runs, or {runs // 2} with t₃ innovations. A known noise is given as "
        "`autocovariance=`. Coverage is the range over the rows of how often the 95% intervals of "
        "`slopes()` hold the true slope, 0, at n = 300.",
        even_times(study),
        "## False alarms in combination",
        f"The four hardest noises: {runs // 2} runs for the mean, and {runs // 4} otherwise. n "
        "counts the steps before any go missing.",
        combinations(study),
        "## The closest calls",
        "The highest of many rates tends to be too high. Those that stand highest against their "
        f"limit in the two tables above were run again, on {2 * runs} fresh series.",
        closest_calls(study),
        "## Beyond the promise",
        f"Trendless series: {runs // 2} runs, or {runs // 10} for the published method, which "
        "promises 5% for each row only.",
        beyond_the_promise(study),
        "## Power",
        f"Noise has variance 1. A cell has {runs} runs, or {runs // 2} if its aim is a share of "
        "another's. The t test is that of a line with "
        "AR(1) errors, beside the season or the covariate. The last rows have nothing to find.",
        power(study),
        f"Sines in noise whose innovations have variance 1, in {runs // 2} runs:",
        sines(study),
    ]
    if study.parts == 1:
        report.write("time_series", "Time-series maps", *parts)


if __name__ == "__main__":
    main()
