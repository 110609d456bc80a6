"""What `--no-source` leaves of an answer: its results and charts, without the model's text and input tables."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from emlc.base.diagnostics import Diagnostic
from emlc.report.answer import Answer
from emlc.solver.outcome import Outcome


def without_source(answer: Answer) -> Answer:
    study = answer.study
    if study:
        runs = [replace(run, outcome=_stripped(run.outcome)) for run in study.findings.runs]
        overall, warnings = study.findings.overall and _stripped(study.findings.overall), _bare(study.findings.warnings)
        study = replace(study, findings=replace(study.findings, runs=runs, warnings=warnings, overall=overall))
    return replace(answer, outcome=_stripped(answer.outcome), study=study, with_source=False)


def _stripped(outcome: Outcome) -> Outcome:
    """A diagnosis quotes rows and data, so it goes too. A single number that the page names stays."""
    listings = replace(
        outcome.listings,
        parameters={name: listing for name, listing in outcome.listings.parameters.items() if not listing.keys.axes},
        reduced_costs={},  # that of an unused variable is often its price itself
        failed={name: _bare(causes) for name, causes in outcome.listings.failed.items()},
    )
    solution = replace(outcome.solution, diagnostics=_bare(outcome.solution.diagnostics))
    return replace(outcome, solution=solution, listings=listings, warnings=_bare(outcome.warnings), diagnosis=None)


def _bare(diagnostics: Iterable[Diagnostic]) -> tuple[Diagnostic, ...]:
    """Their notes and hints quote data and the model, like their source lines."""
    return tuple(Diagnostic(diagnostic.code, diagnostic.message) for diagnostic in diagnostics)
