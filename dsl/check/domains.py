"""Checks a domain: which names it binds, over which sets, and on what condition."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from emlc.base.codes import Code
from emlc.dsl.check.environment import Argument, Env, Local, Parts, Twice
from emlc.dsl.check.subscripts import label, mix, wrong_set
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.unit_rules import pure
from emlc.dsl.syntax import nodes as s


def check_domain(
    binders: Sequence[s.Node], where: s.Node | None, env: Env, declaring: bool = False, shared: bool = False
) -> tuple[t.Domain, Env]:
    """The domain, and the names in force inside it. Only a declaration may list a set twice.

    A set's domain is `shared` by all instances of its module.
    """
    checked, ties = [], list[t.Expr]()
    for node in binders:
        binder, names = _binder(node, env, None if declaring else ties, shared)
        for name in [name for name in names if name in env.locals and not isinstance(env.locals[name], Argument)]:
            if not (declaring and isinstance(node, s.Name)):
                hint = (
                    f"name this index, as in `other in {env.span(node.right if isinstance(node, s.In) else node).text}`"
                )
                if len(binder.indices) > 1 and binder.set:
                    pattern = ", ".join(index.name for index in binder.indices)
                    hint = f"write `({pattern}) in {binder.set.name}`, where a name that is already bound selects"
                raise env.error(Code.BOUND_TWICE, f"`{name}` is already bound here", node, hint)
            names[name] = Twice()
        checked.append(binder)
        env = env.bind(names)
    conditions = tuple(_conjuncts(env.number(where).expr)) if where else ()
    if shared and env.instances:
        tests = (env.shared(t.Compare(own.span, "!=", own, t.Number(own.span, 0))) for own in conditions)
        conditions = tuple(
            test if isinstance(test, t.Aggregate) else own for own, test in zip(conditions, tests, strict=True)
        )
    return t.Domain(tuple(checked), (*ties, *conditions)), env


def _conjuncts(condition: t.Expr) -> Iterator[t.Expr]:
    if isinstance(condition, t.Logic) and condition.operator == "and":
        for operand in condition.operands:
            yield from _conjuncts(operand)
    else:
        yield condition


def _binder(node: s.Node, env: Env, ties: list[t.Expr] | None, shared: bool) -> tuple[t.Binder, dict[str, Local]]:
    if isinstance(node, s.Name):
        return _bare(node, env)
    if not isinstance(node, s.In):
        hint = "a domain lists sets, `i in set`, `(a, b) in set` or `k in 1..n`; a condition follows `where`"
        raise env.error(Code.WRONG_KIND, f"`{env.span(node).text}` does not bind an index", node, hint)
    pattern = node.left.items if isinstance(node.left, s.Tuple) else (node.left,)
    names = [item for item in pattern if isinstance(item, s.Name) and "." not in item.text]
    if len(names) < len(pattern):
        hint = 'to pick one label, bind a name and add `where name == "label"`'
        raise env.error(Code.WRONG_KIND, "only names can stand before `in` here", node.left, hint)
    source, outer = env.see_through(node.right)
    if isinstance(source, s.Range | s.Stepped) and len(names) == 1:
        ends, step = (source.range, [source.step]) if isinstance(source, s.Stepped) else (source, [])
        limits = (pure(outer.number(part), "a range") for part in (ends.left, ends.right, *step))
        index = t.Index(names[0].text, None, *(map(env.shared, limits) if shared else limits))
        return t.Binder((index,), (index,), None), {index.name: index}
    over = env.set(node.right)
    if len(names) == 1 < len(over.axes):
        indices = tuple(t.Index(axis.name, axis.set) for axis in over.axes)
        return t.Binder(indices, indices, over), {names[0].text: Parts(indices, over)}
    if len(names) != len(over.axes):
        hint = f"write `({', '.join(axis.name for axis in over.axes)}) in {env.span(node.right).text}`"
        message = f"a member of `{over.name}` has {len(over.axes)} part(s), not {len(names)}"
        raise env.error(Code.INDEX_COUNT, message, node.left, hint)
    if len(names) == 1:
        index = t.Index(names[0].text, over)
        return t.Binder((index,), (index,), over), {index.name: index}
    return _pattern(names, over, env, ties)


def _bare(node: s.Name, env: Env) -> tuple[t.Binder, dict[str, Local]]:
    over, name = env.set(node), node.text.rpartition(".")[2]
    if len(over.axes) == 1:
        index = t.Index(name, over)
        return t.Binder((index,), (index,), over), {node.text: index}
    indices = tuple(t.Index(axis.name, axis.set) for axis in over.axes)
    names: dict[str, Local] = {node.text: Parts(indices, over)}
    for index in indices:
        names[index.name] = Twice() if index.name in names else index
    return t.Binder(indices, indices, over), names


def _pattern(
    names: list[s.Name], over: t.Set, env: Env, ties: list[t.Expr] | None
) -> tuple[t.Binder, dict[str, Local]]:
    """An index over a related set, or a label that a `def` was given, selects by a condition: one of the `ties`."""
    nameless: list[t.Index] = []
    indices: list[t.Index] = []
    fresh: dict[str, t.Index] = {}
    for name, axis in zip(names, over.axes, strict=True):
        index = fresh.get(name.text) or env.local(name)
        if index is None and name.text not in env.locals:
            index = fresh[name.text] = t.Index(name.text, axis.set)
        if not isinstance(index, t.Index) and isinstance(env.locals.get(name.text), Argument) and ties is not None:
            span, index = env.span(name), t.Index("", axis.set)
            nameless.append(index)
            ties.append(t.Compare(span, "==", t.IndexRef(span, index), label(name, axis.set, env, over.name)))
        if not isinstance(index, t.Index):
            raise env.error(Code.BOUND_TWICE, f"`{name.text}` is taken here, and not by an index", name, "rename it")
        if index.root is not axis.root:
            span = env.span(name)
            if ties is None or not (mix(index.set, axis.set) and index.root and axis.root):
                raise wrong_set(span, index.set, axis.set, over.name)
            nameless.append(t.Index("", axis.set))
            own = t.LabelCast(span, t.IndexRef(span, index), index.root, axis.root)
            ties.append(t.Compare(span, "==", t.IndexRef(span, index := nameless[-1]), own))
        indices.append(index)
    return t.Binder(tuple(indices), (*fresh.values(), *nameless), over), dict(fresh)
