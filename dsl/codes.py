"""The stable code of every error and warning. A code is never renumbered or reused."""

from enum import Enum


class Code(Enum):
    """E1 text, E2 names and types, E3 data, E4 values, E5 curves and logic, E6 units, E7 modules, E8 solving."""

    UNREADABLE_MODEL = "E100"
    SYNTAX = "E101"
    FOREIGN_SYNTAX = "E102"
    RAGGED_TABLE = "E103"
    TOO_DEEP = "E104"

    UNKNOWN_NAME = "E201"
    DECLARED_TWICE = "E202"
    CIRCULAR = "E203"
    INDEX_COUNT = "E204"
    WRONG_SET = "E205"
    BOUND_TWICE = "E206"
    UNBOUND_INDEX = "E207"
    WRONG_KIND = "E208"
    WRONG_ARGUMENTS = "E209"
    NEEDS_DATA = "E210"
    NONLINEAR = "E211"
    BAD_STATEMENT = "E212"

    UNREADABLE_TABLE = "E301"
    MISSING_COLUMN = "E302"
    NOT_A_NUMBER = "E303"
    REPEATED_KEY = "E304"
    OUTSIDE_DOMAIN = "E305"
    MISSING_INPUT = "E306"
    BAD_INPUT = "E307"

    MISSING_VALUE = "E401"
    LAG_OFF_END = "E402"
    UNDEFINED = "E403"
    UNKNOWN_LABEL = "E404"
    NOT_WHOLE = "E405"
    ASSERTION = "E406"
    OUT_OF_RANGE = "E407"
    TOO_LARGE = "E408"

    BAD_CURVE = "E501"
    BAD_FIT = "E502"
    OFF_CURVE = "E503"
    NEGATIVE_SCALE = "E504"
    MISSING_BOUND = "E505"
    NOT_A_SWITCH = "E506"

    UNKNOWN_UNIT = "E601"
    UNLIKE_UNITS = "E602"
    TEMPERATURE = "E603"

    MISSING_MODULE = "E701"
    MODULE_CYCLE = "E702"
    BAD_BINDING = "E703"

    FALSE_ROW = "E801"
    CROSSED_BOUNDS = "E802"
    SOLVER_FAILED = "E803"
    NO_DUALS = "E804"
    UNWRITABLE = "E805"

    TINY_COEFFICIENT = "W401"
    LARGE_BIG_M = "W501"
    FAILED_RECHECK = "W801"
    NEGATED_OBJECTIVE = "W802"
