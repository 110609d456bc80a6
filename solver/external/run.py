"""Solves with an external solver: exports the problem, runs the solver, and takes its answer back."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from emlc.base.codes import Code
from emlc.base.diagnostics import ModelError, UsageError, error
from emlc.base.processes import watchdog
from emlc.base.tolerances import SOLVER_INFINITY
from emlc.compiler.export import Dialect, export
from emlc.compiler.index.arrays import Floats
from emlc.compiler.matrix.problem import Problem
from emlc.solver.conditioning.conditioned_solve import solve_conditioned
from emlc.solver.conditioning.solver_options import without_voiding_options
from emlc.solver.external import cbc, cplex, glpk, gurobi, scip
from emlc.solver.external.accept_solution import accept_quadratic, accept_solution
from emlc.solver.external.answer import INFEASIBLE_CLAIMS, BadOption, NoAnswer, Request, Runner, Solver, SolverAnswer
from emlc.solver.external.name_mapping import Mismatch, map_to_problem
from emlc.solver.external.process import execute
from emlc.solver.external.verify import violation
from emlc.solver.highs import SolverRun
from emlc.solver.monitor import SolveMonitor
from emlc.solver.options import Options, refuse_settings
from emlc.solver.solution import Solution
from emlc.solver.solve import solve, solve_as_given
from emlc.solver.warm import WarmSolver, WarmStart

SOLVERS = {"scip": scip.SOLVER, "cbc": cbc.SOLVER, "glpk": glpk.SOLVER, "gurobi": gurobi.SOLVER, "cplex": cplex.SOLVER}
_LOG_LINES_QUOTED = 3
_NO_TIME_LIMIT = 1e9  # seconds, from which none is passed on


def installed(options: Options, with_start: bool = False) -> Runner:
    """Finds how to run the chosen solver, and refuses whatever can be refused before a model is built."""
    solver = SOLVERS[options.solver]
    refuse_settings(options, solver.gap, solver.time_limit, solver.threads, solver.refused)
    if with_start and not solver.takes_start:
        raise UsageError(f"{solver.title} cannot start from a saved result")
    if runner := solver.find():
        return runner
    raise error(Code.MISSING_SOLVER, f"{solver.title} is not installed", None, solver.install)


def solve_with(
    problem: Problem,
    options: Options,
    progress: Callable[[SolveMonitor], None] | None = None,
    start: Floats | None = None,
) -> Solution:
    """Solves with the solver that `options` names.

    `start` is a MIP start, with NaN where it has no value. Ctrl-C gives the status `interrupted`, and the point if one
    is written.
    """
    if problem.hessian and not (solver := SOLVERS[options.solver]).quadratic:
        hint = "leave out the solver, or choose scip, gurobi or cplex"
        raise UsageError(f"`{problem.objective}` is quadratic, which {solver.title} cannot solve; {hint}")
    runner = installed(options, start is not None)
    if problem.contradictions or not len(problem.cost):
        return solve(problem, Options())
    warm = None if start is None else WarmSolver(WarmStart(start, None))
    if problem.hessian:
        options, warnings = without_voiding_options(options, bool(problem.integer.any()))
        solution = _solve_as_given(runner, problem, options, progress, warm)
        return replace(solution, diagnostics=(*solution.diagnostics, *warnings))
    return solve_conditioned(problem, options, progress, warm, partial(_solve_as_given, runner), solve_as_given)


def _solve_as_given(
    runner: Runner,
    problem: Problem,
    options: Options,
    progress: Callable[[SolveMonitor], None] | None,
    warm: WarmSolver | None,
) -> Solution:
    solver = SOLVERS[options.solver]
    start = warm.start.x if warm and warm.start and solver.takes_start else None
    known = np.flatnonzero(problem.integer & ~np.isnan(start)) if start is not None else np.zeros(0, int)
    hint = {} if start is None else {f"C{column + 1}": float(np.rint(start[column])) for column in known.tolist()}
    deadline = math.inf if options.time_limit is None else float(options.time_limit)
    watch = SolveMonitor(stage=f"solving with {solver.title}", deadline=deadline)
    job = _ExternalSolve(solver, runner, options, hint, watch, progress)
    solution = job.solved(problem, {})
    if solution.limit == "precision" and solver.strict and not job.watch.interrupted:
        job.watch.stage = "solving again with tighter tolerances"
        again = job.solved(problem, solver.strict)
        solution = again if again.status == "optimal" else solution
    if watch.pressed:
        solution = replace(solution, status="interrupted", limit=None)
    elif watch.timed_out and solution.limit == "other":
        solution = replace(solution, limit="time")
    return replace(solution, seconds=job.watch.seconds)


def _has_open_cost(problem: Problem) -> bool:
    """Whether some column has no bound in the direction in which its cost draws it."""
    drawn = np.where((problem.cost > 0) == problem.maximize, problem.upper, problem.lower)
    return bool(np.isinf(drawn[problem.cost != 0]).any())


@dataclass(frozen=True)
class _ExternalSolve:
    solver: Solver
    runner: Runner
    options: Options
    start: Mapping[str, float]
    watch: SolveMonitor
    progress: Callable[[SolveMonitor], None] | None

    @property
    def time_left(self) -> float:
        return math.inf if self.options.time_limit is None else max(self.options.time_limit - self.watch.seconds, 0)

    def solved(self, problem: Problem, more: Mapping[str, str]) -> Solution:
        answer = self.answer(problem, more)
        if answer.claim in INFEASIBLE_CLAIMS and not self.time_left:  # CBC says so when it is stopped in its presolve
            return Solution("limit", limit="time", solver=answer.solver)
        if answer.claim == "infeasible or unbounded" or (answer.claim == "infeasible" and _has_open_cost(problem)):
            # With no costs nothing is unbounded, so a feasible point decides. CBC calls both infeasible.
            self.watch.stage = "telling infeasible from unbounded"
            claim = self.answer(problem.without_objective(), more).claim
            if claim == "optimal":
                return Solution("unbounded", solver=answer.solver)
            answer = SolverAnswer(answer.solver, claim if self.time_left else "time")
        if answer.claim in INFEASIBLE_CLAIMS:
            return Solution("infeasible", solver=answer.solver)
        return replace(self.accepted(problem, answer), solver=answer.solver)

    def accepted(self, problem: Problem, answer: SolverAnswer) -> Solution:
        bound = None
        if (
            answer.bound is not None
            and abs(answer.bound) < SOLVER_INFINITY
            and problem.integer.any()
            and problem.objective
        ):
            bound = (-answer.bound if problem.maximize else answer.bound) + 0.0
        try:
            mapped = None if answer.values is None else map_to_problem(answer, answer.values, problem)
        except Mismatch as mismatch:
            raise self.failure(str(mismatch)) from None
        if mapped is None and answer.claim == "optimal":
            raise self.failure("it gave no values")
        if mapped is None or (
            answer.claim != "optimal" and violation(problem, mapped.x)
        ):  # as in an LP that was stopped
            return Solution("limit", bound=bound, limit="time" if answer.claim == "time" else "other")
        if self.watch.pressed:
            if problem.hessian:
                return accept_quadratic(problem, Solution("interrupted", mapped.x, bound=bound), Options(), None)
            return solve_as_given(problem, Options(), found=SolverRun("interrupted", mapped.x, None, bound))
        overtime = max((self.options.time_limit or 0) / 10, 1.0)
        options = replace(self.options, time_limit=max(self.time_left, overtime))
        return accept_solution(problem, mapped, answer.claim, bound, options, self.progress)

    def answer(self, problem: Problem, more: Mapping[str, str]) -> SolverAnswer:
        solver, given = self.solver, dict(self.options.settings)
        try:
            with watchdog() as order, tempfile.TemporaryDirectory(prefix="emlc-") as folder:
                order("discard", folder)
                request = Request(Path(folder), bool(problem.integer.any()), {}, given, self.start)
                export(problem, request.model, Dialect(numbered=True))
                request = replace(request, settings={**self.settings(), **more, **given})
                return self.runner(request, lambda command: execute(command, self.watch, self.progress, order))
        except BadOption as refusal:
            raise UsageError(f"{solver.title} refuses an option: {refusal}") from None
        except (NoAnswer, OSError, ValueError) as trouble:
            if self.watch.interrupted:
                return SolverAnswer(solver.title, "other")
            raise self.failure(str(trouble)) from None

    def settings(self) -> dict[str, str]:
        settings = {self.solver.gap: repr(float(self.options.gap))}
        if self.time_left < _NO_TIME_LIMIT:
            settings[self.solver.time_limit] = repr(float(self.time_left))
        if self.options.threads and self.solver.threads:
            settings[self.solver.threads] = str(min(self.options.threads, self.solver.most_threads))
        return settings

    def failure(self, said: str) -> ModelError:
        notes = [line.strip() for line in said.splitlines() if line.strip()][-_LOG_LINES_QUOTED:]
        return error(Code.SOLVER_FAILED, f"{self.solver.title} ended without an answer", None, notes=notes)
