"""Take the seasons, the covariates and any odd values out of a map's series."""

from dataclasses import replace
from typing import NamedTuple

from jaxsizer.adapters._effects._removal import Adjustment, EffectsOn, remove_effects
from jaxsizer.adapters._inputs._checked import Inputs
from jaxsizer.adapters._inputs._clock import Clock
from jaxsizer.adapters._inputs._covariates import Term
from jaxsizer.adapters._inputs._odd_values import odd_values
from jaxsizer.adapters._inputs._periods import read_periods
from jaxsizer.adapters._inputs._seasons import adjust
from jaxsizer.adapters._maps._request import Question, Request
from jaxsizer.adapters._working import is_measured
from jaxsizer.results import CovariateEffects


class Adjusted(NamedTuple):
    inputs: Inputs
    adjustments: list[Adjustment]
    covariates: CovariateEffects | None


class Adjuster(NamedTuple):
    """The seasons, covariates and line that a request takes out."""

    question: Question
    request: Request
    terms: tuple[Term, ...]
    clock: Clock | None

    def remove(self, inputs: Inputs, fitted: list[int]) -> Adjusted:
        """Take them out, under fitted noise in these series."""
        question, request = self.question, self.request
        if request.method != "calibrated":
            if self.clock is not None:
                inputs = adjust(inputs, self.clock, request.period, request.detrend)
            return Adjusted(inputs, [Adjustment(inputs.y)], None)
        seasons = read_periods(request.period, inputs, self.clock)
        gap = question.quantiles is not None and question.mapped_levels is None
        bends = request.derivative_order > min(question.orders)
        on = EffectsOn(question.quantiles, gap, question.member, set(fitted), bends)
        return Adjusted(*remove_effects(inputs, seasons, self.terms, on, detrend=request.detrend))

    def without_odd_values(self, inputs: Inputs, fitted: list[int]) -> tuple[Inputs, Adjusted]:
        """An odd value shows only once the effects are out, and they are then fitted again."""
        removed, request = self.remove(inputs, fitted), self.request
        of_the_mean = self.question.name is None and self.question.quantiles is None
        dependent = request.noise != "white" and request.clusters is None
        if not (of_the_mean and dependent and request.method == "calibrated") or is_measured(
            inputs
        ):
            return inputs, removed
        inputs, moves = odd_values(inputs, removed.adjustments[0].y)
        if moves is None:
            return inputs, removed
        inputs = replace(inputs, y=inputs.y + moves)
        return inputs, self.remove(inputs, fitted)
