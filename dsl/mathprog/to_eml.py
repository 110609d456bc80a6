"""Writes a MathProg model's statements as EML, in their order and with their comments. Large data goes to CSV."""

from __future__ import annotations

import csv
import io
import re
import textwrap
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol

from emlc.base.diagnostics import Span
from emlc.dsl.ir import mathprog as m
from emlc.dsl.ir import nodes as t
from emlc.dsl.ir.program import Program
from emlc.dsl.mathprog.eml_text import AND, SUM, TRUNC, NoSpelling, Speller, number_text, quoted, tupled
from emlc.dsl.mathprog.parser import comments_in, parse

_MOST_TYPED = 24  # entries; more go to a file
_WIDTH = 120
_WORD = re.compile(r"[A-Za-z_]\w*|0|[1-9][0-9]*", re.ASCII)
_PIECE = re.compile(r'(?:"(?:\\.|[^"\\])*"|\((?:[\w, .]|"[\w .-]*"){1,60}\)|\S)+')  # which stays on one line

Row = tuple[m.Symbol, ...]
Part = t.Declaration | tuple[t.Declaration, str]  # a statement, or the `assert` that holds a parameter's conditions


class Values(Protocol):
    def __call__(self, declaration: t.Declaration, /) -> list[Row]:
        """A set's members, or a parameter's entries with their values last."""


class Draft(NamedTuple):
    text: str
    tables: dict[str, str]
    starts: list[tuple[int, Part]]  # where each part starts in the text
    notes: list[str]
    complete: bool  # whether it has every variable, constraint and objective


def draft(program: Program, values: Values, refused: Mapping[Part, str]) -> Draft:
    """`refused` says why EML did not take some parts. A set or parameter among them is written as its values."""
    writer = _Writer(program, values, dict(refused))
    writer.write()  # which only finds the positions that share labels
    writer.choose_roots()
    return writer.write()


def _plain(symbol: m.Symbol) -> str:
    return symbol if isinstance(symbol, str) else number_text(symbol)


def _label(symbol: m.Symbol) -> str:
    return text if _WORD.fullmatch(text := _plain(symbol)) and text not in ("if", "not", "inf") else quoted(text)


def _wrapped(statement: str) -> str:
    lines = [""]
    for piece in _PIECE.findall(statement):
        if lines[-1] and len(lines[-1]) + len(piece) >= _WIDTH:
            lines.append(" ")
        lines[-1] += f" {piece}" if lines[-1] else piece
    return "\n".join(lines)


class _Writer:
    def __init__(self, program: Program, values: Values, refused: dict[Part, str]) -> None:
        assert program.script
        self._declarations, self._values, self._refused = program.declarations, values, refused
        self._source = program.script.root.span.source
        self._statements, self._data_start = parse(self._source)
        self._taken = {declaration.name for declaration in program.declarations} | {"if", "not", "inf", "trunc"}
        self._spell = Speller(self._taken)
        self._added: dict[str, list[Row]] = {}  # root sets that the model lacks
        self._tables: dict[str, str] = {}
        self._frozen: list[str] = []

    def choose_roots(self) -> None:
        spell, labels = self._spell, dict[Hashable, dict[m.Symbol, None]]()
        sets = [each for each in self._declarations if isinstance(each, m.Set)]
        sets.sort(key=lambda each: len(each.axes) > 1)
        columns: list[tuple[t.Declaration, Sequence[Hashable]]] = [(each, each.axes) for each in sets]
        for declaration, positions in [*columns, *spell.holders.items()]:
            for position, column in zip(positions, zip(*self._values(declaration), strict=True), strict=False):
                labels.setdefault(spell.group(position), {}).update(dict.fromkeys(column))
        for param in self._declarations:
            if isinstance(param, m.Param) and param.label_set:
                labels.setdefault(spell.group(param), {}).update(dict.fromkeys(row[-1] for row in self._values(param)))
        for position, constants in spell.constants.items():
            labels.setdefault(spell.group(position), {}).update(dict.fromkeys(constants))
        groups, spell.roots = dict.fromkeys(map(spell.group, spell.roots)), {}
        for group in groups:
            own = [each for each in sets if len(each.axes) == 1 and spell.group(each.axes[0]) == group]
            whole = [each for each in own if len(self._values(each)) == len(labels.get(group, ()))]
            spell.roots[group] = whole[0].name if whole else self._free(f"all_{own[0].name}" if own else "labels")
            if not whole:
                self._added[spell.roots[group]] = [(label,) for label in labels.get(group, ())]

    def _free(self, stem: str) -> str:
        names = (f"{stem}{count + 1}" if count else stem for count in range(len(self._taken) + 1))
        self._taken.add(name := next(name for name in names if name not in self._taken))
        return name

    def write(self) -> Draft:
        self._tables, self._frozen = {}, []
        text, starts, at, lost = "", list[tuple[int, Part]](), 0, dict[str, list[str]]()
        waiting, complete = list(self._declarations)[::-1], True
        for node in self._statements:
            between = self._between(at, node.start, bool(text))
            if text.endswith(";\n") and re.match(r"[ \t]*(#|/\*)", self._source.text[at : at + _WIDTH]):
                text = text[:-1] + "  "  # the comment stays on its statement's line
            text += between
            at, span, parts = node.end, Span(self._source, node.start, node.end), list[tuple[Part, str]]()
            text += "".join(
                f"{line}\n"
                for comment in comments_in(self._source, node.start, node.end)
                for line in _lines(comment[0])
            )
            causes = []
            while waiting and waiting[-1].span.start < node.end:
                for part, statement in self._parts(waiting.pop()):
                    if statement:
                        parts.append((part, statement))
                    else:
                        causes.append(self._refused[part])
                        complete &= not isinstance(part, t.Var | t.Equation | t.Objective)
            if not parts and not causes and node.kind not in ("solve", "table_in"):
                unused = node.kind in ("set", "param", "var")
                causes.append("nothing that is built uses it" if unused else "it prints, writes or checks a result")
            for cause in causes:
                lost.setdefault(cause, []).append(str(span.line))
            if causes:
                original = self._source.text[node.start : node.end].splitlines()
                text += "".join(f"# MathProg: {line.rstrip()}\n" for line in original)
            for part, statement in parts:
                starts.append((len(text), part))
                text += _wrapped(statement) + "\n"
        text += self._between(at, self._data_start or at, True)
        added = [
            _wrapped(f"set {name} {self._content(name, [name], rows, False)};") for name, rows in self._added.items()
        ]
        added += [TRUNC] * ("trunc(" in text)
        text = text.rstrip() + "\n" + ("\n# Added for EML.\n" + "\n".join(added) + "\n" if added else "")
        notes = [
            f"line{'s' * bool(lines[1:])} {textwrap.shorten(', '.join(lines), 60)} kept as a comment: {cause}"
            for cause, lines in lost.items()
        ]
        return Draft(text, self._tables, starts, self._frozen + notes, complete)

    def _between(self, start: int, end: int, follows: bool) -> str:
        """The comments between two statements, and one empty line where there were any."""
        lines, text = list[str](), self._source.text
        for comment in comments_in(self._source, start, end):
            lines += [""] * (follows and text.count("\n", start, comment.start()) > 1) + _lines(comment[0])
            start, follows = comment.end(), True
        return "".join(f"{line}\n" for line in lines + [""] * (follows and text.count("\n", start, end) > 1))

    def _parts(self, declaration: t.Declaration) -> Iterator[tuple[Part, str]]:
        parts: list[Part] = [declaration]
        parts += [(declaration, "valid")] if isinstance(declaration, m.Param) and declaration.rules else []
        for part in parts:
            try:
                yield part, self._statement(part)
            except NoSpelling as lack:
                again = part not in self._refused
                self._refused[part] = str(lack)
                try:
                    yield part, self._statement(part) if again else ""
                except NoSpelling:
                    yield part, ""

    def _statement(self, part: Part) -> str:
        spell = self._spell
        spell.next_statement()
        if isinstance(part, m.Set):
            return self._set(part)
        if part in self._refused and not isinstance(part, m.Param):
            return ""
        own = part[0] if isinstance(part, tuple) else part
        domain = f"({spell.domain(own.domain)})" if own.domain.binders else ""
        head = own.name + domain + _described(own)
        match part:
            case (m.Param() as param, suffix):
                return f"assert {own.name}_{suffix}{domain}: {' and '.join(spell.text(r, AND) for r in param.rules)};"
            case m.Param():
                return f"param {head}{self._param(part)};"
            case t.Var():
                bounds = [("==", part.lower)] if part.lower is part.upper else [(">=", part.lower), ("<=", part.upper)]
                kinds = sorted(part.traits)[:1]
                rest = ", ".join(f"{sign} {spell.text(bound, SUM)}" for sign, bound in bounds if bound)
                return " ".join(["var", head, *kinds, rest]).rstrip() + ";"
            case t.Objective():
                return f"{'maximize' if part.maximize else 'minimize'} {head}: {spell.text(part.body)};"
            case t.Assertion():
                return f"assert check_{part.span.line}_{part.span.column}{domain}: {spell.text(part.body)};"
        assert isinstance(part, t.Equation)
        low, body, high = (side and spell.text(side, SUM) for side in (part.lower, part.body, part.upper))
        if part.lower is part.upper:
            return f"equation {head}: {body} == {low};"
        return f"equation {head}: " + (
            f"{low} <= {body} <= {high};" if low and high else f"{body} >= {low};" if low else f"{body} <= {high};"
        )

    def _set(self, target: m.Set) -> str:
        spell, formula, about = self._spell, target.formula, _described(target)
        parts = [t.IndexRef(target.span, axis) for axis in target.axes]
        count, roots = len(target.indexing.indices), [*map(spell.root, target.axes)]
        names, cause = [*map(spell.name, target.axes)], self._refused.get(target)
        tests = []
        try:
            if count:
                own = [t.IndexRef(target.span, index) for index in target.indexing.indices]
                tests.append(spell.image(target.indexing, own, parts[:count])[0])
            for superset in target.within:
                spell.member(superset, parts[count:])
            tests += [spell.member(formula, parts[count:])[0]] if formula else []
        except NoSpelling as lack:
            cause = str(lack)
        is_root = roots == [target.name]
        domain = roots[0] if len(roots) == 1 else ", ".join(map("{} in {}".format, names, roots))
        head = f"set {target.name}{'' if is_root else f'({domain})'}{about}"
        constant = isinstance(formula, m.Listed) and all(
            isinstance(p, m.Constant) for row in formula.tuples for p in row
        )
        if formula and not constant and (count or not target.data):
            if cause or target.data:
                cause = cause or "it mixes data with a default"
            elif isinstance(formula, m.Progression) and not count:
                return f"{head} = {spell.range(formula)};"
            elif is_root:
                cause = "it is the set that others lie in"
            elif not count and (algebra := spell.formula(formula)):
                return f"set {target.name}{about} = {algebra};"
            else:
                condition = " and ".join(f"({test})" if tests[1:] or test.startswith("if ") else test for test in tests)
                return f"set {target.name}({', '.join(map('{} in {}'.format, names, roots))} where {condition}){about};"
            self._frozen.append(f"`{target.name}` is written as its members, not its formula: {cause}")
        return (
            f"{head} {self._content(target.name, names if names[1:] else [target.name], self._values(target), False)};"
        )

    def _param(self, target: m.Param) -> str:
        spell, formula = self._spell, t.formula_of(target) or target.default
        text = f" in {spell.root(target)}" if target.label_set else ""
        rows = [*zip(*target.data.keys, target.data.values, strict=True)] if target.data else []
        if formula and (target in self._refused or (target.content and rows)):
            cause = self._refused.get(target, "it mixes data with a recursion")
            self._frozen.append(f"`{target.name}` is written as its values, not its formula: {cause}")
            formula, rows = None, self._values(target)
        if formula and (target.axes or not rows):
            value = spell.label(formula, target) if target.label_set else spell.text(formula)
            if target.assigned or target.content or not target.axes:
                return f"{text} = {value}"
            text += f" default {value if isinstance(formula, t.Number | t.Ref | m.Constant) else f'({value})'}"
            if not rows:
                return text
        if target.axes:
            return f"{text} {self._content(target.name, [*map(spell.name, target.axes)], rows, True)}"
        if not rows:
            raise NoSpelling(f"`{target.name}` has no value")
        return f"{text} = {quoted(value) if isinstance(value := rows[0][0], str) else number_text(value)}"

    def _content(self, name: str, headers: list[str], rows: list[Row], valued: bool) -> str:
        if len(rows) <= _MOST_TYPED:
            items = (tupled([*map(_label, row[: len(headers)])]) for row in rows)
            values = (f": {_label(row[-1]) if isinstance(row[-1], str) else _plain(row[-1])}" * valued for row in rows)
            return "= {" + ", ".join(map(str.__add__, items, values)) + "}"
        file, stream = f"{name}.csv", io.StringIO()
        if file.lower() in map(str.lower, self._tables):  # some disks do not tell cases apart
            file = f"{name}_{len(self._tables)}.csv"
        csv.writer(stream, lineterminator="\n").writerows([headers + [name] * valued, *(map(_plain, r) for r in rows)])
        self._tables[file] = stream.getvalue()
        return f"from {quoted(file)}"


def _described(declaration: t.Declaration) -> str:
    return f" {quoted(declaration.description)}" if declaration.description else ""


def _lines(comment: str) -> list[str]:
    if comment.startswith("#"):
        return [comment.rstrip()]
    return [f"# {line.strip()}".rstrip() for line in comment[2:-2].splitlines()]
