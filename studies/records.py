"""A run as bytes: how it comes back from a worker, and how it is saved.

A record is a NumPy `.npz` archive of three arrays: `floats`, `integers`, and `text`, which is UTF-8 JSON that points
into the other two by `[start, stop]`. Nothing in it is a pickle, so opening one runs no code.
"""

from __future__ import annotations

import io
import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emlc.compiler.arrays import Array
from emlc.compiler.keys import Axis, Keys
from emlc.compiler.labels import Labels
from emlc.compiler.listing import Listing, Listings, Marking, Plot, Trace
from emlc.compiler.relation import Relation
from emlc.dsl.codes import Code
from emlc.dsl.diagnostics import Diagnostic, Source, Span
from emlc.solver.outcome import Outcome
from emlc.solver.solution import Duals, Solution

_FACTS = ("status", "objective", "bound", "recheck", "limit", "seconds")
_OF_PLOTS = ("name", "description", "x_title", "y_title", "value_title", "study")
_GROUPS = ("values", "duals", "reduced_costs")


def encode(outcome: Outcome) -> bytes:
    writer, solution = _Writer(), outcome.solution
    record = {
        **{fact: getattr(solution, fact) for fact in _FACTS},
        "goal": outcome.objective,
        "x": writer.array(solution.x),
        "basis": writer.array(solution.basis),
        "duals_from": solution.duals.source if solution.duals else None,
        "diagnostics": list(map(_diagnostic, solution.diagnostics)),
        "warnings": list(map(_diagnostic, outcome.warnings)),
        "failed": {name: list(map(_diagnostic, causes)) for name, causes in outcome.listings.failed.items()},
        **{group: list(map(writer.listing, getattr(outcome.listings, group).values())) for group in _GROUPS},
        "plots": list(map(writer.plot, outcome.listings.plots.values())),
        "labels": [labels.texts for labels in writer.labels],
        "relations": [[relation.size, list(map(writer.array, relation.columns))] for relation in writer.relations],
    }
    stream = io.BytesIO()
    np.savez(
        stream,
        text=np.frombuffer(json.dumps(record).encode(), np.uint8),
        floats=np.concatenate(writer.pools["floats"], dtype="<f8"),
        integers=np.concatenate(writer.pools["integers"], dtype="<i4"),
    )
    return stream.getvalue()


def decode(data: bytes) -> Outcome:
    with np.load(io.BytesIO(data), allow_pickle=False) as archive:
        record, floats, integers = json.loads(archive["text"].tobytes()), archive["floats"], archive["integers"]
    labels = [Labels(texts) for texts in record["labels"]]
    relations = [Relation([integers[a:b] for a, b in columns], size) for size, columns in record["relations"]]

    def axis(name: str, at: int | None) -> Axis:
        return Axis(name, None if at is None else labels[at])

    def trace(kind: str, markings: list[Any], numbers: list[list[int]]) -> Trace:
        marked = tuple(Marking(role, axis(*over), integers[a:b]) for role, over, (a, b) in markings)
        return Trace(kind, marked, tuple(floats[a:b] for a, b in numbers))

    def plot(one: dict[str, Any]) -> Plot:
        traces = tuple(trace(*parts) for parts in one["traces"])
        return Plot(**{fact: one[fact] for fact in _OF_PLOTS}, traces=traces, shows=tuple(one["shows"]))

    def listing(one: dict[str, Any]) -> Listing:
        keys = Keys(tuple(axis(*over) for over in one["axes"]), tuple(relations[at] for at in one["factors"]))
        return Listing(one["name"], one["kind"], one["description"], one["unit"], keys, floats[slice(*one["values"])])

    values, duals, costs = ({one["name"]: listing(one) for one in record[group]} for group in _GROUPS)
    failed = {name: tuple(map(_restored, causes)) for name, causes in record["failed"].items()}
    plots = {one["name"]: plot(one) for one in record.get("plots", ())}
    solution = Solution(
        **{fact: record[fact] for fact in _FACTS},
        x=floats[slice(*record["x"])] if record["x"] else None,
        basis=integers[slice(*record["basis"])] if record["basis"] else None,
        duals=Duals(floats[:0], floats[:0], record["duals_from"]) if record["duals_from"] else None,
        diagnostics=tuple(map(_restored, record["diagnostics"])),
    )
    warnings = tuple(map(_restored, record["warnings"]))
    return Outcome(solution, Listings(values, duals, costs, failed, plots), record["goal"], warnings)


@dataclass
class _Writer:
    """Labels and relations are written once, however many results share them."""

    pools: dict[str, list[Array]] = field(
        default_factory=lambda: {"floats": [np.zeros(0)], "integers": [np.zeros(0, np.int32)]}
    )
    ends: dict[str, int] = field(default_factory=lambda: {"floats": 0, "integers": 0})
    labels: dict[Labels, int] = field(default_factory=dict)
    relations: dict[Relation, int] = field(default_factory=dict)

    def array(self, values: Array | None) -> list[int] | None:
        if values is None:
            return None
        pool = "floats" if values.dtype.kind == "f" else "integers"
        self.pools[pool].append(values)
        self.ends[pool] += len(values)
        return [self.ends[pool] - len(values), self.ends[pool]]

    def axis(self, axis: Axis) -> list[object]:
        return [axis.name, None if axis.labels is None else self.labels.setdefault(axis.labels, len(self.labels))]

    def trace(self, trace: Trace) -> list[object]:
        markings = [[one.role, self.axis(one.axis), self.array(one.codes)] for one in trace.markings]
        return [trace.kind, markings, list(map(self.array, trace.numbers))]

    def plot(self, plot: Plot) -> dict[str, object]:
        facts = {fact: getattr(plot, fact) for fact in (*_OF_PLOTS, "shows")}
        return {**facts, "traces": list(map(self.trace, plot.traces))}

    def listing(self, listing: Listing) -> dict[str, object]:
        return {
            **{fact: getattr(listing, fact) for fact in ("name", "kind", "description", "unit")},
            "axes": list(map(self.axis, listing.keys.axes)),
            "factors": [self.relations.setdefault(factor, len(self.relations)) for factor in listing.keys.factors],
            "values": self.array(listing.values),
        }


def _diagnostic(diagnostic: Diagnostic) -> dict[str, object]:
    """With its source line, so that it can be shown wherever the record is opened."""
    place = None
    if span := diagnostic.span:
        line = span.source.text[span.start - span.column + 1 :].partition("\n")[0]
        place = [span.source.path, span.line, span.column, span.end - span.start, line]
    facts = {fact: getattr(diagnostic, fact) for fact in ("message", "hint", "notes")}
    return {"code": diagnostic.code.value, "place": place, **facts}


def _restored(saved: dict[str, Any]) -> Diagnostic:
    span = None
    if saved["place"]:
        path, line, column, length, text = saved["place"]
        span = Span(Source(path, "\n" * (line - 1) + text), line + column - 2, line + column - 2 + length)
    return Diagnostic(Code(saved["code"]), saved["message"], span, saved["hint"], tuple(saved["notes"]))
