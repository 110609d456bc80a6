"""The symbols of names and the letters of indices, and the comments that choose them: `# symbol heat = \\dot{Q}`."""

from __future__ import annotations

import re
import string
from collections import Counter
from collections.abc import Iterator

from emlc.base.codes import Code
from emlc.base.diagnostics import Diagnostic, ModelError, Span, did_you_mean, error
from emlc.dsl.loader import Scope, Symbol
from emlc.dsl.maths import nodes as m
from emlc.dsl.syntax import nodes as s

_COMMENT = re.compile(r'"(?:\\.|[^"\\\n])*"|#[ \t]*symbol[ \t]+([\w.]+)[ \t]*=([^#\n]*)|#[^\n]*')
_PIECE = re.compile(r"\\[A-Za-z]+|\S")
_FACES: dict[str, m.Face] = {"mathrm": "upright", "text": "upright", "mathit": "italic", "mathcal": "script"}
_DECIDED = ("var", "expr", "minimize", "maximize", "report")
_LONGEST = 100
_FORMS = (
    r"a symbol has letters, digits, `_`, `^`, braces, Greek letters such as `\eta`, and "
    r"`\dot`, `\hat`, `\bar`, `\tilde`, `\mathrm` and `\mathcal`"
)


class Symbols:
    """What the comments of all files choose. A file's choice comes before that of the modules that it uses."""

    def __init__(self, scopes: list[Scope]) -> None:
        self.chosen: dict[Symbol, m.Math] = {}
        self.indices: dict[Symbol, m.Math] = {}
        self.mistakes: dict[tuple[str, int], Diagnostic] = {}
        self._chosen_in: dict[Symbol, Scope] = {}
        self._letters: dict[Scope, dict[str, m.Math]] = {}
        for scope in reversed(scopes):
            for comment in (found for found in _COMMENT.finditer(scope.source.text) if found[1]):
                try:
                    self._choose(scope, comment)
                except ModelError as wrong:
                    self.mistakes[scope.source.path, comment.start()] = wrong.diagnostics[0]

    def _choose(self, scope: Scope, comment: re.Match[str]) -> None:
        name, place = comment[1], Span(scope.source, *comment.span(2))
        symbol = scope.find(name)
        if not symbol or symbol.statement.kind == "use":
            hint = did_you_mean(name, scope.names()) or "give symbols to the names that the model declares"
            span = Span(scope.source, *comment.span(1))
            raise error(Code.BAD_STATEMENT, f"there is no `{name}` to give a symbol to", span, hint)
        *index, own = re.split(r"\sin\s", comment[2], maxsplit=1)
        if index and symbol.statement.kind != "set":
            raise error(Code.BAD_STATEMENT, f"`{name}` is not a set, so it has no index", place, "leave out the `in`")
        self.chosen[symbol], self._chosen_in[symbol] = _read(own, place), scope
        if index:
            self.indices[symbol] = _read(index[0], place)

    def of(self, symbol: Symbol, seen_from: Scope) -> m.Math:
        """A module's name has its instance above it, unless the file that uses it has a symbol for it."""
        name, kind = symbol.statement.head.name.text, symbol.statement.kind
        if symbol in self.chosen:
            own = self.chosen[symbol]
        elif kind == "set" and re.fullmatch("[A-Za-z]", name) and name.swapcase() not in symbol.scope.symbols:
            own = m.Text(name.upper(), "script")
        else:
            own = spelled(name, "sans" if kind == "set" else "italic" if kind in _DECIDED else "upright")
        home = self._chosen_in.get(symbol, symbol.scope).prefix
        path = home.removeprefix(seen_from.prefix) if home.startswith(seen_from.prefix) else ""
        if not path:
            return own
        instance = m.Text(path[:-1], "upright")
        if isinstance(own, m.Scripts):
            return m.Scripts(own.base, own.below, m.separated(filter(None, [own.above, instance])))
        return m.Scripts(own, None, instance)

    def letter(self, name: str, scope: Scope) -> m.Math:
        """The index of a set that stands bare in a domain. A subset has that of its set."""
        symbol, seen = scope.find(name), set()
        while symbol and symbol not in self.indices and symbol not in seen and (whole := _superset(symbol)):
            seen.add(symbol)
            symbol = whole
        if symbol in self.indices and symbol:
            return self.indices[symbol]
        word = symbol.statement.head.name.text if symbol else name
        if len(word) == 1:
            return m.Text(word, "italic")
        letters = self._letters.setdefault(scope, {})
        if word not in letters:
            taken = {*letters.values(), *self.chosen.values(), *self.indices.values()}
            free = (m.Text(c, "italic") for c in _candidates(word, scope) if c not in scope.symbols)
            letters[word] = next((letter for letter in free if letter not in taken), m.Text(word, "italic"))
        return letters[word]


def spelled(name: str, face: m.Face) -> m.Text:
    return m.Text(m.GREEK[name], "italic") if name in m.GREEK else m.Text(name, face)


def _superset(symbol: Symbol) -> Symbol | None:
    binders = symbol.statement.head.binders
    if symbol.statement.kind != "set" or len(binders) != 1:
        return None
    over = binders[0].right if isinstance(binders[0], s.In) else binders[0]
    return symbol.scope.find(over.text) if isinstance(over, s.Name) else None


def _candidates(word: str, scope: Scope) -> Iterator[str]:
    """First the letters that the file itself uses for this set."""
    used = Counter(re.findall(rf"[(,]\s*([^\W\d]) in (?:\w+\.)*{re.escape(word)}\b", scope.source.text))
    yield from (letter for letter, _ in used.most_common())
    yield from (c for c in word.lower() + "ijk" + string.ascii_lowercase if c in string.ascii_lowercase and c != "o")


def _read(text: str, place: Span) -> m.Math:
    """A symbol in a small part of TeX's notation. It is read here, so that no command of a user's reaches TeX."""
    pieces = _PIECE.findall(text)[::-1]

    def wrong(cause: str) -> ModelError:
        return error(Code.BAD_STATEMENT, f"this symbol {cause}", place, _FORMS)

    def single(face: m.Face) -> m.Math:
        if not pieces:
            raise wrong("ends too early")
        piece = pieces.pop()
        command = piece[1:]
        if piece == "{":
            inner = several(face)
            if not pieces:
                raise wrong("lacks a `}`")
            pieces.pop()
            return inner
        if command in m.GREEK:
            return m.Text(m.GREEK[command], "italic")
        if command in m.ACCENTS:
            return m.Accent(single(face), command)
        if command in _FACES:
            return single(_FACES[command])
        if piece in ",+-*'":
            return m.Mark({"-": "−", "*": "∗", "'": "′"}.get(piece, piece), "sign")
        if not piece.isalnum() or (face == "script" and piece not in string.ascii_uppercase):
            raise wrong(f"cannot hold `{piece}`" + " in `\\mathcal`, which takes capitals" * piece.isalnum())
        return m.Text(piece, "number" if piece.isdigit() else face)

    def several(face: m.Face) -> m.Math:
        parts = [single(face)]
        while pieces and pieces[-1] != "}":
            last = parts[-1]
            if pieces[-1] in "_^":
                side, last = pieces.pop(), last if isinstance(last, m.Scripts) else m.Scripts(last)
                if last.below if side == "_" else last.above:
                    raise wrong(f"has `{side}` twice")
                new = single(face)
                parts[-1] = m.Scripts(last.base, *((new, last.above) if side == "_" else (last.below, new)))
            elif isinstance(new := single(face), m.Text) and isinstance(last, m.Text) and _join(last, new):
                parts[-1] = m.Text(last.text + new.text, last.face)
            else:
                parts.append(new)
        return m.row(*parts)

    if len(pieces) > _LONGEST:
        raise wrong("is too long")
    symbol = several("italic")
    if pieces:
        raise wrong("lacks a `{`")
    return symbol


def _join(first: m.Text, second: m.Text) -> bool:
    return first.face == second.face and (first.text + second.text).isascii()
