"""What a solve gives back."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from emlc.base.diagnostics import Diagnostic, ModelError, NoSolutionError, UsageError, did_you_mean, listed
from emlc.base.host import methods_restoring_host
from emlc.compiler.index.listing import Listing

if TYPE_CHECKING:
    import pandas
    from polars import DataFrame

    from emlc.report.answer import Answer
    from emlc.report.ask.read_back import DataListing
    from emlc.solver.outcome import Outcome
    from emlc.solver.solution import Status


@methods_restoring_host
class Result:
    """Made by `Model.solve`. `result[name]` is the data frame of a result, or of a set or parameter."""

    def __init__(self, answer: Answer) -> None:
        self._answer, self._outcome = answer, answer.outcome
        self._varied = answer.varied

    @property
    def status(self) -> Status:
        """Why the solve stopped: `optimal`, `infeasible`, `unbounded`, `limit` or `interrupted`."""
        return self._outcome.solution.status

    @property
    def objective(self) -> float | None:
        """None without a solution, and for a model that has no objective."""
        return self._outcome.solution.objective

    @property
    def bound(self) -> float | None:
        """No solution is better than this."""
        return self._outcome.solution.bound

    @property
    def gap(self) -> float | None:
        """|objective - bound| / |objective|, where that is a number."""
        return self._outcome.solution.gap

    @property
    def recheck(self) -> Literal["passed", "failed"] | None:
        """Whether the values, with integers rounded, satisfy every row. None without a solution."""
        return self._outcome.solution.recheck

    @property
    def duals_from(self) -> Literal["lp", "fixed_lp"] | None:
        """`fixed_lp` for a MILP, whose duals are those of the LP with all integers fixed. None without duals."""
        duals = self._outcome.solution.duals
        return duals.source if duals else None

    @property
    def solver(self) -> str:
        """Which solver found it: `HiGHS`, or another with its version where that is known."""
        return self._outcome.solution.solver or "HiGHS"

    @property
    def relaxed(self) -> bool:
        """Whether this answers the LP relaxation, so that integers may have fractional values."""
        return self._outcome.solution.relaxed

    @property
    def method(self) -> str | None:
        """Which path answered: `highs`, `piqp` or another of those in the manual. None for another solver."""
        solution = self._outcome.solution
        return None if solution.solver else solution.method

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """Warnings, named causes of infeasibility, and failed reports and asserts."""
        return self._outcome.diagnostics

    @property
    def diagnosis(self) -> dict[str, Any] | None:
        """Why the model is infeasible or unbounded, as in the JSON object. `print(result)` puts it in words."""
        from emlc.report.diagnosis_data import diagnosis_data

        return diagnosis_data(self._outcome.diagnosis) if self._outcome.diagnosis else None

    def __getitem__(self, name: str) -> DataFrame:
        if data := self._data(name):
            from emlc.report.ask.read_back import data_frame

            return data_frame(data)
        return _frame(self._values(name))

    def __iter__(self) -> Iterator[str]:
        return iter(self._outcome.listings.values)

    def value(self, name: str, *labels: str | int) -> Any:
        """One number, or the label that a report holds: `value("cost")`, `value("ship", "seattle", "chicago")`."""
        from emlc.report.lookup import look_up

        return look_up(self._values(name), labels)

    def dual(self, name: str) -> DataFrame:
        """Shadow prices: the objective's change per unit added to the right side of each entry of an equation."""
        return _frame(self._priced(name, self._outcome.listings.duals, "an equation"))

    def reduced_cost(self, name: str) -> DataFrame:
        """The objective's change per unit by which each entry of a variable is forced up."""
        return _frame(self._priced(name, self._outcome.listings.reduced_costs, "a variable"))

    def ranging(self, name: str) -> DataFrame:
        """How far each cost of a variable, or right side of an equation, can `decrease` and `increase`."""
        from emlc.report.frames import keyed_frame

        ranges = self._outcome.ranges
        if ranges is None and self.status != "optimal":
            raise NoSolutionError(f"there is no ranging: the solve ended with the status `{self.status}`")
        if ranges is None:
            raise UsageError("there is no ranging; ask for it with `solve(ranging=True)`")
        if name not in ranges:
            hint = did_you_mean(str(name), ranges) or f"it has {listed(ranges)}"
            raise UsageError(f"`{name}` is not a variable or equation of this model; {hint}")
        return keyed_frame(ranges[name].keys, decrease=ranges[name].decrease, increase=ranges[name].increase)

    def to_pandas(self, name: str) -> pandas.Series[float]:
        """The values of a name, or the duals of an equation, with their labels as the index."""
        from emlc.report.frames import series

        return series(self._outcome.listings.duals.get(name) or self._values(name))

    def unit(self, name: str) -> str:
        """The unit of `result[name]`, or of `result.dual(name)` for an equation. Empty if it has none."""
        return (self._outcome.listings.duals.get(name) or self._values(name)).unit

    def save(self, path: str | os.PathLike[str], *, source: bool = True) -> None:
        """Write a report, a workbook, JSON, or a folder of tables or charts, as `emlc run -o` does.

        `source=False` leaves out the model's text and its input tables, as `--no-source` does.
        """
        from emlc.report.confidential import without_source
        from emlc.report.save import save

        save(self._answer if source else without_source(self._answer), as_path(path))

    def __repr__(self) -> str:
        failed = ", failed the recheck" if self.recheck == "failed" else ""
        return f"<emlc.Result: {self.status}, objective {self.objective}{failed}>"

    def _repr_html_(self) -> str:
        from emlc.report.page.notebook import answer_html

        return answer_html(self._answer)

    def __str__(self) -> str:
        from emlc.report.terminal.screen import Screen
        from emlc.report.terminal.summary import summary

        tables = summary(self._outcome, Screen(), lambda name: f'result["{name}"] has all', 'result["NAME"] has each')
        return "\n\n".join([tables.rstrip("\n"), *map(str, self.diagnostics)])

    def _data(self, name: str) -> DataListing | None:
        """The set or parameter of this name, if the result has its model at hand."""
        if name in self._outcome.listings.values or not (origin := self._answer.origin):
            return None
        from emlc.report.ask.read_back import data_names, read_back

        if name not in data_names(origin.compiled.program):
            return None
        if self._answer.study:
            raise UsageError(f'`{name}` is data, which a study may change in each run; model["{name}"] has its own')
        return read_back(origin.compiled, name)

    def _values(self, name: str) -> Listing:
        listings = self._outcome.listings
        if data := self._data(name):
            if not data.has_numbers:
                raise UsageError(f'`{name}` holds labels and no numbers; result["{name}"] has them')
            return data.listing
        if name in listings.failed:
            raise ModelError(*listings.failed[name])
        if name in listings.duals:
            raise UsageError(f'`{name}` is an equation; result.dual("{name}") has its duals')
        return self._find(name, listings.values, "a variable, expr, objective or report")

    def _priced(self, name: str, listings: dict[str, Listing], kind: str) -> Listing:
        if self.recheck and not self.duals_from:
            raise NoSolutionError(f"there are no duals or reduced costs: {self._outcome.solution.why_no_duals}")
        return self._find(name, listings, kind)

    def _find(self, name: str, listings: dict[str, Listing], kind: str) -> Listing:
        if self._outcome.solution.x is None:
            message = f"`{name}` has no value: the solve ended with the status `{self.status}` and no solution"
            message += "; print the result to see why" if self._outcome.diagnosis else ""
            raise NoSolutionError("\n\n".join([message, *map(str, self._outcome.solution.diagnostics)]))
        if name not in listings:
            hint = did_you_mean(str(name), listings) or f"it has {listed(listings)}"
            raise UsageError(f"`{name}` is not {kind} of this model; {hint}")
        return listings[name]


def outcome_in(result: Result | str | os.PathLike[str]) -> Outcome:
    """The outcome of a result, or of the one that is saved at a path."""
    if isinstance(result, Result):
        return result._outcome
    from emlc.report.saved import open_result

    return open_result(as_path(result)).outcome


def as_path(path: str | os.PathLike[str]) -> Path:
    try:
        return Path(path)
    except TypeError:
        raise UsageError(f"expected the path of a file, not {type(path).__name__}") from None


def _frame(listing: Listing) -> DataFrame:
    from emlc.report.frames import frame

    return frame(listing)
