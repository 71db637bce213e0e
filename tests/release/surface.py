"""Describe all that a program can rely on: names, signatures, layouts, flags, keys and columns.

`python tests/release/surface.py > FILE` records the jaxsizer that Python imports. A record beside
this file is named for its commit, and is never rewritten.
"""

import argparse
import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import jaxsizer as js
from jaxsizer.cli import main
from jaxsizer.cli._parser import build_parser

MODULES = ("jaxsizer", "jaxsizer.kernels", "jaxsizer.simulate", "jaxsizer.datasets")
MAP_SIZE = {"n_grid": 5, "n_bandwidths": 2}
COMMANDS = {
    "map": ["map"],
    "map by group": ["map", "--by", "site"],
    "curves, local": ["curves", "--bandwidth", "5"],
    "curves, window": ["curves", "--method", "window", "--width", "9"],
    "curves, trend": ["curves", "--method", "trend", "--penalty", "10"],
    "curves, spline": ["curves", "--method", "spline", "--penalty", "0.1"],
}


def parameters(function):
    """Return each parameter's name, kind and default."""

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return value.__name__ if inspect.isfunction(value) else repr(value)

    found = inspect.signature(function).parameters.values()
    return [[one.name, one.kind.name, default(one.default)] for one in found]


def describe(value):
    if inspect.ismodule(value):
        return {}
    if isinstance(value, tuple):
        return {"items": list(value)}
    if not inspect.isclass(value):
        return {"parameters": parameters(value)}
    if issubclass(value, Warning):
        return {"bases": [base.__name__ for base in value.__mro__]}
    if value.__name__ == "Design":  # its fields are documented as private
        return {}
    members = {
        name: {"parameters": parameters(member)} if inspect.isfunction(member) else {}
        for name, member in inspect.getmembers(value)
        if not name.startswith("_") and (inspect.isfunction(member) or isinstance(member, property))
    }
    if dataclasses.is_dataclass(value):
        return {"parameters": parameters(value), "members": members}
    return {"layout": list(value._fields), "parameters": parameters(value), "members": members}


def names():
    modules = map(importlib.import_module, MODULES)
    found = {f"{m.__name__}.{n}": describe(getattr(m, n)) for m in modules for n in m.__all__}
    # Results hand out these two, although no module names them.
    depth = js.functional_depth(np.eye(3))
    return found | {
        "a result's data": describe(type(depth.data)),
        "a result's panel": describe(type(depth.data.panels(None)[0])),
    }


def flags():
    def of(parser):
        return {
            flag: {
                "values": str(action.nargs),
                "default": repr(action.default),
                "required": action.required,
                "choices": action.choices and list(action.choices),
            }
            for action in parser._actions
            for flag in action.option_strings or [action.dest]
        }

    parser = build_parser()
    (commands,) = (a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
    return {"": of(parser)} | {name: of(one) for name, one in commands.choices.items()}


def sample():
    x = np.arange(80.0)
    y = x / 5 + np.random.default_rng(0).standard_normal((3, 80))
    return pd.DataFrame({"x": x, "a": y[0], "b": y[1], "c": y[2], "site": np.arange(80) % 2})


def frames():
    table, levels = sample(), [0.25, 0.75]
    x, y, many = table.x, table.a, table[["a", "b", "c"]]
    results = {
        "sizer": js.sizer(x, y, **MAP_SIZE),
        "quantile_sizer": js.quantile_sizer(x, many, quantiles=levels, **MAP_SIZE),
        "time_series_sizer": js.time_series_sizer(x, y, autocovariance=[1.0], **MAP_SIZE),
        "autocovariance": js.autocovariance(many),
        "local_mean": js.local_mean(x, y, 5),
        "local_quantile": js.local_quantile(x, many, levels, 5),
        "local_quantile at places": js.local_quantile(x, y, 0.5, 5, at=x),
        "interquartile range": js.window_quantile(x, y, levels, 9).iqr(),
        "window_quantile": js.window_quantile(x, y, levels, 9),
        "trend_filter": js.trend_filter(x, y, penalty=10),
        "quantile_spline": js.quantile_spline(x, y, penalty=0.1),
        "location_scale_quantile": js.location_scale_quantile(x, y, 0.5, 5, scale_bandwidth=9),
        "functional_depth": js.functional_depth(many),
    }
    columns = {name: list(result.to_frame()) for name, result in results.items()}
    return columns | {name: list(getattr(js.datasets, name)()) for name in ("cars", "nile")}


def outputs():
    """Return the keys of `--json` and the columns of `--table`, for each command."""
    found = {}
    with tempfile.TemporaryDirectory() as folder:
        source, table = Path(folder, "in.csv"), Path(folder, "out.csv")
        sample().to_csv(source, index=False)
        for name, (command, *rest) in COMMANDS.items():
            arguments = [command, str(source), "--x", "x", "--y", "a", *rest]
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                assert main([*arguments, "--json", "--table", str(table)]) == 0
            keys = list(json.loads(printed.getvalue())[0])
            found[name] = {"keys": keys, "columns": list(pd.read_csv(table))}
    return found


PARTS = {"names": names, "flags": flags, "frames": frames, "outputs": outputs}

if __name__ == "__main__":
    parts = []
    for title, part in PARTS.items():
        lines = ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in part().items())
        parts.append(f' "{title}": {{\n{lines}\n }}')
    print("{\n" + ",\n".join(parts) + "\n}")
