"""What the command does once its arguments are parsed."""

from argparse import Namespace

import jaxsizer as js
from jaxsizer.cli._analyses import choose_analysis, run_analysis
from jaxsizer.cli._outputs import check_outputs, write_outputs


def run(options: Namespace) -> None:
    check_outputs(options)
    if options.command == "plot":
        write_outputs(js.load(options.file), options)
        return
    analysis = choose_analysis(options)
    from jaxsizer.cli._columns import read_columns

    columns = read_columns(options)
    from jaxsizer.adapters._running._disk_cache import using_cache  # only now, since JAX is slow

    with using_cache(not options.no_cache):
        write_outputs(run_analysis(analysis, columns), options)
