"""What a study has found so far: every replication's result, or only running moments."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxsizer.simulate._estimates import from_moments, moments

Arrays = list[NDArray[Any]]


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

    def leaves(self) -> list[Any]:
        return self._stacks


class Moments:
    """Each result's mean and its sum of squares about the mean, merged batch by batch."""

    def __init__(self, shapes: Sequence[Any], replications: int) -> None:
        self.done, self._wanted = 0, replications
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

    def leaves(self) -> list[Any]:
        return [from_moments(self.done, *pair) for pair in self._moments]
