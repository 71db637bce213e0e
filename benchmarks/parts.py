"""The command of a benchmark whose parts are modules, each with a `page` of its own."""

import argparse
import importlib
import sys
from collections.abc import Sequence

from benchmarks import report


def asked_parts(package: str, description: str | None, parts: Sequence[str]) -> Sequence[str]:
    parser = argparse.ArgumentParser(f"python -m benchmarks.{package}", description=description)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default, all")
    asked = parser.parse_args().parts or parts
    if unknown := set(asked) - set(parts):
        parser.error(f"no part is named {', '.join(sorted(unknown))}; choose from {parts}")
    return asked


def write_pages(package: str, parts: Sequence[str], against: str) -> None:
    """Write every page, and then fail if any answer was too far from the one `against` it."""
    agreed = True
    for part in parts:
        title, *sections = importlib.import_module(f"benchmarks.{package}.{part}").page()
        report.write(f"{package}_{part}", title, *sections, module=package)
        agreed &= not any(report.DISAGREE in section for section in sections)
    if not agreed:
        sys.exit(f"some answers disagree with {against}; see the tables")
