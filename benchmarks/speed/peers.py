"""Time a peer in R or Octave, if it is installed, and set it beside jaxsizer."""

import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from benchmarks import report
from benchmarks.measure import seconds

Peer = tuple[float, np.ndarray] | None  # seconds and numbers, or None if it is not installed
_ABSENT = 3  # a script's exit status


def run_r(package: str, code: str, **arrays: np.ndarray) -> Peer:
    """Return the least time that an R expression takes, and its numbers."""
    lines = [f"if (!suppressMessages(require({package}))) quit(status = {_ABSENT})"]
    lines += [f'{k} <- readBin("{k}", "double", {np.size(v)})' for k, v in arrays.items()]
    lines += [
        f"run <- function() suppressWarnings({code})",
        "times <- c()",
        "while (sum(times) < 3 && length(times) < 50) {",
        "  start <- Sys.time(); value <- run()",
        '  times <- c(times, as.numeric(Sys.time() - start, units = "secs"))',
        "}",
        'writeBin(c(min(times), as.double(unlist(value))), "out")',
    ]
    return _run(["Rscript"], lines, arrays)


def run_octave(function: str, arguments: str, **arrays: np.ndarray) -> Peer:
    """Do the same for a function on Octave's path, which may need the statistics package."""
    lines = [f'if !exist("{function}") exit({_ABSENT}); end', "pkg load statistics"]
    lines += [f'{name} = fread(fopen("{name}"), Inf, "double");' for name in arrays]
    lines += [
        "times = [];",
        "while sum(times) < 3 && numel(times) < 50",
        f"  tic; value = {function}({arguments}); times(end + 1) = toc;",
        "end",
        'out = fopen("out", "w"); fwrite(out, [min(times); vec(value.\')], "double"); fclose(out);',
    ]
    return _run(["octave-cli", "--quiet"], lines, arrays)


def _run(command: list[str], lines: list[str], arrays: dict[str, np.ndarray]) -> Peer:
    if shutil.which(command[0]) is None:
        return None
    with tempfile.TemporaryDirectory() as folder:
        for name, values in arrays.items():
            np.asarray(values, np.float64).tofile(Path(folder, name))
        Path(folder, "script").write_text("\n".join(lines) + "\n")
        done = subprocess.run([*command, "script"], cwd=folder, capture_output=True, text=True)
        if done.returncode == _ABSENT:
            return None
        if done.returncode:
            raise RuntimeError(done.stderr)
        numbers = np.fromfile(Path(folder, "out"))
    return float(numbers[0]), numbers[1:]


def faster(
    work: str,
    ours: float,
    name: str,
    peer: Peer,
    target: float | None,
    check: Callable[[np.ndarray], str],
) -> list[str]:
    """Return a row that says how many times faster jaxsizer is, and whether the answers agree."""
    if peer is None:
        return [work, seconds(ours), name, "left out: not installed", "", "", ""]
    ratio = peer[0] / ours
    aim = "" if target is None else f"{target:g}, {'met' if ratio >= target else '**missed**'}"
    return [work, seconds(ours), name, seconds(peer[0]), _ratio(ratio), aim, check(peer[1])]


def faster_table(rows: Iterable[list[str]]) -> str:
    header = ["work", "jaxsizer", "peer", "its time", "times faster", "target", "answers differ by"]
    return report.table(header, rows)


def at_most(work: str, ours: float, unit: str, length: float, limit: float) -> list[str]:
    """Return a row that measures a time in multiples of another."""
    aim = f"{limit:g}, {'met' if ours <= limit * length else '**missed**'}"
    return [work, seconds(ours), unit, seconds(length), _ratio(ours / length), aim]


def at_most_table(rows: Iterable[list[str]]) -> str:
    return report.table(["work", "time", "measured in", "its time", "multiple", "at most"], rows)


def within(
    answer: np.ndarray, tolerance: float, scale: np.ndarray | float = 1, unit: str = ""
) -> Callable[[np.ndarray], str]:
    """Return a check of the root-mean-square gap from `answer`, wherever `scale` is not NaN."""

    def check(numbers: np.ndarray) -> str:
        gaps = (np.reshape(numbers, answer.shape) - answer) / scale
        gap = np.sqrt(np.mean(gaps[~np.isnan(np.broadcast_to(scale, gaps.shape))] ** 2))
        return verdict(f"{gap:.2g}{unit}", gap <= tolerance)

    return check


def verdict(text: str, agreed: bool) -> str:
    return text if agreed else f"{text} {report.DISAGREE}"


def _ratio(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
