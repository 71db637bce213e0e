"""Lines of a large text, searched in place: a copy would cost a third as much as parsing them."""

from dataclasses import dataclass

import numpy as np

from jaxsizer.files.tables._cells._shapes import Integers

_BLOCK = 1 << 18  # bytes that fit the processor's cache


@dataclass(frozen=True)
class Stretch:
    data: bytes
    start: int
    end: int  # before the last line's line feed

    def __contains__(self, sign: bytes) -> bool:
        return self.data.find(sign, self.start, self.end) >= 0

    @property
    def view(self) -> memoryview:
        return memoryview(self.data)[self.start : self.end]

    def count(self, sign: str) -> int:
        """Count an ASCII sign, several times faster than `bytes.count` does."""
        blocks = np.array_split(np.frombuffer(self.view, np.uint8), len(self.view) // _BLOCK + 1)
        return sum(int(np.count_nonzero(block == ord(sign))) for block in blocks)

    def lines(self, places: Integers) -> list[str]:
        """Return the lines at some places, counted from 0."""
        view = self.view
        ends = np.r_[-1, np.flatnonzero(np.frombuffer(view, np.uint8) == ord("\n")), len(view)]
        spans = zip(ends[places].tolist(), ends[places + 1].tolist(), strict=True)
        return [str(view[before + 1 : end], "utf-8") for before, end in spans]

    def last_lines(self, most: int) -> list[str]:
        at = self.end
        for _ in range(most):
            at = self.data.rfind(b"\n", self.start, max(at, 0))
        return self.data[max(at + 1, self.start) : self.end].decode().split("\n")
