"""What the command does once its arguments are parsed."""

from argparse import Namespace
from pathlib import Path

from jaxsizer.adapters import quantile_sizer, sizer, time_series_sizer
from jaxsizer.files._output import whole_file
from jaxsizer.files._tables import read_csv

_FORMATS = (".png", ".svg", ".pdf")


def run(options: Namespace) -> None:
    if options.quantiles and options.curvature:
        raise ValueError("--curvature maps the mean, so it cannot go with --quantiles")
    if options.time_series and options.curvature:
        raise ValueError("--curvature cannot go with --time-series")
    if not options.time_series and (options.period or options.detrend):
        raise ValueError("--period and --detrend need --time-series")
    if options.output:
        _check_output(options.output, options.file)
    names = ("x", "y", "weights", "method", "alpha", "simultaneous")
    arguments = {name: getattr(options, name) for name in names}
    table = read_csv(options.file)
    if options.time_series:
        period = options.period
        period = float(period) if period and period.replace(".", "", 1).isdigit() else period
        arguments.update(quantiles=options.quantiles, period=period, detrend=options.detrend)
        result = time_series_sizer(data=table, **arguments)
    elif options.quantiles:
        result = quantile_sizer(data=table, quantiles=options.quantiles, **arguments)
    else:
        result = sizer(data=table, derivative_order=2 if options.curvature else 1, **arguments)
    print(result.summary())
    if options.output:
        import matplotlib.pyplot as plt

        figure = result.plot(palette=options.palette)
        with whole_file(options.output) as file:
            figure.savefig(file, format=options.output.suffix[1:].lower(), dpi=200)
        plt.close(figure)


def _check_output(output: Path, source: Path) -> None:
    if output.suffix.lower() not in _FORMATS:
        raise ValueError(f"the figure's name must end in {', '.join(_FORMATS)}; got {output}")
    if not output.parent.is_dir():
        raise ValueError(f"the folder {output.parent} does not exist")
    if output.exists() and output.samefile(source):
        raise ValueError(f"{output} is the input; choose another name for the output")
