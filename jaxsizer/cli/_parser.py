"""The command's arguments and help."""

import argparse
from pathlib import Path
from typing import NoReturn

from jaxsizer import __version__

_MAP_EXAMPLES = """\
examples:
  jaxsizer map cars.csv --x horsepower --y mpg
  jaxsizer map cars.csv --x horsepower --y mpg --quantiles 0.1 0.5 0.9 -o cars.png
  jaxsizer map deaths.csv --x month --y deaths --time-series --period 12
"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"jaxsizer: error: {message} (see '{self.prog} --help')\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="jaxsizer", description="Tell which rises and falls in data are real.")
    parser.add_argument("--version", action="version", version=f"jaxsizer {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    maps = commands.add_parser(
        "map",
        help="print the real rises and falls, and draw the SiZer map",
        description="Print the real rises and falls of y against x, and draw the SiZer map.",
        epilog=_MAP_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = maps.add_argument
    add("file", type=Path, metavar="FILE", help="a CSV file whose first line names the columns")
    add("--x", required=True, metavar="COL", help="the column of numbers or ISO dates")
    add("--y", required=True, metavar="COL", help="the column of values")
    add("--weights", metavar="COL", help="a column of weights")
    add("--quantiles", nargs="+", type=float, metavar="Q", help="map these levels, not the mean")
    add("--curvature", action="store_true", help="map where the mean bends, not its slope")
    add("--time-series", action="store_true", help="allow for dependent noise; x must be regular")
    add("--period", metavar="P", help="with --time-series, remove a season: 12 steps, or 24h")
    add("--detrend", action="store_true", help="with --time-series, remove a line too")
    add("--method", choices=["calibrated", "published"], default="calibrated")
    add("--alpha", type=float, default=0.05, help="the false-alarm rate (default: 0.05)")
    add("--simultaneous", choices=["map", "row", "pixel"], help="what --alpha covers")
    add("--palette", choices=["classic", "colorblind", "greyscale"], default="classic")
    add("-o", "--output", type=Path, metavar="FIGURE", help="write a .png, .svg or .pdf file")
    return parser
