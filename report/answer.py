"""All that a result file tells: the outcome, its study, and the model and inputs that they came from."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from emlc.base.diagnostics import Diagnostic, Source, UsageError
from emlc.dsl.ir.outline import Outline
from emlc.solver.solution import METHOD_WORDS

if TYPE_CHECKING:
    from emlc.compiler.build import Compiled
    from emlc.solver.options import Options
    from emlc.solver.outcome import Outcome
    from emlc.studies.runs import Cell, StudyResult


class Provenance(NamedTuple):
    """`given` says, for each input that came from outside, from where. `fixed` is held at an earlier result."""

    compiled: Compiled
    given: Mapping[str, str]
    options: Options
    fixed: Sequence[str] = ()

    @property
    def source(self) -> Source | None:
        """The model's own file."""
        source = next((declared.span.source for declared in self.compiled.program.declarations), None)
        while source and source.used_at:
            source = source.used_at.source
        return source


def given_sources(data: Mapping[str, object]) -> dict[str, str]:
    return {name: f"given: {value.name}" if isinstance(value, Path) else "given" for name, value in data.items()}


@dataclass(frozen=True, eq=False)
class Answer:
    outcome: Outcome
    study: StudyResult | None = None
    origin: Provenance | None = None
    with_source: bool = True  # whether files may hold the model's text and its input tables
    picked: int | None = None  # the place of the study's run that the outcome is, unless it is the top one
    base: int | None = None  # the place of the run from which differences were asked for

    @property
    def outline(self) -> Outline | None:
        return self.outcome.listings.outline or (self.origin.compiled.program.outline if self.origin else None)

    @property
    def heading(self) -> str:
        return (self.outline and self.outline.title) or self.title

    @property
    def shown(self) -> Answer:
        """As a reader is shown it: if a study's first run has no solution, with the first that has one."""
        if not self.study or self.is_overall or self.picked is not None or self.outcome.solution.x is not None:
            return self
        runs = self.study.findings.runs
        place = next((place for place, run in enumerate(runs) if run.solved), None)
        return self if place is None else replace(self, outcome=runs[place].outcome, picked=place)

    @property
    def title(self) -> str:
        source = self.origin and self.origin.source
        return Path(source.path).name if source else "Results"

    @property
    def diagnostics(self) -> list[Diagnostic]:
        return [*self.outcome.warnings, *self.study.diagnostics] if self.study else list(self.outcome.diagnostics)

    @property
    def place(self) -> int:
        """The place among the study's runs of the one that the outcome is."""
        return self.picked if self.picked is not None else (self.study and self.study.findings.best) or 0

    @property
    def is_overall(self) -> bool:
        """Whether the outcome is a study's own answer, such as a first stage, and none of its runs."""
        return bool(self.study and self.study.findings.overall) and self.picked is None

    @property
    def is_singled_out(self) -> bool:
        """Whether the outcome is worth showing in full: it is no study's first run for want of a better."""
        return not self.study or self.study.findings.best is not None or self.picked is not None or self.is_overall

    @property
    def run(self) -> str:
        """That run's name, which may be its number."""
        from emlc.report.compare.by_run import run_names

        return "overall" if self.is_overall else run_names(self.study)[self.place] if self.study else ""

    @property
    def is_run(self) -> bool:
        """Whether the outcome is one of a study's runs, which is then named beside its results."""
        return bool(self.study) and not self.is_overall

    @property
    def varied(self) -> Mapping[str, Cell]:
        """What that run has in place of the model's own inputs."""
        return self.study.findings.runs[self.place].inputs if self.study and self.is_run else {}

    @property
    def compared_with(self) -> int | None:
        """The place of the base run, if the files compare the study's runs: by default the first that is solved."""
        from emlc.report.compare.by_run import is_comparison

        if self.base is not None or not self.study or not is_comparison(self.study):
            return self.base
        solved = [place for place, run in enumerate(self.study.findings.runs) if run.solved]
        return solved[0] if len(solved) > 1 else None

    def choosing(self, run: object, base: object) -> Answer:
        """Picks a study's run to show, and its base run, each by its name or number. None changes nothing."""
        if run is None and base is None:
            return self
        from emlc.report.compare.by_run import find_run

        if not self.study:
            raise UsageError("this result is not that of a study, so it has no runs to choose from")
        answer, runs = self, self.study.findings.runs
        if run is not None:
            answer = replace(answer, picked=(place := find_run(self.study, run)), outcome=runs[place].outcome)
        if base is not None:
            answer = replace(answer, base=(place := find_run(self.study, base)))
            if not runs[place].solved:
                raise UsageError(
                    f"the run `{base}` has no solution, so it cannot be the base: it is {runs[place].status}"
                )
        return answer

    def facts(self) -> Iterator[tuple[str, Cell]]:
        """How the solve went, and with what. A fact that this run lacks is None."""
        from importlib.metadata import version

        solution, listing = self.outcome.solution, self.outcome.listings.values.get(self.outcome.objective)
        yield "model", self.title if self.origin else None
        if self.study:
            yield from (("study", self.study.name), ("run", self.place + 1 if self.is_run else None))
            yield "name of the run", None if self.run == str(self.place + 1) else self.run
        yield "status", solution.status
        yield "objective", self.outcome.objective or None
        yield "value", solution.objective
        yield "unit", listing.unit or None if listing else None
        yield from (("bound", solution.bound), ("gap", solution.gap), ("recheck", solution.recheck))
        sources = {"lp": "the LP", "fixed_lp": "the LP with all integers fixed"}
        yield "duals from", sources[solution.duals.source] if solution.duals else None
        if self.origin:
            options = self.origin.options
            yield "held fixed", ", ".join(self.origin.fixed) or None
            yield "gap asked for", None if self.study else options.gap  # a study may set its own
            yield "time limit [s]", options.time_limit
            yield "options", ", ".join(map("=".join, options.settings)) or None
        yield "solve time [s]", round(solution.seconds, 3) or None
        yield "solver", solution.solver or f"HiGHS (highspy {version('highspy')})"
        if solution.method != "highs":
            yield "method", METHOD_WORDS[solution.method]
        yield "emlc", version("emlc")
