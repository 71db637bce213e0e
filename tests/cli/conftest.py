import inspect

import pandas as pd
import pytest

import jaxsizer as js
from jaxsizer.cli import main
from tests.examples import example


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command that must succeed, in a folder of its own, after writing any table."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, table=None):
        if table is not None:
            (tmp_path / "in.csv").write_text(table, "utf-8")
        status, output = main(arguments), capsys.readouterr()
        assert status == 0, output.err
        return output

    return run


@pytest.fixture
def stand_in(monkeypatch, no_kernels):
    """Let a public function return a saved result, and collect the arguments that it was given."""

    def replace(name, saved="sine"):
        signature, given = inspect.signature(getattr(js, name)), {}

        def record(*arguments, **options):
            bound = signature.bind(*arguments, **options)
            bound.apply_defaults()
            given.update(bound.arguments)
            role = "y" if "y" in given else "event" if "event" in given else "x"
            given[role] = pd.DataFrame(given["data"])[given[role]]
            return example(saved)

        monkeypatch.setattr(js, name, record)
        return given

    return replace
