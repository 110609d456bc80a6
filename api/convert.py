"""Converts a MathProg model to EML. The result is built, and compared with the original, before it is written."""

from __future__ import annotations

import os
from bisect import bisect_right
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from emlc.base.atomic_write import replace_files
from emlc.base.diagnostics import ModelError, UsageError
from emlc.compiler.build import Compiled, build
from emlc.compiler.evaluate.set_expressions import symbols_of
from emlc.compiler.evaluate.store import Numbers
from emlc.compiler.index.arrays import Array, segment_sum
from emlc.compiler.matrix.problem import Block, Problem
from emlc.dsl.check.checker import check_file
from emlc.dsl.ir import mathprog as m
from emlc.dsl.ir import nodes as t
from emlc.dsl.mathprog.to_eml import Draft, Part, Row, draft

_MOST_DRAFTS = 12


class Conversion(NamedTuple):
    path: Path
    notes: list[str]
    fault: str  # why it is not the same problem; empty if it is


def check_folder(folder: Path) -> None:
    if os.path.lexists(folder) and not (folder.is_dir() and os.access(folder, os.R_OK) and not any(folder.iterdir())):
        raise UsageError(f"`{folder}` is not an empty folder; name a new one")


def convert(compiled: Compiled, name: str, folder: Path) -> Conversion:
    """Each formula that EML refuses is replaced by its values, or else kept as a comment, and the rest tried again."""
    values, refused = cache(lambda declaration: _rows(compiled, declaration)), dict[Part, str]()
    for _ in range(_MOST_DRAFTS):
        before, own = len(refused), draft(compiled.program, values, refused)
        fault = _tried(own, name, compiled, refused)
        if not fault or len(refused) == before:
            break
    fault = fault if own.complete else "some of its statements are missing"
    text = own.text + ('\nassert unfinished "this is not yet the MathProg model": 0;\n' if fault else "")
    replace_files(folder, [(file, content.encode()) for file, content in {name: text, **own.tables}.items()])
    return Conversion(folder / name, own.notes, fault)


def _tried(own: Draft, name: str, compiled: Compiled, refused: dict[Part, str]) -> str:
    """Builds a draft and says what is wrong with it. Adds the parts at fault to `refused`."""
    goal = compiled.program.objective
    with TemporaryDirectory() as scratch:
        for file, content in {name: own.text, **own.tables}.items():
            Path(scratch, file).write_bytes(content.encode())
        try:
            program = check_file(
                Path(scratch, name), objective=goal.name if goal else None, limits=compiled.program.limits
            )
            built = build(program, {})
        except UsageError as wrong:
            return str(wrong)
        except ModelError as wrong:
            for fault in wrong.diagnostics:
                if fault.span and fault.span.source.path.endswith(name):
                    at = bisect_right(own.starts, fault.span.start, key=lambda start: start[0])
                    for _, part in own.starts[max(at - 1, 0) : at]:
                        refused.setdefault(part, f"in EML, {fault.message}")
            return wrong.diagnostics[0].message.replace(scratch + os.sep, "")
    if difference := _difference(compiled.problem, built.problem):
        sizes = {each.name: stored.keys.size for each, stored in built.store.values.items()}
        for each in compiled.program.declarations:
            if isinstance(each, m.Set) and sizes.get(each.name) != compiled.store.keys(each).size:
                refused.setdefault(each, "in EML it gave other members")
                break  # later sets may only follow from this one
    return difference


def _rows(compiled: Compiled, declaration: t.Declaration) -> list[Row]:
    assert compiled.program.script
    symbols = symbols_of(compiled.store, compiled.program.script.root).values
    if not (stored := compiled.store.values.get(declaration)):
        return []
    known = np.flatnonzero(~np.isnan(stored.values)) if isinstance(stored, Numbers) else None
    columns = [[symbols[code] for code in codes.tolist()] for codes in stored.keys.codes(known)]
    if isinstance(stored, Numbers) and isinstance(declaration, m.Param):
        values = stored.values[known].tolist()
        columns.append([symbols[int(code)] for code in values] if declaration.label_set else values)
    return [*zip(*columns, strict=True)]


def _hashes(blocks: tuple[Block, ...]) -> Array:
    """A hash of each row's or column's name."""
    of_labels = cache(lambda labels: np.array([*map(hash, labels.texts)], np.int64))
    parts = [np.zeros(0, np.int64)]
    for block in blocks:
        mixed = np.full(block.keys.size, hash(block.name), np.int64)
        for axis, codes in zip(block.keys.axes, block.keys.codes(), strict=True):
            if axis.labels is None:
                numbers, ranks = np.unique(codes, return_inverse=True)
                own = np.array([hash(str(number)) for number in numbers.tolist()], np.int64)[ranks]
            else:
                own = of_labels(axis.labels)[codes]
            mixed = (mixed ^ (mixed >> 29) ^ own) * 0x2545F4914F6CDD1D
        parts.append(mixed)
    return np.concatenate(parts)


def _difference(first: Problem, second: Problem) -> str:
    """Compares by name, as the order may differ. A row's terms are compared as one sum with random weights."""

    def sorted_by_name(problem: Problem) -> dict[str, list[Array]]:
        columns, rows = _hashes(problem.columns), _hashes(problem.rows)
        weights, owners = 1 + (columns >> 11) % 2**40 / 2**40, problem.term_rows()
        sums = [
            segment_sum(owners, np.maximum(sign * problem.value, 0) * weights[problem.index], len(rows))
            for sign in (1, -1)
        ]
        by_column, by_row = np.argsort(columns), np.argsort(rows)
        return {
            "columns": [part[by_column] for part in (weights, problem.lower, problem.upper, problem.integer)],
            "rows": [part[by_row] for part in (rows % 2**20, problem.row_lower, problem.row_upper, *sums)],
            "costs": [problem.cost[by_column], np.array([problem.offset, problem.maximize])],
        }

    theirs = sorted_by_name(second)
    for what, arrays in sorted_by_name(first).items():
        for ours, other in zip(arrays, theirs[what], strict=True):
            if ours.shape != other.shape or not np.allclose(ours, other, rtol=1e-11, atol=1e-14):
                return f"its {what} differ"
    return ""
