"""The command's arguments and help."""

import argparse
from pathlib import Path
from typing import Any, NoReturn

from jaxsizer import __version__

_FAMILIES = ["auto", "white", "short-memory", "ar1", "arma", "ar2", "long-memory", "random-walk"]
_MAP_EXAMPLES = """\
  jaxsizer map two-columns.csv -o map.png
  jaxsizer map cars.csv --x horsepower --y mpg --quantiles 0.1 0.5 0.9 -o cars.png
  jaxsizer map cars.csv --x horsepower --y mpg --by origin --json
  jaxsizer map oxford.txt --x yyyy+mm --y tmax tmin --time-series --period 1Y
  jaxsizer map warming.csv --x year --y anomaly --time-series --covariates nino --curvature
  jaxsizer map river.csv --x date --y zinc --noise ar1 --covariates site --smooth flow
  jaxsizer map cases.csv --x week --y cases --family poisson --exposure population
  jaxsizer map river.csv --x date --y ammonia --log --censored remark --period 1Y
  jaxsizer map gistemp.csv --wide --time-series
  jaxsizer map bones.csv --x age --y change --compare sex --clusters child -o sexes.png
  jaxsizer map returns.csv --x date --y return --spread --time-series
  jaxsizer map incomes.csv --x income --density --bounds 0 none
  jaxsizer map patients.csv --x days --hazard died
"""
_CURVES_EXAMPLES = """\
  jaxsizer curves cars.csv --x horsepower --y mpg --quantiles 0.1 0.5 0.9 -o fan.png
  jaxsizer curves daily.csv --method window --width 30D --align trailing --table median.csv
  jaxsizer curves sensor.csv --method trend --quantiles 0.05 --view baseline -o baseline.png
"""
_CHANGES_EXAMPLES = """\
  jaxsizer changes nile.csv -o nile.png
  jaxsizer changes deaths.csv --x month --y drivers --log --period 1Y --json
  jaxsizer changes rates.csv --x year --y rate --yerr se --log --kinds kink --noise white
"""
_PLOT_EXAMPLES = """\
  jaxsizer map cars.csv --x horsepower --y mpg --save cars.npz
  jaxsizer plot cars.npz --palette greyscale -o cars.pdf
"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"jaxsizer: error: {message} (see '{self.prog} --help')\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="jaxsizer", description="Tell which rises and falls in data are real.")
    parser.add_argument("--version", action="version", version=f"jaxsizer {__version__}")
    # For a command that lacks these flags:
    parser.set_defaults(save=None, view=None, no_cache=True, covariates=None, sensitivity=None)
    parser.set_defaults(palette=None, evidence=False, per=None, series_table=None, adjust=None)
    parser.set_defaults(compare=None, clusters=None, density=False, hazard=None, entry=None)
    parser.set_defaults(counts=None, smooth_covariates=None, factors=None, effects=None)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, job: str, examples: str) -> Any:
        return commands.add_parser(
            name,
            help=job,
            usage=f"jaxsizer {name} FILE [options]",
            description=f"{job[0].upper()}{job[1:]}.",
            epilog=f"examples:\n{examples}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
            prog=f"jaxsizer {name}",
        )

    maps = command("map", "print the real rises and falls, and draw the SiZer map", _MAP_EXAMPLES)
    curves = command("curves", "estimate quantile curves", _CURVES_EXAMPLES)
    changes = command("changes", "find when a series stepped or turned", _CHANGES_EXAMPLES)
    plot = command("plot", "draw, print or tabulate a saved result", _PLOT_EXAMPLES)
    plot.add_argument("file", metavar="FILE", help="a result that --save wrote")
    _add_outputs(plot)
    for one, add_analysis in [(maps, _add_map), (curves, _add_curves), (changes, _add_changes)]:
        _add_columns(one)
        add_analysis(one)
        _add_response(one)
        _add_outputs(one)
        _add_reading(one)
    return parser


def _add_columns(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="text, Excel or Parquet; - is standard input")
    add = parser.add_argument_group(
        "columns", "Give a name in any letter case, or a position from 1. Two columns need neither."
    ).add_argument
    add("--x", metavar="COL", help="numbers or dates, or the parts of a date as in year+month")
    add("--y", nargs="+", action="extend", metavar="COL", help="one or more columns of values")
    add("--weights", metavar="COL", help="a column of weights")
    add("--keep", nargs="+", type=_amount, metavar="VALUE", help="real, though like a code; or all")
    add("--by", metavar="COL", help="analyse each group of this column on its own")


def _add_response(parser: argparse.ArgumentParser) -> None:
    only = "They need --mean." if parser.prog.endswith("curves") else None
    add = parser.add_argument_group("counts, proportions, error bars and limits", only).add_argument
    add("--family", choices=["poisson", "binomial"], help="--y holds counts, or successes")
    add("--exposure", metavar="COL", help="poisson: what each count is out of, as a population")
    add("--trials", metavar="COL", help="binomial: the trials of each row (default: one)")
    add("--log", action="store_true", help="analyse the log of --y, and quote percent change")
    add("--yerr", metavar="COL", help="the standard error of each value")
    add("--no-excess", action="store_true", help="--yerr: the error bars are all the noise")
    add(
        "--censored",
        metavar="COL",
        help="1, true or < where --y is an upper limit, > for a lower; none ignores signs",
    )


def _add_map(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the map").add_argument
    add("--quantiles", nargs="+", type=float, metavar="Q", help="map these levels, not the mean")
    add("--curvature", action="store_true", help="map where the curve bends, not its slope")
    add("--method", choices=["calibrated", "published"], default="calibrated")
    add("--alpha", type=float, default=0.05, help="the false-alarm rate (default: 0.05)")
    add("--simultaneous", choices=["map", "row", "pixel", "modes"], help="what --alpha covers")
    add(
        "--allocation",
        choices=["rows", "uniform"],
        default="rows",
        help="a share of --alpha for each row (the default), or one threshold for all",
    )
    add("--clusters", metavar="COL", help="rows with one label here are repeated measures")
    group = parser.add_argument_group("other questions")
    add, question = group.add_argument, group.add_mutually_exclusive_group().add_argument
    question("--compare", metavar="COL", help="where do the curves of these groups differ?")
    question("--spread", action="store_true", help="where does the gap of two --quantiles change?")
    question("--density", action="store_true", help="how many modes has --x?")
    question("--hazard", metavar="COL", help="when is the risk highest? 1 here: an event at --x")
    add("--reference", metavar="LABEL", help="--compare: the group to set the others against")
    add("--slopes", action="store_true", help="--compare: compare the slopes, not the curves")
    add("--bounds", nargs=2, type=_bound, metavar=("LOW", "HIGH"), help="--density: or none")
    add("--counts", metavar="COL", help="--density: how many draws each row stands for")
    add("--entry", metavar="COL", help="--hazard: when each subject came under observation")
    add = parser.add_argument_group("noise, seasons and covariates").add_argument
    add("--time-series", action="store_true", help="be cautious about slow noise: --noise auto")
    add(
        "--noise",
        choices=_FAMILIES,
        help="white for independent rows, one family, or auto for their average (default: "
        "short-memory, or auto if the data point to a longer one)",
    )
    _add_effects(add)
    add("--detrend", action="store_true", help="--time-series: take out a line too")


def _add_changes(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the changes").add_argument
    add("--kinds", nargs="+", choices=["step", "kink"], help="what to look for (default: both)")
    add("--no-trend", action="store_true", help="rule out a straight trend and a smooth curve")
    add("--alpha", type=float, help="the chance of any false interval (default: 0.05)")
    add("--quantiles", nargs="+", type=float, metavar="Q", help="follow these levels, not the mean")
    add("--max-changes", type=int, metavar="K", help="the most to look for (default: 16)")
    add = parser.add_argument_group("noise, seasons and covariates").add_argument
    families = [name for name in _FAMILIES if name != "short-memory"]
    add("--noise", choices=families, help="one family, or auto for their average (the default)")
    _add_effects(add)


def _add_effects(add: Any) -> None:
    add(
        "--period",
        type=_amount,
        action="append",
        metavar="P",
        help="take out a season of 12 steps, say, or 1Y or 24h; repeat it for several",
    )
    columns: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "COL"}
    add("--covariates", help="take out their effects; a column of text holds labels", **columns)
    add("--smooth", dest="smooth_covariates", help="covariates whose effects may bend", **columns)
    add("--factors", help="covariates whose numbers are labels", **columns)


def _add_curves(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "the curves", "A bandwidth, width or penalty that is not given is chosen from the data."
    ).add_argument
    methods = ["local", "window", "trend", "spline", "location-scale"]
    add("--method", choices=methods, default="local", help="the estimator (default: local)")
    add("--quantiles", nargs="+", type=float, metavar="Q", help="the levels (default: 0.5)")
    add(
        "--noise", choices=["white"], help="local, spline, location-scale: the rows are independent"
    )
    add("--mean", action="store_true", help="local: estimate the mean, not quantiles")
    add(
        "--bandwidth", type=_amount, metavar="H", help="local, location-scale: as in 2.5, 30D or 3M"
    )
    add("--span", type=float, help="local: the share of the data in each window")
    add("--degree", type=int, help="local: 0 to 3 (default: 1)")
    add("--solver", choices=["pseudo-data", "exact", "global"], help="local")
    add("--kernel", help="local: gaussian, tricube, epanechnikov, uniform; window: gaussian")
    add("--width", type=_amount, metavar="W", help="window: a count, a duration, cv or blocks")
    add("--kind", choices=["moving", "constant", "linear", "plug-in"], help="window")
    add("--align", choices=["center", "trailing"], help="window")
    add("--smooth", action="store_true", default=None, help="window: smooth the curve")
    add(
        "--penalty", type=_amount, help="trend, spline: a number; trend: ebic, bic, sic, validation"
    )
    add("--difference-order", type=int, metavar="K", help="trend: 1 to 4 (default: 3)")
    add(
        "--non-crossing",
        action=argparse.BooleanOptionalAction,
        help="local, spline, trend: keep the levels apart (default: for trend only)",
    )
    add(
        "--band",
        nargs="?",
        const="pointwise",
        choices=["pointwise", "simultaneous"],
        help="add a confidence band (default: pointwise)",
    )
    add("--alpha", type=float, help="the chance that the band misses (default: 0.05)")
    add("--clusters", metavar="COL", help="--band: rows with one label here are repeated measures")


def _add_outputs(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("outputs").add_argument
    add("-o", "--output", type=Path, metavar="FIGURE", help="write a .png, .svg or .pdf file")
    add("--table", type=Path, metavar="CSV", help="write every pixel or fitted value")
    if not parser.prog.endswith("plot"):
        add("--save", type=Path, metavar="NPZ", help="keep the result, for jaxsizer plot")
        add("--no-cache", action="store_true", help="neither read nor keep compiled code")
    add("--json", action="store_true", help="print the findings as JSON")
    if not parser.prog.endswith("curves"):
        add("--per", type=_amount, metavar="L", help="give rates per 10, say, or per 10Y")
    if parser.prog.endswith("changes"):
        return
    if not parser.prog.endswith("curves"):
        add("--palette", choices=["classic", "colorblind", "greyscale"], help="a map's colours")
        add("--evidence", action="store_true", help="shade a map's colours by their p-values")
        add("--series-table", type=Path, metavar="CSV", help="write each series' p-value")
        add("--sensitivity", type=Path, metavar="CSV", help="write the p-value under each noise")
        add("--effects", type=Path, metavar="CSV", help="write the covariates' effects")
        add("--adjust", choices=["fdr", "holm", "none"], help="for their number (default: fdr)")
    views = {"map": ["smooth", "effects"], "curves": ["curves", "baseline", "selection"]}
    offered = views.get(parser.prog.split()[-1], views["curves"] + views["map"])
    add("--view", choices=offered, help="what to draw, if not the usual figure")


def _add_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "reading", "Each is found from the file if it can be."
    ).add_argument
    add("--na", nargs="+", action="extend", default=[], metavar="CODE", help="missing, as -999")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--date-order", choices=["dmy", "mdy", "ymd"], help="for dates such as 03/04/2020")
    add("--delimiter", metavar="SIGN", help="one sign, tab or space")
    add("--encoding", metavar="NAME", help="such as cp1250")
    add("--header", type=int, metavar="LINE", help="the line of the column names, or 0 for none")
    add("--sheet", help="a workbook's sheet, by name or position")
    add("--wide", action="store_true", help="months or years run across the columns")
    add("--remarks", choices=["before", "after"], help="where a column of < stands by its values")


def _amount(text: str) -> int | float | str:
    """Read a number if it is one, and leave a duration or a rule's name as text."""
    try:
        number = float(text)
    except ValueError:
        return text
    return int(number) if number.is_integer() else number


def _bound(text: str) -> int | float | str | None:
    return None if text.lower() == "none" else _amount(text)
