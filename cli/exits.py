"""The exit statuses."""

DONE, WRONG_MODEL, WRONG_USAGE, NO_OPTIMUM, LIMIT, INTERRUPTED = 0, 1, 2, 3, 4, 130
BY_SIGNAL = 128  # plus the number of the signal that stopped the command
EXIT_STATUS = {
    "optimal": DONE,
    "infeasible": NO_OPTIMUM,
    "unbounded": NO_OPTIMUM,
    "limit": LIMIT,
    "interrupted": INTERRUPTED,
    "failed": WRONG_MODEL,
}
