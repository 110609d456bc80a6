"""Opening a `.json` result again: the way back from `json_text`. Every version that was ever written must open."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, get_args

import numpy as np

from emlc.compiler.arrays import Floats
from emlc.compiler.keys import Axis, Keys
from emlc.compiler.labels import Labels
from emlc.compiler.listing import Listing, Listings
from emlc.compiler.relation import Relation
from emlc.dsl.codes import Code
from emlc.dsl.diagnostics import Diagnostic, Source, Span, error
from emlc.report.json_text import FORMAT, VERSION
from emlc.solver.findings import Recalled
from emlc.solver.outcome import Outcome
from emlc.solver.ranging import Ranges
from emlc.solver.solution import Duals, Solution, Status, Stop
from emlc.studies.runs import Conclusion, Findings, Run, Summary

Json = dict[str, Any]
_HINT = "`emlc run MODEL -o FILE.json` saves one"


def open_result(path: Path) -> tuple[Outcome, Conclusion | None]:
    """For a study, its top run and the whole."""
    try:
        saved = json.loads(path.read_bytes())
    except OSError as trouble:
        cause = (trouble.strerror or str(trouble)).lower()
        raise error(Code.UNREADABLE_RESULT, f"cannot read `{path}`: {cause}", None) from None
    except (ValueError, RecursionError):
        raise error(Code.UNREADABLE_RESULT, f"`{path}` is not a saved result, or is cut short", None, _HINT) from None
    if not isinstance(saved, dict) or saved.get("format") != FORMAT:
        raise error(Code.UNREADABLE_RESULT, f"`{path}` is not a saved result", None, _HINT)
    try:
        if saved["version"] > VERSION:
            message = f"`{path}` is in format version {saved['version']}, which needs a newer emlc"
            raise error(Code.UNREADABLE_RESULT, message, None)
        return _outcome(saved), _study(saved) if "study" in saved else None
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError) as trouble:
        cause = f"it lacks {trouble}" if isinstance(trouble, KeyError) else str(trouble)
        raise error(Code.UNREADABLE_RESULT, f"`{path}` is damaged: {cause}", None, _HINT) from None


def _outcome(saved: Json) -> Outcome:
    layout, diagnostics = saved["layout"], [*map(_diagnostic, saved["diagnostics"])]
    sets = [Labels([*map(_text, labels)]) for labels in layout["sets"]]
    values, duals, costs = (
        {
            name: _listing(name, entries, layout[group][name], saved["units"][group].get(name, ""), sets)
            for name, entries in saved[group].items()
        }
        for group in ("values", "duals", "reduced_costs")
    )
    failed = {name: tuple(diagnostics[at] for at in places) for name, places in layout["failed"].items()}
    warnings, nothing = layout["warnings"], np.zeros(0)
    objective, bound = (None if saved[fact] is None else float(saved[fact]) for fact in ("objective", "bound"))
    solution = Solution(
        _one_of(saved["status"], get_args(Status)),
        nothing if saved["recheck"] else None,
        objective,
        bound,
        duals=Duals(nothing, nothing, _one_of(saved["duals_from"], ["lp", "fixed_lp"]))
        if saved["duals_from"]
        else None,
        recheck=_one_of(saved["recheck"], ["passed", "failed", None]),
        limit=_one_of(saved["limit"], [*get_args(Stop), None]),
        diagnostics=tuple(one for one in diagnostics[warnings:] if not any(one in each for each in failed.values())),
        solver=_text(saved["solver"] or ""),
    )
    diagnosis = ranges = None
    if "diagnosis" in saved:
        diagnosis = Recalled(tuple(map(_text, layout["diagnosis"])), dict(saved["diagnosis"]))
    if "ranging" in saved:
        ranges = {name: _ranges(name, one, layout["ranging"][name], sets) for name, one in saved["ranging"].items()}
    listings, objective_name = Listings(values, duals, costs, failed), _text(layout["objective"])
    return Outcome(solution, listings, objective_name, tuple(diagnostics[:warnings]), diagnosis, ranges)


def _listing(name: str, entries: list[list[Any]], layout: Json, unit: str, sets: Sequence[Labels]) -> Listing:
    keys, (values,) = _table(name, entries, layout, sets, 1)
    if layout["kind"] != "report" and np.isinf(values).any():
        raise ValueError(f"`{name}` has an infinite value")
    return Listing(name, layout["kind"], _text(layout["description"]), _text(unit), keys, values)


def _ranges(name: str, entries: list[list[Any]], layout: Json, sets: Sequence[Labels]) -> Ranges:
    keys, (decrease, increase) = _table(name, entries, layout, sets, 2)
    return Ranges(name, layout["of"], _text(layout["unit"]), keys, decrease, increase)


def _table(
    name: str, entries: list[list[Any]], layout: Json, sets: Sequence[Labels], width: int
) -> tuple[Keys, Floats]:
    """Each entry is its labels and then `width` numbers."""
    axes = tuple(Axis(_text(index), None if at is None else sets[at]) for index, at in layout["indices"])
    if set(map(len, entries)) - {len(axes) + width}:
        raise ValueError(f"an entry of `{name}` has the wrong number of labels")
    columns, codes = [[entry[at] for entry in entries] for at in range(len(axes) + width)], []
    for axis, texts in zip(axes, columns, strict=False):
        codes.append(np.array(texts, np.int64) if axis.labels is None else axis.labels.codes_of_texts(texts))
        if axis.labels is not None and (codes[-1] < 0).any():
            raise ValueError(f"`{name}` has the label `{texts[int(np.argmin(codes[-1]))]}`, which its set lacks")
    relation, numbers = Relation(codes, len(entries)), np.array(columns[-width:], float).reshape(width, len(entries))
    if relation.first_repeat():
        raise ValueError(f"`{name}` has an entry twice")
    if np.isnan(numbers).any():
        raise ValueError(f"`{name}` has a value that is not a number")
    return Keys(axes, (relation,)), numbers


def _study(saved: Json) -> Conclusion:
    study, runs = saved["study"], [Run(_outcome(run), dict(run["inputs"])) for run in saved["runs"]]
    tables = [
        Summary(name, _text(table["title"]), [*map(_text, table["columns"])], table["rows"], dict(table["units"]))
        for name, table in study["tables"].items()
    ]
    if any(len(row) != len(table.headers) for table in tables for row in table.rows):
        raise ValueError("a table of the study has a row of the wrong length")
    best = None if study["best"] is None else range(len(runs)).index(study["best"] - 1)
    notes, leading = ([*map(_text, study[part])] for part in ("notes", "leading"))
    warnings = [*map(_diagnostic, study["diagnostics"])]
    findings = Findings(runs, best, tables, notes, leading, warnings, bool(study.get("heuristic")))
    name, kind, description = (_text(study[part]) for part in ("name", "kind", "description"))
    solves = {status: int(count) for status, count in study["solves"].items()}
    return Conclusion(name, kind, description, findings, solves, int(study["resumed"]), bool(study["interrupted"]))


def _diagnostic(saved: Json) -> Diagnostic:
    span = None
    if saved["file"] is not None:
        start = saved["line"] + saved["column"] - 2
        source = Source(_text(saved["file"]), "\n" * (saved["line"] - 1) + saved["source"])
        span = Span(source, start, start + saved["length"])
    message, hint = _text(saved["message"]), _text(saved["hint"])
    return Diagnostic(Code(saved["code"]), message, span, hint, tuple(map(_text, saved["notes"])))


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{json.dumps(value)[:40]} stands where a text belongs")
    return value


def _one_of(value: Any, known: Sequence[object]) -> Any:
    if value not in known:
        raise ValueError(f"{json.dumps(value)[:40]} is none of {json.dumps(known)}")
    return value
