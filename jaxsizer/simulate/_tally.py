"""What a study has found so far: every replication's result, or only running moments."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxsizer.simulate._estimates import from_moments, moments

Arrays = list[NDArray[Any]]
Replay = Callable[[int], Iterator[Arrays]]

# A stored study is confirmed once each of its outputs has changed so often from one replication to
# the next. Numbers change every time, and the flag of a rare event needs far more replications.
_CONFIRMING_CHANGES = 64
# Results that differ by less are the same, as a share of their largest: in float64, and otherwise.
_DOUBLE_TOLERANCE, _SINGLE_TOLERANCE = 1e-8, 1e-4


class Stack:
    """Every result, in the order of the replications."""

    def __init__(self, shapes: Sequence[Any], replications: int) -> None:
        self.done, self._wanted = 0, replications
        try:
            self._stacks = [np.empty((replications, *leaf.shape), leaf.dtype) for leaf in shapes]
        except MemoryError as error:
            raise ValueError(
                f"the stacked results do not fit in memory ({error}). Return less from the trial, "
                "or pass reduce='mean'"
            ) from None

    def add(self, batch: Arrays) -> None:
        for stack, leaf in zip(self._stacks, batch, strict=True):
            stack[self.done : self.done + len(leaf)] = leaf
        self.done += len(batch[0])

    def state(self) -> Arrays:
        return [stack[: self.done] for stack in self._stacks]

    def restore(self, done: int, state: Arrays) -> None:
        self.add([leaf[: min(done, self._wanted)] for leaf in state])

    def reproduces(self, done: int, state: Arrays, replay: Replay) -> bool:
        """Tell whether the first replications, run again, give a stored state."""
        kinds = [[(leaf.shape[1:], leaf.dtype) for leaf in one] for one in (state, self._stacks)]
        if kinds[0] != kinds[1]:
            return False
        start = 0
        for batch in replay(max(_confirming(leaf) for leaf in state) if done else 0):
            stored = [leaf[start : start + len(batch[0])] for leaf in state]
            if not all(map(_close, batch, stored, (leaf.dtype for leaf in batch))):
                return False
            start += len(batch[0])
        return True

    def leaves(self) -> list[Any]:
        return self._stacks


class Moments:
    """Each result's mean and its sum of squares about the mean, merged batch by batch."""

    def __init__(self, shapes: Sequence[Any], replications: int) -> None:
        self.done, self._wanted = 0, replications
        self._shapes = shapes
        self._moments = [np.zeros((2, *leaf.shape)) for leaf in shapes]

    def add(self, batch: Arrays) -> None:
        share, merged = len(batch[0]) / (self.done + len(batch[0])), []
        for (old_mean, old_squares), leaf in zip(self._moments, batch, strict=True):
            mean, squares = moments(leaf)
            with np.errstate(invalid="ignore"):
                between = (mean - old_mean) ** 2 * self.done * share
                pair = (1 - share) * old_mean + share * mean, old_squares + squares + between
            merged.append(np.stack(pair))
        self._moments, self.done = merged, self.done + len(batch[0])

    def state(self) -> Arrays:
        return self._moments

    def restore(self, done: int, state: Arrays) -> None:
        if done > self._wanted:
            raise ValueError(
                f"the checkpoint holds the sums of {done} replications, which cannot be cut back "
                f"to {self._wanted}"
            )
        self._moments, self.done = state, done

    def reproduces(self, done: int, state: Arrays, replay: Replay) -> bool:
        """Tell whether the replications give a stored state. Sums need all of them again."""
        if [leaf.shape for leaf in state] != [leaf.shape for leaf in self._moments]:
            return False
        again = Moments(self._shapes, done)
        for batch in replay(done):
            again.add(batch)
        dtypes = (leaf.dtype for leaf in self._shapes)
        return all(
            map(_close, map(_on_one_scale, again.state()), map(_on_one_scale, state), dtypes)
        )

    def leaves(self) -> list[Any]:
        return [from_moments(self.done, *pair) for pair in self._moments]


def _confirming(stored: NDArray[Any]) -> int:
    """Return how many replications it takes to confirm one output."""
    changes = np.flatnonzero((stored[1:] != stored[:-1]).any(axis=tuple(range(1, stored.ndim))))
    if len(changes) < _CONFIRMING_CHANGES:
        return len(stored)
    return int(changes[_CONFIRMING_CHANGES - 1]) + 2


def _on_one_scale(pair: NDArray[Any]) -> NDArray[Any]:
    """Return a mean beside the root of its sum of squares, which has the same units."""
    mean, squares = pair
    return np.stack([mean, np.sqrt(squares)])


def _close(found: NDArray[Any], stored: NDArray[Any], dtype: np.dtype[Any]) -> bool:
    if stored.dtype.kind != "f":
        return bool(np.array_equal(found, stored))
    share = _SINGLE_TOLERANCE if dtype.kind == "f" and dtype.itemsize < 8 else _DOUBLE_TOLERANCE
    size = np.abs(stored[np.isfinite(stored)]).max(initial=0)
    return bool(np.allclose(found, stored, rtol=0, atol=share * size, equal_nan=True))
