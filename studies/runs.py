"""What a study comes to: its runs, and tables about them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic
from emlc.compiler.assemble.overrides import BoundRow, entries_digest
from emlc.compiler.index.arrays import Floats
from emlc.compiler.index.listing import Listing, Listings
from emlc.solver.outcome import Outcome
from emlc.solver.solution import Solution, Status

Cell = str | int | float | None
MOST_LISTED_ENTRIES = 1000  # of one input, as columns in the table of runs


@dataclass(frozen=True, eq=False)
class StudyRun:
    """One solve. `inputs` is what sets it apart from the others, in words for the reader."""

    outcome: Outcome
    inputs: Mapping[str, Cell] = field(default_factory=dict)

    @classmethod
    def without_answer(cls, status: Status, *causes: Diagnostic) -> StudyRun:
        return cls(Outcome(Solution(status, diagnostics=causes), Listings({}, {}, {}, {}), "", ()))

    @property
    def status(self) -> Status:
        return self.outcome.solution.status

    @property
    def solved(self) -> bool:
        """Whether it has a point that can be trusted, be it optimal or not."""
        return self.outcome.solution.recheck == "passed"

    @property
    def begun(self) -> bool:
        """False for a run that Ctrl-C dropped, or whose turn came when the time was up."""
        solution = self.outcome.solution
        return solution.status != "interrupted" and (solution.status, solution.limit) != ("limit", None)

    def named(self, inputs: Mapping[str, Cell]) -> StudyRun:
        return replace(self, inputs=inputs)

    def after(self, earlier: StudyRun) -> StudyRun:
        """As a refinement of an earlier run, whose objective and bound it takes over."""
        name = earlier.outcome.objective
        solution = replace(self.outcome.solution, objective=self.number(name), bound=earlier.outcome.solution.bound)
        return replace(self, outcome=replace(self.outcome, solution=solution, objective=name))

    def listing(self, name: str) -> Listing:
        return self.outcome.listings.values[name]

    def number(self, name: str) -> float:
        """A result without an index; NaN if this run has none."""
        listing = self.outcome.listings.values.get(name) if self.solved else None
        return float(listing.values[0]) if listing and len(listing.values) else np.nan

    def held(self, name: str, lower: Floats | float, upper: Floats | float) -> BoundRow:
        """Limits on the entries that a name has in this run."""
        return BoundRow(name, lower, upper, entries_digest(self.listing(name).keys))


@dataclass(frozen=True, eq=False)
class StudyTable:
    """A table. `units` are by header."""

    name: str
    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    units: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Findings:
    """There is always a run. `best` is the place of the one that the study picks, if it picks one."""

    runs: Sequence[StudyRun]
    best: int | None = None
    tables: Sequence[StudyTable] = ()
    notes: Sequence[str] = ()
    leading: Sequence[str] = ()  # the results that the study is about
    warnings: Sequence[Diagnostic] = ()
    heuristic: bool = False  # a run may be optimal for its own inputs, but nothing shows that these are the best
    overall: Outcome | None = None  # the answer of a study that has one beyond its runs, such as a first stage


@dataclass(frozen=True, eq=False)
class StudyResult:
    name: str
    kind: str
    description: str
    findings: Findings
    solves: Mapping[Status, int]  # all of them, whether or not they are listed
    resumed: int
    interrupted: bool

    @property
    def top(self) -> Outcome:
        outcome = self.findings.overall or self.findings.runs[self.findings.best or 0].outcome
        if self.interrupted:
            return replace(outcome, solution=replace(outcome.solution, status="interrupted", limit=None))
        return outcome

    @property
    def ending(self) -> Status:
        """Of the study as a whole. Runs that are infeasible or faulty are findings, unless there are no others.

        A heuristic that has found something is done, whatever ended it."""
        runs = [StudyRun(self.findings.overall)] if self.findings.overall else self.findings.runs
        if self.interrupted or not any(run.solved for run in runs):
            return self.top.solution.status
        return "limit" if self.solves.get("limit") and not self.findings.heuristic else "optimal"

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """The study's own, and from the runs the first of each kind at each place."""
        found: dict[tuple[Code, str], list[tuple[int, Diagnostic]]] = {}
        for place, run in enumerate(self.findings.runs, 1):
            for diagnostic in (*run.outcome.solution.diagnostics, *run.outcome.failures):
                found.setdefault((diagnostic.code, str(diagnostic.span)), []).append((place, diagnostic))
        told = []
        for (place, first), *more in found.values():
            note = f"in run {place}" + (f", and likewise in {len(more):,} more" if more else "")
            told.append(replace(first, notes=(*first.notes, note)))
        return [*self.findings.warnings, *told]


def numbers_of(runs: Sequence[StudyRun], leading: Sequence[str] = ()) -> list[Listing]:
    """The results without an index: the leading ones, the objective, the model's own, and then its modules'."""
    found = {
        name: listing for run in runs for name, listing in run.outcome.listings.values.items() if not listing.keys.axes
    }
    first = [*leading, *(run.outcome.objective for run in runs), *(name for name in found if "." not in name), *found]
    return [found[name] for name in dict.fromkeys(first) if name in found]


def cell(value: float) -> float | None:
    return float(value) + 0.0 if np.isfinite(value) else None


def table_of_runs(findings: Findings, units: Mapping[str, str]) -> StudyTable:
    """`units` are those of the model's names."""
    runs, numbers = findings.runs, numbers_of(findings.runs, findings.leading)
    inputs = list(dict.fromkeys(name for run in runs for name in run.inputs))
    entries = Counter(name.partition("(")[0] for name in inputs)
    inputs = [name for name in inputs if entries[name.partition("(")[0]] <= MOST_LISTED_ENTRIES]
    rows = [
        [place, *map(run.inputs.get, inputs), run.status, *(cell(run.number(listing.name)) for listing in numbers)]
        for place, run in enumerate(runs, 1)
    ]
    headers = ["run", *inputs, "status", *(listing.name for listing in numbers)]
    known = {header: unit for header in headers if (unit := units.get(header.partition("(")[0]))}
    return StudyTable("runs", "", headers, rows, known)
