"""Change points on the designs of Gavioli-Akilagun and Fryzlewicz (arXiv 2307.03639), and in time.

Do not change a design because of its result. The constants were chosen on other ones.
"""

import argparse
import importlib.util
import warnings
import zlib
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import linalg, signal, special

import jaxsizer as js
from benchmarks import report
from benchmarks.measure import in_new_process, seconds, timed
from benchmarks.speed.peers import run_r
from benchmarks.trials import kept

RUNS, ALPHA, N = 300, 0.1, 512
_U, _UP = np.linspace(0, 1, N), np.arange(1, 151) / 8
BLOCKS = np.repeat([0, 14.64, -3.66, 7.32, -7.32], [205, 62, 41, 164, 40])
_STEPS = {row: BLOCKS[row] - BLOCKS[row - 1] for row in np.flatnonzero(np.diff(BLOCKS)) + 1}
WAVES, _KINKS = np.r_[_UP, _UP[::-1], _UP, _UP[::-1]], {149.5: -0.25, 299.5: 0.25, 449.5: -0.25}


def ar(coefficient: float, rng: Generator, n: int, freedom: int | None = None) -> np.ndarray:
    """The shocks have variance 1, and are normal or have Student's distribution."""
    shape = RUNS, n + 200
    shocks = rng.normal(size=shape)
    if freedom is not None:
        shocks = rng.standard_t(freedom, shape) * (1 - 2 / freedom) ** 0.5
    return signal.lfilter([1], [1, -coefficient], shocks)[:, -n:]


def skewed(coefficient: float, rng: Generator, n: int) -> np.ndarray:
    """The shocks are lognormal, as rain is."""
    return signal.lfilter([1], [1, -coefficient], rng.lognormal(0, 0.9, (RUNS, n + 200)))[:, -n:]


def long_memory(rng: Generator, n: int) -> np.ndarray:
    half = linalg.cholesky(linalg.toeplitz(js.fgn_autocovariance(0.9, n_lags=n)))
    return rng.normal(size=(RUNS, n)) @ half


class Design(NamedTuple):
    curve: np.ndarray
    size: float
    noise: Callable[[Generator, int], np.ndarray]
    changes: dict[Any, float]  # the size of each, by its row
    target: str


_WHITE, _T5 = partial(ar, 0), partial(ar, 0, freedom=5)
CHANGING = {
    "Blocks, normal": Design(BLOCKS, 10, _WHITE, _STEPS, "3.7, 28, 0.90"),
    "Blocks, t₅": Design(BLOCKS, 10, _T5, _STEPS, "3.7, 28, 0.90"),
    "Blocks, AR(0.5)": Design(BLOCKS, 5 / 0.75**0.5, partial(ar, 0.5), _STEPS, "3.4, 35, 0.90"),
    "Blocks, AR(0.95)": Design(BLOCKS, 2, partial(ar, 0.95), _STEPS, "none"),
    "Waves": Design(WAVES, 5, _WHITE, _KINKS, "2.85, 100, 0.90"),
}
STEADY = {
    "t₅": Design(0 * _U, 1, _T5, {}, "0.88"),
    "AR(0.5)": Design(0 * _U, 1, partial(ar, 0.5), {}, "0.88"),
    "AR(0.9)": Design(0 * _U, 1, partial(ar, 0.9), {}, "0.88"),
    "long memory, H = 0.9": Design(0 * _U, 1, long_memory, {}, "0.88"),
    "a line": Design(5 * _U, 1, _WHITE, {}, "0.88"),
    "logistic growth, 200 times the noise": Design(
        special.expit(7 * (_U - 0.45)), 0.005, _WHITE, {}, "0.88"
    ),
    "AR(0.8) with t₅ shocks": Design(0 * _U, 1, partial(ar, 0.8, freedom=5), {}, "none"),
    "AR(0.95) with t₃ shocks": Design(0 * _U, 1, partial(ar, 0.95, freedom=3), {}, "none"),
    "AR(0.85) with lognormal shocks": Design(0 * _U, 1, partial(skewed, 0.85), {}, "none"),
}


def scores(design: Design, y: np.ndarray) -> list[float]:
    """Return one run's counts, which `run` names."""
    x = np.arange(len(y))
    result = js.change_points(x, y, alpha=ALPHA, keep="all")
    changes, places = result.change_table(), np.array(list(design.changes), float)
    earliest, latest = (changes[end].to_numpy(float)[:, None] for end in ("earliest", "latest"))
    holds = (earliest <= np.ceil(places)) & (np.floor(places) <= latest)
    kind = "kink" if design.curve is WAVES else "step"
    sizes = [
        one.lower <= design.changes[places[np.argmin(abs(places - one.place))]] <= one.upper
        for one in changes[holds.any(axis=1) & (changes.kind == kind)].itertuples()
    ]
    slopes = np.diff(design.curve) * (kind == "kink" or not design.changes)
    rates = [
        one.lower <= slopes[one.start : one.end].mean() <= one.upper
        for one in result.segment_table().itertuples()
    ]
    # A step's interval counts the row before it too, as those of the rivals do.
    length = np.sum(latest - earliest + 1) + np.sum(changes.kind == "step")
    true = min(holds.any(axis=1).sum(), holds.any(axis=0).sum())
    clean = holds.any(axis=1).all()
    return [true, clean, length, len(changes), sum(sizes), len(sizes), sum(rates), len(rates)]


def run(name: str, design: Design) -> dict[str, np.ndarray]:
    def simulate() -> dict[str, np.ndarray]:
        noise = design.noise(np.random.default_rng(zlib.crc32(name.encode())), len(design.curve))
        found = np.array([scores(design, design.curve + design.size * one) for one in noise], float)
        names = "true", "clean", "length", "intervals", "sizes held", "sizes", "rates held", "rates"
        return dict(zip(names, found.T, strict=True))

    with warnings.catch_warnings(action="ignore", category=js.JaxsizerWarning):
        return kept(("changes", name), simulate)


def ratio(found: dict[str, np.ndarray], top: str, bottom: str) -> float:
    return found[top].sum() / found[bottom].sum()


def power() -> str:
    rows = []
    for name, design in CHANGING.items():
        found = run(name, design)
        true, clean = (f"{found[key].mean():.2f}" for key in ("true", "clean"))
        held = (f"{ratio(found, f'{key} held', key):.2f}" for key in ("sizes", "rates"))
        length = f"{ratio(found, 'length', 'intervals'):.0f}"
        rows.append([name, true, length, clean, design.target, *held])
    header = ["design", "true intervals", "mean length", "clean", "target", "sizes", "rates"]
    return report.table(header, rows)


def false_alarms() -> str:
    rows = []
    for name, design in STEADY.items():
        found = run(name, design)
        held = ratio(found, "rates held", "rates")
        rows.append([name, f"{found['clean'].mean():.2f}", design.target, f"{held:.2f}"])
    return report.table(["design", "clean", "target", "rates"], rows)


def stretched(n: int) -> np.ndarray:
    return BLOCKS[np.arange(n) * N // n] + 10 * np.random.default_rng(n).normal(size=n)


def by_ruptures(y: np.ndarray) -> Any:
    import ruptures

    return ruptures.KernelCPD("linear").fit(y).predict(pen=2 * 10**2 * np.log(len(y)))


def times() -> str:
    rows = []
    for n in (1_000, 10_000, 100_000):
        y = stretched(n)
        own = timed(partial(js.change_points, np.arange(n), y))[0]
        peers: list[Any] = [None, None]
        if n == 1_000:
            peers[0] = run_r("strucchange", "breakpoints(y ~ 1, h = 0.05)$breakpoints", y=y)
        if importlib.util.find_spec("ruptures"):
            peers[1] = timed(partial(by_ruptures, y), 2)
        cells = [f"{seconds(one[0])} ({one[0] / own:.2g}×)" if one else "" for one in peers]
        rows.append([f"{n:,}", seconds(own), *cells])
    return report.table(["n", "jaxsizer", "`breakpoints`", "ruptures"], rows)


def first_call() -> str:
    done = in_new_process(
        "import jaxsizer as js; from benchmarks.change_points import stretched\n"
        "js.change_points(range(100_000), stretched(100_000))"
    )
    return (
        f"With an empty cache, a new process takes {seconds(done.seconds)} and "
        f"{done.gigabytes:.2f} GB for 100,000 points. The targets are a minute and 2 GB."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--help-out", action="store_true", help="only fill the checkpoints")
    if parser.parse_args().help_out:
        for name in reversed(STEADY):
            run(name, STEADY[name])
        return
    report.write(
        "change_points",
        "Change points",
        f"The default `change_points` at `alpha={ALPHA}`, in {RUNS} runs, so a share has a "
        "standard error of up to 0.02. No constant was chosen on these designs. A run is clean if "
        "each of its intervals holds a true change. Sizes and rates are the shares of their "
        "intervals that hold the truth, with a target of 0.90.",
        "## Steps and kinks\n\nBlocks has four steps and Waves three kinks, as in Gavioli-Akilagun "
        "and Fryzlewicz (arXiv 2307.03639). Their best rivals that keep the level reach 3.68, 35 "
        "and 0.93 on Blocks; 1.87, 63 and 1.00 under AR noise; and 2.85, 125 and 0.93 on Waves.",
        power(),
        f"## No change\n\nThese series have {N} points.",
        false_alarms(),
        "## Time\n\nBlocks at each length, once compiled. The target for 1,000 points is half a "
        "second. `breakpoints` is strucchange's, with pieces of 5% or more. The search of ruptures "
        "is its compiled `KernelCPD`, given the true size of the noise. Both look for steps in "
        "independent noise, and ruptures gives no intervals.",
        times(),
        first_call(),
    )


if __name__ == "__main__":
    main()
