"""Turn covariates into the kernels' columns, and their coefficients into effects."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from jaxsizer import kernels
from jaxsizer.adapters._inputs._checked import Inputs
from jaxsizer.adapters._inputs._columns import Floats
from jaxsizer.adapters._inputs._covariates import Term
from jaxsizer.adapters._running._padding import pad_zeros
from jaxsizer.adapters._running._runner import DOUBLE
from jaxsizer.results import CovariateEffects, EffectCurve

_TABULATED = 0.1, 0.25, 0.75, 0.9  # the quantiles at which a bending effect is quoted
_DRAWN = 41  # values at which it is drawn, evenly spaced, and as many again at its quantiles
_UNKNOWN = 2  # times the range of y: an effect with so large an error was not seen at all
_LINK_RANGE = 10  # which stands for that range on the log or logit scale


class _Coded(NamedTuple):
    """One covariate's columns, and its contrasts: what each coefficient adds to an effect."""

    columns: Floats
    quoted: list[tuple[Any, Any]]  # a value and its reference; None for a unit
    quoted_contrasts: Floats
    drawn: Any
    drawn_contrasts: Floats


class CovariateTable:
    def __init__(self, terms: tuple[Term, ...], used: NDArray[np.bool_]) -> None:
        self.terms, self.coded = terms, [_coded(term, used) for term in terms]
        self.columns = np.hstack([np.zeros((len(used), 0)), *(one.columns for one in self.coded)])
        # A bending effect's first column is its line, which has no penalty.
        numbers = [
            (i + 1) * (term.kind == "smooth" and column > 0)
            for i, term in enumerate(terms)
            for column in range(term.width)
        ]
        self.penalties = np.array(numbers, np.int32)

    def effects(self, inputs: Inputs, coefficients: Floats, covariance: Floats) -> CovariateEffects:
        """The arrays have axes series, [level,] and one or two of columns."""
        unknown = _UNKNOWN * (_LINK_RANGE if inputs.data.counted else np.ptp(inputs.y[inputs.used]))

        def combined(contrasts: Floats, columns: Any, unit: Any = 1) -> tuple[Any, Any]:
            values = coefficients[..., columns] @ contrasts.T
            squares = (contrasts @ covariance[..., columns, columns] * contrasts).sum(axis=-1)
            errors = np.sqrt(np.maximum(squares, 0))
            seen = errors * unit <= unknown
            return tuple(inputs.per_series(np.where(seen, one, np.nan)) for one in (values, errors))

        curves, rows, ranges, end = [], [], [], 0
        for term, coded in zip(self.terms, self.coded, strict=True):
            rows += [(term.name, *row) for row in coded.quoted]
            ranges += [np.ptp(coded.drawn) if term.kind == "number" else 1] * len(coded.quoted)
            end += term.width
            effects, errors = combined(coded.drawn_contrasts, slice(end - term.width, end))
            curves.append(
                EffectCurve(
                    name=term.name,
                    kind=term.kind,
                    values=coded.drawn,
                    effects=effects,
                    standard_errors=errors,
                )
            )
        contrasts = block_diag(*(one.quoted_contrasts for one in self.coded))
        effects, errors = combined(contrasts, slice(None), np.array(ranges))
        names, values, references = zip(*rows, strict=True)
        return CovariateEffects(
            names=names,
            values=values,
            references=references,
            coefficients=effects,
            standard_errors=errors,
            curves=tuple(curves),
        )


def _coded(term: Term, used: NDArray[np.bool_]) -> _Coded:
    if term.kind == "labels":
        table = np.eye(len(term.labels))[:, 1:]
        quoted = [(one, term.labels[0]) for one in term.labels[1:]]
        return _Coded(table[term.values.astype(int)], quoted, table[1:], term.labels, table)
    seen = term.values[used]
    middle, *tabulated = np.quantile(seen, [0.5, *_TABULATED], method="inverted_cdf").tolist()
    even = np.linspace(0, 1, _DRAWN)
    drawn = np.unique([*np.quantile(seen, even), *(seen.min() + even * np.ptp(seen)), middle])
    if term.kind == "number":
        return _Coded(
            term.values[:, None], [(None, None)], np.ones((1, 1)), drawn, drawn[:, None] - middle
        )
    tabulated = sorted(set(tabulated) - {middle}) or [float(seen[np.abs(seen - middle).argmax()])]
    at = np.concatenate([[middle], tabulated, drawn, term.values])
    rows = DOUBLE.padded(term.values), DOUBLE.padded(at)
    weights = pad_zeros(used.astype(np.float64), len(rows[0]))
    bends = DOUBLE.call(kernels.smooth_columns, *rows, size=term.width - 1, weights=weights)
    columns = np.column_stack([at, bends[: len(at)]])
    origin, quoted_at, drawn_at, at_rows = np.split(
        columns, np.cumsum([1, len(tabulated), len(drawn)])
    )
    return _Coded(
        at_rows, [(one, middle) for one in tabulated], quoted_at - origin, drawn, drawn_at - origin
    )
