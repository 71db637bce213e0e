"""Count the fused loops in each stage of a first map, since compiling costs the same for each."""

import os
import sys
import time
import warnings
from collections import Counter
from typing import NamedTuple

import jaxsizer as js
from benchmarks import report
from benchmarks.measure import sample, seconds
from benchmarks.speed.peers import verdict
from jaxsizer.adapters._running import _compiler, _programs

MAPS = {
    "mean, 512 points": lambda: js.sizer(*sample(512)),
    "three quantiles of the cars": lambda: js.quantile_sizer(
        "horsepower", "mpg", data=js.datasets.cars()
    ),
    "the Nile": lambda: js.time_series_sizer("year", "flow", data=js.datasets.nile()),
}


class Stage(NamedTuple):
    name: str
    most: int  # fusions, in all of its programs together


_CHECK = Stage("the check for dependence", 95)
STAGES = {
    "analyse_rows": Stage("the test", 150),
    "map_curves": Stage("a level's curves", 200),
    "with_level_curves": Stage("their standard errors", 75),
    "summarise_rows": Stage("a series' test, and its cells", 170),
    "fitted_field": Stage("the noise", 420),
    "infer": Stage("calibration and colours", 70),
    "other_verdicts": Stage("the same under each family", 110),
    "places_of_rows": _CHECK,
    "check_places": _CHECK,
}


def main() -> None:
    os.environ["JAXSIZER_CACHE"] = "off"
    warnings.simplefilter("ignore", js.JaxsizerWarning)
    rows = []
    for name, make in MAPS.items():
        _programs._kept.clear()
        make()
        counts, spent = Counter(), Counter()
        for call in _programs._kept:
            lowered, start = _compiler.lower(call), time.process_time()
            with call.context():
                text = _compiler.compile_program(lowered, call.hasty).as_text()
            stage = STAGES[call.kernel.__name__]
            spent[stage] += time.process_time() - start
            counts[stage] += text.count(" fusion(")
        for stage, count in counts.items():
            most, taken = stage.most, seconds(spent[stage])
            rows.append([name, stage.name, verdict(str(count), count <= most), most, taken])
    table = report.table(["map", "stage", "fusions", "at most", "compiling, on all cores"], rows)
    report.write(
        "fusions",
        "Fusions in a first map",
        "The programs that the public functions compile for a default map. The time is the sum "
        "over the cores, without tracing. The counts change a little with the version of JAX.",
        table,
    )
    sys.exit("a stage has too many fusions" if report.DISAGREE in table else 0)


if __name__ == "__main__":
    main()
