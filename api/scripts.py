"""Runs what a MathProg model prints and writes, for both the `emlc` command and the Python interface."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from emlc.base.diagnostics import Diagnostic, ModelError
from emlc.base.timings import timed
from emlc.compiler.build import Compiled
from emlc.compiler.results import script
from emlc.pipeline import in_mathprog_words
from emlc.report.files.model_files import terminal_text, write_files
from emlc.solver.solution import Solution


class Written(NamedTuple):
    text: str
    files: list[Path]
    faults: list[Diagnostic]


def run_before(compiled: Compiled) -> list[script.Piece]:
    """Runs the statements before `solve`, and writes nothing yet."""
    assert compiled.program.script
    with timed("run the model's statements"), compiled.program.limits.applied():
        pieces, faults = script.before_solve(compiled.program.script, compiled.store)
    if faults:
        raise ModelError(*map(in_mathprog_words, faults))
    return pieces


def run_after(
    compiled: Compiled, solution: Solution, before: Sequence[script.Piece], folder: Path, kept: Sequence[Path] = ()
) -> Written:
    """Runs the statements after `solve` if there is a solution, and writes the files of all that ran.

    `kept` are more inputs, which must not be written over."""
    own, output = compiled.program.script, script.Output([], [])
    assert own
    with timed("run the model's statements"), compiled.program.limits.applied():
        if solution.x is not None:
            duals = None if solution.duals is None else (solution.duals.rows, solution.duals.columns)
            x = np.where(compiled.problem.integer, np.rint(solution.x), solution.x)  # so that `x[i] = 1` can hold
            output = script.after_solve(own, compiled.store, x, duals)
        try:
            files = write_files([*before, *output.pieces], folder, [*own.inputs, *kept])
        except ModelError as refusal:
            return Written(terminal_text(output.pieces), [], [*output.faults, *refusal.diagnostics])
    return Written(terminal_text(output.pieces), files, [*map(in_mathprog_words, output.faults)])
