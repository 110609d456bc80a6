"""`expansion(candidates = most, built = chosen)`: successive superstructure expansion (Voll, 2013, section 4.2).

Each entry of `candidates` whose units are all in use gets one more, and the model is solved again from the last
design. That ends when every entry has a spare, or a solve is no better than the one before.
"""

from __future__ import annotations

from collections.abc import Callable

from emlc.base.tolerances import OBJECTIVE_RELATIVE
from emlc.studies.arguments import Arguments
from emlc.studies.metaheuristics.search import Budget, Search, Trial
from emlc.studies.metaheuristics.structures import Structures
from emlc.studies.runner import Runner, StartByLabels
from emlc.studies.runs import Findings, StudyRun

_USAGE = "write it like `expansion(candidates = most, built = chosen)`"
_SOLVES = 100  # by default, for a model in which every further unit pays


def expansion(arguments: Arguments) -> Callable[[Runner], Findings]:
    structures, budget = Structures.of(arguments, ("var", "expr", "report"), _USAGE), Budget.of(arguments, _SOLVES)
    goal = arguments.objective()
    arguments.finish()
    if not structures.built:
        raise arguments.wrong("`expansion` needs `built`, to see which candidates are in use", hint=_USAGE)

    def has_design(run: StudyRun) -> bool:
        return run.solved and structures.built in run.outcome.listings.values

    def grow(search: Search) -> str:
        """Gives why it ended."""
        offered, last = structures.start, None
        while True:
            search.expect(len(search.tried) + 1)
            (run,) = search.solve(
                [Trial(structures.offering(offered), structures.shown(offered), last and StartByLabels(last))]
            )
            if run is None:
                return search.over
            if not has_design(run):
                return f"the last solve gave no `{structures.built}`"
            grown = structures.with_spares(offered, run)
            cut = "; the last solve was cut short" * (run.status == "limit")
            if grown == offered:
                return (cut and search.over) or "every entry has a spare" + cut
            if last and search.losses(run)[0] >= (before := search.losses(last)[0]) - OBJECTIVE_RELATIVE * abs(before):
                return (cut and search.over) or "more candidates gave no better solution" + cut
            offered, last = grown, run

    def run(runner: Runner) -> Findings:
        search = Search(runner, budget, [goal])
        note, runs = f"it ended because {grow(search)}", search.tried
        tables = [
            structures.table("candidates", "on offer, by run", list(map(structures.of_run, runs))),
            structures.table("built", "in use, by run", [structures.used(r) if has_design(r) else None for r in runs]),
        ]
        remedy = "begin with more units, as in `start = 2`; or run the model without the study to see the conflict"
        return search.findings(runs, tables, [note] if search.ranked() else [], remedy)

    return run
