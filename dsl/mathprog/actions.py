"""Checks the statements that do something: `check`, `printf`, `display`, `for` and `table`."""

from __future__ import annotations

from emlc.base.codes import Code
from emlc.base.diagnostics import error
from emlc.dsl.ir import mathprog as m
from emlc.dsl.ir import nodes as t
from emlc.dsl.mathprog.expressions import Expressions, indexing_of, unsupported
from emlc.dsl.mathprog.parser import Node
from emlc.dsl.mathprog.tables import Input, constant


def action(node: Node, names: Expressions) -> m.Action:
    span, parts = names.span(node), node.parts
    if node.kind == "table_out":
        return _table_output(node, names)
    redirect = node.part("redirect")
    file = names.symbol(redirect.parts[0]) if redirect else None
    with names.nested(), names.indexing(node.part("braces")) as domain:
        own = parts[1:] if domain.binders else parts
        match node.kind:
            case "for":
                return m.Loop(span, domain, tuple(action(part, names) for part in own))
            case "check":
                return m.Check(span, domain, names.number(own[0].parts[0]))
            case "display":
                return m.Display(span, domain, tuple(_shown(part, names) for part in own[0].parts))
        first, *others = own[0].parts
        appends = bool(redirect and redirect.words == (">>",))
        return m.Printf(span, domain, names.symbol(first), tuple(map(names.printed, others)), file, appends)


def _shown(node: Node, names: Expressions) -> m.Shown:
    span = names.span(node)
    if node.kind != "reference" or node.words[0] == "Infinity":
        return m.Shown(names.members(node) if names.is_set(node) else names.printed(node))
    name, suffix, *_ = *node.words, ""
    target, domain = names.declared(name, span), t.Domain()
    if node.parts or isinstance(target, t.Index):
        value, subscripts = names.value(node), tuple(map(names.symbol, node.parts))
    else:
        domain = indexing_of(target)
        subscripts = tuple(t.IndexRef(span, index) for index in domain.indices)
        value = names.entry(target, subscripts, suffix, span)
    assert not isinstance(value, tuple)
    if value.varies:
        raise error(Code.NEEDS_DATA, f"`{span.text}` is known only after `solve`", span)
    suffix = value.suffix if isinstance(value, m.Solved) else ""
    return m.Shown(value if isinstance(value, t.SetExpr) else m.Printed(value), name, subscripts, suffix, domain)


def _file(driver: Node, names: Expressions) -> t.Expr:
    first, *others = map(names.symbol, driver.parts)
    if (name := m.spelled(constant(first))) != "CSV":
        raise unsupported(f"the table driver `{name}`", first.span, 'save the table as CSV, and use the driver "CSV"')
    if len(others) != 1:
        raise error(Code.WRONG_ARGUMENTS, "the CSV driver takes one file name", names.span(driver))
    return others[0]


def _table_output(node: Node, names: Expressions) -> m.Table:
    head, driver, *outputs = node.parts
    file, headers = _file(driver, names), []
    for output in outputs:
        if not output.words and output.parts[0].kind != "reference":
            raise error(Code.BAD_STATEMENT, "this field has no name", names.span(output), "add `~ NAME`")
        headers.append((output.words or output.parts[0].words)[0])
    with names.indexing(head.part("braces")) as domain:
        columns = tuple(names.printed(output.parts[0]) for output in outputs)
    return m.Table(names.span(node), domain, file, tuple(headers), columns)


def table_input(node: Node, names: Expressions) -> Input:
    head, driver, fields, *inputs = node.parts
    span, file, params, members = names.span(node), _file(driver, names), [], None
    if head.parts:
        raise error(Code.BAD_STATEMENT, "an input table has no domain", names.span(head))
    if "<-" in node.words:
        target = names.declared(node.words[2], span)
        if not isinstance(target, m.Set) or target.indexing.binders or target.width != len(fields.words):
            message = f"`{node.words[2]}` must be a simple set whose members have {len(fields.words)} part(s)"
            raise error(Code.INDEX_COUNT, message, names.span(fields))
        members = target
    for part in inputs:
        param = names.declared(part.words[0], names.span(part))
        if not isinstance(param, m.Param) or len(param.axes) != len(fields.words):
            message = f"`{part.words[0]}` must be a parameter with {len(fields.words)} subscript(s)"
            raise error(Code.INDEX_COUNT, message, names.span(part))
        params.append((param, part.words[-1]))
    return Input(span, file, members, fields.words, tuple(params))
