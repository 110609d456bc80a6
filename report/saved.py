"""Opening a `.json` result again: the way back from `json_text`. Every version that was ever written must open."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, error
from emlc.compiler.index.arrays import Floats
from emlc.compiler.index.keys import Axis, Keys
from emlc.compiler.index.labels import Labels
from emlc.compiler.index.listing import Listing, Listings
from emlc.compiler.index.relation import Relation
from emlc.report.answer import Answer
from emlc.report.json_text import FORMAT, VERSION
from emlc.solver.diagnose.findings import Recalled
from emlc.solver.outcome import Outcome
from emlc.solver.ranging import Ranges
from emlc.solver.stored_fields import GROUPS, Place, as_text, restored_diagnostic, restored_outline, restored_solution
from emlc.studies.runs import Findings, StudyResult, StudyRun, StudyTable

Json = dict[str, Any]
_HINT = "`emlc run MODEL -o FILE.json` saves one"


def open_result(path: Path) -> Answer:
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
        if "study" not in saved:
            return Answer(_outcome(saved))
        places = range(len(saved["runs"]))
        picked, base = (
            places.index(saved["study"][key] - 1) if key in saved["study"] else None for key in ("picked", "base")
        )
        return Answer(_outcome(saved), _study(saved), picked=picked, base=base)
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError) as trouble:
        cause = f"it lacks {trouble}" if isinstance(trouble, KeyError) else str(trouble)
        raise error(Code.UNREADABLE_RESULT, f"`{path}` is damaged: {cause}", None, _HINT) from None


def _outcome(saved: Json) -> Outcome:
    layout, diagnostics = saved["layout"], [*map(_diagnostic, saved["diagnostics"])]
    sets = [Labels([*map(as_text, labels)]) for labels in layout["sets"]]
    values, duals, costs, inputs = (
        {
            name: _listing(name, entries, layout[group][name], saved["units"][group].get(name, ""), sets)
            for name, entries in (saved[group] if group in GROUPS else saved.get(group, {})).items()
        }
        for group in (*GROUPS, "parameters")
    )
    failed = {name: tuple(diagnostics[at] for at in places) for name, places in layout["failed"].items()}
    warnings, failures = layout["warnings"], {cause for causes in failed.values() for cause in causes}
    of_solve = tuple(diagnostic for diagnostic in diagnostics[warnings:] if diagnostic not in failures)
    solution = restored_solution(saved, "json", x=np.zeros(0) if saved["recheck"] else None, diagnostics=of_solve)
    diagnosis = ranges = None
    if "diagnosis" in saved:
        diagnosis = Recalled(tuple(map(as_text, layout["diagnosis"])), dict(saved["diagnosis"]))
    if "ranging" in saved:
        ranges = {name: _ranges(name, rows, layout["ranging"][name], sets) for name, rows in saved["ranging"].items()}
    listings, objective_name = (
        Listings(values, duals, costs, failed, {}, restored_outline(layout), inputs),
        as_text(layout["objective"]),
    )
    return Outcome(solution, listings, objective_name, tuple(diagnostics[:warnings]), diagnosis, ranges)


def _listing(name: str, entries: list[list[Any]], layout: Json, unit: str, sets: Sequence[Labels]) -> Listing:
    entries = [[*entry, 1] for entry in entries] if layout["kind"] == "label" else entries
    keys, (values,) = _table(name, entries, layout, sets, 1)
    if layout["kind"] not in ("report", "param") and np.isinf(values).any():
        raise ValueError(f"`{name}` has an infinite value")
    return Listing(name, layout["kind"], as_text(layout["description"]), as_text(unit), keys, values)


def _ranges(name: str, entries: list[list[Any]], layout: Json, sets: Sequence[Labels]) -> Ranges:
    keys, (decrease, increase) = _table(name, entries, layout, sets, 2)
    return Ranges(name, layout["of"], as_text(layout["unit"]), keys, decrease, increase)


def _table(
    name: str, entries: list[list[Any]], layout: Json, sets: Sequence[Labels], width: int
) -> tuple[Keys, Floats]:
    """Each entry is its labels and then `width` numbers."""
    axes = tuple(Axis(as_text(index), None if at is None else sets[at]) for index, at in layout["indices"])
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


def _study(saved: Json) -> StudyResult:
    study, runs = saved["study"], [StudyRun(_outcome(run), dict(run["inputs"])) for run in saved["runs"]]
    tables = [
        StudyTable(
            name, as_text(table["title"]), [*map(as_text, table["columns"])], table["rows"], dict(table["units"])
        )
        for name, table in study["tables"].items()
    ]
    if any(len(row) != len(table.headers) for table in tables for row in table.rows):
        raise ValueError("a table of the study has a row of the wrong length")
    best = None if study["best"] is None else range(len(runs)).index(study["best"] - 1)
    notes, leading = ([*map(as_text, study[part])] for part in ("notes", "leading"))
    warnings = [*map(_diagnostic, study["diagnostics"])]
    overall = _outcome(saved) if study.get("overall") else None
    findings = Findings(runs, best, tables, notes, leading, warnings, bool(study.get("heuristic")), overall)
    name, kind, description = (as_text(study[part]) for part in ("name", "kind", "description"))
    solves = {status: int(count) for status, count in study["solves"].items()}
    return StudyResult(name, kind, description, findings, solves, int(study["resumed"]), bool(study["interrupted"]))


def _diagnostic(saved: Json) -> Diagnostic:
    return restored_diagnostic(saved, None if saved["file"] is None else [saved[part] for part in Place._fields])
