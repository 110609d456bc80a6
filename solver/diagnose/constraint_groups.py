"""Groups a problem's rows and bounds into requirements: what a modeller asked for, and an IIS can hold or leave out.

A requirement is one entry of an equation, one bound of a variable's entry, or one entry of a curve or of logic with all
its helper rows. That a variable is an integer or a binary is no requirement: it always holds.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal, assert_never

import numpy as np

from emlc.base.records import record
from emlc.compiler.evaluate.constructs import (
    Construct,
    Constructs,
    CurveUse,
    Disjunction,
    Extremum,
    Implication,
    IntegerProduct,
    Junction,
    RunningSum,
    SemiContinuous,
    SosRule,
    SwitchedProduct,
    TailMean,
)
from emlc.compiler.index.arrays import NO_INTS, Floats, Ints, Mask, concat_ranges, offsets
from emlc.compiler.index.keys import Keys
from emlc.compiler.index.relation import Packing
from emlc.compiler.matrix.builder import BlockOrigin
from emlc.compiler.matrix.problem import Block, ConstructId, Problem, Role
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.program import Program

Kind = Literal["equation", "lower bound", "upper bound", "curve", "logic"]


@record
class Family:
    """Like requirements, one per entry of the site, numbered from `start`.

    `origin` is the block of rows or columns that they are, or the construct whose helper rows they stand for.
    """

    kind: Kind
    site: BlockOrigin
    declaration: t.Declaration
    origin: Block | Construct
    start: int

    @property
    def stop(self) -> int:
        return self.start + self.site.keys.size


class Requirements:
    def __init__(self, problem: Problem, constructs: Constructs, program: Program) -> None:
        self.problem, self.families = problem, list[Family]()
        self._named = {declaration.name: declaration for declaration in program.declarations}
        width = len(problem.cost)
        self.of_row = np.full(len(problem.row_lower), -1)
        self._of_helper = np.full(width, -1)  # the construct's entry that a helper column serves
        self._add_rows_and_helpers([*constructs.valued, *constructs.rules])

        # By side, lower then upper: the bounds, what is left of them without any requirement, and whose they are.
        self._declared = np.array([problem.lower, problem.upper])
        self._loose, self.of_bound = self._declared.copy(), np.full((2, width), -1)
        for block in problem.columns:
            if not block.helper:
                self._add_bounds(block)
        self.size = self.families[-1].stop if self.families else 0
        self.definitions = np.zeros(self.size, bool)  # the rows of running sums, which always hold and are never shown
        for family in self.families:
            self.definitions[family.start : family.stop] = isinstance(family.origin, RunningSum)
        self._borrowers, self._borrowed = self._shared_rows(constructs)

    def everything(self) -> Mask:
        return self.holding(np.arange(len(self.of_row)), np.ones(self.of_bound.shape, bool))

    def holding(self, rows: Ints, bounds: Mask) -> Mask:
        """The requirements that some rows, and some bounds by side and column, belong to."""
        kept = np.zeros(self.size + 1, bool)
        kept[self.of_row[rows]] = kept[self.of_bound[bounds]] = True
        return kept[:-1] & ~self.definitions

    def rows(self, kept: Mask) -> Mask:
        rows: Mask = (kept | self.definitions)[self.of_row]
        rows[self._borrowed[kept[self._borrowers]]] = True
        return rows

    def with_duplicates(self, kept: Mask) -> Mask:
        """Adds to `kept` the duplicates of the kept products, where their own value is used."""
        problem, rows, kept = self.problem, kept[self.of_row], kept.copy()
        holding = np.zeros(self.size, bool)
        holding[self.of_row[self.rows(kept)]] = True
        for block in problem.rows:
            rows[block.start : block.stop] &= block.role is not Role.DUPLICATE
        used = np.bincount(problem.index[np.repeat(rows, np.diff(problem.start))], minlength=len(problem.cost)) > 0
        for family, entries in self.by_family(holding):
            if isinstance(family.origin, SwitchedProduct):
                kept[family.start + entries] |= used[family.origin.columns[entries]]
        return kept

    def bounds(self, kept: Mask) -> tuple[Floats, Floats]:
        lower, upper = np.where(np.append(kept, False)[self.of_bound], self._declared, self._loose)
        return lower, upper

    def by_family(self, chosen: Mask) -> Iterator[tuple[Family, Ints]]:
        for family in self.families:
            if len(entries := np.flatnonzero(chosen[family.start : family.stop])):
                yield family, entries

    def _add(self, kind: Kind, site: BlockOrigin, origin: Block | Construct) -> Family:
        start = self.families[-1].stop if self.families else 0
        self.families.append(Family(kind, site, self._named[site.statement], origin, start))
        return self.families[-1]

    def _add_rows_and_helpers(self, constructs: list[Construct]) -> None:
        by_id = {construct.site.construct: construct for construct in constructs}
        families: dict[ConstructId, Family] = {}

        def served(block: Block) -> Ints | None:
            """The requirement that each row or column belongs to, if a construct made the block."""
            if block.construct is None:
                return None
            construct = by_id[block.construct]
            if block.construct not in families:
                families[block.construct] = self._add(_kind(construct), construct.site, construct)
            return families[block.construct].start + _leading(block.keys, construct.site.keys)

        for block in self.problem.rows:
            numbers = served(block)
            if numbers is None:
                kind: Kind = "logic" if block.role is Role.RECURRENCE else "equation"  # a definition cannot yield
                numbers = self._add(kind, _site(block), block).start + np.arange(block.keys.size)
            self.of_row[block.start : block.stop] = numbers
        for block in self.problem.columns:
            if block.role is not Role.VALUE and (numbers := served(block)) is not None:
                self._of_helper[block.start : block.stop] = numbers

    def _add_bounds(self, block: Block) -> None:
        variable, own = self._named[block.name], slice(block.start, block.stop)
        binary = isinstance(variable, t.Var) and "binary" in variable.traits
        kinds: tuple[Kind, Kind] = "lower bound", "upper bound"
        for side, loose in enumerate((0.0, 1.0) if binary else (-np.inf, np.inf)):
            self._loose[side, own] = loose
            numbers = self._add(kinds[side], _site(block), block).start + np.arange(block.keys.size)
            self.of_bound[side, own] = np.where(self._declared[side, own] == loose, -1, numbers)

    def _shared_rows(self, constructs: Constructs) -> tuple[Ints, Ints]:
        """Pairs of a requirement and a row of its original that it cannot do without.

        A curve that shares another's binaries needs all of that one's rows but the one that gives its value. A product
        that is set equal to an earlier one needs all its rows.
        """
        problem, lender = self.problem, self._of_helper.copy()
        if not constructs.valued:
            return NO_INTS, NO_INTS
        rows = problem.term_rows()
        lent = np.ones(len(self.of_row), bool)
        lenders = lender[problem.index]
        for family in self.families:
            if isinstance(family.origin, SwitchedProduct):
                lender[family.origin.columns] = np.arange(family.start, family.stop)
        for block in problem.rows:
            terms = slice(problem.start[block.start], problem.start[block.stop])
            if block.role is Role.DUPLICATE:
                lenders[terms] = lender[problem.index[terms]]
            lent[block.start : block.stop] = block.role is not Role.OWN_VALUE
        foreign = (lenders >= 0) & (lenders != self.of_row[rows])
        borrowers, lenders = np.unique([self.of_row[rows[foreign]], lenders[foreign]], axis=1)
        by_owner = np.flatnonzero(lent)[np.argsort(self.of_row[lent], kind="stable")]
        counts = np.bincount(self.of_row[lent], minlength=self.size)
        pair, places = concat_ranges(offsets(counts)[lenders], counts[lenders])
        return borrowers[pair], by_owner[places]


def _kind(construct: Construct) -> Kind:
    match construct:
        case CurveUse():
            return "curve"
        case Implication():
            return "equation"
        case (
            SwitchedProduct()
            | IntegerProduct()
            | Junction()
            | TailMean()
            | RunningSum()
            | Extremum()
            | Disjunction()
            | SemiContinuous()
            | SosRule()
        ):
            return "logic"
        case _:
            assert_never(construct)


def _site(block: Block) -> BlockOrigin:
    return BlockOrigin(block.name, block.statement, block.span, block.keys, block.role, block.construct)


def _leading(keys: Keys, within: Keys) -> Ints:
    """For each entry of `keys`, the entry of `within` that its first labels spell."""
    both = [np.concatenate(pair) for pair in zip(within.codes(), keys.codes(), strict=False)]
    known, wanted = np.split(Packing(both, within.size + keys.size).keys, [within.size])
    order = np.argsort(known, kind="stable")
    return order[np.searchsorted(known, wanted, sorter=order)]
