"""Count the fused loops in each stage of a first map, since compiling costs the same for each."""

import os
import sys
import time
import warnings
from collections import Counter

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
# Each program's stage, and the count that all the programs of that stage must stay within.
STAGES = {
    "analyse_rows": ("the test", 150),
    "map_curves": ("a level's curves", 200),
    "with_level_curves": ("their standard errors", 75),
    "summarise_rows": ("a series' test, and its cells", 170),
    "fitted_field": ("the noise", 420),
    "infer": ("calibration and colours", 70),
    "other_verdicts": ("the same under each family", 110),
    "places_of_rows": ("the check for dependence", 95),
    "check_places": ("the check for dependence", 95),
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
            spent[STAGES[call.kernel.__name__]] += time.process_time() - start
            counts[STAGES[call.kernel.__name__]] += text.count(" fusion(")
        for (stage, most), count in counts.items():
            taken = seconds(spent[stage, most])
            rows.append([name, stage, verdict(str(count), count <= most), most, taken])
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
