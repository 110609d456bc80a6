"""What passes between emlc and another solver. Names and signs are those of the exported file."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

# No solver's `unbounded` is taken as such, since several say it when they have found no point.
Claim = Literal["optimal", "infeasible", "infeasible or unbounded", "time", "other", "unproven"]
INFEASIBLE_CLAIMS: tuple[Claim, ...] = ("infeasible", "infeasible or unbounded")
FileValues = Mapping[str, float] | Sequence[float]  # by name, or by position


@dataclass(frozen=True)
class SolverAnswer:
    """What a solver says. `time` and `other` are limits; `unproven` is a point with no word on how good it is."""

    solver: str
    claim: Claim
    objective: float | None = None
    bound: float | None = None
    values: FileValues | None = None
    duals: FileValues | None = None
    without_zeros: bool = False
    in_lp_order: bool = False  # positions are those of an LP file, not of an MPS file
    objective_row: int | None = None  # a position among the duals that may be the objective's


@dataclass(frozen=True)
class Request:
    """One run on `model.mps` in `folder`, which minimises and has numbered names."""

    folder: Path
    mixed: bool
    settings: Mapping[str, str]  # in the solver's own words
    given: Mapping[str, str] = field(default_factory=dict)  # those of them that the user wrote
    start: Mapping[str, float] = field(default_factory=dict)

    @property
    def model(self) -> Path:
        return self.folder / "model.mps"


class Finished(NamedTuple):
    status: int
    log: str


Execute = Callable[[Sequence[str | Path]], Finished]
Runner = Callable[[Request, Execute], SolverAnswer]


class NoAnswer(Exception):
    """A solver ended without an answer. The argument is what it said."""


class BadOption(Exception):
    """A solver refused a setting. The argument is what it said."""


@dataclass(frozen=True)
class Solver:
    """How one external solver is found and run. `gap`, `time_limit` and `threads` name its own settings."""

    title: str
    find: Callable[[], Runner | None]
    install: str
    gap: str
    time_limit: str
    threads: str | None
    strict: Mapping[str, str]  # for a second run, if the first point does not survive rounding
    refused: tuple[str, ...] = ()  # these would have it solve another problem, or write elsewhere
    takes_start: bool = True
    quadratic: bool = False  # whether it solves QPs and MIQPs
    most_threads: int = 1024
