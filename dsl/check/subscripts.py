"""Checks what stands in an index position: an index, a label, a lag or a computed integer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from emlc.base.codes import Code
from emlc.base.diagnostics import ModelError, Span, error
from emlc.dsl.check.environment import Env, Parts
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.unit_rules import Value, add, assign, convert, pure
from emlc.dsl.syntax import nodes as s
from emlc.dsl.units.algebra import NO_UNIT

LABEL_FUNCTIONS = ("first_of", "last_of", "argmin", "argmax")


@dataclass(frozen=True)
class Member:
    """A checked label, and the set that gives it an order. Without one it is an integer."""

    expr: t.Expr
    set: t.Set | None

    @property
    def root(self) -> t.Set | None:
        return self.set.root if self.set else None

    @property
    def number(self) -> Value:
        return Value(t.NumberOf(self.expr.span, self.expr, self.root), self.root.unit if self.root else NO_UNIT)


class EachLabel(t.Index):
    """A study's index, as in `demand(t) = ...`. It stands for its label's text, so it fits any set that has that."""


def reference(target: t.Declaration, node: s.Node, arguments: Sequence[s.Node], env: Env) -> t.Ref:
    """`target(arguments)`, with each argument checked against the declared domain."""
    span, flat = env.span(node), list[s.Node | Member]()
    implied = () if isinstance(target, t.Set) else env.implied
    flat += [Member(t.IndexRef(span, index), index.set) for index in implied]
    for argument in arguments:
        index = env.locals.get(argument.text) if isinstance(argument, s.Name) else None
        if isinstance(index, t.Index) and not isinstance(target, t.Set):  # the usual case, which needs no search
            flat.append(Member(t.IndexRef(env.span(argument), index), index.set))
        else:
            flat += tuple_parts(argument, env) or [argument]
    if len(flat) != len(target.axes):
        count = {0: "no index", 1: "1 index"}.get(own := len(target.axes) - len(implied), f"{own} indices")
        message = f"`{target.name}` takes {count}, but has {len(flat) - len(implied) or 'none'} here"
        raise error(Code.INDEX_COUNT, message, span, f"it is declared as `{signature(target, len(implied))}`")
    checked = []
    for item, axis in zip(flat, target.axes, strict=True):
        if isinstance(item, Member):
            checked.append(item.expr if item.set is axis.set else fit_member(item, axis.set, signature(target)))
        else:
            checked.append(label(item, axis.set, env, signature(target), testing=target))
    return t.Ref(span, target, tuple(_as_subscript(argument, target) for argument in checked))


def _as_subscript(label: t.Expr, target: t.Declaration) -> t.Expr:
    """A member of a related set that this one lacks is outside the domain, as with a superset. A typed one is wrong."""
    if isinstance(label, t.LabelCast) and (not label.source.listed or label.root.listed or isinstance(target, t.Set)):
        return replace(label, optional=True)
    return label


def tuple_parts(node: s.Node, env: Env) -> list[Member]:
    """The labels that a node stands for, if they are several."""
    node, env = written_out(node, env)
    found = env.checker.labels(node, env) if _may_be_tuple(node, env) else None
    return [Member(*part) for part in found.parts] if found and len(found.parts) > 1 else []


def _may_be_tuple(node: s.Node, env: Env) -> bool:
    if isinstance(node, s.Add):
        return _may_be_tuple(*written_out(node.operands[0], env))
    return isinstance(env.local(node), Parts) or calls_label_function(node, env)


def calls_label_function(node: s.Node, env: Env) -> bool:
    """A user's own name hides one of `LABEL_FUNCTIONS`, unless the call has a body."""
    return isinstance(node, s.Call) and node.name.text in LABEL_FUNCTIONS and bool(node.body or not env.find(node.name))


def picks_label(statement: s.Statement, env: Env) -> bool:
    """Whether a statement's formula picks a member, so that it holds labels without being declared `in` a set."""
    node = statement.value
    while isinstance(node, s.Fallback | s.If) or (isinstance(node, s.Tuple) and len(node.items) == 1):
        node = node.left if isinstance(node, s.Fallback) else node.then if isinstance(node, s.If) else node.items[0]
    return bool(
        statement.kind in ("param", "report") and not statement.head.unit and node and calls_label_function(node, env)
    )


def signature(target: t.Declaration, implied: int = 0) -> str:
    sets = [axis.set.name if axis.set else axis.name for axis in target.axes[implied:]]
    return f"{target.name}({', '.join(sets)})" if sets else target.name


def own_member(node: s.Node, env: Env) -> Member | None:
    """The label that a node is by itself, whatever set is expected of it."""
    node, env = written_out(node, env)
    if isinstance(index := env.local(node), t.Index):
        return Member(t.IndexRef(env.span(node), index), index.set)
    match node:
        case s.Call() if calls_label_function(node, env) and (found := env.checker.labels(node, env)):
            if len(found.parts) > 1:
                hint = "use it as the indices of a name, or run over one index at a time"
                raise env.error(Code.WRONG_KIND, f"`{env.span(node).text}` is a tuple, not one label", node, hint)
            return Member(*found.parts[0])
        case s.Call(name=s.Name(text="date_of")) if not env.find(node.name):
            return Member(*env.checker.date_member(node, env))
        case s.Name() | s.Call(body=(), where=None) if index is None:
            name, arguments = (node.name, node.arguments) if isinstance(node, s.Call) else (node, ())
            symbol = env.find(name)
            if symbol and (symbol.statement.label_set or picks_label(symbol.statement, Env(env.checker, symbol.scope))):
                param = env.declaration(name)
                assert isinstance(param, t.Param | t.Report)
                return Member(reference(param, node, arguments, env), param.label_set) if param.label_set else None
        case s.Add(operators=("--" | "++", *_)) if base := own_member(node.operands[0], env):
            return Member(_lag(node, 0, base, env), base.set)
        case s.Fallback(left=first) | s.If(then=first) if (member := own_member(first, env)) and member.set:
            if not isinstance(member.expr, t.IndexRef):  # `if c then t else 0` is a number
                return Member(label(node, member.set, env, "this choice"), member.set)
    return None


def label(node: s.Node, expected: t.Set | None, env: Env, user: str, testing: t.Declaration | None = None) -> t.Expr:
    """A member of `expected`'s root set. In a membership test, what is no member just gives `false`."""
    node, env = written_out(node, env)
    span, root = env.span(node), expected.root if expected else None
    in_test, in_root_test = isinstance(testing, t.Set), testing is not None and testing is root
    match node:
        case s.If():
            then, otherwise = (label(branch, expected, env, user) for branch in (node.then, node.otherwise))
            return t.If(span, env.number(node.condition).expr, then, otherwise)
        case s.Fallback():
            return t.Fallback(span, label(node.left, expected, env, user), label(node.right, expected, env, user))
        case s.Text(text=text) | s.Number(text=text) if root:
            return t.Label(span, text, root, in_root_test)
        case s.Name() if env.local(node) is None and env.find(node) is None:
            raise env.unknown(node, otherwise=f'a label in an expression is quoted: "{node.text}"')
        case s.Add() if lag := _any_lag(node, expected, env, user):
            if isinstance(lag.expr, t.Lag) and expected is not lag.set and lag.root is root:
                return replace(lag.expr, wider=expected)
            return fit_member(lag, expected, user)
    if member := own_member(node, env):
        if in_root_test and root and member.root and member.root is not root:
            if in_other_units(member.root, root):
                return t.Numbered(span, convert(member.number, root.unit, f"`{root.name}`"), root, optional=True)
            return t.LabelCast(span, member.expr, member.root, root)
        return fit_member(member, expected, user, in_test)
    return t.Numbered(span, assign(env.number(node), root.unit if root else NO_UNIT, "this index"), root, in_test)


def fit_member(member: Member, expected: t.Set | None, user: str, optional: bool = False) -> t.Expr:
    span, root = member.expr.span, expected.root if expected else None
    if member.root is root:
        return member.expr
    if isinstance(member.expr, t.IndexRef) and isinstance(member.expr.index, EachLabel) and member.root and root:
        return t.LabelCast(span, member.expr, member.root, root)
    if isinstance(member.expr, t.Timed) and root:
        from emlc.dsl.ir.times import DateOf

        assert isinstance(member.expr, DateOf)
        return replace(member.expr, root=root, optional=optional)
    if member.root is None or root is None:
        return t.Numbered(span, t.NumberOf(span, member.expr, member.root), root, optional)
    if mix(member.set, expected):
        return t.LabelCast(span, member.expr, member.root, root, optional)
    raise wrong_set(span, member.set, expected, user)


def in_other_units(first: t.Set, second: t.Set) -> bool:
    """Whether the labels of two root sets are numbers in different units, so that their texts cannot be compared."""
    ours, theirs = first.unit, second.unit
    alike = (ours.dimension, ours.size, ours.scale) == (theirs.dimension, theirs.size, theirs.scale)
    return bool(ours.powers and theirs.powers) and not alike


def mix(first: t.Set | None, second: t.Set | None) -> bool:
    """Whether an index over one set can stand where the other is declared."""
    if not (first and first.root and second and second.root):
        return False
    return first.root.listed or second.root.listed or not first.family.isdisjoint(second.family)


def wrong_set(span: Span, found: t.Set | None, expected: t.Set | None, user: str) -> ModelError:
    over, wanted = (f"`{one.name}`" if one else "a range" for one in (found, expected))
    hint = "check the order of the indices"
    if found and expected:
        hint += f"; if one set is part of the other, declare it so: `set {found.name}({expected.name})`"
    return error(Code.WRONG_SET, f"`{span.text}` runs over {over}, but `{user}` needs {wanted} here", span, hint)


def written_out(node: s.Node, env: Env) -> tuple[s.Node, Env]:
    """A call of a `def` means what its body would mean in its place: `t-1` there is a lag too."""
    node, env = env.see_through(node)
    if isinstance(node, s.Call) and not node.body and not node.where and (symbol := env.find(node.name)):
        definition = symbol.statement
        if definition.kind == "def" and len(definition.head.binders) == len(node.arguments):
            return written_out(*env.called(node))
    return node, env


def lagged_member(node: s.Node, env: Env) -> Member | None:
    """A label by itself, or a lag or lead such as `t-1`, where no set is expected."""
    inner, outer = written_out(node, env)
    first = own_member(inner.operands[0], outer) if isinstance(inner, s.Add) else None
    return _stepping(node, first.root, env) if first else own_member(node, env)


def _stepping(node: s.Node, root: t.Set | None, env: Env) -> Member | None:
    """A member of `root` that steps can start from: an index, a lag, or a choice between such."""
    node, env = written_out(node, env)
    if member := own_member(node, env):
        if member.root and member.root.listed:  # as over a range, such an index is a number
            return None
        return member if member.set and (member.root is root or mix(member.set, root)) else None
    if isinstance(node, s.Add):
        for place, (operand, operator) in enumerate(zip(node.operands, ("+", *node.operators), strict=True)):
            if operator == "+" and (base := _stepping(operand, root, env)):
                return Member(_lag(node, place, base, env), base.set)
    if isinstance(node, s.If):
        branches = [member for branch in (node.then, node.otherwise) if (member := _stepping(branch, root, env))]
        if branches and (over := branches[0].set if branches[0].set is branches[-1].set else root):
            return Member(label(node, over, env, "this choice"), over)
    return None


def _any_lag(node: s.Add, expected: t.Set | None, env: Env, user: str) -> Member | None:
    """A sum is a lag if it adds steps to a member of the expected set. Any other sum spells an integer."""
    root = expected.root if expected else None
    if lag := _stepping(node, root, env):
        return lag
    if (first := own_member(node.operands[0], env)) and first.root and not first.root.listed and root:
        steps = (part for operand in node.operands[1:] for part in env.number(operand).expr.walk())
        if not any(isinstance(part, t.NumberOf | t.Ord) for part in steps):
            raise wrong_set(first.expr.span, first.set, expected, user)
    return None


def _lag(node: s.Add, place: int, base: Member, env: Env) -> t.Expr:
    """Once one step wraps, the whole move does."""
    if base.set is None:
        raise env.error(Code.WRONG_KIND, "an index over a range cannot wrap around", node, "declare the range as a set")
    parts = [part for at, part in enumerate(zip(("+", *node.operators), node.operands, strict=True)) if at != place]
    signs = [1 if operator[0] == "+" else -1 for operator, _ in parts]
    steps = add(env.scope.span(parts[0][1]), [env.number(operand) for _, operand in parts], signs)
    start, step = base.expr, pure(steps, "a step through a set")
    wraps = any(len(operator) == 2 for operator in node.operators)
    if isinstance(start, t.Lag) and not start.wraps:  # brackets change nothing: `(t-2)+1` is `t-1`
        step, start = t.Add(step.span, (start.step, step), (1, 1)), start.label
    return t.Lag(env.span(node), start, base.set, step, wraps)
