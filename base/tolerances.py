"""Every numerical tolerance, with its reason. One that is called relative is multiplied by a size where it is used.

A number that steers a heuristic or a drawing is no tolerance, and has a name in the file that it steers.
"""

# Floating-point arithmetic. All but the last are relative.

ROUNDING_STEP = 4e-16  # two units in the last place: the error of one addition
ROUNDING_TYPED = 1e-15  # the error of a number that was typed as a short formula, such as 0.1 + 0.2
ROUNDING_SUM = 1e-14  # the error of a sum of some tens of terms; a sum that cancels to less is 0
ROUNDING_SOLVE = 1e-13  # the error of a well-conditioned linear solve, or of a difference of two such sums
ROUNDING_FORMULA = 1e-12  # the error of a long formula on data, such as a slope or a standard deviation
ROUNDING_DERIVED = 1e-11  # the error of what is derived from such formulas, such as the change of a slope
NEVER_ZERO = 1e-300  # takes the place of 0 in a divisor

# Data. It has been through unit conversions and formulas, but not through a solver.

WHOLE_DATA = 1e-9  # data this close to a whole number is that number: 0.1 * 30 can index a set
DATA_NOISE = 1e-9  # absolute or relative: two values of data this close are the same
WEIGHTS_SUM = 1e-6  # how far probabilities may be from adding up to 1
PRINTED_TOTAL = 1e-2  # relative: a table's total is often the sum of values with more digits than it shows

# What solvers allow themselves. These are HiGHS's defaults, and other solvers' are alike.

LP_FEASIBILITY = 1e-7  # how far an LP's row or bound may be missed
DUAL_FEASIBILITY = 1e-7  # how far a dual or a reduced cost may have the wrong sign
MIP_FEASIBILITY = 1e-6  # how far a MILP's row may be missed; a solved value below this may be 0
INTEGRALITY = 1e-6  # a solved value this close to a whole number is that number
OBJECTIVE_ABSOLUTE, OBJECTIVE_RELATIVE = 1e-6, 1e-8  # how far two solves of one problem may differ
SOLVED_NOISE = 1e-9  # absolute or relative: what a solver's arithmetic leaves where the exact answer is 0
STRICT_FEASIBILITY = 1e-9  # asked of another solver whose answer failed the recheck
# Asked of HiGHS in turn. They are not the default, as they can make it call a feasible model infeasible.
TIGHTER_FEASIBILITY = (1e-8, 1e-10)
INTERIOR_ACCURACY = 1e-9  # relative: where an interior-point method stops; crossover needs a clear split of 0 and not 0
INTERIOR_NOISE = 1e-7  # absolute and relative: how far its point may then miss a row or the optimum
DEFAULT_GAP = 1e-4  # relative: the MIP gap at which a solve stops

# The numbers that solvers can hold.

DROPPED_COEFFICIENT = 1e-12  # HiGHS drops a coefficient up to this size, whatever its options say
TINY_COEFFICIENT = 1e-9  # solvers with their default options drop one up to this size
HUGE_COEFFICIENT = 1e15  # HiGHS refuses one from this size
SOLVER_INFINITY = 1e20  # solvers take a bound or a right side from this size for infinite

# Quadratic objectives. All are relative.

CONVEXITY = 1e-9  # a Hessian with a unit diagonal may have an eigenvalue this far below 0, from rounding in its data
QP_GAP = 1e-7  # the duality gap of an interior point, as a share of the objective's terms
QP_POLISHED_GAP = 1e-9  # that of a point on its active limits

# Big-Ms, and the bounds that they are derived from.

LARGE_M = 1 / INTEGRALITY  # this M lets a whole unit through a switch that the solver takes for closed
SMALLEST_M = 1e-6  # a smaller positive M is raised to this, so that no solver drops it
HARMLESS_ROUNDING = 1e-10  # a derived bound is widened by its rounding error only where that is more than this

# The recheck of a solver's answer.

RECHECK_ABSOLUTE = 2 * MIP_FEASIBILITY
SCALED_NOISE = 1e-10  # relative to a row's scale factor: what the arithmetic of a scaled solve leaves of a 0
DUALITY_GAP = 1e-7  # relative to the objective's terms: what duals may leave unproved of an optimum
SAME_OBJECTIVE_ABSOLUTE, SAME_OBJECTIVE_RELATIVE = 1e-5, 1e-6  # of a MILP's solution and the LP around its integers

# Solution files, which round their numbers.

FILE_ABSOLUTE, FILE_RELATIVE = 1e-4, 1e-6  # how far a point from a file may miss a row and still fit the model
FILE_INTEGRALITY = 1e-3
EIGHT_DIGITS = 1e-7  # relative: CBC writes eight digits
TEN_DIGITS = 5e-10  # relative: GLPK's log has ten
STAMP = 3e-8  # a model's stamp is below 1, and must survive eight digits
