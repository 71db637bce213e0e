"""Read a map's coloured patches as rises, falls, peaks and valleys.

A coloured pixel says that the curve rises or falls somewhere in its window, two bandwidths each
way, or beside a gap as far as its data. Every interval below follows from that. Rows are read from
the narrowest up, and a patch in a wider row joins the stretch that it continues.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

# By derivative: the stretches of state −1 and 1, and the turns that follow them.
KINDS = {0: ("below", "above"), 1: ("fall", "rise"), 2: ("concave", "convex")}
_TURNS = {0: ("crossing", "crossing"), 1: ("valley", "peak"), 2: ("inflection", "inflection")}

REACH = 2.0  # of a window, in bandwidths
_FARTHEST = 6.0  # beyond which a point has no say in a slope, even across a gap
_ON_THE_EDGE = 1e-12  # of the grid's range: rounding must not put a location in a gap
_RESOLVED = 6.0  # a patch this many bandwidths long is more than one blurred step
_FLATTENED = 0.5  # a row that keeps less of a stretch's slope than this has blurred it
# Two stretches of one sign are separate if they stay apart over this ratio of bandwidths, and the
# pause between them is more than a notch: this part of the shorter one.
_LASTING, _NOTCH = 3.0, 0.25
# A pause over this part of the map need not last, if the statistic dips by this much in it. Noise
# about a line has many short pauses, but seldom one like that.
_LONG_PAUSE, _DIP = 0.1, 4.3
# The words take their stretch from the narrowest row that assures this part of what any does. A
# wider row has a closer interval, and is taken if it colours only so much more.
_CLEAR_ENOUGH, _SAME_STRETCH, _NEARLY_ALL = 0.7, 1.1, 0.95
# Before that, a smooth must follow the data: its loss is within 1% of the least among the rows
# that assure this part of the change. A line through curved data would assure the most.
_FITS, _WORTH_QUOTING = 0.01, 0.4


class Feature(NamedTuple):
    """Something that a map shows.

    Attributes:
        kind: "rise", "fall", "peak" or "valley". On a map of curvature, "convex", "concave" or
            "inflection". Where groups' curves are compared, "above", "below" or "crossing".
        start, end: The interval of x that must hold it. That is longer than the coloured stretch,
            `first` to `last` in the tables, since a pixel speaks of its whole window.
        location: The best guess of a turning point's place, or where a stretch is steepest.
        bandwidths: The bandwidths that show it, ascending.
        quantile: The level, or None for the mean.
        series: The series' name, or None if there is only one.
    """

    kind: str
    start: Any
    end: Any
    location: Any
    bandwidths: tuple[Any, ...]
    quantile: float | None
    series: str | None


class Run(NamedTuple):
    """Neighbouring pixels of one row."""

    row: int
    first: int
    last: int

    @property
    def pixels(self) -> tuple[int, slice]:
        return self.row, slice(self.first, self.last + 1)


def coloured_runs(state: NDArray[Any], row: int) -> list[Run]:
    """Return the runs of either colour in the `state` of one row."""
    edges = np.flatnonzero(np.diff(state, prepend=9, append=9)).tolist()
    runs = (Run(row, first, after - 1) for first, after in pairwise(edges))
    return [run for run in runs if abs(state[run.first]) == 1]


class Finding(NamedTuple):
    """A feature as positions in the grid and in the bandwidths."""

    kind: str
    start: int
    end: int
    location: int
    rows: list[int]
    sign: int  # of a stretch; 0 for a turn
    shown: Run  # the colour that the words describe, or the gap in which a turn lies
    evidence: list[list[Run]]  # it shows if some pixel of each list is coloured
    gap: tuple[float, float] | None = None  # the ends of the stretch without data that holds it


class Picture(NamedTuple):
    """What is read of one map, whose bandwidths ascend."""

    state: NDArray[Any]
    derivative: NDArray[np.float64]
    statistic: NDArray[np.float64]
    assured: NDArray[np.float64]  # how steep a coloured pixel is at the least
    grid: NDArray[np.float64]
    bandwidths: NDArray[np.float64]
    x: NDArray[np.float64]  # of the data, ascending
    gaps: NDArray[np.float64]  # the ends of each stretch without data, a row for each
    misfit: Callable[[int, float, float], float] | None = None  # of a row, between two x


@dataclass(eq=False)
class _Stretch:
    sign: int
    first: int  # its extent, without the blur of wide rows
    last: int
    runs: list[Run]

    def overlaps(self, other: "Run | _Stretch") -> bool:
        return self.first <= other.last and other.first <= self.last

    @property
    def rows(self) -> set[int]:
        return {run.row for run in self.runs}


class Reader:
    """Finds the features of one map."""

    def __init__(self, picture: Picture) -> None:
        self.state, self.derivative = picture.state, picture.derivative
        self.statistic, self.assured = np.nan_to_num(picture.statistic), picture.assured
        self.grid, self.widths, self.x = picture.grid, picture.bandwidths, picture.x
        self.misfit = picture.misfit
        self.gaps, slack = picture.gaps, _ON_THE_EDGE * np.ptp(self.grid)
        self.gap_of = np.maximum(np.searchsorted(self.gaps[:, 0], self.grid) - 1, 0)
        self.empty = np.zeros(len(self.grid), bool)  # the locations without data
        if len(self.gaps):
            starts, ends = self.gaps[self.gap_of].T
            self.empty = (self.grid > starts + slack) & (self.grid < ends - slack)
        self.stretches: list[_Stretch] = []
        for row, colours in enumerate(self.state):
            for run in coloured_runs(colours, row):
                self._add(int(colours[run.first]), run)

    def findings(self, derivative_order: int) -> list[Finding]:
        """List the stretches and the turns between them, from left to right."""
        names, turns = (
            dict(zip((-1, 1), kinds[derivative_order], strict=True)) for kinds in (KINDS, _TURNS)
        )
        found = []
        ordered = sorted(self.stretches, key=lambda stretch: stretch.first + stretch.last)
        for i, stretch in enumerate(ordered):
            found.append(self._describe(names[stretch.sign], stretch))
            following = next((s for s in ordered[i + 1 :] if s.first > stretch.first), None)
            if following is not None and following.sign != stretch.sign:
                found.extend(self._turn(turns[stretch.sign], stretch, following))
        return found

    def _add(self, sign: int, run: Run) -> None:
        near = (s for s in self.stretches if s.sign == sign and self._touches(s, run))
        joined: list[_Stretch] = []
        for stretch in sorted(near, key=lambda s: s.first):
            if joined and not self._separate(joined[-1], stretch, run):
                joined[-1].last = max(joined[-1].last, stretch.last)
                joined[-1].runs = sorted(joined[-1].runs + stretch.runs)
                self.stretches.remove(stretch)
            else:
                joined.append(stretch)
        if not joined:
            self.stretches.append(_Stretch(sign, run.first, run.last, [run]))
        for stretch in joined:
            stretch.runs.append(run)
        if len(joined) == 1:
            self._extend(joined[0], run)

    def _touches(self, stretch: _Stretch, run: Run) -> bool:
        """Tell whether a run lies within a bandwidth of a stretch, or over its latest run."""
        latest = stretch.runs[-1]
        gap = max(
            self.grid[run.first] - self.grid[stretch.last],
            self.grid[stretch.first] - self.grid[run.last],
        )
        if gap <= 0 or (latest.first <= run.last and run.first <= latest.last):
            return True
        sides = sorted((stretch.first, stretch.last, run.first, run.last))
        return bool(gap <= self.widths[run.row]) and not self._opposed(stretch.sign, *sides[1:3])

    def _opposed(self, sign: int, after: int, before: int) -> bool:
        """Tell whether a stretch of the other sign is centred between two locations."""
        others = (s for s in self.stretches if s.sign != sign)
        return any(after < (s.first + s.last) / 2 < before for s in others)

    def _separate(self, left: _Stretch, right: _Stretch, bridge: Run) -> bool:
        """Tell whether two stretches are features of their own, though a wider row joins them."""
        if self._opposed(left.sign, left.last, right.first):
            return True
        row, between = max(left.runs[0].row, right.runs[0].row), slice(left.last + 1, right.first)
        shorter = min(self.grid[one.last] - self.grid[one.first] for one in (left, right))
        undecided = self.state[row, between] == 0
        if 2 * np.count_nonzero(undecided) <= len(undecided):
            return False
        if self.grid[right.first] - self.grid[left.last] < _NOTCH * shorter:
            return False
        if self.widths[bridge.row] >= _LASTING * self.widths[row]:
            return True
        signed = left.sign * self.statistic[row : max(bridge.row, row + 1)]
        heights = [signed[:, one.first : one.last + 1].max(axis=1) for one in (left, right)]
        pause = signed[:, between][:, undecided]
        middle = pause[:, pause.shape[1] // 4 : pause.shape[1] - pause.shape[1] // 4]
        dip = np.max(np.minimum(*heights) - middle.mean(axis=1))
        return bool(dip >= _DIP and right.first - left.last >= _LONG_PAUSE * (len(self.grid) - 1))

    def _extend(self, stretch: _Stretch, run: Run) -> None:
        """Let a run lengthen a stretch, unless the run is only that stretch's blur."""

        def slope(run: Run) -> float:
            return float(np.abs(self.derivative[run.row, run.first : run.last + 1]).max())

        long = self.grid[run.last] - self.grid[run.first] >= _RESOLVED * self.widths[run.row]
        sharp = slope(run) >= _FLATTENED * slope(stretch.runs[0])
        if (long or sharp) and not any(
            s is not stretch and s.overlaps(run) for s in self.stretches
        ):
            stretch.first, stretch.last = min(stretch.first, run.first), max(stretch.last, run.last)

    def _windows(self, stretch: _Stretch) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return where the windows of a stretch's own pixels start and end."""
        places, reaches = [], []
        for run in stretch.runs:
            own = self.grid[max(run.first, stretch.first) : min(run.last, stretch.last) + 1]
            places.append(own)
            reaches.append(np.full(len(own), REACH * self.widths[run.row]))
        place, reach = np.concatenate(places), np.concatenate(reaches)
        before = self.x[np.maximum(np.searchsorted(self.x, place - reach, "right") - 1, 0)]
        after = self.x[np.minimum(np.searchsorted(self.x, place + reach), len(self.x) - 1)]
        behind, ahead = (
            np.where((far > reach) & (far < reach * _FARTHEST / REACH), far, reach)
            for far in (place - before, after - place)
        )
        starts, ends = place - behind, place + ahead
        if self.empty.any():  # no interval ends in a stretch without data
            starts = np.minimum(self._out_of_gaps(starts, 1), self.grid[stretch.last])
            ends = np.maximum(self._out_of_gaps(ends, 0), self.grid[stretch.first])
        return starts, ends

    def _out_of_gaps(self, places: NDArray[np.float64], side: int) -> NDArray[np.float64]:
        """Move the places that lie in a gap to its start (0) or its end (1)."""
        gaps = self.gaps[np.searchsorted(self.gaps[:, 0], places) - 1]
        return np.where((places < gaps[:, 1]) & np.isfinite(gaps[:, side]), gaps[:, side], places)

    def _with_data(self, first: int, last: int) -> tuple[int, int]:
        """Drop the locations without data from both ends, unless no others lie between."""
        held = first + np.flatnonzero(~self.empty[first : last + 1])
        return (int(held[0]), int(held[-1])) if len(held) else (first, last)

    def _gap(self, column: int) -> tuple[float, float] | None:
        if not self.empty[column]:
            return None
        start, end = self.gaps[self.gap_of[column]]
        return (float(start), float(end)) if np.isfinite(end - start) else None

    def _own_runs(self, stretch: _Stretch) -> list[Run]:
        """Return a stretch's runs, but for those of wide rows that join it to another."""
        others = {run for s in self.stretches if s is not stretch for run in s.runs}
        return [run for run in stretch.runs if run not in others] or stretch.runs[:1]

    def _clearest(self, stretch: _Stretch) -> Run:
        """Return the run for the words, by the change that each assures within the stretch.

        A narrow row assures little for its noise and its breaks, and a wide one for its blur.
        """
        runs = self._own_runs(stretch)
        others = [other for other in self.stretches if other is not stretch]
        runs = [run for run in runs if not any(other.overlaps(run) for other in others)] or runs
        runs = [run for run in runs if not self.empty[run.pixels[1]].all()] or runs
        runs = [Run(run.row, *self._with_data(run.first, run.last)) for run in runs]
        steps = np.gradient(self.grid) if len(self.grid) > 1 else np.ones(1)
        if self.empty.any():  # a gap adds nothing to a change, nor to the step beside it
            sides = np.pad(np.diff(self.grid), 1, "edge")
            steps = np.where(self.empty, 0, np.minimum(sides[1:], sides[:-1]))

        def merit(run: Run) -> float:
            inside = slice(max(run.first, stretch.first), min(run.last, stretch.last) + 1)
            return float(self.assured[run.row, inside] @ steps[inside])

        def narrowest(runs: list[Run], part: float) -> Run:
            enough = part * max(map(merit, runs))
            return min(run for run in runs if merit(run) >= enough)

        if self.misfit is not None:
            clear, least = narrowest(runs, _CLEAR_ENOUGH), _WORTH_QUOTING * max(map(merit, runs))
            ends = self.grid[[clear.first, clear.last]]
            losses = {run: self.misfit(run.row, *ends) for run in runs if merit(run) >= least}
            runs = [run for run in losses if not losses[run] > min(losses.values()) + _FITS]
        clear = narrowest(runs, _CLEAR_ENOUGH)
        longest = _SAME_STRETCH * (clear.last - clear.first)
        return narrowest([run for run in runs if run.last - run.first <= longest], _NEARLY_ALL)

    def _outward(self, start: float, end: float) -> tuple[int, int]:
        first = max(int(np.searchsorted(self.grid, start, "right")) - 1, 0)
        last = min(int(np.searchsorted(self.grid, end)), len(self.grid) - 1)
        return self._with_data(first, last)

    def _describe(self, kind: str, stretch: _Stretch) -> Finding:
        """Widen the stretch as little as it takes to hold one whole window."""
        starts, ends = self._windows(stretch)
        first, last = self._with_data(stretch.first, stretch.last)
        starts, ends = np.minimum(starts, self.grid[first]), np.maximum(ends, self.grid[last])
        best = np.argmin(ends - starts)
        row = stretch.runs[0].row
        own = slice(stretch.first, stretch.last + 1)
        shown = self.state[row, own] == stretch.sign
        steepness = np.where(
            shown, np.nan_to_num(self.derivative[row, own]) * stretch.sign, -np.inf
        )
        steepest = int(np.clip(stretch.first + np.argmax(steepness), first, last))
        clearest = self._clearest(stretch)
        return Finding(
            kind,
            *self._outward(starts[best], ends[best]),
            location=steepest,
            rows=sorted(stretch.rows),
            sign=stretch.sign,
            shown=clearest,
            evidence=[self._own_runs(stretch)],
            gap=self._gap(clearest.first),
        )

    def _turn(self, kind: str, left: _Stretch, right: _Stretch) -> list[Finding]:
        """Return the turn between opposite stretches, unless their order is in doubt."""
        pairs = [
            (a, b)
            for a in left.runs
            for b in right.runs
            if a.row == b.row and a.last < b.first and left.overlaps(a) and right.overlaps(b)
        ]
        if not pairs and left.last >= right.first:
            return []
        rows = sorted({a.row for a, _ in pairs} or {left.runs[0].row, right.runs[0].row})
        row = rows[len(rows) // 3] if pairs else rows[-1]  # the narrowest is noisy
        low, high = sorted((left.last, right.first))
        if pairs:
            low = max(a.last for a, _ in pairs if a.row == row)
            high = min(b.first for _, b in pairs if b.row == row)
        steps = np.gradient(self.grid)[low : high + 1]
        climb = np.cumsum(np.nan_to_num(self.derivative[row, low : high + 1]) * steps)
        location = low + int(np.argmax(left.sign * climb))
        start, end = self._outward(self._windows(left)[0].max(), self._windows(right)[1].min())
        start, end = min(start, location), max(end, location)
        evidence = [self._own_runs(left), self._own_runs(right)]
        shown, gap = Run(row, low, high), self._gap(location)
        return [Finding(kind, start, end, location, rows, 0, shown, evidence, gap)]
