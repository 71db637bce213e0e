"""What the adapters and `simulate` need of the kernels beyond their public names.

They import from here or from `jaxsizer.kernels`, and never from a folder of kernels. Users get no
promise about these names.
"""

from jaxsizer.kernels._changes._find import Search
from jaxsizer.kernels._changes._points import (
    CHANGE_CELLS,
    MOST_CHANGES,
    changes_of_rows,
    check_search,
)
from jaxsizer.kernels._core import _loops as loops
from jaxsizer.kernels._core._arithmetic import dot, epsilon, root
from jaxsizer.kernels._core._options import (
    COMPARED_ORDERS,
    DEGREES,
    DERIVATIVE_ORDERS,
    RIDGE_ORDERS,
    TREND_ORDERS,
    Align,
    Allocation,
    DensityScope,
    FamilyOption,
    KernelShape,
    MapMethod,
    NoiseOption,
    Norm,
    PenaltyRule,
    QuantileRule,
    Scope,
    SeriesMethod,
    Side,
    Solver,
    WindowKind,
    WindowShape,
    check_combination,
    check_option,
    check_response,
    with_keywords_of,
)
from jaxsizer.kernels._core._public import with_usual_promotion
from jaxsizer.kernels._core._sample import PRESORTED
from jaxsizer.kernels._core._xla import compiling_for
from jaxsizer.kernels._curves._nodes import Nodes
from jaxsizer.kernels._curves._penalty_choice import (
    ADAPTIVE_RULES,
    choose_penalty,
    plan_search,
    score_fit,
    with_steps,
)
from jaxsizer.kernels._curves._relief import STEP_ROUNDS
from jaxsizer.kernels._curves._stretch import best_stretch, possible_stretches
from jaxsizer.kernels._curves._window_rows import SMOOTHING, WindowOptions, check_window
from jaxsizer.kernels._inference._calibration import RULES, scope_of
from jaxsizer.kernels._inference._colours import TOO_LITTLE_DATA
from jaxsizer.kernels._inference._intervals import MapValues, infer, map_p_value
from jaxsizer.kernels._inference._sparsity import with_curves
from jaxsizer.kernels._maps._analysis import analyse_rows, places_of_rows, summarise_rows
from jaxsizer.kernels._maps._density import density_scope
from jaxsizer.kernels._maps._hazard import CELLS_PER_BANDWIDTH, EXPOSURE_CELLS
from jaxsizer.kernels._maps._noises._clusters import FEWEST_CLUSTERS, Clusters
from jaxsizer.kernels._maps._noises._fitted import FittedNoise, fitted_field
from jaxsizer.kernels._maps._noises._known import KnownNoise
from jaxsizer.kernels._maps._noises._short_memory import ShortMemory
from jaxsizer.kernels._maps._noises._stationary import Times
from jaxsizer.kernels._maps._noises._white import White
from jaxsizer.kernels._maps._parts import Pixels, Target
from jaxsizer.kernels._maps._pilots import check_pilot_count, choose_pilots
from jaxsizer.kernels._maps._targets._difference import Difference
from jaxsizer.kernels._maps._targets._limits import ClearOfLimits
from jaxsizer.kernels._maps._targets._mean import Mean
from jaxsizer.kernels._maps._targets._measured import Measured
from jaxsizer.kernels._maps._targets._quantiles import Quantiles, map_curves, with_level_curves
from jaxsizer.kernels._maps._targets._spread import Spread
from jaxsizer.kernels._maps._time_series import OtherVerdicts, other_verdicts
from jaxsizer.kernels._noise._lattice import CELLS
from jaxsizer.kernels._noise._likely import LikelyNoise, likely_noise
from jaxsizer.kernels._noise._memory import check_places, is_doubtful
from jaxsizer.kernels._responses._likelihood import linked_line
from jaxsizer.kernels._responses._observed import Observed, imputed_rows, working_rows
from jaxsizer.kernels._smoothing._shapes import FAR, RADII
from jaxsizer.kernels._sums._plan import (
    DEFAULT_BINS,
    DIRECT,
    NODES_PER_BANDWIDTH,
    OCTAVE_SLACK,
    REACH,
    Binning,
    Layout,
)

__all__ = [
    "ADAPTIVE_RULES",
    "CELLS",
    "CELLS_PER_BANDWIDTH",
    "CHANGE_CELLS",
    "COMPARED_ORDERS",
    "DEFAULT_BINS",
    "DEGREES",
    "DERIVATIVE_ORDERS",
    "DIRECT",
    "EXPOSURE_CELLS",
    "FAR",
    "FEWEST_CLUSTERS",
    "MOST_CHANGES",
    "NODES_PER_BANDWIDTH",
    "OCTAVE_SLACK",
    "PRESORTED",
    "RADII",
    "REACH",
    "RIDGE_ORDERS",
    "RULES",
    "SMOOTHING",
    "STEP_ROUNDS",
    "TOO_LITTLE_DATA",
    "TREND_ORDERS",
    "Align",
    "Allocation",
    "Binning",
    "ClearOfLimits",
    "Clusters",
    "DensityScope",
    "Difference",
    "FamilyOption",
    "FittedNoise",
    "KernelShape",
    "KnownNoise",
    "Layout",
    "LikelyNoise",
    "MapMethod",
    "MapValues",
    "Mean",
    "Measured",
    "Nodes",
    "NoiseOption",
    "Norm",
    "Observed",
    "OtherVerdicts",
    "PenaltyRule",
    "Pixels",
    "QuantileRule",
    "Quantiles",
    "Scope",
    "Search",
    "SeriesMethod",
    "ShortMemory",
    "Side",
    "Solver",
    "Spread",
    "Target",
    "Times",
    "White",
    "WindowKind",
    "WindowOptions",
    "WindowShape",
    "analyse_rows",
    "best_stretch",
    "changes_of_rows",
    "check_combination",
    "check_option",
    "check_pilot_count",
    "check_places",
    "check_response",
    "check_search",
    "check_window",
    "choose_penalty",
    "choose_pilots",
    "compiling_for",
    "density_scope",
    "dot",
    "epsilon",
    "fitted_field",
    "imputed_rows",
    "infer",
    "is_doubtful",
    "likely_noise",
    "linked_line",
    "loops",
    "map_curves",
    "map_p_value",
    "other_verdicts",
    "places_of_rows",
    "plan_search",
    "possible_stretches",
    "root",
    "scope_of",
    "score_fit",
    "summarise_rows",
    "with_curves",
    "with_keywords_of",
    "with_level_curves",
    "with_steps",
    "with_usual_promotion",
    "working_rows",
]
