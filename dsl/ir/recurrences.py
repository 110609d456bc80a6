"""Finds recurrences: parameters, expressions or reports that use their own entries, alone or through each other.

Whether an entry needs itself depends on the data, so the compiler decides that.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from emlc.base.codes import Code
from emlc.base.diagnostics import error
from emlc.dsl.ir import nodes as t

KINDS = ("param", "expr", "report")  # the statements that may recur


@dataclass(eq=False)
class UnitInference:
    """Infers the unit of a recurrence that declares none.

    Until it is known, the recurrence fits any unit, as 0 does. Then its statements are checked again.
    """

    undecided: set[t.Declaration] = field(default_factory=set)
    _open: set[t.Declaration] = field(default_factory=set)  # used while they are still being checked
    _again: dict[t.Declaration, Callable[[], None]] = field(default_factory=dict)
    _finished: set[t.Declaration] = field(default_factory=set)  # checked once; their second check reenters them too
    _final: set[t.Declaration] = field(default_factory=set)

    def reentered(self, declaration: t.Declaration) -> None:
        if declaration not in self._finished:
            self._open.add(declaration)
            self.undecided.add(declaration)

    def infers(self, declaration: t.Declaration, value: t.Expr, has_unit: bool) -> bool:
        """Whether a declaration without a unit is to take that of its value."""
        if has_unit:
            self.undecided.discard(declaration)
        elif self.undecided and not self.undecided.isdisjoint(t.mentioned(value)):
            self.undecided.add(declaration)
        return declaration not in self._final

    def finished(self, declaration: t.Declaration, check: Callable[[], None]) -> None:
        if not self._open:
            return
        if any(other in self._open or other in self._again for other in t.mentioned(declaration)):
            self._again[declaration] = check
        self._open.discard(declaration)
        self._finished.add(declaration)
        if self._open:
            return
        checks, self._again = self._again, {}
        left = len(checks) + 1
        while 0 < len(self.undecided) < left:
            left = len(self.undecided)
            for again in checks.values():
                again()
        self.undecided.clear()
        self._final.update(checks)
        for again in checks.values():
            again()


def add_state(named: t.NamedExpr) -> None:
    """Lets a variable stand for an expression. Written out, a stock over n steps would have n² / 2 terms."""
    if named.state is None:
        named.state = t.Var(f"{named.name}.value", named.span, "", named.domain, named.unit, state_of=named.name)
        named.body = t.Ref(named.span, named.state, tuple(t.IndexRef(named.span, index) for index in named.axes))


def find_recurrences(
    order: Sequence[t.Declaration], reentered: Iterable[t.Declaration]
) -> tuple[list[t.Declaration], list[tuple[t.Declaration, ...]]]:
    """The strongly connected components of the `reentered` declarations, and `order` with each one's members together.

    `order` is that in which their checks ended, so a component can stand where its last member does.
    """
    uses = {declaration: t.mentioned(declaration) for declaration in order}
    users: dict[t.Declaration, list[t.Declaration]] = {declaration: [] for declaration in order}
    for user, used in uses.items():
        for declaration in used:
            users.setdefault(declaration, []).append(user)
    component_of: dict[t.Declaration, tuple[t.Declaration, ...]] = {}
    for start in reentered:
        if start not in component_of and (members := _reached(start, uses) & _reached(start, users)):
            component_of |= dict.fromkeys(members, tuple(filter(members.__contains__, order)))
    components = list(dict.fromkeys(component_of.values()))
    for component in components:
        _require_values_only(component)
    ordered = list[t.Declaration]()
    for declaration in order:
        if declaration is (group := component_of.get(declaration, (declaration,)))[-1]:
            ordered += _with_states(group) if declaration in component_of else group
    return ordered, components


def _with_states(members: tuple[t.Declaration, ...]) -> Sequence[t.Declaration]:
    """Expressions that have a state come first, as the others are written out in terms of them."""
    if not (named := [member for member in members if isinstance(member, t.NamedExpr)]):
        return members
    named.sort(key=lambda member: member.state is None)
    rows = t.Recurrence(named[0].name, named[0].span, "", t.Domain(), members=tuple(named))
    return [*(member.state for member in named if member.state), *named, rows]


def _reached(start: t.Declaration, edges: Mapping[t.Declaration, list[t.Declaration]]) -> set[t.Declaration]:
    found, waiting = set[t.Declaration](), [start]
    while waiting:
        fresh = set(edges.get(waiting.pop(), ())) - found
        found |= fresh
        waiting += fresh
    return found


def _require_values_only(component: tuple[t.Declaration, ...]) -> None:
    """Only a formula can recur. Which entries there are must be known first."""
    members = set(component)
    for member in component:
        formula = t.formula_of(member)
        around: list[t.Node] = [member.domain]
        around += [member.default] if isinstance(member, t.Param) and member.default else []
        if formula is None or any(not members.isdisjoint(t.mentioned(part)) for part in around):
            names = ", ".join(f"`{other.name}`" for other in component if other is not member)
            message = f"`{member.name}` is defined by itself" + (f", through {names}" if names else "")
            hint = "only the formula after `=` may recur, as in `param filled(t) = given(t) ?? filled(t-1);`"
            raise error(Code.CIRCULAR, message, member.span, hint)
        for part in formula.walk():
            for shape in _shapes(part):
                if not members.isdisjoint(t.mentioned(shape)):
                    message = f"the entries that this runs over depend on the recurrence of `{member.name}`"
                    hint = "run over a fixed range, and leave entries out with `where`"
                    raise error(Code.CIRCULAR, message, part.span, hint)


def _shapes(part: t.Expr) -> list[t.Node]:
    if isinstance(part, t.Aggregate):
        return [*part.domain.binders]
    return [part] if isinstance(part, t.Grouping) else []
