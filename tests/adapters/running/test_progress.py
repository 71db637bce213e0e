"""Notices and bars are for people, and stay out of logs."""

import io
import sys

import pytest

import jaxsizer as js
from jaxsizer.adapters._running._progress import progress_bar


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


@pytest.mark.parametrize(
    ("kind", "bar", "notice"),
    [(Terminal, True, True), (Notebook, True, False), (io.StringIO, False, False)],
)
def test_who_sees_what(kind, bar, notice, counts, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream := kind())
    js.fgn_autocovariance(0.7, n_lags=2)
    assert ("compiling fgn autocovariance" in stream.getvalue()) == notice
    with progress_bar("series", 2, delay=0) as shown:
        shown.update()
    assert ("series" in stream.getvalue()) == bar


def test_a_process_without_a_stream_still_works(counts, monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    assert js.fgn_autocovariance(0.5, n_lags=2) == pytest.approx([1, 0])
