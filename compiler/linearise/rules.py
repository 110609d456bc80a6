"""Logic without a value of its own: implications, disjunctions, semi-continuous variables and special ordered sets."""

from collections.abc import Sequence
from typing import assert_never

import numpy as np

from emlc.compiler.evaluate.constructs import Disjunction, Implication, Rule, SemiContinuous, SosRule, Valued
from emlc.compiler.index.arrays import gather, offsets, run_starts
from emlc.compiler.linearise.big_m import BigM, Lowering
from emlc.compiler.linearise.disjunction import lower_disjunction
from emlc.compiler.matrix.linear import Linear


def lower_rule(rule: Rule, valued: Sequence[Valued], low: Lowering) -> None:
    match rule:
        case Implication():
            _implication(rule, low)
        case Disjunction():
            lower_disjunction(rule, valued, low)
        case SemiContinuous():
            _semicontinuous(rule, low)
        case SosRule():
            _special_order(rule, low)
        case _:
            assert_never(rule)


def _implication(rule: Implication, low: Lowering) -> None:
    """`b => e <= 0` is `e <= M (1 - b)`, with M the greatest value of `e`."""
    low.switched(rule.site, rule.excess, 1 - rule.trigger)
    low.matrix.remark(rule.site, rule.site.keys.size, "a row that a big-M switches off; exact")


def _semicontinuous(rule: SemiContinuous, low: Lowering) -> None:
    """`x` is 0 or in `L..U`:  `L z <= x <= U z`, with a binary `z`. A side that lies beyond 0 is no big-M."""
    x, used = Linear.of(rule.columns), low.matrix.add_binaries(rule.site.part("used"))
    for name, sign, side in ("upper", 1.0, rule.upper), ("lower", -1.0, -rule.lower):
        site, gap, far = rule.site.part(name), np.flatnonzero(side < 0), np.flatnonzero(side >= 0)
        low.matrix.add_rows(site.take(gap).part("gap"), (x.take(gap) * sign - used.take(gap) * side[gap]), upper=0.0)
        low.switched(site.take(far), x.take(far) * sign, used.take(far))
    low.matrix.remark(rule.site, rule.site.keys.size, "semi-continuous, with a binary and two rows; exact")


def _special_order(rule: SosRule, low: Lowering) -> None:
    """One binary per window of `width` neighbours, of which at most one is chosen. A member outside it is 0."""
    owners, size = rule.owners, rule.site.keys.size
    opens = np.ones(len(owners), bool) if rule.width == 1 else np.roll(~run_starts(owners), -1) | run_starts(owners)
    window = np.where(opens, offsets(opens.astype(np.int64))[:-1], -1)
    chosen = low.matrix.add_binaries(rule.site.each(owners[opens], "window").part("chosen"))
    low.matrix.add_rows(rule.site.part("one"), chosen.summed(owners[opens], size), upper=1.0)
    allowed = chosen.take(window)
    if rule.width == 2:
        allowed += chosen.take(gather(window, np.where(run_starts(owners), -1, np.arange(len(owners)) - 1), -1))
    for name, sign in ("upper", 1.0), ("lower", -1.0):
        limit = low.limit(rule.members * sign)
        limit = BigM(limit.of, np.maximum(limit.values, 0))
        low.switched(rule.site.each(owners, "member").part(name), limit.of, allowed, limit)
    low.matrix.remark(rule.site, size, "a special ordered set, with one binary per choice; exact")
