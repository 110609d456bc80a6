"""`rank = ahp(judgement)`: ranks a study's runs by the analytic hierarchy process, as Mousqué et al. (2020) use it.

`judgement(a, b)` says how many times as much the result `a` matters as `b`. The weights are the row means of that
matrix with each column scaled to 1, and a run's score is `sum(weight * (1 - value / largest value))`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, did_you_mean
from emlc.base.tolerances import SOLVED_NOISE
from emlc.compiler.evaluate.store import Numbers
from emlc.compiler.index.arrays import Floats
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.study_arguments import CallTerm, NameTerm, Term
from emlc.studies.arguments import Arguments
from emlc.studies.runs import Cell, Findings, StudyTable

# Saaty's mean consistency index of random matrices, for 3 to 15 criteria.
_RANDOM_INDEX = (0.58, 0.90, 1.12, 1.24, 1.32, 1.41, 1.45, 1.49, 1.51, 1.48, 1.56, 1.57, 1.59)
_MOST_INCONSISTENT = 0.1


def ranking(node: Term, outer: Arguments) -> Callable[[Findings], Findings]:
    if not isinstance(node, CallTerm) or node.name.text != "ahp":
        raise outer.wrong("this is not a way to rank", node, "write `rank = ahp(judgement)`")
    arguments = outer.inner(node)
    (table,) = arguments.plain(1, 1, "judgement")
    criteria, matrix = _judgements(table, arguments)
    larger, from_best = (_among(criteria, option, arguments) for option in ("maximize", "from_best"))
    arguments.finish()
    larger += [criterion for criterion in criteria if isinstance(criterion, t.Objective) and criterion.maximize]
    weights = (matrix / matrix.sum(axis=0)).mean(axis=1)
    ratio = _consistency_ratio(matrix, weights)
    message = f"these judgements contradict each other: their consistency ratio is {ratio:.2f}, above 0.1"
    warning = Diagnostic(Code.INCONSISTENT, message, table.span, "revise them before you trust the ranking")

    def rank(findings: Findings) -> Findings:
        values = np.array([[run.number(criterion.name) for criterion in criteria] for run in findings.runs])
        places = np.flatnonzero(np.isfinite(values).all(axis=1))
        merits = [
            _merit(values[places, at], criterion in larger, criterion in from_best)
            for at, criterion in enumerate(criteria)
        ]
        scores = weights @ np.array(merits)
        order = np.argsort(-scores, kind="stable")
        names = [criterion.name for criterion in criteria]
        rows: list[list[Cell]] = [
            [rank, int(places[at]) + 1, float(scores[at]), *values[places[at]].tolist()]
            for rank, at in enumerate(order, 1)
        ]
        tables = [
            StudyTable(
                "weights", "of the criteria", ["criterion", "weight"], list(zip(names, weights.tolist(), strict=True))
            ),
            StudyTable("consistency", "of the judgements", ["ratio"], [[ratio]]),
            StudyTable(
                "ranking", "by AHP", ["rank", "run", "score", *names], rows, {c.name: str(c.unit) for c in criteria}
            ),
        ]
        unranked = len(values) - len(places)
        return replace(
            findings,
            best=int(places[order[0]]) if len(places) else findings.best,
            tables=[*findings.tables, *tables],
            notes=[*findings.notes, *[f"{unranked} run(s) lack a criterion, and are not ranked"] * bool(unranked)],
            warnings=[*findings.warnings, *[warning] * (ratio > _MOST_INCONSISTENT)],
        )

    return rank


def _judgements(node: Term, arguments: Arguments) -> tuple[list[t.Declaration], Floats]:
    """One of each two opposite judgements is enough. Where both are given, the larger counts: 0.33 stands for 1/3."""
    param, store = arguments.declaration(node, "param"), arguments.bench.store
    if len(param.axes) != 2 or (over := param.axes[0].set) is None or param.axes[1].set is not over:
        raise arguments.wrong(
            f"`{param.name}` does not compare pairs", node, "declare it over `(criterion, criterion)`"
        )
    members, stored = store.keys(over), store.get(param, Numbers)
    names = [members.labels(entry)[0] for entry in range(members.size)]
    if not 1 <= len(names) <= len(_RANDOM_INDEX) + 2:
        raise arguments.wrong(f"there are {len(names)} criteria, but AHP takes 1 to {len(_RANDOM_INDEX) + 2}", node)
    if unknown := next((name for name in names if name not in arguments.study.names), None):
        hint = did_you_mean(unknown, arguments.study.names) or "each criterion is the name of a `report`"
        raise arguments.wrong(f"the criterion `{unknown}` is not a result of the model", node, hint)
    given = np.full((len(names), len(names)), np.nan)
    given[tuple(store.members(over).find([codes]) for codes in stored.keys.codes())] = stored.values
    if isinstance(param, t.Param) and isinstance(param.default, t.Number):
        given[np.isnan(given) & np.isnan(given.T) & np.tri(len(names), k=-1, dtype=bool).T] = param.default.value
    np.fill_diagonal(given, np.nan_to_num(given.diagonal(), nan=1))
    for wrong, cause in (
        (np.isnan(given) & np.isnan(given.T), "is missing"),
        ((given <= 0) | np.isinf(given), "must be a number above 0"),
        (abs(given * given.T - 1) > 0.05 * (1 - np.eye(len(names))), "must be 1 divided by its opposite"),
    ):
        if wrong.any():
            a, b = np.argwhere(wrong)[0]
            raise arguments.wrong(f"`{param.name}({names[a]}, {names[b]})` {cause}", node)
    matrix = np.where(np.isnan(given) | (given < given.T), 1 / given.T, given)
    return [arguments.scalars(NameTerm(node.span, (), name))[0] for name in names], matrix


def _among(criteria: list[t.Declaration], option: str, arguments: Arguments) -> list[t.Declaration]:
    named = arguments.scalars(node := arguments.option(option))
    if other := next((criterion for criterion in named if criterion not in criteria), None):
        raise arguments.wrong(f"`{other.name}` is not one of the criteria", node)
    return named


def _consistency_ratio(matrix: Floats, weights: Floats) -> float:
    count = len(weights)
    if count < 3:
        return 0.0
    eigenvalue = float(np.mean(matrix @ weights / weights))
    return max(eigenvalue - count, 0.0) / (count - 1) / _RANDOM_INDEX[count - 3]


def _merit(values: Floats, larger_is_better: bool, from_best: bool) -> Floats:
    """From 0 to 1. Negative values have no meaningful ratios, so they too are measured from the best."""
    if not len(values):
        return values
    size = abs(values).max()
    if from_best or values.min() < -SOLVED_NOISE * size:
        behind = values.max() - values if larger_is_better else values - values.min()
        return np.asarray(1 - behind / behind.max() if behind.max() > SOLVED_NOISE * size else np.ones(len(values)))
    shares = values / size if size else np.zeros(len(values))
    return np.asarray(shares if larger_is_better else 1 - shares)
