"""Checks set expressions: `union`, `inter`, `diff`, `setof`, ranges and lists.

Each part of an expression becomes a set without a name. One whose labels all lie in one root set is a subset of it.
Any other is a root set of its own, which is `related` to those that it was made from.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import get_args

from emlc.base.codes import Code
from emlc.base.diagnostics import Span, error
from emlc.dsl.check.domains import check_domain
from emlc.dsl.check.environment import Env, is_setof
from emlc.dsl.check.initializers import cells
from emlc.dsl.check.subscripts import Member, own_member, tuple_parts
from emlc.dsl.check.table_options import checked_origin
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.linearity import require_data
from emlc.dsl.ir.unit_rules import Value, assign, pure
from emlc.dsl.syntax import nodes as s
from emlc.dsl.units.algebra import NO_UNIT

_OPERATORS: dict[str, t.SetOperator] = {word: word for word in get_args(t.SetOperator)}


def is_computed(node: s.Node) -> bool:
    """Whether a set's value also decides what it is a subset of."""
    return isinstance(node, s.SetOperation) or is_setof(node) or bool(_columns(node))


def anonymous_set(node: s.Node, env: Env) -> t.Set:
    members = _unnamed(env.span(node))
    if isinstance(node, s.Braces):
        _list(members, node, env)
    elif isinstance(node, s.Range | s.Stepped):
        members.content = checked_range(node, env)
    else:
        define(members, node, env)
    env.checker.add(members)
    return members


def define(members: t.Set, node: s.Node, env: Env) -> None:
    """Gives a set that has no domain its content, and the domain that follows from it."""
    if isinstance(node, s.SetOperation):
        operands = tuple(map(env.set, node.operands))
        for operand, written in zip(operands, node.operands, strict=True):
            if (width := len(operand.axes)) != len(operands[0].axes):
                message = f"a member of `{operand.name}` has {width} part(s), and one of `{operands[0].name}` has not"
                raise env.error(Code.INDEX_COUNT, message, written, "pick the same parts of each with `setof`")
        _combine(members, t.Combination(operands, tuple(_OPERATORS[word] for word in node.operators)), env)
    elif isinstance(node, s.Origin):
        _of_columns(members, node, env)
    else:
        assert isinstance(node, s.Call)
        _setof(members, node, env)


def checked_range(node: s.Range | s.Stepped, env: Env) -> t.Range:
    ends = node.range if isinstance(node, s.Stepped) else node
    nodes = [ends.left, ends.right, *([node.step] if isinstance(node, s.Stepped) else [])]
    return t.Range(*(_fixed(env.shared(pure(env.number(part), "a range"))) for part in nodes))


def _fixed(expr: t.Expr, own: Iterable[t.Index] = ()) -> t.Expr:
    require_data(expr, "a set")
    if outer := sorted(index.name for index in expr.free - set(own)):
        hint = "run over a whole set, and pick its members with `where`"
        raise error(Code.BAD_STATEMENT, f"a set cannot depend on the index `{outer[0]}`", expr.span, hint)
    return expr


def _unnamed(span: Span, content: t.From | t.SetOf | None = None) -> t.Set:
    return t.Set(span.text, span, "", t.Domain(), content=content, listed=True)


def _over(members: t.Set, indices: Iterable[t.Index]) -> None:
    members.domain, members.listed = (
        t.Domain(tuple(t.Binder((index,), (index,), index.set) for index in indices)),
        False,
    )
    if members.unit != NO_UNIT:
        raise error(Code.BAD_STATEMENT, "a subset has no unit", members.span)


def _listed(labels: Sequence[s.Text], span: Span, env: Env) -> t.Set:
    distinct = {label.text: label.at for label in labels}
    members = _unnamed(
        span, t.From(t.Cells(None, tuple([text] for text in distinct), (*distinct.values(),), span), span)
    )
    env.checker.add(members)
    return members


def _list(members: t.Set, braces: s.Braces, env: Env) -> None:
    keys = [item.key for item in braces.items]
    for label in (label for key in keys for label in key):
        if isinstance(label, s.Word) and label.text in env.locals:
            hint = f'for the index, write a condition such as `where j != {label.text}`; for the label, "{label.text}"'
            raise env.error(Code.WRONG_KIND, f"braces list labels, but `{label.text}` is an index here", label, hint)
    if keys and (width := len(keys[0])) > 1:
        columns = ([key[part] for key in keys if part < len(key)] for part in range(width))
        roots = [_listed(column, members.span, env) for column in columns]
        _over(members, (t.Index(f"part{at}", root) for at, root in enumerate(roots, 1)))
    members.content = t.From(cells(braces, None, members, env), members.span)


def _union(operands: Sequence[t.Set]) -> t.Combination:
    return t.Combination(tuple(operands), (_OPERATORS["union"],) * (len(operands) - 1))


def _sets_at(members: t.Set) -> list[t.Set | None]:
    """The set that each part of a member runs over."""
    return [members] if len(members.axes) == 1 else [axis.set for axis in members.axes]


def _combine(members: t.Set, content: t.Combination, env: Env) -> None:
    members.content, first = content, content.operands[0]
    later = list(zip(content.operators, content.operands[1:], strict=True))
    given = [first, *(operand for operator, operand in later if operator == "union")]  # where its labels come from
    if len(first.axes) > 1:
        columns = zip(*map(_sets_at, given), strict=True)
        parents = [_common(column, members.span, env) for column in columns]
        _over(members, (t.Index(axis.name, parent) for axis, parent in zip(first.axes, parents, strict=True)))
        return
    members.related = frozenset().union(*(operand.family for operator, operand in later if operator == "inter"))
    root = first.root
    if all(operand.root is root for operand in given) and not (root and root.listed):
        parent = first if len(given) == 1 else root
        _over(members, [t.Index(first.axes[0].name, parent)])
    else:
        _as_root(members, given)


def _as_root(members: t.Set, given: Sequence[t.Set]) -> None:
    members.related |= frozenset().union(*(operand.family for operand in given))
    roots = [operand.root for operand in given if operand.root and not operand.root.listed]
    members.listed &= not roots
    for root in roots:
        members.unit = root.unit if members.unit == NO_UNIT and root is roots[0] else members.unit
        if root.unit != members.unit:
            mine, theirs = (f"in {unit}" if unit != NO_UNIT else "without a unit" for unit in (members.unit, root.unit))
            message = f"this set would mix labels {mine} with those of `{root.name}`, which are {theirs}"
            raise error(Code.UNLIKE_UNITS, message, members.span, "declare the sets in one unit")


def _common(sets: Sequence[t.Set | None], span: Span, env: Env) -> t.Set | None:
    """A set that holds the labels of all."""
    if len(set(sets)) == 1:
        return sets[0]
    roots = [root for root in dict.fromkeys(members and members.root for members in sets) if root]
    if None in sets or not roots:
        hint = "declare the result with its domain, as in `set both(i, j) = ...`, over sets in place of ranges"
        raise error(Code.WRONG_SET, "these sets have a part that runs over a range", span, hint)
    if len(roots) == 1:
        return roots[0]
    united = _unnamed(span)
    united.name = " union ".join(root.name for root in roots)
    _combine(united, _union(roots), env)
    env.checker.add(united)
    return united


def _setof(members: t.Set, call: s.Call, env: Env) -> None:
    if len(call.body) != 1 or not call.arguments:
        hint = "write `setof(domain: label)`, or `setof(domain: (i, j))` for tuples"
        raise env.error(Code.WRONG_ARGUMENTS, "`setof` cannot take these arguments", call, hint)
    domain, inner = check_domain(call.arguments, call.where, env, shared=True)
    picking = (t.IndexRef(members.span, index) for binder in domain.binders for index in binder.indices)
    body, inner = inner.see_through(call.body[0])
    parts = [part for item in (body.items if isinstance(body, s.Tuple) else (body,)) for part in _parts(item, inner)]
    for expr in (*domain.expressions, *picking, *(part.expr for part in parts)):
        _fixed(expr, domain.indices)
    if len(parts) == 1 and isinstance(number := parts[0], Value):
        members.unit = (number.unit or NO_UNIT) if members.unit == NO_UNIT else members.unit
        members.content = t.SetOf(domain, (assign(number, members.unit, f"`{members.name}`"),))
        return
    labels = [_as_label(part, domain, env) for part in parts]
    names = [label.expr.index.name if isinstance(label.expr, t.IndexRef) else "" for label in labels]
    _over(members, (t.Index(name or f"part{at + 1}", labels[at].set) for at, name in enumerate(names)))
    members.content = t.SetOf(domain, tuple(label.expr for label in labels))


def _parts(node: s.Node, env: Env) -> Sequence[Member | Value]:
    if parts := tuple_parts(node, env):
        return parts
    if isinstance(text := env.see_through(node)[0], s.Text):
        root = _listed([text], env.span(node), env)
        return [Member(t.Label(root.span, text.text, root), root)]
    member = own_member(node, env)
    if member and member.root:
        return [member]
    number = env.number(node)
    return [replace(number, expr=env.shared(number.expr))]


def _as_label(part: Member | Value, domain: t.Domain, env: Env) -> Member:
    """A number in a tuple is a member of the set of all that it comes to."""
    if isinstance(part, Member) and part.root:
        return part
    number = part.number if isinstance(part, Member) else part
    root = _unnamed(number.expr.span, t.SetOf(domain, (number.expr,)))
    root.unit = number.unit or NO_UNIT
    env.checker.add(root)
    return Member(t.Numbered(root.span, number.expr, root), root)


def _columns(node: s.Node) -> s.Keyword | None:
    """The option `column = {"from", "to"}` of a table."""
    for option in node.options if isinstance(node, s.Origin) else ():
        if isinstance(option.target, s.Name) and option.target.text == "column" and isinstance(option.value, s.Braces):
            return option
    return None


def _of_columns(members: t.Set, origin: s.Origin, env: Env) -> None:
    """The labels of several columns: those of the first, and then what each further one adds."""
    option, operands = _columns(origin), []
    assert option and isinstance(option.value, s.Braces)
    if not option.value.items or any(len(item.key) > 1 or item.value for item in option.value.items):
        raise env.error(Code.WRONG_ARGUMENTS, "expected the names of columns", option, 'write `{"from", "to"}`')
    for item in option.value.items:
        options = tuple(replace(other, value=item.key[0]) if other is option else other for other in origin.options)
        operands.append(_unnamed(env.span(item.key[0]), checked_origin(replace(origin, options=options), env)))
        operands[-1].unit = members.unit
        env.checker.add(operands[-1])
    members.content = _union(operands)
