"""What a user can ask of a solve."""

from dataclasses import dataclass
from numbers import Integral, Real

from emlc.dsl.diagnostics import UsageError

DEFAULT_GAP = 1e-4
DEFAULT_DIAGNOSIS_TIME = 20.0
_MOST_THREADS = 1024


@dataclass(frozen=True)
class Options:
    gap: float = DEFAULT_GAP
    time_limit: float | None = None
    threads: int | None = None
    # A study's runs heed neither of these.
    diagnosis_time: float | None = None
    ranging: bool = False

    def __post_init__(self) -> None:
        if not _within(self.gap, Real, 0, 1):
            raise UsageError(f"the gap must be a fraction from 0 to 1, such as 0.01 for 1 %, not {self.gap!r}")
        if self.time_limit is not None and not _within(self.time_limit, Real, 0, float("inf")):
            raise UsageError(f"the time limit must be a number of seconds, 0 or more, not {self.time_limit!r}")
        if self.threads is not None and not _within(self.threads, Integral, 1, _MOST_THREADS):
            raise UsageError(f"threads must be a whole number from 1 to {_MOST_THREADS}, not {self.threads!r}")
        if self.diagnosis_time is not None and not _within(self.diagnosis_time, Real, 0, float("inf")):
            raise UsageError(f"the diagnosis time must be a number of seconds, 0 or more, not {self.diagnosis_time!r}")

    @property
    def diagnosis_seconds(self) -> float:
        if self.diagnosis_time is not None:
            return float(self.diagnosis_time)
        return min(
            DEFAULT_DIAGNOSIS_TIME, DEFAULT_DIAGNOSIS_TIME if self.time_limit is None else float(self.time_limit)
        )


def _within(value: float, kind: type, low: float, high: float) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool) and low <= value <= high
