"""The results and the speed of this checkout, beside those of an earlier commit."""

import argparse
import hashlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import jax
import numpy as np

from benchmarks import report
from benchmarks.measure import in_new_process, seconds
from benchmarks.release_changes import CHANGES
from benchmarks.trials import CHECKPOINTS

ROOT = Path(__file__).parents[1]
CASES = Path(__file__).with_name("release_cases.py")
TOLERANCE = 1e-9  # of an array's largest value
# These are themselves rounding errors, or relative ones, so their scale is 1.
RELATIVE = ("duality_gap",)
FIRST_CALLS = {
    "first mean map": "js.sizer(x, y)",
    "first mean map, even x": "js.sizer(y)",
    "first quantile map": "js.quantile_sizer(x, y)",
    "first time-series map": "js.time_series_sizer(y)",
    "first trend filter": "js.trend_filter(x, y)",
}
_ENOUGH, _FEWEST, _MOST = 6.0, 5, 300  # seconds and turns for one piece of work


def check_out(commit: str, folder: str) -> None:
    archive = subprocess.check_output(["git", "archive", commit, "jaxsizer"], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)


def start(checkout: Path, *arguments: str, script: Path = CASES) -> subprocess.Popen:
    """Run the cases on the jaxsizer in `checkout`."""
    environment = os.environ | {"PYTHONPATH": str(checkout), "TQDM_DISABLE": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-P", script, *arguments], env=environment, **pipes)


def ask(server: subprocess.Popen, name: str) -> float:
    """Return the seconds that a running script takes for one piece of work."""
    print(name, file=server.stdin, flush=True)
    return float(server.stdout.readline())


def difference(name: str, old: np.ndarray, new: np.ndarray | None) -> float:
    """Return two arrays' largest difference, against their size. All but floats must match."""
    if new is None or old.shape != new.shape or old.dtype != new.dtype:
        return np.inf
    if old.dtype.kind != "f":
        return 0.0 if np.array_equal(old, new, equal_nan=old.dtype.kind in "mM") else np.inf
    finite = np.isfinite(old)
    if not np.array_equal(old[~finite], new[~finite], equal_nan=True):
        return np.inf
    size = 1 if name.endswith(RELATIVE) else np.abs(old[finite]).max(initial=0) or 1
    gap = np.abs(old[finite] - new[finite]).max(initial=0) / size
    return float(np.nan_to_num(gap, nan=np.inf))


def compare(old_path: Path, new_path: Path) -> dict[tuple[str, str], float]:
    """Return the difference in each field of each call."""
    with np.load(old_path) as old, np.load(new_path) as new:
        return {
            name.partition(":")[::2]: difference(name, old[name], new.get(name)) for name in old
        }


def checkpoint(checkout: Path) -> Path:
    """Return where the results of this source are kept, for this version of JAX."""
    sources = [CASES, *sorted((checkout / "jaxsizer").rglob("*.py"))]
    digest = hashlib.sha256(b"".join(map(Path.read_bytes, sources)))
    CHECKPOINTS.mkdir(exist_ok=True)
    return CHECKPOINTS / f"release_{jax.__version__}_{digest.hexdigest()[:12]}.npz"


def results(released: Path) -> list[str]:
    paths = {one: checkpoint(one) for one in (released, ROOT)}
    runs = [start(one, str(path)) for one, path in paths.items() if not path.exists()]
    if any([run.wait() for run in runs]):  # noqa: C419  (wait for both)
        sys.exit("a case failed")
    return describe(compare(*paths.values()))


def describe(gaps: dict[tuple[str, str], float]) -> list[str]:
    over = [(call, field, gap) for (call, field), gap in gaps.items() if gap > TOLERANCE]
    calls, changed = {call for call, _ in gaps}, {call for call, *_ in over}
    largest = max(gap for (call, _), gap in gaps.items() if call not in changed)
    parts = [
        "## Results",
        f"`benchmarks/release_cases.py` has {len(calls)} seeded calls, of every released function "
        'and kernel, in float64, with `allocation="uniform"`. Colours, flags, counts, labels and '
        f"the kinds of warning must be equal, and numbers within {TOLERANCE:g} of their array's "
        f"largest. That holds for {len(calls - changed)} of the calls, whose largest difference "
        f"is {largest:.1g}. The changes below are intended, and `benchmarks/release_changes.py` "
        "lists the fields that each may move.",
    ]
    moved = {one: dict.fromkeys(gap[0] for gap in over if one.allows(*gap)) for one in CHANGES}
    rows = [[one.reason, "; ".join(f"`{call}`" for call in own)] for one, own in moved.items()]
    parts.append(report.table(["change", "calls"], rows))
    if faults := [gap for gap in over if not any(one.allows(*gap) for one in CHANGES)]:
        rows = [[call, field, f"{gap:.1g}"] for call, field, gap in faults]
        parts += [f"These differ {report.DISAGREE}:", report.table(["call", "field", "by"], rows)]
    return parts


def turns(released: Path) -> Iterator[tuple[str, float, float]]:
    """Time each piece of work in two processes that take turns, so that both meet the same load."""
    servers = start(released), start(ROOT)

    names, _ = (json.loads(server.stdout.readline()) for server in servers)
    for name in names:
        times = [[ask(server, name) for server in servers]]
        while len(times) <= _FEWEST or (np.sum(times[1:]) < _ENOUGH and len(times) < _MOST):
            times.append([ask(server, name) for server in servers])
        yield name, *np.median(times[1:], axis=0)
    for server in servers:
        server.communicate()
    for name, call in FIRST_CALLS.items():
        code = "import sys; sys.path.insert(0, {!r})\nimport numpy as np, jaxsizer as js\n"
        code += f"x, y = np.random.default_rng(0).random((2, 512))\n{call}"
        pair = str(released), str(ROOT)
        times = [[in_new_process(code.format(one)).seconds for one in pair] for _ in range(3)]
        yield f"{name}, in a new process", *np.median(times, axis=0)


def speed(released: Path) -> list[str]:
    rows = [[name, seconds(a), seconds(b), f"{b / a:.2f}"] for name, a, b in turns(released)]
    return [
        "## Speed",
        "Median times of calls that take turns. Only those in a new process include compiling.",
        report.table(["work", "released", "now", "ratio"], rows),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default="8f316b4")
    commit = parser.parse_args().commit
    with tempfile.TemporaryDirectory() as folder:
        check_out(commit, folder)
        sections = [*results(Path(folder)), *speed(Path(folder))]
    report.write("release", f"Beside the release, commit {commit}", *sections)
    faulty = any(report.DISAGREE in part for part in sections)
    sys.exit("some results differ for no listed reason" if faulty else 0)


if __name__ == "__main__":
    main()
