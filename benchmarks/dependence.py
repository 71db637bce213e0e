"""What the default maps do under dependent noise, and with strong signals, by the public functions.

Do not change a design because of its result. The constants were chosen on other ones, but for the
faint signals, which the targets name.
"""

import argparse
import warnings
import zlib
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np
from numpy.random import Generator
from scipy import signal, stats

import jaxsizer as js
from benchmarks import report
from benchmarks.measure import best_time
from benchmarks.reported import designs
from benchmarks.trials import kept
from tests.reference import sampled_series
from tests.reference.strong_signals import STRONG, shown
from tests.reference.trials import SIGNALS

RUNS, FEWER, GRID = 200, 120, 51
_SHOCKS = {"logistic": stats.logistic(), "t₃": stats.t(3), "Gumbel": stats.gumbel_r()}
# The AR coefficient, the shocks and the times.
_SHORT = [
    (0.2, "logistic", "uneven"),
    (0.3, "t₃", "gaps"),
    (0.45, "Gumbel", "even"),
    (0.6, "t₃", "uneven"),
    (0.8, "logistic", "gaps"),
    (0.9, "t₃", "gaps"),
]
# The failure of the AR(3) led to a kind of model, so one more of its kind stands beside it.
_STATIONARY = designs.SERIES_NOISES | {
    "AR(4), with a cycle of 5 steps": designs.filtered(
        [1], np.convolve([1, -0.25, -0.375], [1, -0.5, 0.6])
    )
}
Found = dict[str, np.ndarray]


def observed(rng: Generator, n: int, times: str) -> tuple[np.ndarray, np.ndarray]:
    """Return n times, and the step of the noise at each. With gaps, 15% of the steps are lost."""
    steps = np.sort(rng.choice(round(n / 0.85), n, False)) if times == "gaps" else np.arange(n)
    return (np.cumsum(rng.gamma(2, size=n)) if times == "uneven" else 1.0 * steps), steps


def ar_noise(rng: Generator, ar: float, shocks: str, steps: np.ndarray, runs: int) -> np.ndarray:
    law, start = _SHOCKS[shocks], 200 * (ar < 1)
    drawn = (law.rvs((runs, start + steps[-1] + 1), random_state=rng) - law.mean()) / law.std()
    return signal.lfilter([1], [1, -ar], drawn)[:, start + steps]


def verdicts(result: js.SizerMap) -> Found:
    found = {"coloured": result.p_value <= 0.05}
    return found | ({"longer": result.memory.longer} if result.memory else {})


def short(rng: Generator, target: str, n: int, ar: float, shocks: str, times: str) -> Found:
    x, steps = observed(rng, n // 2 if target == "groups" else n, times)
    draw = partial(ar_noise, rng, ar, shocks, steps, RUNS if target == "mean" else FEWER)
    if target == "groups":
        y, group = np.hstack([draw(), draw()]), np.arange(2 * len(x)) < len(x)
        return verdicts(js.compare_sizer(np.tile(x, 2), y, group, n_grid=GRID))
    function = js.sizer if target == "mean" else partial(js.quantile_sizer, quantiles=0.5)
    return verdicts(function(x, draw(), n_grid=GRID))


def slow(rng: Generator, function: str, noise: str, n: int, times: str, heavy: bool) -> Found:
    x, steps = observed(rng, n, times)
    whole = np.arange(steps[-1] + 1)
    y = [sampled_series.draw_noise(rng, noise, whole, len(whole), heavy) for _ in range(RUNS)]
    return verdicts(getattr(js, function)(x, np.array(y)[:, steps], n_grid=GRID))


def stationary(rng: Generator, noise: str, n: int) -> Found:
    y = np.array([_STATIONARY[noise](rng, n) for _ in range(RUNS)])
    result = js.time_series_sizer(y, n_grid=GRID)
    return verdicts(result) | {"at the end": result.trend_at().p_value.to_numpy() <= 0.05}


def independent(rng: Generator, noise: str, places: str) -> Found:
    x, (law, spread) = designs.PLACES[places](rng, 240), designs.NOISES[noise]
    y = spread(x) * (law.rvs((2 * RUNS, len(x)), random_state=rng) - law.mean())
    return beside_white(x, y)


def beside_white(x: np.ndarray, y: np.ndarray) -> Found:
    white = js.sizer(x, y, noise="white", n_grid=GRID)
    return verdicts(js.sizer(x, y, n_grid=GRID)) | {"white": white.p_value <= 0.05}


def faint(rng: Generator, number: int, n: int) -> Found:
    x = np.linspace(0, 1, n)
    return beside_white(x, SIGNALS[number].curve(x) + rng.standard_normal((2 * RUNS, n)))


def moderate(rng: Generator, shape: str, height: float) -> Found:
    x = np.linspace(0, 1, 240)
    return beside_white(x, height * STRONG[shape](x) + rng.logistic(0, 0.55, (30, len(x))))


def faint_in_time(rng: Generator, name: str, n: int) -> Found:
    curve = sampled_series.signals(n)[name](np.linspace(0, 1, n))
    result = js.time_series_sizer(curve + rng.standard_normal((RUNS, n)), n_grid=GRID)
    at_end = (np.abs(result.state[..., -1]) == 1).any(axis=-1)
    tested = result.trend_at().p_value.to_numpy() <= 0.05
    return verdicts(result) | {"at the end": tested, "coloured at the end": at_end}


def strong(rng: Generator, shape: str, height: float) -> Found:
    x, steps = observed(rng, 240, "gaps")
    noise = 0.95 * ar_noise(rng, 0.3, "t₃" if height == 100 else "logistic", steps, 20)
    y = height * STRONG[shape]((x - x[0]) / np.ptp(x)) + noise
    return {"shown": shown(js.time_series_sizer(x, y, n_grid=201).state, STRONG[shape])}


def curves(rng: Generator, ar: float) -> Found:
    x, steps = observed(rng, 400, "gaps")
    truth = 2 * np.sin(7 * x / x[-1])
    y = truth + (1 - ar**2) ** 0.5 * ar_noise(rng, ar, "Gumbel", steps, 40)
    fits = [js.local_mean(x, y, band="pointwise", noise=noise) for noise in (None, "white")]
    return {
        "held": np.array([((one.lower <= truth) & (truth <= one.upper)).mean() for one in fits]),
        "error": np.array([np.sqrt(((one.fit - truth) ** 2).mean()) for one in fits]),
    }


def cell(run: Callable[..., Found], *arguments: Any) -> Found:
    name = ("dependence", run.__name__, *arguments)
    with warnings.catch_warnings(action="ignore", category=js.JaxsizerWarning):
        return kept(
            name, partial(run, np.random.default_rng(zlib.crc32(repr(name).encode())), *arguments)
        )


def rates(found: Found, *keys: str) -> list[str]:
    return [report.rates(found[key])[0] for key in keys]


def short_table(target: str) -> str:
    rows = [
        [f"AR({ar}), {shocks}", times]
        + [
            v
            for n in (100, 300)
            for v in rates(cell(short, target, n, ar, shocks, times), "coloured", "longer")
        ]
        for ar, shocks, times in _SHORT
    ]
    header = [target, "times", "n = 100", "took the average", "n = 300", "took the average"]
    return report.table(header, rows)


def slow_table() -> str:
    ways = [("gaps", False), ("even", True)]
    slower = ("AR(0.9) + as much white", "H = 0.75")
    cells = [("sizer", noise, 300, *way) for noise in slower for way in ways]
    cells += [("time_series_sizer", "random walk", n, *way) for n in (100, 360) for way in ways]
    cells += [
        ("time_series_sizer", one, 100, "gaps", True) for one in (*slower, "AR(0.9)", "H = 0.9")
    ]
    rows = [
        [f"`{one[0]}`", one[1] + ", t₃" * one[4], *one[2:4], *rates(cell(slow, *one), "coloured")]
        for one in cells
    ]
    return report.table(["map", "noise", "n", "times", "coloured"], rows)


def stationary_table() -> str:
    rows = [
        [noise]
        + [
            v
            for n in (110, 330)
            for v in rates(cell(stationary, noise, n), "coloured", "at the end")
        ]
        for noise in _STATIONARY
    ]
    return report.table(["noise", "n = 110", "`trend_at()`", "n = 330", "`trend_at()`"], rows)


def independent_table() -> str:
    places = list(designs.PLACES) * 3
    rows = [
        [noise, at, *rates(cell(independent, noise, at), "coloured", "white")]
        for noise, at in zip(designs.NOISES, places, strict=False)
    ]
    return report.table(["noise", "x", "default", '`noise="white"`'], rows)


def power_tables() -> str:
    rows = [
        [SIGNALS[number].name, n, *rates(cell(faint, number, n), "coloured", "white")]
        for n in (512, 100)
        for number in (0, 1, 5)
    ]
    rows += [
        [
            f"{shape}, {height} times the noise",
            240,
            *rates(cell(moderate, shape, height), "coloured", "white"),
        ]
        for shape in STRONG
        for height in (3, 6)
    ]
    keys = "coloured", "coloured at the end", "at the end"
    in_time = [
        [name, n, *rates(cell(faint_in_time, name, n), *keys)]
        for name in ("line", "arch")
        for n in (100, 300)
    ]
    first = report.table(["`sizer`", "n", "default", '`noise="white"`'], rows)
    header = ["`time_series_sizer`", "n", "coloured", "coloured at the end", "`trend_at()`"]
    return f"{first}\n\n{report.table(header, in_time)}"


def strong_table() -> str:
    heights = 15, 100, 1000
    rows = [
        [shape, *(f"{100 * cell(strong, shape, h)['shown'].mean():.0f}" for h in heights)]
        for shape in STRONG
    ]
    return report.table(["signal", *(f"{h:,} times the noise" for h in heights)], rows)


def curve_table() -> str:
    found = {ar: cell(curves, ar) for ar in (0, 0.4, 0.8)}
    rows = [
        [ar, *(f"{100 * v:.0f}" for v in one["held"]), *(f"{v:.2f}" for v in one["error"])]
        for ar, one in found.items()
    ]
    white = '`noise="white"`'
    return report.table(["AR", "band holds", white, "root mean square error", white], rows)


def time_table() -> str:
    rng, rows = np.random.default_rng(0), []
    for n in (512, 10_000, 1_000_000):
        x = np.sort(rng.random(n))
        y = np.sin(3 * x) + rng.standard_normal(n)
        calls = [partial(js.sizer, x, y), partial(js.sizer, x, y, noise="white")]
        default, white = (best_time(call) for call in calls)
        rows.append([f"{n:,}", f"{1e3 * default:.1f} ms", f"{default / white:.2f}"])
    return report.table(["n", "default", 'over `noise="white"`, which makes the check too'], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--backwards", action="store_true", help="to share the work with a twin")
    sections: list[tuple[str, Callable[[], str]]] = [
        (
            "## Short memory\n\nTrendless default maps. The target is 10 at n = 100, and 7 at "
            "n = 300. Two groups have half of the rows each, at the same times.",
            partial(short_table, "mean"),
        ),
        ("", partial(short_table, "median")),
        ("", partial(short_table, "groups")),
        (
            "## Slow noise\n\nThe targets are 12 for `sizer`, 15 for a random walk, and 9 for the "
            "stationary noises of `time_series_sizer`.",
            slow_table,
        ),
        (
            "`time_series_sizer`, and the false alarms of its test of the last time:",
            stationary_table,
        ),
        (
            "## Independent noise\n\nTrendless maps of 240 points. The target is 6.",
            independent_table,
        ),
        ("## Power in independent noise", power_tables),
        (
            "## Strong signals\n\nThe percent of the main rises and falls that `time_series_sizer` "
            "shows with their sign, in 20 series of 240 values with gaps and AR(0.3) noise. The "
            "target is 95.",
            strong_table,
        ),
        (
            "## Curves\n\n`local_mean` with its own bandwidth and a 95% pointwise band, on 40 "
            "samples of a sine of height 2 in noise of variance 1.",
            curve_table,
        ),
    ]
    tables = {}
    for number, (_, make) in list(enumerate(sections))[
        :: -1 if parser.parse_args().backwards else 1
    ]:
        tables[number] = make()
        jax.clear_caches()
    parts = [part for n, (text, _) in enumerate(sections) for part in (text, tables[n]) if part]
    report.write(
        "dependence",
        "Dependent noise and strong signals, by default",
        f"Percentages of maps with any colour at `alpha=0.05`, ± their standard errors, at {GRID} "
        f"locations. A cell has {FEWER} to {2 * RUNS} runs, or 30 for a signal of 3 or 6 times the "
        "noise. With gaps, 15% of the steps are missing. No constant was chosen on these designs, "
        "but for the three faint signals and the slow noises without gaps. The AR(3) prompted the "
        "models of a cycle over a drift.",
        *parts,
        "## Time\n\nA mean map of independent noise.",
        time_table(),
    )


if __name__ == "__main__":
    main()
