"""Checks a formula that a `def` is given in place of a name, as in `mean(wind(hour, region), p)`.

Where the `def` calls it, as `f(t)`, the set of `t` is the formula's open index: here `hour` stands for `t`.
"""

from __future__ import annotations

from collections.abc import Iterator

from emlc.base.codes import Code
from emlc.dsl.check.environment import Argument, Env
from emlc.dsl.check.subscripts import lagged_member
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.unit_rules import Value
from emlc.dsl.syntax import nodes as s


def formula_at(call: s.Call, env: Env) -> Value:
    formula, outer = env.see_through(call.name)
    member = lagged_member(call.arguments[0], env) if len(call.arguments) == 1 else None
    if not member or not member.root:
        raise outer.error(Code.WRONG_KIND, "expected the name of something declared", formula)
    names = [name.text for name in _names(formula) if _is_open(name, member.root, outer)]
    if not names:
        over = member.root.name
        message = f"expected a name, or a formula with `{over}` as an index that nothing binds"
        hint = f"write `x` or `x({over}, ...)`; if `{over}` is bound here, give that index another name"
        raise outer.error(Code.WRONG_KIND, message, formula, hint)
    index = env.local(call.arguments[0])
    at = index if isinstance(index, t.Index) else Argument(call.arguments[0], env)
    return outer.bind(dict.fromkeys(names, at)).number(formula)


def _is_open(name: s.Name, root: t.Set, env: Env) -> bool:
    symbol = None if name.text in env.locals else env.find(name)
    return bool(symbol and symbol.statement.kind == "set" and env.set(name).root is root)


def _names(part: object) -> Iterator[s.Name]:
    if isinstance(part, s.Name):
        yield part
    elif isinstance(part, tuple | s.Node):
        for child in part if isinstance(part, tuple) else vars(part).values():
            yield from _names(child)
