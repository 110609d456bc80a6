"""What `emlc run` prints: how the solve ended, and every result at a glance."""

from collections.abc import Callable, Iterator, Mapping

from rich.console import RenderableType
from rich.text import Text

from emlc.compiler.index.keys import entry_name
from emlc.compiler.index.listing import Listing
from emlc.report.numbers import aligned, counted, percent, readable
from emlc.report.terminal.diagnosis import diagnosis_text
from emlc.report.terminal.layout import lay_out
from emlc.report.terminal.screen import Screen, ScreenColumn, text
from emlc.solver.outcome import Outcome
from emlc.solver.solution import Solution

_COLOURS = {
    "optimal": "green",
    "infeasible": "red",
    "unbounded": "red",
    "limit": "yellow",
    "interrupted": "yellow",
    "failed": "red",
}
_LIMITS = {
    "time": "time ran out",
    "precision": "the solver's precision is not enough",
    "other": "the solver stopped early",
    "unproven": "nothing shows that this solution is optimal",
}


def headline(outcome: Outcome, screen: Screen) -> str:
    return screen.render(_headline(outcome))


def summary(outcome: Outcome, screen: Screen, way_to_all: Callable[[str], str]) -> str:
    """The status and the results. `way_to_all` says, for a name, how the reader gets the rows that were cut."""
    parts: list[RenderableType] = [*_headline(outcome)]
    values = outcome.listings.values
    listings = [
        result for result in values.values() if result.name != outcome.objective and not _adds_nothing(result, values)
    ]
    scalars = sorted((result for result in listings if not result.keys.axes), key=lambda result: "." in result.name)
    if scalars:
        parts += [Text(), screen.table(_scalar_columns(scalars))]
    for listing in listings:
        if listing.keys.axes:
            parts += [Text(), title(listing), *_body(listing, screen, way_to_all)]
    return screen.render(parts)


def _adds_nothing(listing: Listing, values: Mapping[str, Listing]) -> bool:
    """A part of a module that the model does not use, or a number that it repeats under the same name."""
    instance, _, name = listing.name.rpartition(".")
    if not instance:
        return False
    if listing.keys.axes:
        return not len(listing.values) or (listing.kind == "expr" and not listing.values.any())
    twin = values.get(name)
    return twin is not None and twin.unit == listing.unit and twin.values.tolist() == listing.values.tolist()


def title(listing: Listing) -> Text:
    name = entry_name(listing.name, [axis.name for axis in listing.keys.axes])
    return text(
        (f"{listing.kind} of " if listing.kind in ("dual", "reduced cost") else "", ""),
        (name, "bold cyan"),
        (f" [{listing.unit}]" if listing.unit else "", ""),
        (f"  {listing.description}", "dim"),
    )


def _headline(outcome: Outcome) -> Iterator[Text]:
    solution = outcome.solution
    yield fact("status", (solution.status, f"bold {_COLOURS[solution.status]}"), (remark(solution), ""))
    if solution.solver:
        yield fact("solver", (solution.solver, ""))
    if solution.recheck == "failed":
        yield fact("recheck", ("failed: the values below break the model's equations", "bold red"))
    listing = outcome.listings.values.get(outcome.objective)
    unit = f" {listing.unit}" if listing and listing.unit else ""
    if solution.objective is not None:
        yield fact(
            "objective",
            (f"{outcome.objective} = ", ""),
            (readable(solution.objective, 9) + unit, "bold"),
            (f"  {listing.description}" if listing else "", "dim"),
        )
    if solution.gap is not None:
        yield fact("gap", (percent(solution.gap), ""))
    if solution.bound is not None and solution.gap != 0:
        yield fact("bound", (readable(solution.bound, 9) + unit, ""))
    if solution.duals and solution.duals.source == "fixed_lp":
        yield fact("duals", ("from the LP with all integers fixed", ""))
    if outcome.diagnosis:
        yield from diagnosis_text(outcome.diagnosis)


def fact(name: str, *pieces: tuple[str, str]) -> Text:
    return text((f"{name:<11}", "dim"), *pieces)


def remark(solution: Solution) -> str:
    if solution.status == "infeasible":
        return ": no values satisfy all equations and bounds"
    if solution.status == "unbounded":
        return ": the objective improves without end, so a bound or an equation is missing"
    if solution.status == "failed":
        return ": this run could not be built or solved"
    if solution.status == "optimal":
        return " (there is no objective, so this is just a feasible point)" if solution.objective is None else ""
    if solution.limit == "unproven":
        return f": {_LIMITS[solution.limit]}"
    cause = f"{_LIMITS[solution.limit]}; " if solution.limit else ""
    return f": {cause}{'no solution was found' if solution.x is None else 'this is the best solution found'}"


def _scalar_columns(scalars: list[Listing]) -> list[ScreenColumn]:
    # A scalar under a condition that fails has no entry.
    values = [readable(listing.values[0]) if len(listing.values) else "" for listing in scalars]
    optional = [
        ScreenColumn("unit", [listing.unit for listing in scalars]),
        ScreenColumn("description", [listing.description for listing in scalars]),
    ]
    return [
        ScreenColumn("name", [listing.name for listing in scalars]),
        ScreenColumn("value", aligned(values), numeric=True),
        *(column for column in optional if any(column.cells)),
    ]


def _body(listing: Listing, screen: Screen, way_to_all: Callable[[str], str]) -> Iterator[RenderableType]:
    layout = lay_out(listing, screen)
    if layout.columns:
        yield screen.table(layout.columns)
    else:
        yield text(("all zero" if len(listing.values) else "no entries", "dim"))
    if layout.cut:
        yield text((f"... {counted(layout.cut, 'more row')}; {way_to_all(listing.name)}", "dim"))
