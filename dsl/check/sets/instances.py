"""Indexed instances: `use "plant.eml" as plant(s)` makes one for each member of `s`.

The module is checked once. Each of its declarations, but for sets and tables, gets the indices of the `use` before its
own, and each reference inside it begins with them. So later stages see an ordinary indexed model.
"""

from __future__ import annotations

from dataclasses import replace

from emlc.base.codes import Code
from emlc.dsl.check.domains import check_domain
from emlc.dsl.check.environment import Checker, Env
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.linearity import require_data
from emlc.dsl.loader import Scope


def environments(scope: Scope, checker: Checker) -> tuple[Env, Env | None]:
    """The names in force in an instance, and in the `with` of its `use`. Each call makes new indices."""
    if not scope.indexed or not scope.parent or not scope.head:
        return Env(checker, scope), Env(checker, scope.parent) if scope.parent else None
    head, (user, _) = scope.head, environments(scope.parent, checker)
    if head.where and not head.binders:
        raise user.error(Code.BAD_STATEMENT, "a `use` without an index has no condition", head.where)
    own, outer = check_domain(head.binders, head.where, user, declaring=True)
    for expr in own.expressions:
        require_data(expr, "a domain")
    instances = joined(user.instances, own)
    return Env(checker, scope, instances=instances, implied=instances.indices), replace(outer, instances=instances)


def joined(instances: t.Domain | None, own: t.Domain) -> t.Domain:
    if instances is None:
        return own
    return t.Domain((*instances.binders, *own.binders), (*instances.conditions, *own.conditions))
