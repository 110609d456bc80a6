"""Checks the expressions that pick members: `first_of`, `last_of`, `argmin`, `argmax`, and lags through tuples."""

from __future__ import annotations

from emlc.base.codes import Code
from emlc.dsl.check.domains import check_domain
from emlc.dsl.check.environment import Env, Labelled, Parts
from emlc.dsl.check.subscripts import LABEL_FUNCTIONS, calls_label_function, written_out
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.unit_rules import add, pure
from emlc.dsl.syntax import nodes as s


def labels(node: s.Node, env: Env) -> Labelled | None:
    """What a node stands for, if it is a call of one of `LABEL_FUNCTIONS`, a whole tuple, or a step from one."""
    node, env = env.see_through(node)
    if isinstance(local := env.local(node), Parts):
        return Labelled(tuple((t.IndexRef(env.span(node), index), index.set) for index in local.indices), local.set)
    if isinstance(node, s.Call) and calls_label_function(node, env):
        return _end(node, env) if node.name.text in LABEL_FUNCTIONS[:2] else _best(node, env)
    if isinstance(node, s.Add) and (start := labels(*written_out(node.operands[0], env))) and start.set:
        span, signs = env.span(node), [1 if operator[0] == "+" else -1 for operator in node.operators]
        steps = pure(add(span, [env.number(step) for step in node.operands[1:]], signs), "a step through a set")
        wraps = any(len(operator) == 2 for operator in node.operators)
        return _at(start.set, t.Add(span, (place_of(start), steps), (1, 1)), wraps)
    return None


def place_of(member: Labelled) -> t.Expr:
    """The place of a tuple in its set. Brackets change nothing: `(h-2)+1` is `h-1`."""
    first = member.parts[0][0]
    assert member.set
    if isinstance(first, t.MemberAt) and not first.wraps and isinstance(first.place, t.Add):
        return first.place
    return t.TupleOrd(first.span, t.Ref(first.span, member.set, tuple(label for label, _ in member.parts)))


def _at(over: t.Set, place: t.Expr, wraps: bool = False) -> Labelled:
    if len(over.axes) == 1:
        return Labelled(((t.MemberAt(place.span, over, place), over),))
    parts = ((t.MemberAt(place.span, over, place, part, wraps), axis.set) for part, axis in enumerate(over.axes))
    return Labelled(tuple(parts), over)


def _end(call: s.Call, env: Env) -> Labelled:
    name, span = call.name.text, env.span(call)
    if len(call.arguments) != 1 or call.body or call.where:
        raise env.error(Code.WRONG_ARGUMENTS, f"`{name}` cannot take these arguments", call, f"write `{name}(set)`")
    argument = call.arguments[0]
    local = None if env.find(argument) else env.local(argument)  # an index stands for its set
    over = (local.set if isinstance(local, t.Index | Parts) else None) or env.set(argument)
    return _at(over, t.Number(span, 1) if name == "first_of" else t.Card(span, over))


def _best(call: s.Call, env: Env) -> Labelled:
    name: t.AggregateName = "argmin" if call.name.text == "argmin" else "argmax"
    if len(call.body) != 1 or not call.arguments:
        raise env.error(Code.WRONG_ARGUMENTS, f"`{name}` cannot take these arguments", call, f"write `{name}(i: x(i))`")
    domain, inner = check_domain(call.arguments, call.where, env)
    body, own = inner.number(call.body[0]).expr, [index for index in domain.indices if index.name]
    if not own:
        raise env.error(Code.WRONG_ARGUMENTS, f"`{name}` needs an index of its own to run over", call)
    return Labelled(tuple((t.ArgBest(env.span(call), name, domain, body, index), index.set) for index in own))
