"""False alarms and power of the comparison, spread, density and hazard maps, and with clusters.

The criterion: at alpha = 0.05, no design without a signal has colour in more than 6% of its maps,
beyond two standard errors, and the hardest design of each kind has it in at least 2%.

With names of studies as arguments, this only fills their checkpoints, so that several processes
can share the work.
"""

import sys
from collections.abc import Callable

import numpy as np

import jaxsizer as js
from benchmarks import report
from benchmarks.measure import best_time, seconds
from benchmarks.speed.peers import run_r
from benchmarks.trials import CHECKPOINTS, study
from tests.reference import question_trials as trials

ALPHA, MOST, LEAST = 0.05, 0.06, 0.02
RUNS, FEWER = 1000, 500  # the second for studies that fit pilot quantiles
DTYPE = np.float32  # twice as fast
CLUSTERED = ("mean", "comparison", "median", "spread", "comparison of medians")
KINDS = {
    "Do groups differ?": {
        "compare": (trials.comparison(), RUNS),
        "compare-slope": (trials.comparison(order=1), RUNS),
        "compare-median": (trials.comparison(0.5), FEWER),
        "compare-0.9": (trials.comparison(0.9), FEWER),
    },
    "Is the spread changing?": {
        "spread": (trials.spread(), RUNS),
        "spread-in-time": (trials.spread_in_time(), FEWER),
    },
    "Clusters": {
        f"clusters-{target.replace(' ', '-')}": (trials.clusters(target), RUNS if i < 2 else FEWER)
        for i, target in enumerate(CLUSTERED)
    },
    "How many modes?": {
        "modes": (trials.modes(), RUNS),
        "modes-10000": (trials.modes(10_000), RUNS),
    },
    'A density on known bounds, with `simultaneous="map"`': {
        "flat": (trials.flat_density(), RUNS),
        "flat-10000": (trials.flat_density(10_000), RUNS),
        "flat-curvature": (trials.flat_density(order=2), RUNS),
    },
    "When is the risk highest?": {"hazard": (trials.hazard(), RUNS)},
}
STUDIES = {name: entry for kind in KINDS.values() for name, entry in kind.items()}


def p_values(name: str) -> np.ndarray:
    design, runs = STUDIES[name]
    return study(f"questions-{name}", design.trial(), runs, dtype=DTYPE, batch_size=1)


def ancova(design: trials.Study, runs: int) -> np.ndarray | None:
    """Return the p-values of `sm.ancova` with its own choice of bandwidth, on the same data."""
    runs = min(runs, FEWER)  # it is slow
    data = js.monte_carlo(design.draw, runs, dtype=DTYPE)
    n = data.x.shape[-1]
    code = (
        f"sapply(seq_len(length(x) / {n}), function(i) {{ at <- (i - 1) * {n} + 1:{n}; "
        'sm.ancova(x[at], y[at], group[at], model = "equal", display = "none", verbose = 0)$p })'
    )
    found = run_r("sm", code, x=data.x, y=data.y, group=data.labels)
    return None if found is None else found[1].reshape(runs, -1)


def dip(design: trials.Study, runs: int) -> np.ndarray | None:
    try:
        import diptest
    except ImportError:
        return None
    samples = js.monte_carlo(design.draw, runs, dtype=DTYPE)
    return np.apply_along_axis(lambda x: diptest.diptest(x)[1], -1, samples)


PEERS: dict[str, tuple[str, Callable[[trials.Study, int], np.ndarray | None]]] = {
    "compare": ("`sm.ancova`", ancova),
    "modes": ("Dip test", dip),
}


def describe(name: str) -> tuple[str, np.ndarray]:
    """Return a study's table, and its rates of false alarms."""
    (design, runs), shown = STUDIES[name], p_values(name) <= ALPHA
    header, columns = ["Design", "Truth", "jaxsizer"], [report.rates(shown)]
    rates = shown.mean(axis=0)[: len(design.nulls)]
    for i in np.flatnonzero(rates > MOST + 2 * np.sqrt(MOST * (1 - MOST) / runs)):
        columns[0][i] += f" {report.DISAGREE}"
    if name in PEERS:
        peer, test = PEERS[name]
        theirs = study_of_peer(name, test)
        if theirs is not None:
            header, columns = [*header, peer], [*columns, report.rates(theirs <= ALPHA)]
    truths = ["nothing"] * len(design.nulls) + ["a signal"] * len(design.signals)
    table = report.table(header, zip(design.designs, truths, *columns, strict=True))
    return f"### {design.title}; {runs:,} runs\n\n{table}", rates


def study_of_peer(name: str, test: Callable[..., np.ndarray | None]) -> np.ndarray | None:
    path = CHECKPOINTS / f"questions-{name}-peer.npy"
    if not path.exists() and (found := test(*STUDIES[name])) is not None:
        np.save(path, found)
    return np.load(path) if path.exists() else None


def speed() -> str:
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(2, 10**6))
    mean, density = best_time(lambda: js.sizer(x, y)), best_time(lambda: js.density_sizer(x))
    return (
        f"Once compiled, `density_sizer` takes {seconds(density)} for a million points, and "
        f"`sizer` takes {seconds(mean)} for the same x. The ratio is {density / mean:.2f}."
    )


def main() -> None:
    if names := sys.argv[1:]:
        for name in names:
            print(describe(name)[0], flush=True)
        return
    parts = [
        "Each figure is the percentage of default maps in float32 that show something at "
        "`alpha=0.05`, with its standard error. "
        "In the study of modes, that is a second mode. The designs are in "
        "`tests/reference/question_trials.py`, and a peer gets the same data; `sm.ancova` gets "
        f"the first {FEWER} runs. A rate of false "
        f"alarms is marked if it lies more than two standard errors above {MOST:.0%}."
    ]
    for kind, studies in KINDS.items():
        tables, rates = zip(*map(describe, studies), strict=True)
        highest = np.concatenate(rates).max()
        short = f", which is less than the {LEAST:.0%} aimed for" * bool(highest < LEAST)
        parts += [f"## {kind}", f"The highest rate of false alarms is {highest:.1%}{short}."]
        parts += tables
    report.write(
        "questions", "Groups, spread, clusters, modes and hazards", *parts, "## Speed", speed()
    )


if __name__ == "__main__":
    main()
