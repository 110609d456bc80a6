"""The big-M rows of a disjunction:  `excess <= M * off`  for each of its comparisons.

A strict comparison has an exact form only where its terms are whole multiples of some step: `n < 3` is `n <= 2`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import assert_never

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import ModelError, error
from emlc.base.tolerances import ROUNDING_FORMULA, WHOLE_DATA
from emlc.compiler.evaluate.constructs import (
    Alternative,
    CurveUse,
    Disjunction,
    Extremum,
    IntegerProduct,
    Junction,
    RunningSum,
    SwitchedProduct,
    TailMean,
    Valued,
)
from emlc.compiler.index.arrays import Floats, Mask, fold, running_totals, segment_sum
from emlc.compiler.linearise.big_m import BigM, Lowering
from emlc.compiler.matrix.builder import Matrix
from emlc.compiler.matrix.linear import Linear

_SHARES = range(1, 13)  # a step is such a share of the smallest coefficient, or one of the decimals
_DECIMALS = (1.0, 0.1, 0.01, 0.001)


def lower_disjunction(rule: Disjunction, valued: Sequence[Valued], low: Lowering) -> None:
    for alternative in rule.alternatives:
        excess = alternative.excess
        if alternative.compare.operator in ("<", ">", "!="):
            excess = _not_strict(alternative, _whole_columns(low.matrix, valued), low.matrix)
        limit = low.limit(excess)
        site = replace(alternative.site, span=alternative.compare.span)
        low.switched(site, excess, alternative.off, BigM(excess, np.maximum(limit.values, 0)))  # `off` can be 2
    low.matrix.remark(rule.site, rule.site.keys.size, "a disjunction, whose comparisons big-Ms switch off; exact")


def _not_strict(alternative: Alternative, whole: Mask, matrix: Matrix) -> Linear:
    """`excess < 0` as an expression with whole coefficients that is at most 0."""
    excess = alternative.excess
    (_, columns, coefficients), owners = excess.merged, excess.merged.owners
    if not whole[columns].all():
        name = matrix.column_name(int(columns[np.argmin(whole[columns])]))
        raise _inexact(alternative, f"`{name}` need not be a whole number")
    smallest = np.nan_to_num(fold(np.minimum, owners, abs(coefficients), excess.size, np.inf), posinf=1.0)
    step = np.full(excess.size, np.nan)
    for trial in (*(smallest / share for share in _SHARES), *(np.full(excess.size, size) for size in _DECIMALS)):
        multiples = coefficients / trial[owners]
        fits = segment_sum(owners, ~_is_whole(multiples) | (abs(multiples) < 0.5), excess.size) == 0
        step = np.where(np.isnan(step) & fits, trial, step)
        if not np.isnan(step).any():
            terms = excess.cleaned().terms[0]._replace(coefficients=np.rint(coefficients / step[owners]))
            return Linear(excess.size, np.floor(excess.constants / step + WHOLE_DATA) + 1, [terms])
    entry = alternative.site.keys.name(alternative.site.statement, int(np.argmax(np.isnan(step))))
    raise _inexact(alternative, f"its coefficients in `{entry}` have no common step")


def _inexact(alternative: Alternative, cause: str) -> ModelError:
    compare = alternative.compare
    needed = f"{compare.left.span.text} {compare.operator} {compare.right.span.text}"
    hint = (
        "a solver can require only `<=`, `>=` and `==` of it, so write those, and `<`, `>` or `!=` before `=>` and "
        "after `not`; to keep two values apart, state the margin, as in `x <= 4.9 or x >= 5.1`"
    )
    return error(Code.STRICT, f"this requires `{needed}`, which has no exact form, as {cause}", compare.span, hint)


def _is_whole(values: Floats) -> Mask:
    return np.asarray(abs(values - np.rint(values)) <= ROUNDING_FORMULA * np.maximum(abs(values), 1))


def _whole_columns(matrix: Matrix, valued: Sequence[Valued]) -> Mask:
    """The integer columns, and the values of constructs that are whole wherever those are (implied integers)."""
    whole = matrix.bounds()[2]

    def is_whole(linear: Linear) -> Mask:
        terms = linear.merged
        broken = segment_sum(terms.owners, ~whole[terms.columns] | ~_is_whole(terms.coefficients), linear.size)
        return np.asarray((broken == 0) & _is_whole(linear.constants))

    for construct in valued:
        match construct:
            case SwitchedProduct() | IntegerProduct():
                whole[construct.columns] = is_whole(construct.factor)
            case Extremum():
                whole[construct.columns] = segment_sum(construct.owners, ~is_whole(construct.candidates), 0) == 0
            case Junction():
                whole[construct.columns] = True
            case RunningSum():
                whole[construct.columns] = running_totals(~is_whole(construct.steps), construct.series) == 0
            case CurveUse() | TailMean():
                pass
            case _:
                assert_never(construct)
    return whole
