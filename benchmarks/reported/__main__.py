"""False alarms, power and coverage of the default calls, on designs that nothing was tuned on."""

import argparse
import itertools
import warnings
import zlib
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import jaxsizer as js
from benchmarks import report
from benchmarks.reported import designs
from benchmarks.trials import kept
from jaxsizer import simulate

ALPHA = 0.05
TARGETS = {"mean": None, "median": 0.5, "level 0.8": 0.8}
SECOND_LOOKS, MORE_RUNS = 2, 3  # cells in each table, and how many times the runs they get


def coloured(result: js.SizerMap) -> bool:
    return bool(result.p_value <= ALPHA)


def independent(x: np.ndarray, y: np.ndarray, level: float | None = None) -> bool:
    return coloured(js.sizer(x, y) if level is None else js.quantile_sizer(x, y, quantiles=level))


def dependent(x: np.ndarray, y: np.ndarray) -> bool:
    return coloured(js.time_series_sizer(x, y))


def mann_kendall(x: np.ndarray, y: np.ndarray) -> bool:
    return bool(stats.kendalltau(x, y).pvalue <= ALPHA)


VERDICTS: dict[str, Callable[..., bool]] = {
    "groups": lambda *data: coloured(js.compare_sizer(*data)),
    "spread": lambda *data: coloured(js.spread_sizer(*data)),
    "clusters": lambda x, y, labels: coloured(js.sizer(x, y, clusters=labels)),
    "modes": lambda x: coloured(js.density_sizer(x)),
    "hazard": lambda *data: coloured(js.hazard_sizer(*data)),
}


class Cell(NamedTuple):
    """One design under one analysis. Cells of one `design` are given the same data."""

    design: tuple[Any, ...]
    analysis: str
    draw: Callable[[np.random.Generator], tuple]
    judge: Callable[..., Any]

    def outcomes(self, runs: int, seed: int = 0) -> np.ndarray:
        def run() -> dict[str, np.ndarray]:
            rng = np.random.default_rng([seed, zlib.crc32(repr(self.design).encode())])
            return {"outcomes": np.array([self.judge(*self.draw(rng)) for _ in range(runs)])}

        return kept(("reported", self.design, self.analysis, runs, seed), run)["outcomes"]

    def rate(self, runs: int, seed: int = 0) -> str:
        return report.rates(self.outcomes(runs, seed))[0]


def false_alarms(header: list[str], rows: list[list[Cell]], runs: int) -> list[str]:
    """Return the mean rate, a second look at the highest, and the table."""
    cells = [cell for row in rows for cell in row]
    (mean,) = report.rates(np.concatenate([cell.outcomes(runs) for cell in cells]))
    highest = sorted(cells, key=lambda cell: -cell.outcomes(runs).mean())[:SECOND_LOOKS]
    looks = [
        f"- {'; '.join(map(str, cell.design))} ({cell.analysis}): {cell.rate(runs)}, and then "
        f"{cell.rate(MORE_RUNS * runs, seed=1)}."
        for cell in highest
    ]
    return [
        f"The mean rate of false alarms is {mean}. The highest of many rates tends to be too high, "
        f"so these got {MORE_RUNS * runs} fresh runs:",
        "\n".join(looks),
        report.table(header, [[*row[0].design, *(one.rate(runs) for one in row)] for row in rows]),
    ]


def power(draw: Callable, sizes: tuple[int, ...], judges: dict[str, Callable], runs: int) -> str:
    """Return each analysis' power on the faint signals, and the first one's on the huge ones."""
    rows = []
    for n, shape in itertools.product(sizes, designs.SHAPES):
        faint, huge = (
            [
                Cell((draw.__name__, n, shape, length), name, own, judge)
                for name, judge in judges.items()
            ]
            for length in (designs.FAINT, designs.HUGE)
            for own in [partial(draw, n=n, shape=shape, length=length)]
        )
        rows.append([n, shape, *(cell.rate(runs) for cell in faint), huge[0].rate(runs // 5)])
    return report.table(["n", "signal", *judges, f"{next(iter(judges))}, huge"], rows)


def independent_noise(runs: int) -> list[str]:
    rows, places = [], list(designs.PLACES)
    for (i, n), (j, noise) in itertools.product(*map(enumerate, (designs.SIZES, designs.NOISES))):
        x = places[(i + j) % len(places)]  # so each noise meets each kind of x once
        draw = partial(designs.trendless, n=n, places=x, noise=noise)
        rows.append(
            [
                Cell((n, x, noise), name, partial(draw, level=q), partial(independent, level=q))
                for name, q in TARGETS.items()
            ]
        )
    judges = {
        "mean": independent,
        "median": partial(independent, level=0.5),
        "Mann–Kendall": mann_kendall,
    }
    return [
        "## Independent noise",
        *false_alarms(["n", "x", "noise", *TARGETS], rows, runs),
        "Power, at uniform x in Gumbel noise:",
        power(designs.trend, designs.SIZES[:2], judges, runs),
    ]


def time_series(runs: int) -> list[str]:
    rows = [
        [Cell((n, noise), "mean", partial(designs.series, n=n, noise=noise), dependent)]
        for n, noise in itertools.product(designs.SERIES_SIZES, designs.SERIES_NOISES)
    ]
    return [
        "## Time series",
        *false_alarms(["n", "noise", "coloured"], rows, runs),
        "Power in AR(0.4) noise, with the signal measured against its long-run standard deviation:",
        power(designs.series_trend, designs.SERIES_SIZES, {"map": dependent}, runs // 2),
    ]


def questions(runs: int) -> list[str]:
    nulls, signals = (
        [
            Cell((question, name), "map", draw, VERDICTS[question])
            for question, both in designs.QUESTIONS.items()
            for name, draw in both[kind].items()
        ]
        for kind in (0, 1)
    )
    return [
        "## Groups, spread, clusters, modes and hazards",
        f"Samples have {designs.OTHER_SIZE} rows, or 6.5 for each subject on average. A density "
        "counts if it shows a second mode.",
        *false_alarms(["question", "design", "coloured"], [[cell] for cell in nulls], runs),
        "Power:",
        report.table(
            ["question", "signal", "coloured"],
            [[*cell.design, cell.rate(runs // 2)] for cell in signals],
        ),
    ]


def coverage(x: np.ndarray, y: np.ndarray, truth: np.ndarray, level: float | None) -> list[float]:
    fit = js.local_mean if level is None else partial(js.quantile_spline, quantiles=level)
    bands = (fit(x, y, band=band) for band in ("pointwise", "simultaneous"))
    pointwise, whole = ((band.lower <= truth) & (truth <= band.upper) for band in bands)
    return [pointwise.mean(), whole.all()]


def bands(runs: int) -> list[str]:
    rows = []
    for shape, (name, level) in itertools.product(("an S", "a dying wave"), TARGETS.items()):
        draw = partial(designs.banded, shape=shape, level=level)
        found = Cell((shape,), name, draw, partial(coverage, level=level)).outcomes(runs // 2)
        pointwise = report.cells(simulate.average(found[:, 0]), 100)
        rows.append([shape, name, *pointwise, *report.rates(found[:, 1] == 1)])
    return [
        "## Bands",
        f"The 95% bands of `local_mean` and `quantile_spline`, for {designs.OTHER_SIZE} points in "
        "Gumbel noise that is 3 times as wide at the ends.",
        report.table(
            ["curve", "target", "pointwise, % of points", "simultaneous, % of runs"], rows
        ),
    ]


SECTIONS = {one.__name__: one for one in (independent_noise, time_series, questions, bands)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--only", nargs="+", choices=SECTIONS, help="just fill their checkpoints")
    options = parser.parse_args()
    warnings.simplefilter("ignore", js.JaxsizerWarning)  # a verdict counts whatever is warned of
    runs = options.runs
    parts = [part for name in options.only or SECTIONS for part in SECTIONS[name](runs)]
    if not options.only:
        report.write(
            "reported",
            "Designs that nothing was tuned on",
            "Percent of maps with any colour, ± the Monte Carlo standard error. Each is a call of "
            "a public function with its defaults, on data from `benchmarks/reported/designs.py`. A "
            f"cell of false alarms has {runs} runs, as has one of power with independent noise. "
            f"Other cells have {runs // 2}, and a huge signal a fifth as many as its faint one. A "
            f"test that knew the shape of a faint signal would have z = {designs.FAINT}; a huge "
            f"one is {designs.HUGE / designs.FAINT:g} times as large.",
            *parts,
        )


if __name__ == "__main__":
    main()
