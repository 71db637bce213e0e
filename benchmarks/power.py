"""How often the default map shows a faint signal."""

import argparse

from benchmarks import report
from benchmarks.trials import study
from tests.reference.trials import SIGNALS, power_trial


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=2000)
    runs = parser.parse_args().runs
    shown = report.rates(study("power", power_trial, runs))
    report.write(
        "power",
        "Power with independent noise",
        "Percent of default maps with any colour, ± the Monte Carlo standard error, over "
        f"{runs} draws of 512 uniform x and unit normal noise.",
        report.table(
            ["signal", "shown", "target"],
            [(signal[0], rate, signal[3]) for signal, rate in zip(SIGNALS, shown, strict=True)],
        ),
    )


if __name__ == "__main__":
    main()
