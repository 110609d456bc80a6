"""What `emlc run` prints: how the solve ended, and the results that fit one screen."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from itertools import accumulate

from rich.text import Text

from emlc.compiler.index.listing import Listing
from emlc.report.grids import not_zero
from emlc.report.numbers import aligned, are_years, counted, percent, readable
from emlc.report.terminal.diagnosis import diagnosis_text
from emlc.report.terminal.layout import lay_out, title
from emlc.report.terminal.lead import lead_parts
from emlc.report.terminal.screen import Screen, ScreenColumn, text
from emlc.solver.outcome import Outcome
from emlc.solver.solution import METHOD_WORDS, Solution

_SCREEN_LINES = 46  # which leaves a terminal of 50 lines room for the command and a few notes
_FOOTER_LINES, _LEAST_TABLE_LINES = 3, 5
_SHORT = 30  # entries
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


def summary(outcome: Outcome, screen: Screen, way_to_all: Callable[[str], str], way_to_more: str | None = None) -> str:
    """The status and the results. `way_to_all` says, for a name, how the reader gets the rows that were cut.

    With `way_to_more`, which says how to get the results that are left out, it keeps to one screen.
    That has what the model's page leads with, or else as much as fits.
    """
    values, outline = outcome.listings.values, outcome.listings.outline
    listings = [
        result for result in values.values() if result.name != outcome.objective and not _adds_nothing(result, values)
    ]
    head = screen.render(_headline(outcome))
    room = _SCREEN_LINES - head.count("\n")
    lead = [screen.render(part) for part in lead_parts(outcome.listings, screen, way_to_all)] if way_to_more else []
    if outline and lead:
        head = screen.render([text((outline.title, "bold"))] * bool(outline.title)) + head
        tables, shown = lead, {item.text for item in outline.lead}
    else:
        tables, shown = _fitting(listings, screen, way_to_all, room if way_to_more else None)
    rest = [
        listing.name
        for listing in sorted(listings, key=lambda listing: "." in listing.name)
        if listing.name not in shown
    ]
    return head + "".join(tables) + screen.render(_more(rest, way_to_more, screen) if rest and way_to_more else ())


def _fitting(
    listings: list[Listing], screen: Screen, way_to_all: Callable[[str], str], room: int | None
) -> tuple[list[str], set[str]]:
    """The tables that fit into so many lines, and the names in them.

    If not all do, the model's own go before its modules', and short ones, such as a design, before series.
    """
    scalars = sorted(
        (listing for listing in listings if not listing.indices.axes), key=lambda listing: "." in listing.name
    )
    indexed = [listing for listing in listings if listing.indices.axes]

    def numbers(count: int) -> list[str]:
        return [screen.render([Text(), screen.table(_scalar_columns(scalars[:count]))])] if scalars[:count] else []

    @cache
    def table(listing: Listing) -> str:
        return screen.render([Text(), title(listing), *_body(listing, screen, way_to_all)])

    def lines(tables: Iterable[str]) -> int:
        return sum(table.count("\n") for table in tables)

    if room is None or (
        len(scalars) + 3 * len(indexed) <= room and lines([*numbers(len(scalars)), *map(table, indexed)]) <= room
    ):
        return [*numbers(len(scalars)), *map(table, indexed)], {listing.name for listing in listings}
    own = sum("." not in listing.name for listing in scalars)
    count = min(len(scalars), max(min(own, room // 2), room // 4))
    left, kept = room - _FOOTER_LINES - lines(numbers(count)), set[Listing]()
    telling = [listing for listing in indexed if len(not_zero(listing))]
    for listing in sorted(telling, key=lambda listing: (len(listing.values) > _SHORT, "." in listing.name)):
        if left >= _LEAST_TABLE_LINES and (needed := lines([table(listing)])) <= left:
            left -= needed
            kept.add(listing)
    count += max(left, 0) if count else 0
    chosen = [listing for listing in indexed if listing in kept]
    return [*numbers(count), *map(table, chosen)], {listing.name for listing in (*scalars[:count], *chosen)}


def _more(names: list[str], way_to_more: str, screen: Screen) -> list[Text]:
    fitting = sum(width <= screen.width - 32 for width in accumulate(len(name) + 2 for name in names))
    listed = ", ".join(names[: max(fitting, 1)])
    rest = len(names) - max(fitting, 1)
    return [
        Text(),
        fact("not shown", (listed, ""), (f" and {rest:,} more" if rest else "", "")),
        fact("", (way_to_more, "dim")),
    ]


def _adds_nothing(listing: Listing, values: Mapping[str, Listing]) -> bool:
    """A part of a module that the model does not use, or a number that it repeats under the same name."""
    instance, _, name = listing.name.rpartition(".")
    if not instance:
        return False
    if listing.keys.axes:
        return not len(listing.values) or (listing.kind == "expr" and not listing.values.any())
    twin = values.get(name)
    return twin is not None and twin.unit == listing.unit and twin.values.tolist() == listing.values.tolist()


def _headline(outcome: Outcome) -> Iterator[Text]:
    solution = outcome.solution
    yield fact("status", (solution.status, f"bold {_COLOURS[solution.status]}"), (remark(solution), ""))
    if solution.solver:
        yield fact("solver", (solution.solver, ""))
    if solution.method != "highs":
        yield fact("method", (METHOD_WORDS[solution.method], ""))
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
    """What follows the status."""
    return " for the relaxation, in which integers may be fractions" * solution.relaxed + _cause(solution)


def _cause(solution: Solution) -> str:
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
    spell = {True: "{:.0f}".format, False: readable}
    values = aligned(["".join(map(spell[are_years(own.values, own.unit)], own.values)) for own in scalars])
    values = ["".join(own.labels) if own.kind == "label" else cell for own, cell in zip(scalars, values, strict=True)]
    optional = [
        ScreenColumn("unit", [listing.unit for listing in scalars]),
        ScreenColumn("description", [listing.description for listing in scalars]),
    ]
    return [
        ScreenColumn("name", [listing.name for listing in scalars]),
        ScreenColumn("value", values, numeric=True),
        *(column for column in optional if any(column.cells)),
    ]


def _body(listing: Listing, screen: Screen, way_to_all: Callable[[str], str]) -> Iterator[Text]:
    layout = lay_out(listing, screen)
    if layout.columns:
        yield screen.table(layout.columns)
    else:
        yield text(("all zero" if len(listing.values) else "no entries", "dim"))
    if layout.cut:
        yield text((f"... {counted(layout.cut, 'more row')}; {way_to_all(listing.name)}", "dim"))
