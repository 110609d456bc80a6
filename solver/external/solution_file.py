"""Reads a solver's solution file, and verifies that it is a solution to this model."""

import gzip
import math
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, error
from emlc.base.tolerances import SAME_OBJECTIVE_RELATIVE, SOLVER_INFINITY, STAMP
from emlc.compiler.export.shape import stamp_of
from emlc.compiler.matrix.problem import Problem
from emlc.compiler.scale_factors import scale_factors
from emlc.solver.conditioning.conditioned_solve import verified_point
from emlc.solver.conditioning.scaling import scaled
from emlc.solver.external import cbc, cplex, glpk, gurobi, highs, scip
from emlc.solver.external.accept_solution import accept_solution
from emlc.solver.external.answer import INFEASIBLE_CLAIMS, Claim, SolverAnswer
from emlc.solver.external.name_mapping import MappedPoint, Mismatch, map_to_problem
from emlc.solver.external.verify import objective_at, violation
from emlc.solver.monitor import SolveMonitor
from emlc.solver.options import Options
from emlc.solver.solution import Solution

# Each gives None for a text that is not in its format.
_READERS = (highs.read, glpk.read, cbc.read, scip.read, gurobi.read_sol, gurobi.read_json, cplex.read)
_FORMATS = "emlc reads what `glpsol -w`, CBC's `solution`, SCIP's `write solution`, Gurobi, CPLEX and HiGHS write"


def _read(path: Path) -> SolverAnswer:
    """Reads a solution file, whose format is told from the text, since several solvers call theirs `.sol`."""
    try:
        data = path.read_bytes()
        text = (gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data).decode("utf-8-sig", "replace")
        text = text.replace("\r\n", "\n")
        answer = next(filter(None, (read(text) for read in _READERS)), None)
    except OSError as trouble:
        cause = (trouble.strerror or str(trouble)).lower()
        raise error(Code.UNREADABLE_RESULT, f"cannot read `{path}`: {cause}", None) from None
    except (ValueError, LookupError, TypeError, AttributeError, EOFError, RecursionError, zlib.error):
        raise error(Code.UNREADABLE_RESULT, f"`{path}` is damaged or cut short", None, "copy it again") from None
    if answer is None:
        raise error(Code.UNREADABLE_RESULT, f"`{path}` is not a solver's solution file", None, _FORMATS)
    if answer.values is None:
        found = f"found its model {answer.claim}" if answer.claim in INFEASIBLE_CLAIMS else "found none"
        raise error(Code.UNREADABLE_RESULT, f"`{path}` holds no solution: {answer.solver} {found}", None)
    return answer


def solution_from(
    path: Path, problem: Problem, options: Options, progress: Callable[[SolveMonitor], None] | None = None
) -> Solution:
    answer = _read(path)
    try:
        if problem.contradictions:
            raise Mismatch(f"this one is infeasible, as {problem.contradictions[0].message}")
        mapped, bound = _fitted(answer, problem)
        solution = _accepted(problem, mapped, answer.claim, bound, options, progress)
        solution = _checked_against_claim(solution, answer, mapped, bound, problem, options)
    except Mismatch as mismatch:
        hint = "give the same model, data and objective as for the export, or export and solve again"
        raise error(Code.OTHER_MODEL, f"`{path}` is not a solution to this model: {mismatch}", None, hint) from None
    trusted = problem.integer.any() and problem.has_costs and (solution.status == "optimal" or bound is not None)
    if trusted and mapped.stamp is None:
        message = f"the values in `{path}` hold for this model, but how good they are is the file's word"
        hint = "export with `--stamp`, and a solution to an earlier version of the data is refused even if it holds"
        warning = Diagnostic(Code.UNSTAMPED, message, hint=hint)
        solution = replace(solution, diagnostics=(*solution.diagnostics, warning))
    return replace(solution, solver=answer.solver)


def _fitted(answer: SolverAnswer, problem: Problem) -> tuple[MappedPoint, float | None]:
    """The file's point and bound. In GLPK's format HiGHS does not tell whether it read an MPS or an LP file."""
    assert answer.values is not None
    try:
        mapped = map_to_problem(answer, answer.values, problem)
        return mapped, _vetted_bound(answer, mapped, problem)
    except Mismatch:
        if answer.objective_row is not None and not answer.in_lp_order:
            with suppress(Mismatch):
                return _fitted(replace(answer, in_lp_order=True), problem)
        raise


def _accepted(
    problem: Problem,
    mapped: MappedPoint,
    claim: Claim,
    bound: float | None,
    options: Options,
    progress: Callable[[SolveMonitor], None] | None,
) -> Solution:
    """HiGHS repairs and prices a MILP's point on the scaled problem. An LP is scaled when it is solved on."""
    if problem.hessian or not problem.integer.any() or (factors := scale_factors(problem)) is None:
        return accept_solution(problem, mapped, claim, bound, options, progress)
    mapped, bound = MappedPoint(mapped.x / factors.columns, None, None), bound and bound / factors.objective
    solution = accept_solution(scaled(problem, factors), mapped, claim, bound, options, None)
    return verified_point(problem, solution, factors)


def _vetted_bound(answer: SolverAnswer, mapped: MappedPoint, problem: Problem) -> float | None:
    """The file's bound with the model's sign, if the file's numbers fit the model."""
    if fault := violation(problem, mapped.x):
        raise Mismatch(fault)
    objective, noise = objective_at(problem, mapped.x)
    stated = objective if answer.objective is None else answer.objective
    if not any(abs(sign * stated - objective) <= noise for sign in ((1, -1) if problem.maximize else (1,))):
        raise Mismatch(f"it states the objective {stated:.12g}, and its values give {objective:.12g} here")
    if mapped.stamp is not None and not abs(mapped.stamp - stamp_of(problem)) < STAMP:
        raise Mismatch("its stamp is that of a model with other numbers")
    if answer.bound is None or not abs(answer.bound) < SOLVER_INFINITY or not problem.integer.any():
        return None
    return objective + math.copysign(answer.bound - stated, 1 if problem.maximize else -1)


def _checked_against_claim(
    solution: Solution,
    answer: SolverAnswer,
    mapped: MappedPoint,
    bound: float | None,
    problem: Problem,
    options: Options,
) -> Solution:
    """Refuses the file if the solve for its duals has led to a better point than it claims possible."""
    if solution.status in ("infeasible", "unbounded"):
        raise Mismatch(f"this one is {solution.status}")
    if solution.objective is None or solution.recheck != "passed":
        return solution
    objective, noise = objective_at(problem, mapped.x)
    best, allowance = objective if bound is None else bound, noise + SAME_OBJECTIVE_RELATIVE * abs(objective)
    if problem.integer.any() and bound is None:
        allowance += options.gap * abs(objective)
    if (solution.objective - best) * (1 if problem.maximize else -1) <= allowance:
        return solution
    if bound is not None or answer.claim == "optimal":
        wider = " (if it was solved to a wider gap, give that gap)" * bool(problem.integer.any() and bound is None)
        raise Mismatch(
            f"it says that {best:.12g} cannot be beaten{wider}, and this one reaches {solution.objective:.12g}"
        )
    if not problem.integer.any():  # a finished LP is optimal, whether or not its file has a status
        raise Mismatch(f"its objective is {objective:.12g}, and this LP reaches {solution.objective:.12g}")
    return solution
