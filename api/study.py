"""What a study gives back."""

from __future__ import annotations

from typing import TYPE_CHECKING

from emlc.base.diagnostics import Diagnostic, UsageError, listed
from emlc.report.answer import Answer
from emlc.result import Result
from emlc.studies import runs

if TYPE_CHECKING:
    from polars import DataFrame


class Run(Result):
    """One of a study's results."""

    def __init__(self, run: runs.StudyRun) -> None:
        super().__init__(Answer(run.outcome))
        self._inputs = run.inputs

    @property
    def inputs(self) -> dict[str, str | int | float | None]:
        """What sets this run apart from the others, such as the values of the inputs that vary."""
        return dict(self._inputs)


class Study(Result):
    """Made by `Model.study`. As a `Result` it is the run that the study picks as best, or else the first."""

    def __init__(self, answer: Answer) -> None:
        super().__init__(answer)
        assert answer.study is not None
        self._study = answer.study

    @property
    def runs(self) -> list[Run]:
        """In the study's order."""
        return list(map(Run, self._study.findings.runs))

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
        from emlc.report.terminal.screen import Screen
        from emlc.report.terminal.study import study_summary

        tables = study_summary(self._study, Screen(), "`table` has all")
        return tables + super().__str__() if self._study.findings.best is not None else tables.rstrip("\n")
