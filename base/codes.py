"""The stable code of every error and warning. A code is never renumbered or reused."""

from enum import Enum
from typing import Self


class Code(Enum):
    """E1 text, E2 names, E3 data, E4 values, E5 curves and logic, E6 units, E7 modules, E8 solving, E9 studies.

    `cause` is its line in the manual, which `docs/errors.py` writes.
    """

    _value_: str
    cause: str

    def __new__(cls, code: str, cause: str = "") -> Self:
        member = object.__new__(cls)
        member._value_, member.cause = code, cause
        return member

    UNREADABLE_MODEL = "E100", "The model's file cannot be read, is in an unknown code page, or is empty."
    SYNTAX = "E101", "The text does not follow the grammar."
    FOREIGN_SYNTAX = "E102", "The text is spelled as in GAMS, AMPL or Python."
    RAGGED_TABLE = "E103", "A table's row has another number of cells than its header."
    TOO_DEEP = "E104", "An expression is nested [too deeply](limits.md)."
    PAST_LIMIT = "E105", "A file, the modules or a call of a function pass a [limit](limits.md)."
    UNSUPPORTED = "E110", "A MathProg model uses something that is [left out](mathprog.md#what-is-left-out)."

    UNKNOWN_NAME = "E201", "A name is not declared."
    DECLARED_TWICE = "E202", "A name is declared twice."
    CIRCULAR = "E203", "A definition depends on itself."
    INDEX_COUNT = "E204", "There are too many or too few indices."
    WRONG_SET = "E205", "An index runs over another set than its position needs."
    BOUND_TWICE = "E206", "An index is bound twice."
    UNBOUND_INDEX = "E207", "A set stands as an index, but no domain binds it."
    WRONG_KIND = "E208", "Something is of the wrong kind, such as a label where a number is needed."
    WRONG_ARGUMENTS = "E209", "A function or option has the wrong arguments."
    NEEDS_DATA = "E210", "A variable or a solved value stands where data is needed."
    NONLINEAR = "E211", "An expression is not linear, and cannot be made so."
    BAD_STATEMENT = "E212", "A statement does not have the form of its kind."
    BAD_PENALTY = (
        "E220",
        "A [soft equation](infeasible.md#soft-equations) has a wrong option, or no objective that pays for it.",
    )
    BAD_CHART = "E230", "A [chart](results.md#charts) is of no known kind, or its layers do not fit together."
    BAD_PAGE = "E231", "A [page or section](page.md) lists something that it cannot show."

    UNREADABLE_TABLE = "E301", "A table's file cannot be read."
    MISSING_COLUMN = "E302", "A table lacks a column, or has it twice."
    NOT_A_NUMBER = "E303", "A cell is not a number."
    REPEATED_KEY = "E304", "An entry is given twice."
    OUTSIDE_DOMAIN = "E305", "Data has a label outside the declared domain, or lacks a label."
    MISSING_INPUT = "E306", "An input has no value."
    BAD_INPUT = "E307", "Data from outside fits nothing in the model, or has the wrong shape."
    AMBIGUOUS = (
        "E308",
        "A table can be read in two ways. The message names the [option](data.md#options) that settles it.",
    )

    MISSING_VALUE = "E401", "A value is needed, but [missing](language.md#what-is-not-there)."
    LAG_OFF_END = "E402", "A lag steps off the end of its set, or a computed label is not in it."
    UNDEFINED = "E403", "A result is not a number, as after a division by zero."
    UNKNOWN_LABEL = "E404", "A label in an expression is not in its set."
    NOT_WHOLE = "E405", "A step or the end of a range is not a whole number."
    ASSERTION = "E406", "An `assert` fails."
    OUT_OF_RANGE = "E407", "A number is infinite, too large or too small for its place."
    TOO_LARGE = "E408", "A statement has more entries than [fit in memory](limits.md)."
    BAD_GROUPING = (
        "E409",
        "Steps cannot be [grouped](periods.md): intervals overlap or miss one, or a day is not whole.",
    )

    BAD_CURVE = "E501", "A curve's points are not valid."
    BAD_FIT = "E502", "A curve cannot be fitted as asked."
    OFF_CURVE = "E503", "A value lies outside a curve's range."
    NEGATIVE_SCALE = "E504", "A curve's scale can be negative."
    MISSING_BOUND = "E505", "A curve or logic needs a bound that a variable lacks."
    NOT_A_SWITCH = "E506", "A switch can be other than 0 or 1."
    STRICT = "E507", "Logic needs a [strict comparison](logic.md#strict-comparisons) of values that are not whole."

    UNKNOWN_UNIT = "E601", "A unit is not known."
    UNLIKE_UNITS = "E602", "Units do not match."
    TEMPERATURE = "E603", "A result would depend on where a temperature scale has its zero."

    MISSING_MODULE = "E701", "A module is not found."
    MODULE_CYCLE = "E702", "Modules use each other in a circle."
    BAD_BINDING = "E703", "A `with` does not fit its module."

    FALSE_ROW = "E801", "An equation's entry has no variables and is false, so the model is infeasible."
    CROSSED_BOUNDS = "E802", "A lower limit is above the upper one, so the model is infeasible."
    SOLVER_FAILED = "E803", "The solver failed."
    NO_DUALS = "E804", "A dual is asked for, but there is none."
    UNWRITABLE = "E805", "A file cannot be written."
    MISSING_SOLVER = "E810", "The solver that was asked for is [not installed](solvers.md#running-one)."
    UNREADABLE_RESULT = (
        "E811",
        "A saved result or a solver's solution file cannot be read, or the latter holds no solution.",
    )
    OTHER_MODEL = (
        "E812",
        "A saved result or a [solution file](solvers.md#a-solution-to-another-model) does not fit this model.",
    )

    BAD_STUDY = "E901", "A study has the wrong kind or arguments."
    OTHER_RESULTS = "E902", "Saved runs belong to another model, other data or another study."
    WORKER_LOST = "E903", "A study's worker was lost, or its scheduler cannot be reached."
    MISSING_EXTRA = "E904", "An optional library is not installed."
    NOTHING_FOUND = "E905", "A search found nothing feasible."
    PART_UNSOLVED = "E906", "A window of a rolling horizon, or a scenario of a stochastic study, has no solution."

    UNUSED = "W201", "A set, parameter, table, curve or function is never used."
    TINY_COEFFICIENT = "W401", "A coefficient is so small that other solvers may drop it."
    WARNED = "W406", "The condition of a `warn` does not hold."
    NO_ROWS = "W410", "An equation has no rows."
    IN_NO_ROW = "W411", "A variable is in no row."
    WIDE_RANGE = "W412", "The largest coefficient is over a billion times the smallest."
    OUT_OF_ORDER = "W420", "A lag, `cumulative` or comparison goes by the [order](language.md#order) of falling labels."
    LAG_BY_PLACES = "W421", "A lag [counts places](language.md#order) where numbers seem to be meant."
    LARGE_BIG_M = "W501", "A big-M is large enough to make the solver's answer doubtful."
    DOUBTFUL_UNIT = "W601", "A conversion rests on a [word with two meanings](units.md#names)."
    BARE_NUMBER = "W602", "A number above 1 without a unit stands beside a percentage."
    CONVERTED_TWICE = "W603", "A factor repeats a conversion that the units already make."
    FAILED_RECHECK = "W801", "The solution does not pass the [recheck](commands.md#the-recheck)."
    NEGATED_OBJECTIVE = "W802", "An MPS file holds a maximisation as its negative."
    OBJSENSE = "W810", "An MPS file has an `OBJSENSE` section, which not all solvers honour."
    ROUNDED_NUMBERS = "W811", "Fixed MPS has rounded some numbers."
    UNSTAMPED = "W812", "That a MILP's solution is optimal is only its file's claim."
    VOIDING_OPTION = "W813", "A solver's [option](solvers.md#options) is left out, as it would void the proof."
    OVERRULED = "W814", "HiGHS has [disproved](numerics.md#what-is-verified) another solver's claim."
    QUADRATIC_FILE = (
        "W815",
        "An exported file has a [quadratic objective](quadratic.md#other-solvers), which not all solvers read.",
    )
    STOPPED_EARLY = "W820", "The solver [ran out](stopping.md) of memory, or of time before it had a solution."
    INCONSISTENT = "W901", "The judgements of an AHP ranking contradict each other."
    WIDE_FIRST_GAP = "W910", "The first solve of `removal`, on which all its steps build, has a wide gap."
