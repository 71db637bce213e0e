"""Run jaxsizer and every installed peer on the same data, and write the tables and the plot."""

import argparse
import importlib
import sys
import warnings

import jaxsizer as js
from benchmarks import report

PARTS = ("maps", "curves", "studies", "scaling")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default, all")
    parts = parser.parse_args().parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no part is named {', '.join(sorted(unknown))}; choose from {PARTS}")
    warnings.simplefilter("error", js.ConvergenceWarning)
    agreed = True
    for part in parts:
        title, *sections = importlib.import_module(f"benchmarks.speed.{part}").page()
        report.write(f"speed_{part}", title, *sections, module="speed")
        agreed &= not any(report.DISAGREE in section for section in sections)
    sys.exit(0 if agreed else "some answers disagree with a peer's; see the tables")


if __name__ == "__main__":
    main()
