"""Run jaxsizer and every installed peer on the same data, and write the tables and the plot."""

import warnings

import jaxsizer as js
from benchmarks.parts import asked_parts, write_pages

PARTS = ("maps", "curves", "studies", "scaling")


def main() -> None:
    parts = asked_parts("speed", __doc__, PARTS)
    warnings.simplefilter("error", js.ConvergenceWarning)
    write_pages("speed", parts, against="a peer's")


if __name__ == "__main__":
    main()
