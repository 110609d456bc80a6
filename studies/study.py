"""Runs a declared study: read its arguments, choose where to solve, solve, and sum up. `_KINDS` lists the kinds."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from emlc.base.diagnostics import Diagnostic, ModelError, UsageError, did_you_mean, listed
from emlc.base.error_recovery import reporting, unique
from emlc.dsl.ir.program import Program, StudyDeclaration
from emlc.solver.options import DEFAULT_GAP, Options, cores
from emlc.studies.arguments import Arguments
from emlc.studies.executors import Executor
from emlc.studies.executors.cluster import Cluster
from emlc.studies.executors.inline import Inline
from emlc.studies.executors.pool import Pool
from emlc.studies.kinds.alternatives import alternatives
from emlc.studies.kinds.enumeration import enumeration
from emlc.studies.kinds.evolution import evolution
from emlc.studies.kinds.expansion import expansion
from emlc.studies.kinds.genetic import genetic
from emlc.studies.kinds.lexicographic import lexicographic
from emlc.studies.kinds.montecarlo import montecarlo
from emlc.studies.kinds.morris import morris
from emlc.studies.kinds.pareto import pareto
from emlc.studies.kinds.removal import removal
from emlc.studies.kinds.rolling import rolling
from emlc.studies.kinds.stochastic import stochastic
from emlc.studies.kinds.sweep import sweep
from emlc.studies.ranking import ranking
from emlc.studies.resume import SavedRuns
from emlc.studies.runner import Progress, Runner
from emlc.studies.runs import Findings, StudyResult, table_of_runs
from emlc.studies.storage.checkpoint import Checkpoint
from emlc.studies.variant_solver import Workbench

Plan = Callable[[Runner], Findings]
_SEARCHES = (expansion, evolution, genetic, enumeration)
_KINDS: dict[str, Callable[[Arguments], Plan]] = {
    kind.__name__: kind
    for kind in (
        sweep,
        pareto,
        lexicographic,
        alternatives,
        montecarlo,
        morris,
        removal,
        rolling,
        stochastic,
        *_SEARCHES,
    )
}
_MOST_JOBS = 1024


@dataclass(frozen=True)
class ExecutionOptions:
    """Where the runs are solved, and where they are saved."""

    jobs: int | None = None
    scheduler: str | None = None
    results: Path | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and (type(self.jobs) is not int or not 1 <= self.jobs <= _MOST_JOBS):
            raise UsageError(f"jobs must be a whole number from 1 to {_MOST_JOBS}, not {self.jobs!r}")
        if self.scheduler is not None and (not isinstance(self.scheduler, str) or not self.scheduler.strip()):
            raise UsageError(f"the scheduler must be an address, such as tcp://127.0.0.1:8786, not {self.scheduler!r}")
        if self.jobs is not None and self.scheduler is not None:
            raise UsageError("give jobs or a scheduler, not both: on a cluster its workers decide")

    def executor(self, bench: Workbench, threads: int) -> Executor:
        if self.scheduler:
            return Cluster(bench.packed(), self.scheduler)
        jobs = self.jobs or max(cores() // threads, 1)
        return Inline(bench) if jobs == 1 else Pool(bench.packed(), jobs)


def find_study(program: Program, name: str) -> StudyDeclaration:
    studies = {study.name: study for study in program.studies}
    if name not in studies:
        hint = did_you_mean(str(name), studies) or f"it has {listed(studies)}"
        raise UsageError(f"the model has no study `{name}`; {hint}")
    return studies[name]


def check_studies(bench: Workbench, studies: tuple[StudyDeclaration, ...]) -> list[tuple[Plan, float]]:
    """Each one's plan, and its gap."""
    plans, found = [], list[Diagnostic]()
    for study in studies:
        with bench.program.limits.applied(), reporting(found, study.span):
            plans.append(_plan(study, bench))
    if found:
        raise ModelError(*unique(found))
    return plans


def run_study(
    study: StudyDeclaration,
    bench: Workbench,
    options: Options,
    venue: ExecutionOptions,
    progress: Progress | None = None,
    gap_given: bool = False,
) -> StudyResult:
    """Each solve gets one thread unless more are asked for, and the study's own gap unless one is given."""
    ((plan, gap),) = check_studies(bench, (study,))
    idle = 0 if options.threads or venue.jobs or venue.scheduler else cores() - 1
    options = replace(options, gap=options.gap if gap_given else gap, threads=options.threads or 1)
    kind, saved = study.call.name.text, None
    if venue.results:
        saved = SavedRuns(Checkpoint(venue.results, study.name), bench, options, _KINDS[kind] in _SEARCHES)
    with closing(venue.executor(bench, options.threads or 1)) as executor:
        runner = Runner(executor, options, saved, progress, bool(bench.compiled.problem.integer.any()), idle)
        with runner.heeding_ctrl_c():
            findings = plan(runner)
    if saved and saved.outdated:
        note = f"{saved.outdated:,} saved run(s) were for another problem or other options, and were solved again"
        findings = replace(findings, notes=[*findings.notes, note])
    units = {declared.name: str(declared.unit) for declared in bench.program.declarations}
    tables, warnings = [table_of_runs(findings, units), *findings.tables], [*findings.warnings, *runner.unsaved]
    findings = replace(findings, tables=tables, warnings=warnings)
    return StudyResult(study.name, kind, study.description, findings, runner.solves, runner.resumed, runner.interrupted)


def _plan(study: StudyDeclaration, bench: Workbench) -> tuple[Plan, float]:
    arguments, kind = Arguments(study, bench), study.call.name
    if kind.text not in _KINDS:
        hint = did_you_mean(kind.text, _KINDS) or f"there are {listed(_KINDS)}"
        raise arguments.wrong(f"`{kind.text}` is not a kind of study", kind, hint)
    rank = ranking(node, arguments) if (node := arguments.option("rank")) else None
    gap = arguments.number("gap", DEFAULT_GAP, lambda gap: 0 <= gap <= 1, "a share from 0 to 1")
    plan = _KINDS[kind.text](arguments)
    arguments.finish()

    def run(runner: Runner) -> Findings:
        findings = rank(plan(runner)) if rank else plan(runner)
        return replace(findings, notes=[*arguments.notes, *findings.notes])

    return run, gap
