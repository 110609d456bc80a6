"""An outcome as one strict JSON object, in plain ASCII. `saved.py` reads it back."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

from emlc.base.diagnostics import Diagnostic
from emlc.compiler.index.arrays import Floats
from emlc.compiler.index.keys import Keys
from emlc.compiler.index.labels import Labels
from emlc.compiler.index.listing import Listing
from emlc.report.entries import batches, spelled, spelled_labels
from emlc.solver.outcome import Outcome
from emlc.solver.stored_fields import Place, groups_of, place_of, stored_fields, stored_outline

if TYPE_CHECKING:
    from emlc.report.answer import Answer
    from emlc.studies.runs import StudyResult

FORMAT, VERSION = "emlc result", 1


def json_text(answer: Answer) -> Iterator[str]:
    """The object in pieces, so that a large one is never in memory at once."""
    outcome, study = answer.outcome, answer.study
    yield "{"
    yield from _fields(outcome)
    if study:
        from emlc.report.compare.by_run import run_names

        chosen = {key: place + 1 for key in ("picked", "base") if (place := getattr(answer, key)) is not None}
        chosen |= {"overall": True} if answer.is_overall else {}
        names = run_names(study)
        yield f',\n "study": {json.dumps(_study(study) | chosen, allow_nan=False)},\n "runs": ['
        for place, run in enumerate(study.findings.runs):
            inputs = {name: _cell(value) for name, value in run.inputs.items()}
            yield f'{"," if place else ""}\n{{"inputs": {json.dumps(inputs)}, "name": {json.dumps(names[place])},\n '
            yield from _fields(run.outcome)
            yield "}"
        yield "]"
    yield f',\n "format": "{FORMAT}", "version": {VERSION}}}\n'


def _study(study: StudyResult) -> dict[str, object]:
    findings = study.findings
    tables = {
        table.name: {
            "title": table.title,
            "columns": table.headers,
            "units": table.units,
            "rows": [list(map(_cell, r)) for r in table.rows],
        }
        for table in findings.tables
    }
    return {
        "name": study.name,
        "kind": study.kind,
        "description": study.description,
        "leading": findings.leading,
        "heuristic": findings.heuristic,
        "interrupted": study.interrupted,
        "best": None if findings.best is None else findings.best + 1,
        "solves": study.solves,
        "resumed": study.resumed,
        "notes": findings.notes,
        "diagnostics": list(map(_diagnostic, findings.warnings)),
        "tables": tables,
    }


def _cell(value: object) -> object:
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _fields(outcome: Outcome) -> Iterator[str]:
    solution, listings = outcome.solution, outcome.listings
    groups = groups_of(listings)
    facts = {
        **stored_fields(solution, "json"),
        "diagnostics": [_diagnostic(diagnostic) for diagnostic in outcome.diagnostics],
        "units": {
            group: {name: listing.unit for name, listing in members.items() if listing.unit}
            for group, members in groups.items()
        },
    }
    yield ",\n ".join(f'"{key}": {json.dumps(fact, allow_nan=False)}' for key, fact in facts.items())
    for group, members in groups.items():
        yield f',\n "{group}": {{'
        yield from _members(
            (name, listing.keys, [listing.values] * (listing.kind != "label")) for name, listing in members.items()
        )
        yield "}"
    if outcome.ranges is not None:
        yield ',\n "ranging": {'
        yield from _members(
            (name, ranges.keys, [ranges.decrease, ranges.increase]) for name, ranges in outcome.ranges.items()
        )
        yield "}"
    if outcome.diagnosis:
        from emlc.report.diagnosis_data import diagnosis_data

        yield f',\n "diagnosis": {json.dumps(diagnosis_data(outcome.diagnosis), allow_nan=False)}'
    yield f',\n "layout": {json.dumps(_layout(outcome, groups))}'


def _layout(outcome: Outcome, groups: Mapping[str, Mapping[str, Listing]]) -> dict[str, object]:
    """What else it takes to show the result again. An index points to its set, and a failed report to its causes."""
    sets: dict[Labels, int] = {}

    def indices(keys: Keys) -> list[tuple[str, int | None]]:
        return [
            (axis.name, None if axis.labels is None else sets.setdefault(axis.labels, len(sets))) for axis in keys.axes
        ]

    layout: dict[str, object] = {"objective": outcome.objective, **stored_outline(outcome.listings)}
    for group, members in groups.items():
        layout[group] = {
            name: {"kind": listing.kind, "description": listing.description, "indices": indices(listing.keys)}
            for name, listing in members.items()
        }
    if outcome.ranges is not None:
        layout["ranging"] = {
            name: {"of": ranges.of, "unit": ranges.unit, "indices": indices(ranges.keys)}
            for name, ranges in outcome.ranges.items()
        }
    if outcome.diagnosis:
        from emlc.report.terminal.diagnosis import diagnosis_text

        layout["diagnosis"] = [line.plain for line in diagnosis_text(outcome.diagnosis)]
    failed = {name: [*map(outcome.diagnostics.index, causes)] for name, causes in outcome.listings.failed.items()}
    return layout | {"sets": [labels.texts for labels in sets], "warnings": len(outcome.warnings), "failed": failed}


def _members(members: Iterable[tuple[str, Keys, list[Floats]]]) -> Iterator[str]:
    for place, (name, keys, numbers) in enumerate(members):
        yield f"{',' if place else ''}\n  {json.dumps(name)}: ["
        for batch in batches(keys.size):
            axes = zip(keys.axes, keys.codes(batch), strict=True)
            labels = [spelled_labels(axis, codes, json.dumps) for axis, codes in axes]
            entries = zip(*labels, *(spelled(values[batch] + 0.0, _number) for values in numbers), strict=True)
            yield f"{', ' if batch[0] else ''}[{'], ['.join(map(', '.join, entries))}]"
        yield "]"


def _number(value: float) -> str:
    """JSON has no infinite number, so a report that holds one gives the string `inf` or `-inf`."""
    return repr(value) if math.isfinite(value) else f'"{value}"'


def _diagnostic(diagnostic: Diagnostic) -> dict[str, object]:
    place = place_of(diagnostic.span)
    return {
        "code": diagnostic.code.value,
        "severity": diagnostic.severity,
        "message": diagnostic.message,
        **(place._asdict() if place else dict.fromkeys(Place._fields)),
        "notes": diagnostic.notes,
        "hint": diagnostic.hint,
    }
