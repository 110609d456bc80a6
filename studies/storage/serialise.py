"""Serialises a run's outcome: the record that comes back from a worker and that is saved in a results folder.

A record is a NumPy `.npz` archive of `floats`, `integers`, `answer_key`, and `text`, which is UTF-8 JSON that points
into the first two by `[start, stop]`. Nothing in it is a pickle, so opening one runs no code.
"""

from __future__ import annotations

import io
import json
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from emlc.base.diagnostics import Diagnostic
from emlc.compiler.index.arrays import Array
from emlc.compiler.index.keys import Axis, Keys
from emlc.compiler.index.labels import Labels
from emlc.compiler.index.listing import LabelColumn, Listing, Listings, Plot, Trace
from emlc.compiler.index.relation import Relation
from emlc.solver.outcome import Outcome
from emlc.solver.stored_fields import (
    GROUPS,
    groups_of,
    place_of,
    restored_diagnostic,
    restored_outline,
    restored_solution,
    stored_fields,
    stored_outline,
)

_OF_PLOTS = ("name", "description", "x_title", "y_title", "value_title", "study")


def encode(outcome: Outcome, answer_key: str = "") -> bytes:
    """A record that is to be saved has an `answer_key`, and also holds the duals by row and by column."""
    writer, solution = _Writer(), outcome.solution
    duals = (solution.duals.rows, solution.duals.columns) if solution.duals and answer_key else ()
    record = {
        **stored_fields(solution, "record"),
        "goal": outcome.objective,
        "x": writer.array(solution.x),
        "dual_arrays": list(map(writer.array, duals)),
        "basis": writer.array(solution.basis),
        "diagnostics": list(map(_diagnostic, solution.diagnostics)),
        "warnings": list(map(_diagnostic, outcome.warnings)),
        "failed": {name: list(map(_diagnostic, causes)) for name, causes in outcome.listings.failed.items()},
        **{group: list(map(writer.listing, named.values())) for group, named in groups_of(outcome.listings).items()},
        **stored_outline(outcome.listings),
        "plots": list(map(writer.plot, outcome.listings.plots.values())),
        "labels": [labels.texts for labels in writer.labels],
        "relations": [[relation.size, list(map(writer.array, relation.columns))] for relation in writer.relations],
    }
    stream = io.BytesIO()
    np.savez(
        stream,
        answer_key=np.frombuffer(answer_key.encode(), np.uint8),
        text=np.frombuffer(json.dumps(record).encode(), np.uint8),
        floats=np.concatenate(writer.pools["floats"], dtype="<f8"),
        integers=np.concatenate(writer.pools["integers"], dtype="<i4"),
    )
    return stream.getvalue()


def answer_key_of(record: bytes) -> str:
    with np.load(io.BytesIO(record), allow_pickle=False) as archive:
        return bytes(archive["answer_key"]).decode()


def decode(data: bytes) -> Outcome:
    with np.load(io.BytesIO(data), allow_pickle=False) as archive:
        record, floats, integers = json.loads(archive["text"].tobytes()), archive["floats"], archive["integers"]
    labels = [Labels(texts) for texts in record["labels"]]
    relations = [Relation([integers[a:b] for a, b in columns], size) for size, columns in record["relations"]]

    def axis(name: str, at: int | None) -> Axis:
        return Axis(name, None if at is None else labels[at])

    def trace(kind: str, markings: list[Any], numbers: list[list[int]]) -> Trace:
        marked = tuple(LabelColumn(role, axis(*over), integers[a:b]) for role, over, (a, b) in markings)
        return Trace(kind, marked, tuple(floats[a:b] for a, b in numbers))

    def plot(saved: dict[str, Any]) -> Plot:
        traces = tuple(trace(*parts) for parts in saved["traces"])
        return Plot(**{fact: saved[fact] for fact in _OF_PLOTS}, traces=traces, shows=tuple(saved["shows"]))

    def listing(saved: dict[str, Any]) -> Listing:
        keys = Keys(tuple(axis(*over) for over in saved["axes"]), tuple(relations[at] for at in saved["factors"]))
        return Listing(
            saved["name"], saved["kind"], saved["description"], saved["unit"], keys, floats[slice(*saved["values"])]
        )

    values, duals, costs = ({saved["name"]: listing(saved) for saved in record[group]} for group in GROUPS)
    failed = {name: tuple(map(_restored, causes)) for name, causes in record["failed"].items()}
    inputs = {saved["name"]: listing(saved) for saved in record.get("parameters", ())}
    plots = {saved["name"]: plot(saved) for saved in record.get("plots", ())}
    solution = restored_solution(
        record,
        "record",
        x=floats[slice(*record["x"])] if record["x"] else None,
        basis=integers[slice(*record["basis"])] if record["basis"] else None,
        diagnostics=tuple(map(_restored, record["diagnostics"])),
    )
    if solution.duals and (arrays := record.get("dual_arrays")):
        rows, columns = (floats[a:b] for a, b in arrays)
        solution = replace(solution, duals=replace(solution.duals, rows=rows, columns=columns))
    warnings = tuple(map(_restored, record["warnings"]))
    return Outcome(
        solution,
        Listings(values, duals, costs, failed, plots, restored_outline(record), inputs),
        record["goal"],
        warnings,
    )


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
        markings = [[column.role, self.axis(column.axis), self.array(column.codes)] for column in trace.markings]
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
    facts = {fact: getattr(diagnostic, fact) for fact in ("message", "hint", "notes")}
    return {"code": diagnostic.code.value, "place": place_of(diagnostic.span), **facts}


def _restored(saved: dict[str, Any]) -> Diagnostic:
    return restored_diagnostic(saved, saved["place"])
