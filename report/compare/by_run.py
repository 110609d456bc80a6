"""A study's run as an index with a name, such as `net_zero`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from emlc.base.diagnostics import UsageError, did_you_mean, listed
from emlc.compiler.index.arrays import Floats
from emlc.compiler.index.keys import Axis, Keys
from emlc.compiler.index.labels import Labels, numeral
from emlc.compiler.index.listing import Listing
from emlc.compiler.index.relation import Relation
from emlc.report.compare.stacking import Stacked, stacked

if TYPE_CHECKING:
    from emlc.studies.runs import StudyResult

FEW_RUNS = 12  # so many fit side by side
_NAMED_BY_INPUTS = ("sweep", "stochastic")


def run_names(study: StudyResult) -> list[str]:
    """Each run's name: its scenario or what it varies, as in `net_zero` or `cold rate=0.05`, or else its number."""
    runs = study.findings.runs
    names = [""] * len(runs)
    inputs = dict.fromkeys(name for run in runs for name in run.inputs) if study.kind in _NAMED_BY_INPUTS else {}
    for name in sorted(inputs, key=lambda name: not all(isinstance(run.inputs.get(name), str) for run in runs)):
        values = [run.inputs.get(name) for run in runs]
        words = ["" if v is None else v if isinstance(v, str) else f"{name}={numeral(float(v))}" for v in values]
        longer = [f"{so_far} {word}".strip() for so_far, word in zip(names, words, strict=True)]
        if len(set(longer)) > len(set(names)) or len(runs) == 1:
            names = longer
        if all(names) and len(set(names)) == len(runs):
            return names
    return [str(number) for number in range(1, len(runs) + 1)]


def has_names(study: StudyResult) -> bool:
    return run_names(study) != [str(number) for number in range(1, len(study.findings.runs) + 1)]


def column_names(study: StudyResult) -> list[str]:
    """The runs' names as headers, where a bare number would be taken for something else."""
    return run_names(study) if has_names(study) else [f"run {name}" for name in run_names(study)]


def is_comparison(study: StudyResult) -> bool:
    """Whether its runs are a few scenarios, which the result files then compare without being asked."""
    return study.kind in _NAMED_BY_INPUTS and 1 < len(study.findings.runs) <= FEW_RUNS


def find_run(study: StudyResult, wanted: object) -> int:
    """The place of the run with this name, or else with this number."""
    names, text = run_names(study), str(wanted).strip()
    if isinstance(wanted, str) and text in names:
        return names.index(text)
    if text.isdecimal() and len(text) < 10 and 1 <= int(text) <= len(names):
        return int(text) - 1
    known = f"its runs are {listed(names, 12)}" if has_names(study) else f"its runs are numbered 1 to {len(names):,}"
    hint = did_you_mean(text, names) if has_names(study) else ""
    raise UsageError(f"the study `{study.name}` has no run `{text}`; {hint or known}")


def across_runs(study: StudyResult, name: str, group: str = "") -> Stacked | None:
    """A name's values in each run, or an equation's duals. None if no run has any."""
    for tried in [group] if group else ["values", "duals"]:
        listings = [
            getattr(run.outcome.listings, tried).get(name) if run.solved else None for run in study.findings.runs
        ]
        if any(listings):
            return stacked(listings)
    return None


def all_across_runs(study: StudyResult, group: str = "values") -> Iterator[Stacked]:
    solved = [run.outcome.listings for run in study.findings.runs if run.solved]
    for name in dict.fromkeys(name for listings in solved for name in getattr(listings, group)):
        if found := across_runs(study, name, group):
            yield found


def with_run_index(table: Stacked, names: list[str], values: Floats | None = None) -> Listing:
    """A listing whose first index is the run. It has the entries for which `values`, by default its own, has one."""
    values = table.values if values is None else values
    runs, entries = np.nonzero(~np.isnan(values))
    own = {axis.name for axis in table.keys.axes}
    axes = (Axis("run" if "run" not in own else "study-run", Labels(names)), *table.keys.axes)
    keys = Keys(axes, (Relation([runs, *table.keys.codes(entries)]),))
    return replace(table.first, keys=keys, values=values[runs, entries])
