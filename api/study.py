"""What a study gives back."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from emlc.base.diagnostics import Diagnostic, NoSolutionError, UsageError, did_you_mean, listed
from emlc.base.host import methods_restoring_host
from emlc.report.answer import Answer
from emlc.report.compare.by_run import across_runs, find_run, run_names
from emlc.result import Result
from emlc.studies import runs

if TYPE_CHECKING:
    from polars import DataFrame


@methods_restoring_host
class Run(Result):
    """One of a study's results."""

    def __init__(self, run: runs.StudyRun, name: str) -> None:
        super().__init__(Answer(run.outcome))
        self._varied, self._name = run.inputs, name

    @property
    def name(self) -> str:
        """Its scenario or what it varies, as in `net_zero` or `rate=0.05`; or else its number."""
        return self._name

    @property
    def inputs(self) -> dict[str, str | int | float | None]:
        """What sets this run apart from the others, such as the values of the inputs that vary."""
        return dict(self._varied)


@methods_restoring_host
class Study(Result):
    """Made by `Model.study`. As a `Result` it is the run that the study picks as best, or else the first."""

    def __init__(self, answer: Answer) -> None:
        super().__init__(answer)
        assert answer.study is not None
        self._study = answer.study

    @property
    def runs(self) -> list[Run]:
        """In the study's order."""
        return list(map(Run, self._study.findings.runs, run_names(self._study)))

    def run(self, name: str | int) -> Run:
        """The run with this name, or with this number from 1."""
        place = find_run(self._study, name)
        return Run(self._study.findings.runs[place], run_names(self._study)[place])

    def by_run(self, name: str, *, base: str | int | None = None) -> DataFrame:
        """A result, or an equation's duals, in all runs: the run's name is the first column.

        With a `base` run there is also a column `difference`.
        """
        from emlc.report.frames import frame_by_run

        solved = [run.outcome.listings for run in self._study.findings.runs if run.solved]
        if not solved:
            raise NoSolutionError(f"`{name}` has no value: no run of this study has a solution")
        if (table := across_runs(self._study, name)) is None:
            known = {known: None for listings in solved for known in listings.values | listings.duals}
            hint = did_you_mean(str(name), known) or f"they have {listed(known)}"
            raise UsageError(f"no run of this study has a result or duals `{name}`; {hint}")
        return frame_by_run(
            table, run_names(self._study), None if base is None else self._answer.choosing(None, base).base
        )

    def save(
        self,
        path: str | os.PathLike[str],
        *,
        source: bool = True,
        run: str | int | None = None,
        base: str | int | None = None,
    ) -> None:
        """As for any result. The files show the `run` in full, and compare the others with the `base`."""
        Result(self._answer.choosing(run, base)).save(path, source=source)

    @property
    def tables(self) -> list[str]:
        """The names that `table` takes."""
        return [table.name for table in self._study.findings.tables]

    @property
    def notes(self) -> list[str]:
        return list(self._study.findings.notes)

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """The study's warnings, and the first of each kind from its runs."""
        return tuple(self._study.diagnostics)

    def table(self, name: str = "runs") -> DataFrame:
        """`runs` has a row per run, with its inputs, its status and each result that has no index."""
        from emlc.report.frames import table_frame

        if name not in self.tables:
            raise UsageError(f"this study has no table `{name}`; it has {listed(self.tables)}")
        return table_frame(self._study.findings.tables[self.tables.index(name)])

    def __repr__(self) -> str:
        return f"<emlc.Study: {self._study.name}, {len(self._study.findings.runs):,} runs>"

    def __str__(self) -> str:
        from emlc.report.compare.terminal import run_heading
        from emlc.report.terminal.screen import Screen
        from emlc.report.terminal.study import study_summary

        tables = study_summary(self._study, Screen(), "`table` has all")
        if not self._answer.is_singled_out:
            return tables.rstrip("\n")
        return tables + run_heading(self._answer, False, False, Screen()) + super().__str__()
