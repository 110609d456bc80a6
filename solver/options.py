"""What a user can ask of a solve."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral, Real

from emlc.base import tolerances as tol
from emlc.base.diagnostics import UsageError, did_you_mean, listed

DEFAULT_GAP = tol.DEFAULT_GAP
DEFAULT_DIAGNOSIS_TIME = 20.0
SOLVER_NAMES = ("highs", "scip", "cbc", "glpk", "gurobi", "cplex")
METHODS = ("auto", "highs", "interior")  # choose; HiGHS alone; the interior-point paths first
_MOST_THREADS = 1024


@dataclass(frozen=True)
class Options:
    gap: float = DEFAULT_GAP
    time_limit: float | None = None
    threads: int | None = None
    # A study's runs heed neither of the next two.
    diagnosis_time: float | None = None
    ranging: bool = False
    solver: str = "highs"
    settings: tuple[tuple[str, str], ...] = ()  # the solver's own options, by name
    # Large neighbourhood search (LNS) in parallel with branch and bound. A long solve's answer then depends on timing.
    search: bool = False
    method: str = "auto"  # one of `METHODS`
    idle_cores: int = 0  # beyond `threads`, for the LNS and the interior-point path: a study has no other run for them

    def __post_init__(self) -> None:
        if not _within(self.gap, Real, 0, 1):
            raise UsageError(f"the gap must be a fraction from 0 to 1, such as 0.01 for 1 %, not {self.gap!r}")
        if self.time_limit is not None and not _within(self.time_limit, Real, 0, float("inf")):
            raise UsageError(f"the time limit must be a number of seconds, 0 or more, not {self.time_limit!r}")
        if self.threads is not None and not _within(self.threads, Integral, 1, _MOST_THREADS):
            raise UsageError(f"threads must be a whole number from 1 to {_MOST_THREADS}, not {self.threads!r}")
        if self.diagnosis_time is not None and not _within(self.diagnosis_time, Real, 0, float("inf")):
            raise UsageError(f"the diagnosis time must be a number of seconds, 0 or more, not {self.diagnosis_time!r}")
        if self.solver not in SOLVER_NAMES:
            hint = did_you_mean(str(self.solver), SOLVER_NAMES) or f"there are {listed(SOLVER_NAMES)}"
            raise UsageError(f"emlc cannot run a solver `{self.solver}`; {hint}")
        if not isinstance(self.search, bool):
            raise UsageError(f"search must be True or False, not {self.search!r}")
        if self.method not in METHODS:
            raise UsageError(f"the method must be one of {listed(METHODS)}, not {self.method!r}")
        if self.method != "auto" and self.solver != "highs":
            raise UsageError(f"the method `{self.method}` does not go with another solver")
        if self.method == "interior" and self.settings:
            raise UsageError("the method `interior` does not go with options for HiGHS, which it would not heed")
        if self.ranging and self.solver != "highs":
            raise UsageError("ranging needs the basis of HiGHS, so it does not go with another solver")

    @property
    def usable_cores(self) -> int:
        return min((self.threads or cores()) + self.idle_cores, cores())

    @property
    def diagnosis_seconds(self) -> float:
        if self.diagnosis_time is not None:
            return float(self.diagnosis_time)
        return min(
            DEFAULT_DIAGNOSIS_TIME, DEFAULT_DIAGNOSIS_TIME if self.time_limit is None else float(self.time_limit)
        )


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def settings_of(given: Iterable[tuple[object, object]]) -> tuple[tuple[str, str], ...]:
    """Checks a solver's options and gives them as text that cannot break a word or a line where the solver reads it."""
    settings: dict[str, str] = {}
    for name, value in given:
        if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][\w./-]*", name, re.ASCII):
            raise UsageError(f"`{name}` cannot be the name of a solver's option")
        if not isinstance(value, str | Real) or not str(value).strip() or not str(value).isprintable():
            raise UsageError(f"the option `{name}` takes a number, a truth value or one line of text, not {value!r}")
        if name in settings:
            raise UsageError(f"the option `{name}` is given twice")
        settings[name] = str(value).lower() if isinstance(value, bool) else str(value).strip()
    return tuple(settings.items())


def refuse_settings(options: Options, gap: str, time_limit: str, threads: str | None, refused: Iterable[str]) -> None:
    """Refuses the options that emlc sets itself or cannot allow. The arguments are the solver's names for them."""
    ours = {gap.lower(): "--gap", time_limit.lower(): "--time-limit", (threads or "").lower(): "--threads"}
    for name, _ in options.settings:
        if flag := ours.get(name.lower()):
            raise UsageError(f"give `{name}` as `{flag}`, or in Python as `{flag[2:].replace('-', '_')}=`")
        if name.lower() in refused:
            raise UsageError(f"`{name}` cannot be given: it would change the problem, or where the answer goes")


def _within(value: float, kind: type, low: float, high: float) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool) and low <= value <= high
