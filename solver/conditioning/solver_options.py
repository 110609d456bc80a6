"""The solvers' own options that bear on the proof of an optimum, or that are in the objective's units.

A cutoff, a least improvement or a loose tolerance lets a solver say `optimal`, with a gap of 0, of a point that is
not. Such an option is left out, with a warning. Patterns ignore case, and CBC's take its abbreviations.
"""

import math
import re
from dataclasses import replace

from emlc.base import tolerances as tol
from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic
from emlc.solver.options import Options

_Range = tuple[float, float]
_NEVER: _Range = (math.inf, -math.inf)
_TIGHT: _Range = (-math.inf, 10 * tol.MIP_FEASIBILITY)
_TINY: _Range = (-math.inf, tol.TINY_COEFFICIENT)
_INFINITE: _Range = (tol.SOLVER_INFINITY, math.inf)
_OFF: _Range = (0, 0)

# For each solver, a pattern of names and the values that do no harm.
_VOIDING: dict[str, dict[str, _Range]] = {
    "highs": {"small_matrix_value": _TINY, "infinite_(bound|cost)": _INFINITE, "user_(objective|bound)_scale": _OFF},
    "scip": {
        "numerics/epsilon": _TINY,
        "numerics/infinity": _INFINITE,
        "numerics/hugeval": (tol.HUGE_COEFFICIENT, math.inf),
        "reading/.*|constraints/.*/(enfo|check).*": _NEVER,
    },
    "cbc": {
        "cuto.*|fake.*|dext.*|tighten.*|dj.*|artif.*|slp.*|fixOn.*|obj.*|rhs.*|testO.*|extra\\d": _NEVER,
        "inc.*": _TIGHT,
        "zeroT.*": _TINY,
        "preT.*": _TIGHT,
    },
    "glpk": {},
    "gurobi": {"Cutoff": _NEVER},
    "cplex": {"mip.tolerances.(rel)?objdifference": _OFF, "simplex.limits.(lower|upper)obj": _NEVER},
}
# These void only a MILP's proof. That of an LP is verified.
_VOIDING_MILP: dict[str, dict[str, _Range]] = {
    "highs": {".*_tolerance": _TIGHT},
    "scip": {"numerics/(.*feastol|sumepsilon|barrierconvtol)": _TIGHT},
    "cbc": {"(dual|primal|integer)T.*": _TIGHT, "maxIt.*": _NEVER},
    "glpk": {},
    "gurobi": {"(Optimality|Feasibility|IntFeas|BarConv)Tol": _TIGHT},
    "cplex": {"simplex.tolerances.(optimality|feasibility)|mip.tolerances.integrality": _TIGHT},
}
_IN_OBJECTIVE_UNITS = re.compile(
    "mip_abs_gap|objective_target|limits/(absgap|primal|dual)|allow(a.*Gap|a|ab|abl|able|ableG|ableGa)?"
    "|MIPGapAbs|Best(Obj|Bd)Stop|mip.tolerances.absmipgap|mip.limits.(lower|upper)objstop",
    re.IGNORECASE,
)


def without_voiding_options(options: Options, mixed: bool) -> tuple[Options, tuple[Diagnostic, ...]]:
    """The options that may be passed on, and a warning for each of the others."""
    if not options.settings:
        return options, ()
    rules = _VOIDING[options.solver] | (_VOIDING_MILP[options.solver] if mixed else {})
    voiding = [
        (name, text)
        for name, text in options.settings
        if any(re.fullmatch(pattern, name, re.IGNORECASE) and _outside(text, *rules[pattern]) for pattern in rules)
    ]
    hint = "to stop sooner, give `--gap` or `--time-limit`, which report how far the solution may be from the optimum"
    message = "the option `{}={}` is left out: with it, the solver could call a solution optimal that is not"
    warnings = tuple(Diagnostic(Code.VOIDING_OPTION, message.format(*option), hint=hint) for option in voiding)
    return replace(options, settings=tuple(option for option in options.settings if option not in voiding)), warnings


def in_objective_unit(options: Options, unit: float) -> Options:
    """The options for a problem whose objective is divided by `unit`."""
    settings = tuple(
        (name, repr(number / unit) if _IN_OBJECTIVE_UNITS.fullmatch(name) and (number := _number(text)) else text)
        for name, text in options.settings
    )
    return replace(options, settings=settings)


def _outside(text: str, least: float, greatest: float) -> bool:
    number = _number(text)
    return least > greatest or (number is not None and not least <= number <= greatest)


def _number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None
