"""From a solver's arrays back to the model's names and units."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic
from emlc.base.error_recovery import reporting
from emlc.base.timings import timed
from emlc.compiler.assemble.statements import EquationRows
from emlc.compiler.bind.assertions import check_assertion
from emlc.compiler.bind.binder import entries_of, require_members, unknown_entries
from emlc.compiler.evaluate.evaluator import Evaluator
from emlc.compiler.evaluate.store import Columns, Expressions, Numbers, Solved, Store
from emlc.compiler.index.arrays import Floats, broadcast
from emlc.compiler.index.keys import Axis, Keys
from emlc.compiler.index.listing import Listing, Listings
from emlc.compiler.index.relation import Relation
from emlc.compiler.results.chart_data import plot_of
from emlc.compiler.results.page_parameters import parameter_listing
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.charts import Chart
from emlc.dsl.ir.program import Program
from emlc.dsl.units.algebra import NO_UNIT

_MOST_ZEROS = 2_000_000  # a sparse `expr` with more entries lists only those that can be other than 0


def after_solve(declaration: t.Declaration) -> bool:
    if isinstance(declaration, t.Assertion):
        return any(part.varies for part in (declaration.body, *declaration.domain.expressions))
    return isinstance(declaration, t.Report | Chart)


def listings(program: Program, built: Store, solved: Solved, row_duals: Floats | None) -> Listings:
    store, result = Store(dict(built.values), built.root_labels), Listings({}, {}, {}, {}, outline=program.outline)
    per = program.objective.unit if program.objective else NO_UNIT
    for declaration in program.declarations:
        stored = built.values.get(declaration)
        if isinstance(stored, EquationRows) and isinstance(declaration, t.Equation) and row_duals is not None:
            duals, entries = stored.duals(row_duals)
            duals *= declaration.unit.factor_to(declaration.row_unit)
            store.values[declaration] = Numbers(stored.keys, duals)
            keys, duals = (stored.keys, duals) if entries is None else (stored.keys.take(entries), duals[entries])
            result.duals[declaration.name] = Listing(
                declaration.name, "dual", declaration.description, str(per / declaration.unit), keys, duals
            )
        elif isinstance(stored, Columns) and solved.reduced_costs is not None:
            costs, unit = (
                solved.reduced_costs[stored.start : stored.start + stored.keys.size],
                str(per / declaration.unit),
            )
            result.reduced_costs[declaration.name] = Listing(
                declaration.name, "reduced cost", declaration.description, unit, stored.keys, costs
            )
    for declaration in filter(after_solve, program.evaluation_order):
        found: list[Diagnostic] = []
        with timed("work out results", declaration), reporting(found, declaration.span):
            if recurrence := program.recurrence_of.get(declaration):
                _evaluate_recurrence(declaration, recurrence, store, solved)
            else:
                _evaluate(declaration, Evaluator(store, declaration, solved), result)
        if not found and isinstance(declaration, t.Report) and declaration not in store.values:
            found.append(
                Diagnostic(Code.UNDEFINED, f"`{declaration.name}` needs a report that failed", declaration.span)
            )
        if found:
            result.failed[declaration.name] = tuple(found)
    for declaration in program.declarations:
        if listing := _listing(declaration, store, solved.x):
            result.values[declaration.name] = listing
    named = program.outline.value_names() if program.outline else set()
    for param in program.declarations:
        if isinstance(param, t.Param) and param.name in named:
            with reporting(found := [], param.span):
                result.parameters[param.name] = parameter_listing(param, Evaluator(store, param, solved))
            if found:
                result.failed[param.name] = tuple(found)
    return result


def _evaluate_recurrence(report: t.Declaration, members: Sequence[t.Declaration], store: Store, solved: Solved) -> None:
    """The first of the members evaluates them all."""
    from emlc.compiler.bind.recurrences import evaluate_recurrence

    if report is members[0]:
        store.values |= {member: unknown_entries(member, Evaluator(store, member, solved)) for member in members}
        evaluate_recurrence(members, store, solved)


def _evaluate(declaration: t.Declaration, ev: Evaluator, result: Listings) -> None:
    if isinstance(declaration, Chart):
        result.plots[declaration.name] = plot_of(declaration, ev)
    elif isinstance(declaration, t.Assertion):
        result.warnings.extend(check_assertion(declaration, ev))
    elif isinstance(declaration, t.Report):
        keys, frame = entries_of(declaration, ev)
        values = np.array(broadcast(ev.known(declaration.body, frame), frame.size), np.float64)
        require_members(declaration, declaration.body, values, frame, ev)
        ev.store.values[declaration] = Numbers(keys, values)


def _listing(declaration: t.Declaration, store: Store, x: Floats) -> Listing | None:
    name, about = declaration.name, (declaration.description, str(declaration.unit))
    match store.values.get(declaration):
        case Columns(keys=keys, start=start):
            return Listing(name, "var", *about, keys, x[start : start + keys.size])
        case Expressions(keys=keys, domain=domain) as stored if domain and domain.size <= _MOST_ZEROS:
            values, codes = np.zeros(domain.size), keys.codes()
            values[domain.entries([factor.find(codes[axes]) for factor, axes in domain.spans()])] = stored.whole.at(x)
            return Listing(name, "expr", *about, domain, values)
        case Expressions(keys=keys, domain=domain) as stored:
            is_objective = isinstance(declaration, t.Objective) and "." not in name
            return Listing(name, "objective" if is_objective else "expr", *about, keys, stored.whole.at(x), domain)
        case Numbers(keys=keys, values=values) if isinstance(declaration, t.Report):
            root = declaration.label_set and declaration.label_set.root
            if not root:
                return Listing(name, "report", *about, keys, values)
            labels, held = store.labels(root), values.astype(np.int64)
            if not np.isnan(labels.numbers).any():
                return Listing(name, "report", *about, keys, labels.numbers[held])
            longer = Keys((*keys.axes, Axis("value", labels)), (Relation([*keys.codes(), held]),))
            return Listing(name, "label", *about, longer, np.ones(keys.size))
    return None
