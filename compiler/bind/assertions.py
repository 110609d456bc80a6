"""Checks an `assert` or a `warn`, and names the entries that fail it."""

import math

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, error
from emlc.base.tolerances import DATA_NOISE
from emlc.compiler.bind.binder import entries_of
from emlc.compiler.evaluate.evaluator import Evaluator
from emlc.compiler.index.arrays import broadcast
from emlc.compiler.index.frame import Frame
from emlc.compiler.index.labels import numeral
from emlc.dsl.ir import nodes as t

_SHOWN = 5


def check_assertion(assertion: t.Assertion, ev: Evaluator) -> list[Diagnostic]:
    """Raises if an `assert` fails. Returns the warning of a `warn` that does."""
    keys, frame = entries_of(assertion, ev)
    failing = np.flatnonzero(~ev.truth(assertion.body, frame))
    if len(failing):
        shown = failing[:_SHOWN]
        names = [f"`{keys.name(assertion.name, entry)}`" for entry in shown.tolist()]
        notes = [
            f"{name} fails{why}"
            for name, why in zip(names, _claims(assertion.body, frame.take(shown), ev), strict=True)
        ]
        notes += [f"and {len(failing) - _SHOWN:,} more"] * (len(failing) > _SHOWN)
        message = f"{names[0]} fails" + (f": {assertion.description}" if assertion.description else "")
        if assertion.only_warns:
            return [Diagnostic(Code.WARNED, message, assertion.body.span, notes=tuple(notes))]
        raise error(Code.ASSERTION, message, assertion.body.span, notes=notes)
    return []


def _claims(body: t.Expr, frame: Frame, ev: Evaluator) -> list[str]:
    if isinstance(body, t.Compare):
        left, right = (broadcast(ev.known(side, frame), frame.size) for side in (body.left, body.right))
        if left.dtype.kind == "f":
            return [_claim(a, body.operator, b) for a, b in zip(left.tolist(), right.tolist(), strict=True)]
    return [""] * frame.size


def _claim(left: float, operator: str, right: float) -> str:
    if left != right and math.isclose(left, right, rel_tol=DATA_NOISE, abs_tol=DATA_NOISE):
        claim = f"{numeral(left)} {operator} {numeral(right)}"
        return f": {claim} does not hold; to allow for rounding, write `abs(a - b) <= 1e-6` or `a <= b + 1e-6`"
    return f": {left + 0:.15g} {operator} {right + 0:.15g} does not hold"
