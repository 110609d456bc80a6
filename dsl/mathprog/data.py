"""Reads MathProg's data section. How a record is cut depends on the model's declarations, so no grammar can do it."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from functools import partial
from itertools import islice

from emlc.base.codes import Code
from emlc.base.diagnostics import ModelError, Source, Span, did_you_mean, error
from emlc.dsl.ir import mathprog as m
from emlc.dsl.ir import nodes as t
from emlc.dsl.mathprog.parser import unquoted, without_comments

_TOKEN = re.compile(r"""[\w.+-]+|:=|"(?:[^"\n]|"")*"|'(?:[^'\n]|'')*'|\S""")
_WORD = re.compile(r"""[\w.+-]+|".*"|'.*'""")
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")

Slice = list[m.Symbol | None]  # None is `*`


def symbol_of(text: str) -> m.Symbol:
    """What text without quotes stands for."""
    return number + 0.0 if _NUMBER.fullmatch(text) and math.isfinite(number := float(text)) else text


def read_data(source: Source, start: int, names: Mapping[str, object], root: t.Set) -> None:
    """Gives the sets and parameters among `names` what the data section at `start` has for them."""
    _Reader(source, start, names, root).read()


def require_open(target: m.Set | m.Param, taken: m.Block | None, span: Span) -> None:
    if target.assigned:
        message = f"`{target.name}` is computed in the model, so it takes no data"
        raise error(Code.BAD_INPUT, message, span, "write `default` for its `:=`")
    if taken:
        raise error(
            Code.REPEATED_KEY, f"`{target.name}` has data already", span, notes=[f"it is given at {taken.span}"]
        )


def _locate(source: Source, start: int, token: int) -> Span:
    """Places are not kept, as only an error needs one."""
    found = next(islice(_TOKEN.finditer(without_comments(source), start), token, None), None)
    return (
        Span(source, *found.span()) if found else Span(source, max(len(source.text.rstrip()) - 1, 0), len(source.text))
    )


class _Rows:
    """A block while it is read, with the token of each row."""

    def __init__(self, span: Span, width: int, locate: Callable[[int], Span]) -> None:
        self.tokens: list[int] = []
        self.block = m.Block(span, [[] for _ in range(width)], [], lambda row: locate(self.tokens[row]))

    def add(self, slice: Slice, free: list[list[m.Symbol]], tokens: range | list[int]) -> None:
        columns = iter(free)
        for column, fixed in zip(self.block.keys, slice, strict=True):
            column += next(columns) if fixed is None else [fixed] * len(tokens)
        self.tokens += tokens


class _Reader:
    def __init__(self, source: Source, start: int, names: Mapping[str, object], root: t.Set) -> None:
        self._source, self._names, self._root = source, names, root
        self._text, self._offset = without_comments(source), start
        self._tokens: list[str] = [*_TOKEN.findall(self._text, start), "", "", ""]
        self._symbols = {
            text: unquoted(text) if text[0] in "'\"" else symbol_of(text)
            for text in set(self._tokens)
            if _WORD.fullmatch(text)
        }
        self._locate = partial(_locate, source, start)
        self._at = self._counted = 0

    def read(self) -> None:
        if self._take("data"):
            self._expect(";")
        while self._next not in ("end", ""):
            if self._next not in ("set", "param"):
                raise self._wrong("`set`, `param` or `end`")
            span, self._at = self._statement_span(), self._at + 1
            if self._tokens[self._at - 1] == "set":
                self._set(span)
            elif self._next in (":", "default"):
                self._tabbing(span)
            else:
                self._param(span)

    def _statement_span(self) -> Span:
        """The place of the keyword at hand: the first token after the semicolons that were passed."""
        for token in (token for token in self._tokens[self._counted : self._at] if ";" in token):
            for _ in range(token.count(";")):
                self._offset = self._text.index(";", self._offset) + 1
        self._counted, start = self._at, self._text.index(self._next, self._offset)
        return Span(self._source, start, start + len(self._next))

    @property
    def _next(self) -> str:
        return self._tokens[self._at]

    def _take(self, token: str) -> bool:
        found = self._tokens[self._at] == token
        self._at += found
        return found

    def _expect(self, token: str) -> None:
        if not self._take(token):
            raise self._wrong(f"`{token}`")

    def _wrong(self, wanted: str, hint: str = "") -> ModelError:
        found = f"found `{self._next}`" if self._next else "the data ends"
        return error(Code.SYNTAX, f"expected {wanted}, but {found}", self._locate(self._at), hint)

    def _symbol(self, wanted: str = "a symbol") -> m.Symbol:
        if (symbol := self._symbols.get(self._tokens[self._at])) is None:
            raise self._wrong(wanted)
        self._at += 1
        return symbol

    def _record(self, count: int) -> list[m.Symbol]:
        """Some symbols, each perhaps with a comma after it."""
        record = []
        for _ in range(count):
            record.append(self._symbol(f"a record of {count} item(s)"))
            self._take(",")
        return record

    def _declared(self, kind: str) -> object:
        name = self._next
        self._symbol(f"the name of a {kind}")
        if not isinstance(target := self._names.get(name), m.Set if kind == "set" else m.Param):
            span, hint = self._locate(self._at - 1), "" if target else did_you_mean(name, self._names)
            raise error(Code.UNKNOWN_NAME, f"the model has no {kind} `{name}`", span, hint)
        return target

    def _slice(self, close: str, width: int, name: str) -> Slice:
        first, parts = self._at - 1, Slice()
        while not parts or self._take(","):
            parts.append(None if self._take("*") else self._symbol("a symbol or `*`"))
        self._expect(close)
        if len(parts) != width:
            message = f"`{name}` needs {width} part(s) here, not {len(parts)}"
            raise error(Code.INDEX_COUNT, message, self._locate(first))
        return parts

    def _transposed(self) -> bool:
        found = self._tokens[self._at : self._at + 3] == ["(", "tr", ")"]
        self._at += 3 * found
        return found

    def _open_set(self, span: Span, subscripted: bool) -> tuple[m.Set, _Rows]:
        target, key = self._declared("set"), Slice()
        assert isinstance(target, m.Set)
        if count := len(target.indexing.indices):
            if not subscripted or not self._take("["):
                raise self._wrong(f"the subscripts of `{target.name}`")
            if None in (key := self._slice("]", count, target.name)):
                raise error(Code.SYNTAX, "a set's subscript cannot be `*`", self._locate(self._at - 1))
        subscripts = tuple(part for part in key if part is not None)
        require_open(target, target.data.get(subscripts), span)
        rows = _Rows(span, target.width, self._locate)
        target.data[subscripts] = rows.block
        return target, rows

    def _set(self, span: Span) -> None:
        target, rows = self._open_set(span, subscripted=True)
        slice, transposed = Slice([None] * target.width), False
        while not self._take(";"):
            first = self._at
            if self._take(",") or self._take(":="):
                continue
            if (turned := target.width > 1 and self._transposed()) or self._next == ":":
                transposed |= turned
                self._table(rows, slice, transposed, None)
            elif self._take("("):
                slice, transposed = self._slice(")", target.width, target.name), False
                if None not in slice:
                    rows.add(slice, [], [first])
            elif None in slice:
                rows.add(slice, [[part] for part in self._record(slice.count(None))], [first])
            else:
                raise self._wrong("a tuple in brackets")

    def _open_param(self, span: Span, default: m.Symbol | None = None) -> tuple[m.Param, _Rows]:
        target = self._declared("parameter")
        assert isinstance(target, m.Param)
        require_open(target, target.data, span)
        rows = _Rows(span, len(target.axes), self._locate)
        target.data = rows.block
        if default is not None:
            self._default(target, default, span)
        return target, rows

    def _default(self, target: m.Param, value: m.Symbol, span: Span) -> None:
        if target.default or target.content:
            message = f"`{target.name}` has a default in the model already"
            raise error(Code.REPEATED_KEY, message, span, "keep one of the two", [f"it is declared at {target.span}"])
        if target.label_set:
            target.default = m.Constant(span, value, self._root)
        elif isinstance(value, str):
            raise error(Code.NOT_A_NUMBER, f"the default of `{target.name}` must be a number, not `{value}`", span)
        else:
            target.default = t.Number(span, value)

    def _param(self, span: Span) -> None:
        target, rows = self._open_param(span)
        if self._take("default"):
            self._default(target, self._symbol("a default value"), span)
        slice, transposed = Slice([None] * len(target.axes)), False
        while not self._take(";"):
            first = self._at
            if self._take(",") or self._take(":="):
                continue
            if (turned := self._transposed()) or self._next == ":":
                transposed |= turned
                self._table(rows, slice, transposed, target)
            elif self._take("["):
                slice, transposed = self._slice("]", len(target.axes), target.name), False
            else:
                *key, value = self._record(slice.count(None) + 1)
                rows.add(slice, [[part] for part in key], [first])
                rows.block.values.append(value)

    def _table(self, rows: _Rows, slice: Slice, transposed: bool, param: m.Param | None) -> None:
        """The tabular format of a parameter, or the matrix format of a set."""
        if slice.count(None) != 2:
            message = f"a table needs a slice with two `*`, but this one has {slice.count(None)}"
            raise error(Code.INDEX_COUNT, message, self._locate(self._at))
        self._take(":")
        headers = []
        while not self._take(":="):
            headers.append(self._symbol("a column's label or `:=`"))
        while self._next in self._symbols:
            label, first = self._symbol(), self._at
            cells = self._tokens[first : first + len(headers)]
            allowed = self._symbols if param else ("+", "-")
            if not all(map(allowed.__contains__, cells)):
                self._at += next(at for at, cell in enumerate(cells) if cell not in allowed)
                wanted = "a value" if param else "`+` or `-`"
                raise self._wrong(wanted, f"the row `{m.spelled(label)}` needs {len(headers)} of them")
            self._at += len(headers)
            columns, tokens = headers, list(range(first, self._at))
            if (blank := "." if param else "-") in cells:
                kept = [at for at, cell in enumerate(cells) if cell != blank]
                columns, tokens, cells = [headers[k] for k in kept], [first + k for k in kept], [cells[k] for k in kept]
            free = [[label] * len(columns), columns]
            rows.add(slice, free[::-1] if transposed else free, tokens)
            if param:
                rows.block.values += map(self._symbols.__getitem__, cells)

    def _tabbing(self, span: Span) -> None:
        default = self._symbol("a default value") if self._take("default") else None
        self._expect(":")
        members = None
        if self._tokens[self._at + 1] == ":":
            members = self._open_set(span, subscripted=False)[1]
            self._expect(":")
        columns: list[_Rows] = []
        while not columns or not self._take(":="):
            columns.append(self._open_param(span, default)[1])
            self._take(",")
        widths = {len(rows.block.keys) for rows in [*columns, *filter(None, [members])]}
        if len(widths) > 1 or 0 in widths:
            raise error(Code.INDEX_COUNT, "these names must have the same number of subscripts, at least one", span)
        width = widths.pop()
        self._take(",")
        while not self._take(";"):
            first, key = self._at, Slice(self._record(width))
            if members:
                members.add(key, [], [first])
            for rows in columns:
                if not self._take("."):
                    rows.add(key, [], [self._at])
                    rows.block.values.append(self._symbol(f"{len(columns)} value(s) in each row"))
                self._take(",")
