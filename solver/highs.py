"""One run of HiGHS. It returns its errors rather than raising them, so every call here is checked."""

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from highspy import HessianFormat, Highs, HighsModelStatus, HighsStatus, MatrixFormat, ObjSense, SolutionStatus
from highspy.highs import HighsCallbackEvent

from emlc.base import tolerances as tol
from emlc.base.codes import Code
from emlc.base.diagnostics import error
from emlc.compiler.index.arrays import Floats, Ints
from emlc.compiler.matrix.problem import Problem
from emlc.solver.monitor import Offer, SolveMonitor
from emlc.solver.ranging import sensitivity_ranges
from emlc.solver.solution import Method, Status
from emlc.solver.warm import WarmSolver, basis_of

Settings = Mapping[str, bool | int | float | str]
Ending = Status | Literal["infeasible or unbounded"]
Stops = Callable[[int], bool]  # is given the count of iterations so far, and may wait before it answers

# HiGHS's tolerances are absolute, so it takes costs of 1e-7 for 0. An objective that is small throughout is magnified.
_SMALL_COST = 1e-2

_ENDINGS: dict[HighsModelStatus, Ending] = {
    HighsModelStatus.kOptimal: "optimal",
    HighsModelStatus.kInfeasible: "infeasible",
    HighsModelStatus.kUnbounded: "unbounded",
    HighsModelStatus.kUnboundedOrInfeasible: "infeasible or unbounded",
    HighsModelStatus.kTimeLimit: "limit",
    HighsModelStatus.kInterrupt: "interrupted",
}
_OTHER_LIMITS = (HighsModelStatus.kIterationLimit, HighsModelStatus.kSolutionLimit, HighsModelStatus.kObjectiveTarget)
_ENDINGS |= dict.fromkeys(_OTHER_LIMITS, "limit")


@dataclass(frozen=True, eq=False)
class SolverRun:
    """What HiGHS claims. Nothing here has been rechecked."""

    ending: Ending
    x: Floats | None = None
    objective: float | None = None
    bound: float | None = None
    duals: tuple[Floats, Floats] | None = None  # of rows, of columns
    basis: Ints | None = None
    room: tuple[Floats, Floats] | None = None  # of costs, of rows
    method: Method = "highs"


def silent() -> Highs:
    highs = Highs()  # type: ignore[no-untyped-call]
    set_options(highs, {"output_flag": False, "small_matrix_value": tol.DROPPED_COEFFICIENT})
    return highs


@contextmanager
def own_workers() -> Iterator[None]:
    """On exit, ends the worker threads that HiGHS starts for the calling thread at its first run."""
    try:
        yield
    finally:
        Highs.resetThreadScheduler(True)


def load(problem: Problem) -> Highs:
    """A silent HiGHS that holds the problem."""
    highs = silent()
    status = highs.passModel(
        len(problem.cost),
        len(problem.row_lower),
        len(problem.value),
        int(MatrixFormat.kRowwise),
        int(ObjSense.kMaximize if problem.maximize else ObjSense.kMinimize),
        problem.offset,
        problem.cost,
        problem.lower,
        problem.upper,
        problem.row_lower,
        problem.row_upper,
        problem.start,
        problem.index,
        problem.value,
        problem.integer.astype(np.int32),
    )
    check(status, "the model")
    if problem.hessian:
        triangle, width = problem.hessian.triangle(), len(problem.cost)
        start = np.searchsorted(triangle.rows, np.arange(width + 1)).astype(np.int32)
        entries = start, triangle.columns.astype(np.int32), triangle.values
        check(highs.passHessian(width, len(triangle.values), int(HessianFormat.kTriangular), *entries), "the Hessian")
    return highs


def pass_names(highs: Highs, columns: Sequence[str], rows: Sequence[str]) -> None:
    lp = highs.getLp()
    lp.col_names_, lp.row_names_ = list(columns), list(rows)
    check(highs.passModel(lp), "the names")


def cost_unit(problem: Problem) -> float:
    """What the objective is divided by before HiGHS sees it."""
    largest = max(problem.cost.max(), -problem.cost.min())
    if not 0 < largest < _SMALL_COST:
        return 1.0
    return 2.0 ** math.floor(math.log2(max(largest, 1e-200, min(tol.ROUNDING_TYPED * abs(problem.offset), 1))))


def run(
    problem: Problem,
    settings: Settings,
    watch: SolveMonitor,
    warm: WarmSolver | None = None,
    ranging: bool = False,
    stops: Stops | None = None,
) -> SolverRun:
    """Solve a problem that has columns. Call it only in a thread of `watched`, whose workers it ends."""
    if (unit := cost_unit(problem)) == 1:
        return _run(problem, settings, watch, warm, ranging, unit, stops)
    magnified = replace(problem, cost=problem.cost / unit, offset=problem.offset / unit)
    found = _run(magnified, settings, watch, warm, ranging, unit, stops)
    return replace(
        found,
        objective=None if found.objective is None else found.objective * unit,
        bound=None if found.bound is None else found.bound * unit,
        duals=found.duals and (found.duals[0] * unit, found.duals[1] * unit),
        room=found.room and (found.room[0] * unit, found.room[1]),
    )


def _run(
    problem: Problem,
    settings: Settings,
    watch: SolveMonitor,
    warm: WarmSolver | None,
    ranging: bool,
    unit: float,
    stops: Stops | None,
) -> SolverRun:
    highs, mixed = (warm and warm.edited(problem)) or load(problem), bool(problem.integer.any())
    if warm:
        warm.hint(highs, problem)
    set_options(highs, settings)
    if warm and not mixed:  # an LP's limit counts the earlier runs too
        set_options(highs, {"time_limit": float(settings["time_limit"]) + highs.getRunTime()})
    report_to(watch, highs, mixed, unit, stops)
    with own_workers():
        returned = highs.run()
    if highs.getModelStatus() == HighsModelStatus.kMemoryLimit:
        raise MemoryError
    ending = "failed" if returned == HighsStatus.kError else _ENDINGS.get(highs.getModelStatus(), "failed")
    if warm and ending != "failed":
        warm.keep(highs, problem)
    if ending not in ("optimal", "limit", "interrupted"):
        return SolverRun(ending)

    # The arrays hold leftovers unless these flags say otherwise, and the flag of the duals alone is not enough.
    info, solution, feasible = highs.getInfo(), highs.getSolution(), int(SolutionStatus.kSolutionStatusFeasible)
    x = _array(solution.col_value) if info.primal_solution_status == feasible else None
    if ending == "optimal" and x is None:
        return SolverRun("failed")
    objective = None if x is None else info.objective_function_value
    if mixed:
        return SolverRun(ending, x, objective, _finite(info.mip_dual_bound) if info.valid else None)
    if ending != "optimal":
        return SolverRun(ending, x, objective)
    if ranging:  # an optimum is not given up for the time that its ranging takes
        watch.allow(math.inf)
    duals = (_array(solution.row_dual), _array(solution.col_dual)) if info.dual_solution_status == feasible else None
    basis = basis_of(highs, problem, x, _array(solution.row_value)) if warm and x is not None else None
    room = _ranged(highs, problem, x, _array(solution.row_value)) if ranging and x is not None else None
    return SolverRun(ending, x, objective, objective, duals, basis, room)


def _ranged(highs: Highs, problem: Problem, x: Floats, activities: Floats) -> tuple[Floats, Floats]:
    set_options(highs, {"time_limit": math.inf})  # it may run again, from the optimal basis
    with own_workers():
        room = sensitivity_ranges(highs, problem, x, activities)
    if room is None:
        raise error(
            Code.SOLVER_FAILED, "HiGHS found the optimum, but could not range it", None, "solve without ranging"
        )
    return room


def dual_ray(problem: Problem, settings: Settings, watch: SolveMonitor) -> Floats | None:
    """A Farkas proof (dual ray) that an LP is infeasible: a weight per row, positive on a lower side."""
    highs: Any = load(problem)  # its stubs lack `getDualRay`
    set_options(highs, {**settings, "presolve": "off", "solver": "simplex"})
    report_to(watch, highs, mixed=False)
    with own_workers():
        highs.run()
        if highs.getModelStatus() != HighsModelStatus.kInfeasible:
            return None
        returned, found, ray = highs.getDualRay()
    return np.array(ray) if found and returned != HighsStatus.kError and np.any(ray) else None


def report_to(watch: SolveMonitor, highs: Highs, mixed: bool, unit: float = 1.0, stops: Stops | None = None) -> None:
    """Subscribes the callbacks that report progress, pass on Ctrl-C and inject the incumbents of LNS."""

    # A true value passed to `interrupt` sticks, so it is passed only the flag, and always.
    def on_iteration(event: HighsCallbackEvent) -> None:
        watch.iterations = max(event.data_out.simplex_iteration_count, event.data_out.ipm_iteration_count)
        event.interrupt(bool(stops and stops(watch.iterations)) or watch.interrupted)

    def on_node(event: HighsCallbackEvent) -> None:
        watch.nodes, watch.bound = event.data_out.mip_node_count, _finite(event.data_out.mip_dual_bound * unit)
        while watch.paused and not watch.interrupted:
            time.sleep(0.02)
        event.interrupt(watch.interrupted)

    def on_incumbent(event: HighsCallbackEvent) -> None:
        watch.incumbent = np.array(event.data_out.mip_solution)
        watch.objective = event.data_out.objective_function_value * unit

    offered: Offer | None = None

    def on_user_solution(event: HighsCallbackEvent) -> None:
        nonlocal offered
        if (offer := watch.offer) and offer is not offered and offer.beats(watch.objective) and event.data_in:
            offered = offer
            event.data_in.setSolution(offer.x)

    if mixed:
        highs.cbMipUserSolution.subscribe(on_user_solution)
        highs.cbMipInterrupt.subscribe(on_node)
        highs.cbMipImprovingSolution.subscribe(on_incumbent)
    else:
        highs.cbSimplexInterrupt.subscribe(on_iteration)
        highs.cbIpmInterrupt.subscribe(on_iteration)


def set_options(highs: Highs, settings: Settings) -> None:
    for name, value in settings.items():
        check(highs.setOptionValue(name, value), f"the option {name} = {value}")


def check(status: HighsStatus, what: str) -> None:
    if status == HighsStatus.kError:
        raise error(Code.SOLVER_FAILED, f"HiGHS refused {what}", None)


def _array(values: Sequence[float]) -> Floats:
    return np.fromiter(values, np.float64, len(values)) + 0.0  # adding 0 turns -0.0 into 0.0


def _finite(value: float) -> float | None:
    return value + 0.0 if math.isfinite(value) else None
