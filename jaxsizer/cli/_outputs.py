"""Check where the outputs go before the work, and write them after it."""

import json
import os
from argparse import Namespace
from pathlib import Path
from typing import Any

from jaxsizer.cli._messages import plain
from jaxsizer.files._output import whole_file

_FORMATS = (".png", ".svg", ".pdf")


def check_outputs(options: Namespace) -> None:
    if options.output and options.output.suffix.lower() not in _FORMATS:
        formats = ", ".join(_FORMATS)
        raise ValueError(f"the figure's name must end in {formats}; got {options.output}")
    if not options.output and (options.view or options.palette or options.evidence):
        raise ValueError("--view, --palette and --evidence shape a figure; name one with -o")
    if options.adjust and not options.series_table:
        raise ValueError("--adjust is for --series-table")
    outputs = options.output, options.table, options.series_table, options.sensitivity, options.save
    paths = [path for path in (*outputs, options.effects) if path]
    for path in paths:
        if not path.parent.is_dir():
            raise ValueError(f"the folder {path.parent} does not exist")
        if str(path) == "-" or (path.exists() and not path.is_file()):
            raise ValueError(f"{path} is not a file; give the output a file's name")
        if path.exists() and _is_input(path, options.file):
            raise ValueError(f"{path} is the input; choose another name for the output")
    if len({path.resolve() for path in paths}) < len(paths):
        raise ValueError("two outputs have the same name")


def _is_input(path: Path, source: str) -> bool:
    return os.path.samestat(path.stat(), os.fstat(0) if source == "-" else os.stat(source))


def write_outputs(outcome: Any, options: Namespace) -> None:
    """`outcome` is a result, or several by group. The figure, which may fail, is last."""
    from jaxsizer.files._exports import as_json, write_csv, write_map_table, write_series
    from jaxsizer.files._stored import save
    from jaxsizer.results import Groups

    outcome = outcome.named() if isinstance(outcome, Groups) else outcome
    groups = outcome if isinstance(outcome, dict) else {None: outcome}
    if options.save:
        save(outcome, options.save)
    if options.table:
        write_csv(groups, options.table)
    if options.series_table:
        adjust = None if options.adjust == "none" else options.adjust or "fdr"
        write_series(groups, adjust, options.series_table)
    if options.sensitivity:
        write_map_table(groups, "sensitivity", options.sensitivity)
    if options.effects:
        write_map_table(groups, "effect_table", options.effects)
    try:
        if options.json:
            print(json.dumps(as_json(groups, options.per), indent=2, allow_nan=False))
        else:
            print(plain("\n\n".join(_in_words(*pair, options.per) for pair in groups.items())))
    finally:
        if options.output:
            _write_figure(outcome, options)


def _in_words(group: str | None, result: Any, per: Any) -> str:
    from jaxsizer.results import Changes, SizerMap

    if isinstance(result, SizerMap | Changes):
        text = result.summary(per)
    elif per is None:
        text = result.summary() if hasattr(result, "summary") else repr(result)
    else:
        raise ValueError("--per is for maps and changes, and this result is of another kind")
    return text if group is None else f"{group}\n{text}"


def _write_figure(outcome: Any, options: Namespace) -> None:
    import matplotlib.pyplot as plt

    from jaxsizer.plots._views import draw_view

    figure = draw_view(outcome, options.view, options.palette, options.evidence)
    try:
        with whole_file(options.output) as file:
            figure.savefig(file, format=options.output.suffix[1:].lower(), dpi=200)
    finally:
        plt.close(figure)
