"""Keep a study's progress in a file, and refuse the file of another study."""

import time
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils

from jaxsizer.files._archive import read_archive, write_archive
from jaxsizer.simulate._tally import Moments, Stack

_KIND = "checkpoint"
_WRITING_SHARE = 0.1  # of the study's time, at most


class Checkpoint:
    """A file that belongs to the study with these settings. Only the first process writes it."""

    def __init__(self, path: Path, study: dict[str, Any], tally: Stack | Moments) -> None:
        self._path, self._study, self._tally = path, study, tally
        self._next_write = 0.0
        if path.exists():
            self._resume()
        if jax.process_count() > 1 and np.ptp(multihost_utils.process_allgather(tally.done)):
            raise ValueError(f"the processes see different files at {path}; use a shared folder")
        if tally.done == 0:
            self.write(now=True)  # a folder that is missing shows before the work, not after it

    def _resume(self) -> None:
        header, arrays = read_archive(self._path, _KIND)
        for name, value in self._study.items():
            if header.get(name) != value:
                what = f"{name}={header.get(name)!r}, not {value!r}"
                if name == "trial":
                    what = "another trial, or another version of its code, data or libraries"
                raise ValueError(
                    f"{self._path} is the checkpoint of a study with {what}. Give another path, "
                    "or delete the file to start again"
                )
        self._tally.restore(header["done"], [arrays[f"leaf_{i}"] for i in range(len(arrays))])

    def write(self, now: bool) -> None:
        start = time.monotonic()
        if jax.process_index() == 0 and (now or start >= self._next_write):
            arrays = {f"leaf_{i}": leaf for i, leaf in enumerate(self._tally.state())}
            write_archive(self._path, _KIND, self._study | {"done": self._tally.done}, arrays)
            self._next_write = start + (time.monotonic() - start) / _WRITING_SHARE
