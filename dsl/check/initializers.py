"""Checks what gives a declaration its value: what follows `=` or `from`, or a `with` that replaces it."""

from __future__ import annotations

from dataclasses import dataclass, replace

from emlc.base.codes import Code
from emlc.base.diagnostics import Span, error
from emlc.dsl.check.environment import Env
from emlc.dsl.check.subscripts import Member, fit_member, mix, reference, signature, tuple_parts
from emlc.dsl.check.table_options import checked_origin
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.file_options import NO_LAYOUT, Layout
from emlc.dsl.ir.linearity import require_shallow
from emlc.dsl.ir.unit_rules import Value, assign
from emlc.dsl.loader import Symbol
from emlc.dsl.syntax import nodes as s
from emlc.dsl.units.algebra import NO_UNIT, Unit


@dataclass(frozen=True)
class Content:
    """A value's text, and the names in force there. One that is `bound` stands in the module's user."""

    node: s.Node
    env: Env
    bound: bool
    inherited: Layout = NO_LAYOUT  # the options of the module's own file, which hold for a file that replaces it

    def table(self) -> t.From | None:
        """The table that it names, if it does."""
        node, env = self.node, self.env
        if isinstance(node, s.Origin):
            return checked_origin(node, env)
        symbol = env.find(node) if env.local(node) is None else None
        if self.bound and isinstance(node, s.Text | s.Name) and (not symbol or symbol.statement.kind == "table"):
            if isinstance(node, s.Text):
                return replace(checked_origin(s.Origin(node.at, node), env), layout=self.inherited)
            return checked_origin(s.Origin(node.at, node), env) if symbol else None
        return None

    def whole(self, declaration: t.Declaration, *kinds: str) -> t.Ref | None:
        """In `with (demand = north_demand)` a name stands for all its entries, index by index.

        With `as plant(s)`, the name may have the module's own indices, those of the `use`, or both; and `d(s)` leaves
        the module's own open.
        """
        env, implied = self.env, len(self.env.implied)
        count = len(env.instances.indices) if env.instances else 0
        if self.bound and count > implied and (ref := self._completed(declaration.axes[count:], kinds)):
            return ref
        symbol = env.find(self.node) if self.bound and env.local(self.node) is None else None
        if (
            not symbol
            or symbol.statement.kind not in kinds
            or not (target := env.declaration(self.node)).axes[implied:]
        ):
            return None
        span, wanted = env.span(self.node), target.axes[implied:]
        options = declaration.axes[count:], declaration.axes[implied:], declaration.axes[implied:count]
        if not (fitting := [axes for axes in options if len(axes) == len(wanted)]):
            hint = f"name the indices, as in `{declaration.name.rpartition('.')[2]}(i) = {span.text}(i, ...)`"
            raise error(Code.INDEX_COUNT, f"`{signature(target)}` cannot be `{signature(declaration)}`", span, hint)
        chosen = max(fitting, key=lambda axes: all(map(_fits, axes, wanted)))
        pairs = list(zip((*env.implied, *chosen), target.axes, strict=True))
        for own, axis in pairs:
            if own.root and axis.root and not _fits(own, axis):
                hint = f"give the module that set too: `{own.root.name.rpartition('.')[2]} = {axis.root.name}`"
                message = f"`{signature(target)}` runs over other sets than `{signature(declaration)}`"
                raise error(Code.WRONG_SET, message, span, hint)
        members = (
            fit_member(Member(t.IndexRef(span, own), own.set), axis.set, span.text, bool(own.root and axis.root))
            for own, axis in pairs
        )
        return t.Ref(span, target, tuple(members))

    def _completed(self, own: tuple[t.Index, ...], kinds: tuple[str, ...]) -> t.Ref | None:
        """A call that lacks just the module's `own` indices, with those put in."""
        call, env = self.node, self.env
        symbol = env.find(call.name) if isinstance(call, s.Call) and not call.body and not call.where else None
        if not (own and symbol and symbol.statement.kind in kinds and isinstance(call, s.Call)):
            return None
        target = env.declaration(call.name)
        written = sum(len(tuple_parts(argument, env)) or 1 for argument in call.arguments)
        if len(env.implied) + written + len(own) != len(target.axes):
            return None
        names = {str(at): index for at, index in enumerate(own)}  # which no model can spell
        return reference(target, call, (*call.arguments, *(s.Name(call.at, name) for name in names)), env.bind(names))


def _fits(own: t.Index, axis: t.Index) -> bool:
    return own.root is axis.root or mix(own.set, axis.set)


def content_of(symbol: Symbol, domain: t.Domain, env: Env, outer: Env | None) -> Content | None:
    """`domain` is as the statement writes it, and `outer` has the names in force in the `with` of its module."""
    binding = symbol.binding
    if binding is None or outer is None:
        return Content(symbol.statement.value, env, False) if symbol.statement.value else None
    if isinstance(target := binding.target, s.Call):
        names = [name.text for name in target.arguments if isinstance(name, s.Name)]
        if not len(set(names)) == len(target.arguments) == len(domain.indices) or target.where or target.body:
            message = f"`{target.name.text}` needs one name for each of its {len(domain.indices)} indices here"
            raise outer.error(Code.BAD_BINDING, message, target)
        outer = outer.bind(dict(zip(names, domain.indices, strict=True)))
    own = symbol.statement.value
    if isinstance(binding.value, s.Text) and isinstance(own, s.Origin) and isinstance(own.table, s.Text):
        origin = checked_origin(own, env)
        by_rows = "rows" if origin.index == ("rows",) else None
        return Content(binding.value, outer, True, replace(origin.layout, index=by_rows))
    return Content(binding.value, outer, True)


def in_unit(node: s.Node, unit: Unit, env: Env, name: str) -> t.Expr:
    """A declaration's value. Plain numbers are in its unit, also as the branches of `if` and `??`."""
    span = env.span(node)
    match node:
        case s.Tuple(items=(inner,)):
            return in_unit(inner, unit, env, name)
        case s.If() if unit != NO_UNIT:
            then, otherwise = (in_unit(branch, unit, env, name) for branch in (node.then, node.otherwise))
            return t.If(span, env.number(node.condition).expr, then, otherwise)
        case s.Fallback() if unit != NO_UNIT:
            sides = in_unit(node.left, unit, env, name), in_unit(node.right, unit, env, name)
            return require_shallow(t.Fallback(span, *sides))
    return assign(env.number(node), unit, f"`{name}`")


def computed(content: Content, declaration: t.Declaration, declared: bool, *kinds: str) -> t.Expr:
    """A value in the declared unit. Where none is `declared`, the declaration takes the value's."""
    ref = content.whole(declaration, *kinds)
    if declared and not ref:
        return in_unit(content.node, declaration.unit, content.env, declaration.name)
    value = Value(ref, ref.target.unit) if ref else content.env.number(content.node)
    if ref and isinstance(ref.target, t.Param) and ref.target.label_set:
        value = Member(ref, ref.target.label_set).number
    if not declared and content.env.checker.inference.infers(declaration, value.expr, value.unit is not None):
        declaration.unit = value.unit or NO_UNIT
    return assign(value, declaration.unit, f"`{declaration.name}`")


def cells(braces: s.Braces, values: list[str] | None, declaration: t.Declaration, env: Env) -> t.Cells:
    """The keys in braces as a table, with a column of `values` unless they are a set's members."""
    if isinstance(declaration, t.Param) and (parts := declaration.instanced) and parts.own.indices:
        shared = not braces.items or len(braces.items[0].key) != len(declaration.axes)
        declaration = replace(declaration, domain=parts.own) if shared else declaration
    width = len(declaration.axes)
    for item in braces.items:
        where = Span(env.scope.source, item.key[0].at[0], item.key[-1].at[1])
        if not all(label.text.strip() for label in item.key):
            raise error(Code.BAD_STATEMENT, "a label cannot be empty", where)
        if not width:
            hint = f"write `{declaration.name} = 5`, or give it a domain: `{declaration.name}(items)`"
            raise error(Code.INDEX_COUNT, f"`{declaration.name}` has no index, so its value has no key", where, hint)
        if len(item.key) != width:
            message = f"a key of `{signature(declaration)}` has {width} label(s), but this has {len(item.key)}"
            raise error(Code.INDEX_COUNT, message, where, "write several labels in brackets: `(a, b)`")
        if (item.value is None) != (values is None):
            form = "a set lists labels: `{a, b}`" if values is None else "a parameter lists pairs: `{a: 1, b: 2}`"
            raise error(Code.BAD_STATEMENT, f"this does not fit `{declaration.name}`", where, form)
    rows = [[label.text for label in item.key] for item in braces.items]
    for row, value in zip(rows, values or (), strict=False):
        row.append(value)
    places = tuple((item.key[0].at[0], item.key[-1].at[1]) for item in braces.items)
    return t.Cells(None, tuple(rows), places, env.span(braces))


def inline_table(rows: s.Rows, env: Env) -> t.Cells:
    header = rows.cells[0]
    for row, place in zip(rows.cells, rows.places, strict=True):
        if len(row) != len(header):
            message = f"this row has {len(row)} cell(s), but the header has {len(header)}"
            raise env.error(Code.RAGGED_TABLE, message, s.Node(place), "leave a cell empty for a missing entry")
    unquoted = [
        [cell[1:-1] if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell for cell in row] for row in rows.cells
    ]
    return t.Cells(tuple(unquoted[0]), tuple(unquoted[1:]), rows.places[1:], env.span(rows))
